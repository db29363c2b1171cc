"""Writes an answer for the terminal: the sentence, what bears on it, the tables, and what it rests on."""

import json
from collections.abc import Iterator

import pandas as pd

from cvrs_core._base.notices import WARNING
from cvrs_core._base.text import listing, names, quote
from cvrs_core._data.replications import Replications
from cvrs_core._jobs.result import ProcedureResult, Result, as_flag, plain
from cvrs_core._present.table import PRINT, TERMINAL, VERBOSE, Exhibit, View, display_table

_LONG_PLAN = View(10)


def as_json(result: Result) -> str:
    if (data := result._data) is None:
        return json.dumps(result.to_dict(), indent=2)
    findings = (*result._doubts(as_flag), *result._findings) if isinstance(result, ProcedureResult) else ()
    reading = data.reading and plain(data.reading) | {"doubts": data.reading.doubts}
    return json.dumps({"findings": plain(findings), "reading": reading} | result.to_dict(), indent=2)


def in_full(result: Result, hints: bool = True) -> list[str]:
    """Gives the paragraphs that --verbose prints."""
    answer, tables = result._in_full(as_flag, VERBOSE)
    notes = [
        str(found) for found in result._findings if found.severity != WARNING and str(found) not in answer
    ]
    return [
        answer,
        *(result._hints(as_flag) if hints else ()),
        *notes,
        tables,
        str((result._data and result._data.reading) or ""),
    ]


def in_brief(result: Result, hints: bool = True) -> list[str]:
    """Gives the paragraphs that are printed by default."""
    return [
        "\n".join([*result._opening(as_flag), *(result._hints(as_flag) if hints else ())]),
        *_tables(result),
        "\n".join([*result._details(), *_how_read(result._data)]),
    ]


def plan_text(plan: pd.DataFrame) -> str:
    """Writes the table of the runs to make next; of a long one, its size and its largest parts."""
    if len(plan) <= PRINT.most_rows:
        return display_table(Exhibit("Run plan", plan, estimated=False), PRINT).as_text("--json")
    largest = plan.sort_values("replications", ascending=False, kind="stable")
    table = display_table(Exhibit("Run plan", largest, estimated=False), _LONG_PLAN)
    return f"{plan_summary(plan)}. The largest parts:\n{table.as_text('--plan FILE')}"


def plan_summary(plan: pd.DataFrame) -> str:
    """Words the size of a plan that is too long to take in."""
    runs = plan["replications"]
    each = f"{runs.max():,}" if runs.min() == runs.max() else f"{runs.min():,} to {runs.max():,}"
    return f"{runs.sum():,} runs in all: {each} each of {len(plan):,} systems"


def _tables(result: Result) -> Iterator[str]:
    yield display_table(result._main_exhibit(), TERMINAL).as_text("--json")
    for exhibit in result._side_exhibits():
        if exhibit.brief is not None:
            yield f"{exhibit.heading}\n{display_table(exhibit, TERMINAL).as_text('--json')}"


def _how_read(data: Replications | None) -> Iterator[str]:
    if not data or not (reading := data.reading):
        return
    columns = [
        f"systems from {names(reading.system)}" if reading.system else "one system",
        f"replications from {quote(reading.replication)}" if reading.replication else "replications in order",
        f"output {quote(data.output)}",
    ]
    if data.controls:
        columns.append(f"controls {names(data.controls)}")
    yield f"Read {listing(reading.files, 3)}: {', '.join(columns)}."
    # Past the two lines on layout and columns come the assumptions and omissions.
    if rest := reading.lines(3)[2:]:
        yield " ".join(rest)
