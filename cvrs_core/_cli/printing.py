"""What a command prints: the answer, what bears on it, the table, what it rests on, and what to do next."""

import argparse
import json
from collections.abc import Iterator

import pandas as pd

from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._base.text import count, exact, listing, names, number, quote
from cvrs_core._cli.columns import MOST_ROWS, aligned
from cvrs_core._cli.progress import doing
from cvrs_core._documents.rounding import standard_errors
from cvrs_core._procedures.methods import METHODS
from cvrs_core._replications.settings import in_words, unsaid_settings
from cvrs_core._replications.table import Replications
from cvrs_core._results.advice import Advice
from cvrs_core._results.comparison import Comparison
from cvrs_core._results.control_choice import ControlChoice
from cvrs_core._results.decision import RULED_OUT, Decision
from cvrs_core._results.diagnosis import Diagnosis
from cvrs_core._results.evaluation import MEASURES, Evaluation, Sweep
from cvrs_core._results.result import ProcedureResult, Result, plain
from cvrs_core._results.run_plan import Planning
from cvrs_core._results.selection import Selection

_WORKING = ["ahead_by", "threshold", "difference", "allowance", "mean_std_error", "controls"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--verbose",
        action="store_true",
        help="also print the constants, every column and note, and more digits",
    )


def show(arguments: argparse.Namespace, result: Result, next_step: str | None = None) -> None:
    with doing("Checking and laying out the answer"):
        text = _whole(arguments, result, next_step)
    print(text, flush=True)


def _whole(arguments: argparse.Namespace, result: Result, next_step: str | None) -> str:
    data: Replications | None = getattr(result, "data", None)
    reading = data.reading if data else None
    findings = diagnosis_of(result).findings if isinstance(result, ProcedureResult) else ()
    if arguments.json:
        record = reading and plain(reading) | {"doubts": reading.doubts}
        about_data = {"findings": plain(findings), "reading": record} if data else {}
        return json.dumps(about_data | result.to_dict(), indent=2)
    findings = tuple(found for found in findings if found.code != "reading")  # Stated as doubts.
    if arguments.verbose:
        answer, _, tables = str(result).partition("\n\n")
        notes = (str(found) for found in findings if found.severity != "warning")
        parts = [answer, *notes, tables, str(reading or "")]
    else:
        warnings = [str(found) for found in findings if found.severity == "warning"]
        said = "\n".join(opening := [result.sentence, *_cautions(result), *warnings])
        doubts = [doubt for doubt in (reading.questions if reading else ()) if doubt.message not in said]
        opening[1:1] = [f"Warning (reading): {doubt}" for doubt in doubts]
        parts = ["\n".join(opening), *_tables(result), "\n".join([*_basis(result), *_how_read(data)])]
    return "\n\n".join(filter(None, [*parts, next_step]))


def _cautions(result: Result) -> Iterator[str]:
    if isinstance(result, Decision) and result.delta and result.delta_share:
        yield f"δ = {number(result.delta)}, which is {exact(100 * result.delta_share)}% of the leader's estimate."
    if isinstance(result, ProcedureResult):
        if result.guarantee.status == "unproved":
            yield f"The guarantee is not proved here. {result.guarantee.plain_caveat}"
        elif result.guarantee.status == "heuristic":
            yield str(result.guarantee)
        yield from filter(None, [*result.notes, result.about_sources])
    elif isinstance(result, Advice | ControlChoice):
        yield result.caution
    elif isinstance(result, Diagnosis):
        yield from map(str, result.findings)


def _tables(result: Result) -> Iterator[str]:
    table = result.table.drop(columns=_WORKING, errors="ignore")
    if isinstance(result, Evaluation):
        rows = [
            (label, number(getattr(result, name)), number(result.std_errors[name], 2))
            for name, label in MEASURES.items()
            if name in result.std_errors
        ]
        yield aligned(pd.DataFrame(rows, columns=["measure", "mean", "standard error"]))
    elif isinstance(result, Sweep):
        yield aligned(table, most=len(table))
    elif isinstance(result, Advice):
        further = [
            "" if pd.isna(runs) else f"{'about ' * forecast}{runs:,.0f}"
            for runs, forecast in zip(table["further"], table["forecast"], strict=True)
        ]
        yield aligned(table[["method", "valid"]].assign(further_runs=further, why=table["why"]))
    elif isinstance(result, ProcedureResult):
        yield from _standings(result, table)
    else:
        yield aligned(table)
        if isinstance(result, ControlChoice) and len(result.data.controls) > 1:
            yield f"The R² of each control:\n{aligned(result.worth)}"


def _standings(result: ProcedureResult, table: pd.DataFrame) -> Iterator[str]:
    """Best first, so that a long table is cut at the end that matters least."""
    table = table.sort_values("estimate", ascending=result.best == "min", kind="stable")
    if len(table) > MOST_ROWS and ("kept" in table or "status" in table):
        out = ~table["kept"] if "kept" in table else table["status"] == RULED_OUT
        table = pd.concat([table[~out], table[out]])
    if "used" in table and (table["used"] == table["n"]).all():
        table = table.drop(columns=["used", "estimate_used"])
    table = table.drop(columns="needed", errors="ignore")  # The run plan follows.
    if not isinstance(result, Decision):
        yield aligned(table, standard_errors(result.data))
        return
    limited = () if result.limits is None else result.limits["output"].unique()
    settings = unsaid_settings(result.data, [result.data.output, *limited])
    yield aligned(table if settings.empty else table.assign(settings=settings.apply(in_words, axis=1)))
    if result.limits is not None:
        rows = result.limits.set_index("system").loc[table.index]
        yield f"The limits:\n{aligned(rows[['output', 'kind', 'limit', 'estimate', 'lower', 'upper', 'status']])}"
    if result.versus_baseline is not None:
        others = result.versus_baseline.loc[table.index.drop([result.baseline])]
        columns = ["difference", "lower", "upper", "percent"]
        yield f"Each system less {quote(result.baseline)}:\n{aligned(others[columns])}"


def _basis(result: Result) -> Iterator[str]:
    if isinstance(result, Evaluation):
        yield f"Seed {result.seed}. {result.guarantee}"
    if not isinstance(result, ProcedureResult):
        return
    if isinstance(result, Planning) and result.legend:
        yield result.legend
    if isinstance(result, Selection | Comparison) and (result.table["lower"].abs() < float("inf")).any():
        rivals = "others kept" if isinstance(result, Selection) else "others"
        yield f"Lower and upper are for the system's mean less that of the best of the {rivals}."
    if result.guarantee.status in ("proved", "measured"):
        yield str(result.guarantee)
    seed = "" if result.seed is None else f", seed {result.seed}"
    yield f"Method: {METHODS[result.method].label}; {count(result.replications, 'replication')} used{seed}."


def _how_read(data: Replications | None) -> Iterator[str]:
    if not data or not (reading := data.reading):
        return
    columns = [
        f"systems from {names(reading.system)}" if reading.system else "one system",
        f"replications from {quote(reading.replication)}" if reading.replication else "replications in order",
        f"output {quote(data.output)}",
        *[f"controls {names(data.controls)}"] * bool(data.controls),
    ]
    yield f"Read {listing(reading.files, 3)}: {', '.join(columns)}."
    # Past the two lines on layout and columns come the assumptions and omissions.
    if rest := reading.lines(3)[2:]:
        yield " ".join(rest)
