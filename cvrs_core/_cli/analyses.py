"""One subcommand for each analysis."""

import argparse
import inspect
import json
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cvrs_core._analyses.advise import advise
from cvrs_core._analyses.choose_controls import choose_controls
from cvrs_core._analyses.compare import compare
from cvrs_core._analyses.diagnose import diagnose, diagnosis_of
from cvrs_core._analyses.estimate import estimate
from cvrs_core._analyses.estimate_best import estimate_best
from cvrs_core._analyses.job import DEFAULT_N0
from cvrs_core._analyses.screen import screen
from cvrs_core._analyses.select import select
from cvrs_core._cli import flags, inputs, simulators
from cvrs_core._cli.progress import progress_bar
from cvrs_core._documents.tables import csv_bytes, workbook_bytes
from cvrs_core._documents.writing import write_atomically
from cvrs_core._procedures.methods import METHODS, methods_for
from cvrs_core._results.result import ProcedureResult, Result, plain
from cvrs_core._results.run_plan import Planning
from cvrs_core._simulators.simulator import Simulator
from cvrs_core.models._source import Source

ANALYSES: dict[str, tuple[Callable[..., Any], str]] = {
    "select": (select, "select the best system, or plan the replications that it takes"),
    "advise": (advise, "say which methods are valid for a table, and what each would cost"),
    "screen": (screen, "rule out the systems that cannot be the best"),
    "compare": (compare, "say how far from the best each system can be, from all the data there is"),
    "estimate-best": (estimate_best, "estimate the best mean to a fixed width"),
    "choose-controls": (choose_controls, "show what each control is worth"),
    "diagnose": (diagnose, "check the data against what the methods assume"),
    "estimate": (estimate, "estimate each system's mean with its controls"),
}


def add_arguments(parser: argparse.ArgumentParser, function: Callable[..., Any]) -> None:
    inputs.add_file_arguments(parser)
    inputs.add_model_arguments(parser)
    flags.add_flags(parser, flags.keywords(function), (methods_for(function.__name__) or METHODS).values())
    if _runs_models(function):
        simulators.add_arguments(parser)
    else:
        parser.add_argument("--n", type=int, default=DEFAULT_N0, help="replications of a model's systems")
    if function in (select, estimate_best):
        parser.add_argument("--plan", metavar="FILE", help="write the run plan here (.csv or .xlsx)")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(arguments: argparse.Namespace, function: Callable[..., Any]) -> None:
    source, keywords = inputs.source_from(arguments), flags.given(arguments, flags.keywords(function))
    with ExitStack() as stack:
        if _runs_models(function):
            keywords |= {
                "seed": arguments.seed,
                **stack.enter_context(simulators.execution(arguments, source)),
            }
            if isinstance(source, Simulator):
                keywords["progress"] = stack.enter_context(progress_bar("replications", always=True))
        elif isinstance(source, Source):
            source = source.sample(arguments.n, seed=arguments.seed)
        result = function(source, **keywords)
    if getattr(arguments, "plan", None):
        excel = Path(arguments.plan).suffix.lower() == ".xlsx"
        write_atomically(
            arguments.plan, workbook_bytes({"Plan": result.plan}) if excel else csv_bytes(result.plan)
        )
    reading = result.data.reading
    findings = diagnosis_of(result).findings if isinstance(result, ProcedureResult) else ()
    if arguments.json:
        print(
            json.dumps({"findings": plain(findings), "reading": plain(reading)} | result.to_dict(), indent=2)
        )
    else:
        print(*filter(None, [result, *findings, _next_runs(result), reading]), sep="\n\n")


def _runs_models(function: Callable[..., Any]) -> bool:
    return "seed" in inspect.signature(function).parameters


def _next_runs(result: Result) -> str | None:
    if not isinstance(result, Planning) or not result.needed:
        return None
    n0 = json.dumps(result.settings["n0"])
    return f"Run next:\n{result.plan.to_string(max_rows=40)}\nThen repeat this command with the new rows and --n0 {n0}."
