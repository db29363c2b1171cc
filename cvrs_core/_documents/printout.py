"""An answer as the terminal prints it: the sentence, what bears on it, the tables, and what it rests on."""

import json
from collections.abc import Iterator

from cvrs_core._base.notices import WARNING
from cvrs_core._base.text import listing, names, quote
from cvrs_core._data.replications import Replications
from cvrs_core._documents.cells import aligned, standard_errors
from cvrs_core._jobs.result import ProcedureResult, Result, as_flag, plain
from cvrs_core._present.exhibit import MOST_ROWS


def as_json(result: Result) -> str:
    if (data := result._data) is None:
        return json.dumps(result.to_dict(), indent=2)
    findings = (*result._doubts(as_flag), *result._findings) if isinstance(result, ProcedureResult) else ()
    reading = data.reading and plain(data.reading) | {"doubts": data.reading.doubts}
    return json.dumps({"findings": plain(findings), "reading": reading} | result.to_dict(), indent=2)


def in_full(result: Result, hints: bool = True) -> list[str]:
    """Its paragraphs."""
    answer, tables = result._in_full(as_flag)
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
    """Its paragraphs."""
    return [
        "\n".join([*result._opening(as_flag), *(result._hints(as_flag) if hints else ())]),
        *_tables(result),
        "\n".join([*result._details(), *_how_read(result._data)]),
    ]


def _tables(result: Result) -> Iterator[str]:
    table, data = result._condensed(result._brief()), result._data
    errors = standard_errors(data) if data and "estimate" in table and "std_error" not in table else ()
    yield aligned(table, errors, MOST_ROWS if table.index.name else len(table))
    for exhibit in result._exhibits():
        if (brief := exhibit.brief) is not None:
            yield f"{exhibit.heading}\n{aligned(brief.loc[table.index.intersection(brief.index, sort=False)])}"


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
