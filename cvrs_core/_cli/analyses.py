"""One subcommand for each analysis."""

import argparse
import inspect
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial, reduce
from pathlib import Path
from typing import Any

from cvrs_core._analyses.advise import advise
from cvrs_core._analyses.choose_controls import choose_controls
from cvrs_core._analyses.compare import compare
from cvrs_core._analyses.decide import decide
from cvrs_core._analyses.diagnose import diagnose
from cvrs_core._analyses.estimate import estimate
from cvrs_core._analyses.estimate_best import estimate_best
from cvrs_core._analyses.job import DEFAULT_N0
from cvrs_core._analyses.screen import screen
from cvrs_core._analyses.select import select
from cvrs_core._base.errors import InputError
from cvrs_core._base.mappings import only
from cvrs_core._base.shells import spellings
from cvrs_core._base.text import parsed
from cvrs_core._base.writing import write_atomically
from cvrs_core._cli import flags, inputs, printing, simulators
from cvrs_core._cli.columns import aligned
from cvrs_core._cli.progress import progress_bar
from cvrs_core._documents.tables import csv_bytes, workbook_bytes
from cvrs_core._procedures.methods import METHODS, methods_for
from cvrs_core._replications.table import Replications
from cvrs_core._results.decision import Decision
from cvrs_core._results.run_plan import Planning
from cvrs_core._simulators.simulator import Simulator
from cvrs_core._studies.questions import (
    analysis_of,
    comparison_of,
    for_analysis,
    shared_settings,
    study_behind,
)
from cvrs_core._studies.recipes import flag_words, model_recipe
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model
from cvrs_core.models._source import Source

