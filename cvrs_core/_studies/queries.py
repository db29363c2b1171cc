"""Answers what the pages and the command ask of a study, and adapts it to another method or output."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

from cvrs_core._analyses.compare import Comparison, compare
from cvrs_core._analyses.methods import find_method
from cvrs_core._analyses.select import Selection, selection_from
from cvrs_core._base.checks import only_keys, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._data.replications import Replications
from cvrs_core._decide.guarantee import PercentSlip, find_percent_slips
from cvrs_core._decide.result import Decision
from cvrs_core._jobs.driver import sampling_rounds, table_used
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._present.verdict import Quantity, quantity_of
from cvrs_core._procedures.error_split import balanced_shares, rescaled
from cvrs_core._procedures.method import Caveat, Selected
from cvrs_core._reading.upload import Upload
from cvrs_core._studies.links import EXAMPLE_BUDGET
from cvrs_core._studies.settings import STUDY_METHODS
from cvrs_core._studies.study import Plan, Study
from cvrs_core._studies.tally import LookCounter
from cvrs_core.models._catalogue import model_name
from cvrs_core.models._source import Source

_OF_ONE_OUTPUT = ("best", "delta", "bounds", "assume")


def risk_of(study: Study) -> float:
    """Returns α, which is 1 less the study's confidence."""
    return 1 - float(study.settings.get("confidence", 0.95))


def with_method(study: Study, **changes: Any) -> Study:
    """Returns the study with another method, and a split of α to suit it.

    A method gets back its own split, or else takes over the latest one as far as its parts allow.
    """
    study = study.with_settings(**changes)
    name, rule, splits = study.method.name, study.method.split, study._other_splits
    if rule is None or not splits or "alpha_split" in study.settings:
        return study
    if not (shares := splits.get(name)):
        latest, given = list(splits.items())[-1]
        earlier = STUDY_METHODS[latest].split
        assert earlier
        wanted = dict(zip(rule.parts, rule.default(risk_of(study)), strict=True))
        wanted |= dict(zip(earlier.parts, given, strict=True))
        if "screening" in rule.parts and "controls" not in earlier.parts:
            wanted["controls"] = wanted["selection"] / 2
        shares = balanced_shares(rule, risk_of(study), [wanted[part] for part in rule.parts])
    return replace(study.with_settings(alpha_split=shares), _other_splits=without_keys(splits, name))


def with_split(study: Study, method: str, shares: list[float] | None) -> Study:
    """Returns the study with this method and split of α; None is the usual split.

    As the user's latest word, every method takes it over in place of an older one.
    """
    return replace(study.with_settings(method=method, alpha_split=shares), _other_splits={})


def with_splits_rescaled(study: Study) -> Study:
    """Returns the study with every split of α scaled to fit its confidence."""

    def fitted(method: str, shares: list[float]) -> list[float]:
        rule = STUDY_METHODS[method].split
        assert rule
        return rescaled(rule, risk_of(study), shares)

    others = {name: fitted(name, shares) for name, shares in study._other_splits.items()}
    own = study.settings.get("alpha_split")
    return replace(
        study.with_settings(alpha_split=own and fitted(study.method.name, own)), _other_splits=others
    )


def study_of_result(result: Selection | Decision) -> Study:
    """Returns the study that gives this result."""
    if (made := result.data._made) and made.driven:
        output = {"output": result.data.output} if result.data.output != made.model.output else {}
        return Study(made.model, settings=result.settings | output, seed=made.seed)
    data = result._given or result.data
    study = Study(
        data.with_output(result.data.output),
        settings=result.settings,
        seed=1 if result.seed is None else result.seed,
    )
    if isinstance(result, Decision) and (result.seed is not None or len(result.data._origin) > 1):
        # How many rows there are depended on what they showed, so they are no first stage for another method.
        return replace(study, _plan=Plan(dict(study.settings), "", 0))
    return study


def decision_in(study: Study) -> Decision:
    """Returns the result of a study whose method is `decide`."""
    assert isinstance(study.result, Decision)
    return study.result


