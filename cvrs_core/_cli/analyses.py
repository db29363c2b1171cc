"""Defines and runs a subcommand for each analysis, says what to run next, and writes the files asked for."""

import argparse
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cvrs_core._analyses.advise import advise
from cvrs_core._analyses.choose_controls import choose_controls
from cvrs_core._analyses.compare import compare
from cvrs_core._analyses.diagnose import diagnose
from cvrs_core._analyses.effects import effects
from cvrs_core._analyses.estimate import estimate
from cvrs_core._analyses.estimate_best import estimate_best
from cvrs_core._analyses.methods import METHODS, methods_for
from cvrs_core._analyses.screen import screen
from cvrs_core._analyses.select import select
from cvrs_core._base import checks
from cvrs_core._base.checks import only_keys, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.escaping import shell_commands
from cvrs_core._base.paths import write_atomically
from cvrs_core._base.text import count, parse_value
from cvrs_core._cli import flags, inputs, simulators, terminal
from cvrs_core._cli.terminal import progress_line
from cvrs_core._data.replications import Replications
from cvrs_core._decide.decide import decide
from cvrs_core._decide.result import Decision
from cvrs_core._documents.printout import plan_text
from cvrs_core._documents.spreadsheets import csv_bytes, workbook_bytes
from cvrs_core._jobs.job import DEFAULT_N0, for_question
from cvrs_core._jobs.result import as_flag
from cvrs_core._jobs.run_plan import PlanningResult
from cvrs_core._present.verdict import Wording
from cvrs_core._simulators.execution import Execution, Progress, running_source
from cvrs_core._simulators.simulator import Simulator
from cvrs_core._studies.edits import with_rows_of_same_look
from cvrs_core._studies.loading import is_study_path
from cvrs_core._studies.queries import (
    analysis_of,
    comparison_of,
    shared_settings,
    study_of_result,
    uploads_of,
    with_method_of,
)
from cvrs_core._studies.snippets import flag_words, model_snippet
from cvrs_core._studies.study import Study
from cvrs_core._studies.tally import counts_looks
from cvrs_core.models._model import Model
from cvrs_core.models._source import Source


def with_rows(study: Study, files: Sequence[str], append: bool, keywords: dict[str, Any]) -> Study:
    """Adds the files' rows to a saved study.

    Adds the rows of further files, as one more look. The flags may name a later look, but no earlier.
    """
    if counts_looks(keywords) and not counts_looks(study.settings):
        # It may have been seen after each upload.
        study = study.with_settings(look=max(len(uploads_of(study)), 1))
    before = study
    for file in files:
        if isinstance(study.source, Replications) and study.source.counts != before.base_data.counts:
            study = with_rows_of_same_look(study, file, append=append)
        else:
            study = study.add_rows(file, append=append)
    if "look" not in keywords:
        return study
    given = checks.whole("look", keywords["look"], 1)
    return study.with_settings(look=max(given, study.settings.get("look", 1)))


def next_step_text(arguments: argparse.Namespace, result: Any, saved: Study | None) -> str | None:
    """Returns the run plan and the command to go on with, or None if there is nothing to run."""
    if (
        isinstance(result, Decision)
        and not result.final
        and not result.needed
        and not result.delta
        and result.worst_gap
        and result.subset
    ):
        return "For a choice or a run plan, add --delta: the smallest difference that matters, such as 2%."
    if not getattr(result, "needed", None):
        return None
    plan = f"Run next:\n{plan_text(result.plan)}"
    simulated = arguments.model or arguments.command
    if not isinstance(result, PlanningResult):
        more = "a larger --n" if simulated else "--add FILE, the file of the new rows"
        return f"{plan}\nThen repeat this command with {more}."
    model = saved.source if saved and isinstance(saved.source, Model) else None
    if (simulated and arguments.n is None) or (model and result.over_budget):
        changes = ["a larger --budget", *(as_flag(*setting) for setting in _next_look(result).items())]
        return f"{plan}\nTo go on, repeat this command with {' and '.join(changes)}."
    if simulated:
        return f"{plan}\nTo run them, repeat this command with --n0 in place of --n."
    if saved and model:
        method = METHODS[result.method]
        if not method.narrows and only_keys(saved.settings, "exclude", "output"):
            return f"{plan}\nTo run them, open the study in the dashboard."
        keywords = result.settings | only_keys(saved.settings, "n0", "output") | {"seed": saved.seed}
        step, words = "To run them:", [*model_snippet(method.analysis, model, keywords).words]
    else:
        step, words = (
            "Then add the new rows, with their file in place of FILE:",
            _continuation(arguments, result),
        )
    commands = shell_commands(["cvrs", *words], here=True)
    lines = (
        f"In {shell}:\n  {line}" if len(commands) > 1 else f"  {line}" for shell, line in commands.items()
    )
    return "\n".join([plan, step, *lines])