ANALYSES: dict[str, tuple[Callable[..., Any], str]] = {
    "decide": (decide, "say what the runs in hand prove, and what to run next"),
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
    parser.add_argument(
        "--n",
        type=parsed,
        help='analyse this many replications of a model as a table: a number or {"system": n, ...}',
    )
    if _runs_models(function):
        simulators.add_arguments(parser)
        parser.add_argument(
            "--report",
            metavar="FILE",
            help="write a report here (.html, .pptx for slides, or .xlsx for its tables)",
        )
    if function in (decide, select):
        parser.add_argument(
            "--save", metavar="FILE", help="save the study here, to be finished or opened later"
        )
    if function in (decide, select, estimate_best) or "half_width" in flags.keywords(function):
        parser.add_argument("--plan", metavar="FILE", help="write the run plan here (.csv or .xlsx)")
    printing.add_arguments(parser)


def run(arguments: argparse.Namespace, function: Callable[..., Any]) -> None:
    inputs.check_outputs(arguments)
    keywords, saved = flags.given(arguments, flags.keywords(function)), inputs.saved_study(arguments)
    if saved and function is decide:  # First, since its own method may be unable to plan for added rows.
        saved = for_analysis(saved, "decide", keywords.get("method"))
    saved = saved and reduce(partial(Study.add_rows, append=arguments.append), arguments.add, saved)
    if saved is None:
        result = _analyse(inputs.source_from(arguments), arguments, function, keywords)
    elif function in (decide, select):
        saved = for_analysis(saved, function.__name__, keywords.get("method")).with_settings(**keywords)
        result = saved.result
    elif function is compare:
        result = comparison_of(saved, **keywords)
    else:
        inherited = ("n0", "budget") if function is estimate_best else ("delta",)
        shared = shared_settings(saved, *inherited)
        result = analysis_of(saved, function, only(shared, *flags.keywords(function)) | keywords)
    try:
        printing.show(arguments, result, None if arguments.json else _next_runs(arguments, result, saved))
    finally:  # Also when the reader of a pipe has left.
        _write_files(arguments, result, saved)


def _analyse(
    source: Replications | Source,
    arguments: argparse.Namespace,
    function: Callable[..., Any],
    keywords: dict[str, Any],
) -> Any:
    if not isinstance(source, Source):
        if arguments.n is not None:
            raise InputError("--n applies to a model. To use fewer of a file's rows, give --n0.")
    elif arguments.n is not None or not _runs_models(function):
        keywords = only({"best": source.best}, *flags.keywords(function)) | keywords
        source = source.sample(DEFAULT_N0 if arguments.n is None else arguments.n, seed=arguments.seed)
    if not _runs_models(function):
        return function(source, **keywords)
    with ExitStack() as stack:
        execution = stack.enter_context(simulators.execution(arguments, source))
        if isinstance(source, Simulator):
            execution["progress"] = stack.enter_context(progress_bar("replications", always=True))
        return function(source, **keywords, **execution, seed=arguments.seed)


def _write_files(arguments: argparse.Namespace, result: Any, saved: Study | None) -> None:
    if getattr(arguments, "save", None):
        (saved or study_behind(result)).save(arguments.save)
    if getattr(arguments, "report", None):
        from cvrs_core._documents.report import report

        report(result, arguments.report)
    if getattr(arguments, "plan", None):
        excel = Path(arguments.plan).suffix.lower() == ".xlsx"
        write_atomically(
            arguments.plan, workbook_bytes({"Plan": result.plan}) if excel else csv_bytes(result.plan)
        )


def _runs_models(function: Callable[..., Any]) -> bool:
    return "seed" in inspect.signature(function).parameters


def _next_runs(arguments: argparse.Namespace, result: Any, saved: Study | None) -> str | None:
    if (
        isinstance(result, Decision)
        and not result.needed
        and not result.delta
        and result.worst_gap
        and result.subset
    ):
        return "For a choice or a run plan, add --delta: the smallest difference that matters, such as 2%."
    if not getattr(result, "needed", None):
        return None
    plan = f"Run next:\n{aligned(result.plan, most=40)}"
    simulated = arguments.model or arguments.command
    if not isinstance(result, Planning):
        more = "a larger --n" if simulated else "--add FILE, the file of the new rows"
        return f"{plan}\nThen repeat this command with {more}."
    model = saved.source if saved and isinstance(saved.source, Model) else None
    if (simulated and arguments.n is None) or (model and result.over_budget):
        return f"{plan}\nTo go on, repeat this command with a larger --budget."
    if simulated:
        return f"{plan}\nTo run them, repeat this command with --n0 in place of --n."
    if saved and model:
        analysis = METHODS[result.method].analysis
        if analysis != "decide" and only(saved.settings, "exclude", "output"):
            return f"{plan}\nTo run them, open the study in the dashboard."
        keywords = result.settings | only(saved.settings, "n0", "output") | {"seed": saved.seed}
        step, words = "To run them:", [*model_recipe(analysis, model, keywords).words]
    else:
        step, words = (
            "Then add the new rows, with their file in place of FILE:",
            _continuation(arguments, result),
        )
    commands = spellings(["cvrs", *words], here=True)
    lines = (
        f"In {shell}:\n  {line}" if len(commands) > 1 else f"  {line}" for shell, line in commands.items()
    )
    return "\n".join([plan, step, *lines])


def _continuation(arguments: argparse.Namespace, result: Planning) -> list[str]:
    """The command that takes the new rows: on the saved study, or else this one with n₀ or δ fixed."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    if study := given.get("save"):
        given = {"files": [study], "add": [], "save": study}
    else:
        given |= only(result.settings, "delta" if isinstance(result, Decision) else "n0")
    words = [METHODS[result.method].analysis.replace("_", "-")]
    words += [f"./{path}" if path.startswith("-") else path for path in given.pop("files")]
    given["add"] = [*given["add"], "FILE"]
    for name, value in given.items():
        if name not in ("run", "json", "verbose") and (value or name != "append"):
            for each in (
                value
                if name in ("system", "control", "add", "parameter", "ignore", "accept", "sheet")
                else [value]
            ):
                words += flag_words({name: each})
    return words
