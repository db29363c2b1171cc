"""What an undecided answer ends with: the run plan, and the command that goes on from it."""

import argparse
from typing import Any

from cvrs_core._analyses.methods import METHODS
from cvrs_core._base.mappings import only
from cvrs_core._base.shells import spellings
from cvrs_core._decide.result import Decision
from cvrs_core._jobs.result import as_flag
from cvrs_core._jobs.run_plan import Planning
from cvrs_core._present.documents.cells import aligned
from cvrs_core._studies.recipes import flag_words, model_recipe
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model


def next_runs(arguments: argparse.Namespace, result: Any, saved: Study | None) -> str | None:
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
    plan = f"Run next:\n{aligned(result.plan, most=40)}"
    simulated = arguments.model or arguments.command
    if not isinstance(result, Planning):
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
        if not method.narrows and only(saved.settings, "exclude", "output"):
            return f"{plan}\nTo run them, open the study in the dashboard."
        keywords = result.settings | only(saved.settings, "n0", "output") | {"seed": saved.seed}
        step, words = "To run them:", [*model_recipe(method.analysis, model, keywords).words]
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


def _next_look(result: Planning) -> dict[str, int]:
    return {"look": result.look + 1} if isinstance(result, Decision) and result.look else {}


def _continuation(arguments: argparse.Namespace, result: Planning) -> list[str]:
    """The command that takes the new rows: on the saved study, or else this one with n₀ or δ fixed, a look later."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    if study := given.get("save"):
        given = {"files": [study], "add": [], "save": study}
    else:
        given |= only(result.settings, "delta" if isinstance(result, Decision) else "n0") | _next_look(result)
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