def with_method_of(study: Study, analysis: str, method: str | None) -> Study:
    """Returns the study with a method of ``analysis``.

    That is the one named, or else the study's own, its plan's or the default.
    """
    if method is None and study.method.analysis == analysis:
        return study
    if method is None and analysis == "select" and study._plan and study._plan.first_stage:
        method = study._plan.settings["method"]
    return with_method(study, method=find_method(analysis, method, study._crn).name)


def file_stem(study: Study) -> str:
    """Returns how the study's downloads begin: with its first file's name, its example's or its output's."""
    if not isinstance(source := study.source, Replications):
        name = model_name(source)
    elif source.reading and source.reading.files:
        name = PureWindowsPath(source.reading.files[0]).stem  # It takes either kind of slash.
    else:
        name = source.output
    return re.sub(r"[^\w-]+", "-", name)[:60].strip("-") or "study"


def study_as_shown(study: Study, analysis: str) -> Study:
    """Returns the study as a page of ``analysis`` shows it. `decide` runs a model to the end."""
    seen = with_method_of(study, analysis, None)
    if analysis == "select":
        if isinstance(seen.settings.get("delta"), str):
            return seen.with_settings(delta=delta_of(study_as_shown(study, "decide")))
        return seen
    if not isinstance(seen.source, Replications) and not seen.finished:
        seen = replace(seen, finished=True)
    if "delta" in seen.settings:
        return seen
    cap = None
    if not isinstance(seen.source, Replications) and seen.settings.get("budget") == EXAMPLE_BUDGET:
        cap, seen = EXAMPLE_BUDGET, seen.with_settings(budget=None)  # Without δ it would be spent.
    if not {"budget", "more"} & {*seen.settings} and (delta := _delta_for_fixed_figures(seen)):
        return seen.with_settings(delta=delta, budget=cap)
    return seen


def _delta_for_fixed_figures(study: Study) -> float | None:
    """Returns a δ below every difference between fixed figures, if the question has limits.

    Such a δ asks for the very best, and so for a plan.
    """
    with suppress(InputError):
        if study.settings.get("limits") and (found := decision_in(study)).bound == "fixed":
            steps = found.table["estimate"].sort_values().diff()
            return float(steps[steps > 0].min()) / 2 if (steps > 0).any() else None
    return None


def table_or_first_stage(study: Study) -> Replications:
    """Returns the table or a model's first stage, however incomplete the question is."""
    return replace(study, settings=only_keys(study.settings, "n0", "batch") | {"method": "decide"}).base_data


def systems_of(study: Study) -> tuple[str, ...]:
    return study.source.systems


def output_of(study: Study) -> str:
    """Returns the name of the output by which the systems are judged."""
    return str(study.settings.get("output", study.source.output))


def outputs_of(study: Study) -> tuple[str, ...]:
    """Returns the outputs that the systems can be judged by, or limited on."""
    source = study.source
    if not isinstance(source, Replications):
        return tuple(source._truths)
    return tuple(dict.fromkeys([*source.outputs, *source.parameters.select_dtypes("number")]))


def with_judged_output(study: Study, name: str, data: Replications | None = None) -> Study:
    """Returns the study judged by another output, with the settings given earlier for that one.

    ``data`` is the table, if it was read again.
    """
    if name == (now := output_of(study)):
        return study if data is None else study.with_data(data)
    others = {**study._other_outputs, now: only_keys(study.settings, *_OF_ONE_OUTPUT)}
    own = dict.fromkeys(_OF_ONE_OUTPUT) | dict(others.pop(name, {}))
    study = replace(study, _other_outputs=others, _width=None).with_settings(**own)
    return study.with_settings(output=name) if data is None else study.with_data(data)


def assumes_normal(study: Study) -> bool:
    """Says whether normal noise is assumed of the judged output, or of any that is limited."""
    return any(one.get("assume") == "normal" for one in (study.settings, *study.settings.get("limits", ())))


def with_normal_assumed(study: Study, normal: bool) -> Study:
    """Returns the study with normal noise assumed, or not, of the judged and all limited outputs."""
    assume = "normal" if normal else None
    limits: list[Any] = [limit | {"assume": assume} for limit in study.settings.get("limits", ())]
    return study.with_settings(assume=assume, limits=limits or None)