def _next_look(result: PlanningResult) -> dict[str, int]:
    return {"look": result.look + 1} if isinstance(result, Decision) and result.look else {}


def _continuation(arguments: argparse.Namespace, result: PlanningResult) -> list[str]:
    """Returns the command that takes the new rows.

    It works on the saved study, or else is this one with n₀ or δ fixed, a look later.
    """
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    if study := given.get("save"):
        given = {"files": [study], "add": [], "save": study}
    else:
        given |= only_keys(result.settings, "delta" if isinstance(result, Decision) else "n0") | _next_look(
            result
        )
        if given.pop("more", None) is not None:
            given["budget"] = result.settings["budget"]  # As a total, it does not grow with the new rows.
    words = [METHODS[result.method].analysis.replace("_", "-")]
    words += [f"./{path}" if path.startswith("-") else path for path in given.pop("files")]
    given["add"] = [*given["add"], "FILE"]
    for name, value in given.items():
        if name not in ("run", "json", "verbose") and (value or name != "append"):
            for each in (
                value
                if name in ("system", "control", "add", "parameter", "ignore", "accept", "sheet", "names")
                else [value]
            ):
                words += flag_words({name: each})
    return words


ANALYSES: dict[str, tuple[Callable[..., Any], str]] = {
    "decide": (decide, "say what the runs in hand prove, and what to run next"),
    "select": (select, "select the best system, or plan the replications that it takes"),
    "effects": (effects, "say which factors of a grid matter, and by how much"),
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
        type=parse_value,
        help='analyse this many replications of a model as a table: a number or {"system": n, ...}',
    )
    if _runs_models(function):
        simulators.add_arguments(parser)
        parser.add_argument(
            "--report",
            metavar="FILE",
            help="write a report here (.html, .pptx for slides, or .xlsx for its tables)",
        )
        parser.add_argument("--title", help="your own title for the report")
        parser.add_argument("--label", help="what the report calls the output")
        parser.add_argument(
            "--names",
            action="append",
            metavar="DESIGN=NAME",
            help="a design's short name in the report; repeat it",
        )
    if function in (decide, select):
        parser.add_argument(
            "--save", metavar="FILE", help="save the study here, to be finished or opened later"
        )
    if function in (decide, select, estimate_best) or "half_width" in flags.keywords(function):
        parser.add_argument("--plan", metavar="FILE", help="write the run plan here (.csv or .xlsx)")
    terminal.add_arguments(parser)


