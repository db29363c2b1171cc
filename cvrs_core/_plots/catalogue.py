"""The figures that each kind of result can draw. The first is its main one."""

from collections.abc import Callable
from functools import partial

import numpy as np
import plotly.graph_objects as go

from cvrs_core._base import checks
from cvrs_core._plots.controls import break_even_figure, worth_figure
from cvrs_core._plots.estimates import estimate_figure
from cvrs_core._plots.lab import advice_figure, agreement_figure, effort_figure, sweep_figure
from cvrs_core._plots.race import race_figure
from cvrs_core._plots.screening import threshold_figure
from cvrs_core._plots.selection import best_mean_figure, interval_figure, size_figure, verdict_figure
from cvrs_core._results.advice import Advice
from cvrs_core._results.best_mean import BestMean
from cvrs_core._results.comparison import Comparison
from cvrs_core._results.control_choice import ControlChoice
from cvrs_core._results.diagnosis import Diagnosis
from cvrs_core._results.estimates import Estimates
from cvrs_core._results.evaluation import Evaluation, Sweep
from cvrs_core._results.reproduction import Reproduction
from cvrs_core._results.result import Result
from cvrs_core._results.screening import Screening
from cvrs_core._results.selection import Selection

Drawings = dict[str, Callable[[], go.Figure]]


def drawings(result: Result) -> Drawings:
    match result:
        case Selection():
            return _selection_drawings(result)
        case Screening():
            return {"screening": partial(threshold_figure, result, result.table)}
        case Comparison():
            return {"intervals": partial(interval_figure, result), "verdict": partial(verdict_figure, result)}
        case BestMean():
            return {"interval": partial(best_mean_figure, result), "sizes": partial(size_figure, result)}
        case ControlChoice():
            return {"worth": partial(worth_figure, result), "break-even": partial(break_even_figure, result)}
        case Evaluation():
            return {"replications": partial(effort_figure, result)}
        case Sweep():
            return {measure: partial(sweep_figure, result, measure) for measure in result.measures}
        case Reproduction():
            return {"agreement": partial(agreement_figure, result)}
        case Advice():
            return {"costs": partial(advice_figure, result)}
        case Diagnosis():
            found: Drawings = {}
            for finding in result.findings:
                found.setdefault(finding.code, finding.plot)
            return found | drawings(result._estimates)
        case Estimates():
            return {"estimates": partial(estimate_figure, result)}
    raise TypeError(f"No figure is defined for {type(result).__name__}.")


def figure(result: Result, kind: str | None) -> go.Figure:
    available = drawings(result)
    return available[next(iter(available)) if kind is None else checks.choice("kind", kind, available)]()


def _selection_drawings(result: Selection) -> Drawings:
    available: Drawings = {"verdict": partial(verdict_figure, result, result.selected)}
    if result.race is not None:
        available["race"] = partial(race_figure, result)
    if np.isfinite(result.table[["lower", "upper"]]).all(axis=1).any():
        available["intervals"] = partial(interval_figure, result, result.delta)
    if result.screening is not None:
        available["screening"] = partial(threshold_figure, result, result.screening)
    return available | {"sizes": partial(size_figure, result)}
