"""What the pages and the command ask of a study, beyond its selection."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cvrs_core._analyses.compare import compare
from cvrs_core._analyses.driver import rounds, table_used
from cvrs_core._analyses.select import selection_from
from cvrs_core._base.errors import InputError
from cvrs_core._base.mappings import only
from cvrs_core._procedures.guarantee import Caveat
from cvrs_core._procedures.methods import find_method
from cvrs_core._procedures.outcomes import Selected
from cvrs_core._reading.upload import Upload
from cvrs_core._replications.table import Replications
from cvrs_core._results.comparison import Comparison
from cvrs_core._results.decision import Decision
from cvrs_core._results.result import ProcedureResult
from cvrs_core._results.selection import Selection
from cvrs_core._studies.links import EXAMPLE_BUDGET
from cvrs_core._studies.study import Plan, Study
from cvrs_core.models._source import Source


def study_behind(result: Selection | Decision) -> Study:
    """The study that gives this result."""
    if (made := result.data._made) and made.driven:
        output = {"output": result.data.output} if result.data.output != made.model.output else {}
        return Study(made.model, settings=result.settings | output, seed=made.seed)
    data = (isinstance(result, Decision) and result._given) or result.data
    study = Study(
        data.with_output(result.data.output),
        settings=result.settings,
        seed=1 if result.seed is None else result.seed,
    )
    if isinstance(result, Decision) and (result.seed is not None or len(result.data._origin) > 1):
        # How many rows there are depended on what they showed, so they are no first stage for another method.
        return replace(study, _plan=Plan(dict(study.settings), "", 0))
    return study


def for_analysis(study: Study, analysis: str, method: str | None) -> Study:
    """With a method of ``analysis``: the one named, or else the study's own, its plan's or the default."""
    if method is None and study.method.analysis == analysis:
        return study
    if method is None and analysis == "select" and study._plan and study._plan.first_stage:
        method = study._plan.settings["method"]
    return study.with_settings(method=find_method(analysis, method, study._crn).name)


def view_of(study: Study, analysis: str) -> Study:
    """The study as a page of ``analysis`` shows it. `decide` runs a model to the end."""
    seen = for_analysis(study, analysis, None)
    if analysis == "select":
        return seen if seen is study else seen.with_settings(delta=delta_of(study))
    if isinstance(seen.source, Replications):
        return seen
    if "delta" not in seen.settings and seen.settings.get("budget") == EXAMPLE_BUDGET:
        seen = seen.with_settings(budget=None)  # It was a cap, and without δ it would be spent.
    return seen if seen.finished else replace(seen, finished=True)


def delta_of(study: Study) -> float | None:
    """In the output's units; None for a percentage that the study cannot work out."""
    if not isinstance(delta := study.settings.get("delta"), str):
        return delta
    with suppress(InputError):
        return study.result.delta
    return None


def shared_settings(study: Study, *more: str) -> dict[str, Any]:
    """What the other analyses take over from the selection."""
    shared = only(study.settings, "confidence", "batch", "controls", *more) | {"best": study.best}
    return shared | ({"delta": delta_of(study)} if "delta" in shared else {})


def analysis_of(study: Study, function: Callable[..., Any], keywords: dict[str, Any]) -> Any:
    """Another analysis of the study's rows, less the systems that it excludes."""
    result = function(study._without_excluded(study.data), **keywords)
    return study._with_unanswered_noted(result) if isinstance(result, ProcedureResult) else result


def comparison_of(study: Study, **keywords: Any) -> Comparison:
    source = study._without_excluded(study.source)
    result = study._with_unanswered_noted(
        compare(source, **shared_settings(study) | keywords, seed=study.seed)
    )
    caveat = "How many runs were added depended on the first stage, but this method needs a fixed number."
    return result._unproved(Caveat("runs-chosen-by-data", caveat)) if study.extended else result


def race_rounds(study: Study) -> Iterator[Selection]:
    """A model's selection as it stands after each round."""
    job, model, seed = study._job, study._job.source, study.seed
    assert isinstance(model, Source)
    for sample, outcome in rounds(job, model, seed):
        assert isinstance(outcome, Selected)
        yield selection_from(job, table_used(job, model, sample, outcome, seed), outcome, seed)


def uploads_of(study: Study) -> tuple[Upload, ...]:
    """The parsed files that its rows came from, in the order in which they were added."""
    return study.source._origin if isinstance(study.source, Replications) else ()


def width_of(study: Study) -> float | None:
    """Of the interval for the best mean; δ until one is chosen."""
    return study._width or delta_of(study)


def with_width(study: Study, width: float | None) -> Study:
    return replace(study, _width=width)


def with_first_stage(study: Study) -> Study:
    """With n₀ fixed at what the table holds now, so that added rows are a second stage."""
    rows = min(study.base_data.counts.values()) // study.settings.get("batch", 1)
    return study.with_settings(n0=study.settings.get("n0", rows))