def with_plan_fixed(study: Study) -> Study:
    """Fixes the first stage, δ and the plan before rows come, alike whichever page asked for them.

    A paper's method works out its own sizes from the first stage, so it does not matter whose plan the rows follow.
    """
    if not isinstance(study.source, Replications):
        return study
    decided = with_method_of(study, "decide", None).planned()
    study = study.with_settings(delta=decided.settings.get("delta"))
    if study._plan:
        return study
    with suppress(InputError):  # The question is not complete enough for a paper's method.
        if len(set(study._without_excluded(study.base_data).counts.values())) == 1:
            study = with_first_stage(study)
        return replace(study, _plan=study_as_shown(study, "select").planned()._plan)
    return replace(study, _plan=decided._plan)


def delta_of(study: Study) -> float | None:
    """Returns δ in the output's units; None if there is none, or a percentage cannot be worked out."""
    if not isinstance(delta := study.settings.get("delta"), str):
        return delta
    with suppress(InputError):
        return study.result.delta
    return None


def shared_settings(study: Study, *more: str) -> dict[str, Any]:
    """Returns the settings that the other analyses take over from the selection."""
    shared = only_keys(study.settings, "confidence", "batch", "controls", *more) | {"best": study.best}
    return shared | ({"delta": delta_of(study)} if "delta" in shared else {})


def analysis_of(study: Study, function: Callable[..., Any], keywords: dict[str, Any]) -> Any:
    """Runs another analysis on the study's rows, less the systems that it excludes."""
    result = function(study._without_excluded(study.data), **keywords)
    return study._with_unanswered_noted(result) if isinstance(result, ProcedureResult) else result


def comparison_of(study: Study, **keywords: Any) -> Comparison:
    """Runs `compare` on the study. The guarantee goes if the number of runs depended on results."""
    source = study._without_excluded(study.source)
    result = study._with_unanswered_noted(
        compare(source, **shared_settings(study) | keywords, seed=study.seed)
    )
    caveat = "How many runs were added depended on the first stage, but this method needs a fixed number."
    seen_before = study.extended or study._tally.now or study.settings.get("look", 1) > 1
    return result._unproved(Caveat("runs-chosen-by-data", caveat)) if seen_before else result


def race_rounds(study: Study) -> Iterator[Selection]:
    """Yields a model's selection as it stands after each round."""
    job, model, seed = study._job, study._job.source, study.seed
    assert isinstance(model, Source)
    for sample, outcome in sampling_rounds(job, model, seed):
        assert isinstance(outcome, Selected)
        yield selection_from(job, table_used(job, model, sample, outcome, seed), outcome, seed)


def planned_by_decide(study: Study) -> bool:
    """Says whether `decide` made the study's plan. Such a plan has no first stage."""
    return study._plan is not None and not study._plan.first_stage


def uploads_of(study: Study) -> tuple[Upload, ...]:
    """Returns the parsed files that the rows came from, in the order in which they were added."""
    return study.source._origin if isinstance(study.source, Replications) else ()


def width_of(study: Study) -> float | None:
    """Returns the width of the interval for the best mean, which is δ until one is chosen."""
    return study._width or delta_of(study)


def with_width(study: Study, width: float | None) -> Study:
    return replace(study, _width=width)


def tally_of(study: Study) -> LookCounter:
    return study._tally


def with_first_stage(study: Study) -> Study:
    """Returns the study with n₀ fixed at what the table holds now, so that added rows are a second stage."""
    rows = min(study._without_excluded(study.base_data).counts.values()) // study.settings.get("batch", 1)
    return study.with_settings(n0=study.settings.get("n0", rows))


def judged_quantity(study: Study) -> Quantity:
    """Describes the output by which the systems are judged."""
    return quantity_in(study, output_of(study), study.settings.get("bounds"))


def quantity_in(study: Study, output: str, bounds: Any = None) -> Quantity:
    """Describes an output as the answer will name it, also while there is no answer."""
    with suppress(InputError):  # The answer says what is wrong.
        if isinstance(study.source, Replications):
            return quantity_of(study.source, output, bounds=tuple(bounds) if bounds else None)
    return Quantity(output, "")


def percentage_mistakes(study: Study) -> list[PercentSlip]:
    """Returns the settings that look like percentages typed for an output between 0 and 1."""
    return find_percent_slips(study.source, study.settings) if isinstance(study.source, Replications) else []