def run(arguments: argparse.Namespace, function: Callable[..., Any]) -> None:
    inputs.expand_files(arguments)
    inputs.check_outputs(arguments)
    keywords = flags.given_keywords(arguments, flags.keywords(function))
    typed = _typed_wording(arguments)
    with inputs.reading_progress(arguments):
        saved = inputs.saved_study(arguments)
        if saved and function is decide:  # First, since its own method may be unable to plan for added rows.
            saved = with_method_of(saved, "decide", keywords.get("method"))
        saved = saved and with_rows(saved, arguments.add, arguments.append, keywords)
        source = saved.source if saved else inputs.source_from(arguments)
    work = "Simulating" if isinstance(source, Source) else "Analysing"
    logged = isinstance(source, Simulator)
    with progress_line(
        f"{work} {count(len(source.systems), 'system')}", "replications", logged=logged
    ) as progress:
        if saved is None:
            result = _analyse(source, arguments, function, keywords, progress)
        elif function in (decide, select):
            saved = with_method_of(saved, function.__name__, keywords.get("method"))
            saved = saved.with_settings(**without_keys(keywords, "look"))
            result = saved.result
        elif function is compare:
            result = comparison_of(saved, **keywords)
        else:
            inherited = ("n0", "budget") if function is estimate_best else ("delta",)
            shared = shared_settings(saved, *inherited)
            result = analysis_of(saved, function, only_keys(shared, *flags.keywords(function)) | keywords)
        next_step = None if arguments.json else next_step_text(arguments, result, saved)
    try:
        terminal.show(arguments, result, next_step, hints=saved is None)  # A study counts its own looks.
    finally:  # Also when printing fails, or is interrupted.
        _write_files(arguments, result, saved, typed)


def _typed_wording(arguments: argparse.Namespace) -> dict[str, Any]:
    """Returns the keywords of `report` that the flags give, checked as far as can be before any work."""
    given = vars(arguments)
    typed = {key: given[key] for key in ("title", "label", "names") if given.get(key) is not None}
    if typed and not (given.get("report") or given.get("save")):
        raise InputError(f"--{next(iter(typed))} words a report. Add --report FILE, or leave it out.")
    if given.get("report") and (not arguments.files or is_study_path(arguments.files[0])):
        # No table is read that could take the unit, so it is the report's.
        typed["unit"], arguments.unit = arguments.unit, None
    if "names" in typed:
        pairs = [text.rpartition("=") for text in typed["names"]]
        if not all(system for system, _, _ in pairs):
            raise InputError('Give --names as DESIGN=NAME, such as --names "Scenario 3=Two tills".')
        typed["names"] = {system.strip(): name for system, _, name in pairs}
    typed = {key: value for key, value in typed.items() if value is not None}
    Wording(**typed)
    return typed


def _analyse(
    source: Replications | Source,
    arguments: argparse.Namespace,
    function: Callable[..., Any],
    keywords: dict[str, Any],
    progress: Progress,
) -> Any:
    if not isinstance(source, Source) and arguments.n is not None:
        raise InputError("--n applies to a model. To use fewer of a file's rows, give --n0.")
    seed = {"seed": arguments.seed} if _runs_models(function) else {}
    with simulators.execution(arguments, source) as execution:
        if isinstance(source, Source) and (arguments.n is not None or not seed):
            keywords = only_keys({"best": source.best}, *flags.keywords(function)) | keywords
            source = for_question(source, keywords)
            with running_source(source, arguments.seed, Execution(**execution, progress=progress)) as (
                model,
                drawn,
            ):
                table = model.sample(DEFAULT_N0 if arguments.n is None else arguments.n, seed=drawn)
            return function(table, **keywords, **seed)
        if not seed:
            return function(source, **keywords)
        return function(source, **keywords, **execution, **seed, progress=progress)


def _write_files(
    arguments: argparse.Namespace, result: Any, saved: Study | None, typed: dict[str, Any]
) -> None:
    def save(path: str) -> None:
        study = saved or study_of_result(result)
        try:
            if typed:
                from cvrs_core._documents.report import reworded

                study = reworded(study, result, **typed)
        finally:  # A mistyped name must not cost the runs.
            study.save(path)

    def write_report(path: str) -> None:
        from cvrs_core._documents.report import presented, report

        report(presented(result, saved), path, **typed)

    def write_plan(path: str) -> None:
        excel = Path(path).suffix.lower() == ".xlsx"
        write_atomically(path, workbook_bytes({"Plan": result.plan}) if excel else csv_bytes(result.plan))

    for flag, write in {"save": save, "report": write_report, "plan": write_plan}.items():
        if path := getattr(arguments, flag, None):
            with progress_line(f"Writing {Path(path).name}"):
                write(path)


def _runs_models(function: Callable[..., Any]) -> bool:
    return "seed" in inspect.signature(function).parameters
