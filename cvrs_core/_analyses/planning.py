"""Works out what other methods and other values of δ would do with the same first stage."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvrs_core._analyses.methods import METHODS, make_job, methods_for
from cvrs_core._analyses.screen import Screening, screen
from cvrs_core._analyses.select import Selection
from cvrs_core._base.checks import only_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count
from cvrs_core._data.replications import Replications
from cvrs_core._diagnostics.controls import controls_in_doubt
from cvrs_core._procedures.method import Caveat, Method

# Comparing all pairs takes time in the square of the number of systems.
MOST_FOR_ALL_PAIRS = 2000
YARDSTICK = METHODS["rinott"]
VARIANTS = {
    "individual": {"method": "tns-i"},
    "best-bet": {"method": "tns-p", "screening": "best-bet"},
    "all-pair": {"method": "tns-p", "screening": "all-pair"},
    "sample-mean": {"method": "nsgs"},
}
"""The settings of `select` that screen in each way."""


@dataclass(frozen=True)
class Saving:
    """Sets a study's total replications beside the yardstick's: Rinott's procedure on plain averages."""

    total: int
    plain_total: int
    uses_controls: bool
    is_forecast: bool

    @property
    def saved(self) -> int:
        return self.plain_total - self.total

    @property
    def sentence(self) -> str:
        name = "Rinott's procedure on plain averages" if self.uses_controls else "Rinott's procedure"
        plain = f"From the same first stage, {name} would take {count(self.plain_total, 'replication')}"
        if self.saved == 0:
            return f"{plain}, just as many."
        takes = "is forecast to take" if self.is_forecast else "takes"
        change = f"{count(abs(self.saved), 'run')} {'fewer' if self.saved > 0 else 'more'}"
        cause = (
            "" if self.uses_controls else " No control is used, so the procedure alone makes the difference."
        )
        return f"{plain}; this method {takes} {self.total:,}, which is {change}.{cause}"


def saving_against_rinott(result: Selection, **first_stage: Any) -> Saving | None:
    """Compares a selection's total replications with those of Rinott's procedure.

    Returns None for that procedure itself, or if a known mean is in doubt. ``n0=`` gives a sequential method
    a first stage.
    """
    if result.method == YARDSTICK.name or (METHODS[result.method].sequential and result.race is None):
        return None
    if _rests_on_doubt(result):
        return None
    return Saving(
        result.forecast or result.planned,
        totals_by_delta(result, YARDSTICK, [result.delta], **first_stage)[0],
        result.guarantee.uses_controls,
        result.forecast is not None,
    )


def total_without_controls(result: Selection) -> int | None:
    """Returns the total that the same two-stage method would plan with ``controls=[]``.

    It is None if the method uses no control, or a doubted one.
    """
    if result.sizes is None or not result.guarantee.uses_controls or _rests_on_doubt(result):
        return None
    return totals_by_delta(result, METHODS[result.method], [result.delta], controls=[])[0]


def _rests_on_doubt(result: Selection) -> bool:
    return bool(controls_in_doubt(result.data, result._method, result.settings.get("controls")))


def suggested_delta(data: Replications) -> float:
    """Returns a round δ to start from.

    It is about the standard error of an average, or of the averages if nothing varies.
    """
    sample = data._sample
    systems = np.split(sample.values[-1], sample.starts[0, 1:])
    errors = [rows.std() / np.sqrt(len(rows)) for rows in systems if np.ptp(rows)]
    size = np.median(errors) if errors else sample.values[-1].std() / np.sqrt(len(systems))
    return float(f"{size:.1g}") or 1.0


def cost_curve(result: Selection) -> tuple[list[float], dict[str, list[int]]]:
    """Returns values of δ around the chosen one, and the totals of this method and the yardstick at each."""
    deltas = (result.delta * np.geomspace(0.25, 4, 17)).tolist()
    methods = dict.fromkeys([METHODS[result.method], YARDSTICK])
    return deltas, {method.label: totals_by_delta(result, method, deltas) for method in methods}


def totals_by_delta(result: Selection, method: Method, deltas: Iterable[float], **changes: Any) -> list[int]:
    """Returns the total that a two-stage ``method`` plans at each δ."""
    settings = (
        result.settings if method.name == result.method else _shared_settings(result, "confidence", "delta")
    )
    settings = settings | {"method": method.name} | changes
    job = make_job("select", result.data, **settings)
    assert isinstance(job.source, Replications)
    first = job.source._sample.head(job.options.n0 * job.batch)
    plans = (replace(job, options=replace(job.options, delta=delta)).apply(first) for delta in deltas)
    return [int(plan.required.sum()) * job.runs_each for plan in plans]


def variant_in_use(result: Selection) -> str | None:
    """Returns the name of the selection's screening step, if it has one."""
    settings = {"screening": "best-bet"} | result.settings
    return next((name for name, own in VARIANTS.items() if only_keys(settings, *own) == own), None)


def screening_of(result: Selection) -> Screening:
    """Returns the selection's screening step as a result of its own; if it has none, the default screening."""
    settings = _shared_settings(result)
    if result.screening is None:
        return screen(result.data, **settings, confidence=result.confidence)
    error = result.constants["alpha_screening"]
    assert isinstance(error, float)
    settings = _shared_settings(result, "paired_model")
    alone = screen(result.data, **settings, method=variant_in_use(result), confidence=1 - error)
    if result.settings.get("shrink"):
        caveat = "The threshold is lowered by δ, so it holds only if the best leads by that much."
        alone = alone._unproved(Caveat("lowered-threshold", caveat))
    return replace(alone, table=result.screening)


def screening_variants(result: Screening, delta: float) -> dict[str, Screening]:
    """Runs every screening method that can run on these data, at the same confidence."""
    variants = {}
    for name, method in methods_for("screen").items():
        settings = _shared_settings(result, "confidence", *method.options)
        if name != "all-pair" or len(result.table) <= MOST_FOR_ALL_PAIRS:
            with suppress(InputError):
                variants[name] = screen(result.data, **settings, method=name, delta=delta)
    return variants | {result.method: result}


def _shared_settings(result: Selection | Screening, *more: str) -> dict[str, Any]:
    return only_keys(result.settings, "best", "n0", "batch", "controls", *more)
