"""What other methods and other values of δ would do with the same first stage."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvrs_core._analyses.job import make_job
from cvrs_core._analyses.screen import screen
from cvrs_core._base.errors import InputError
from cvrs_core._base.mappings import only
from cvrs_core._base.text import count
from cvrs_core._procedures.guarantee import Caveat
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.methods import METHODS, methods_for
from cvrs_core._replications.table import Replications
from cvrs_core._results.screening import Screening
from cvrs_core._results.selection import Selection

# Comparing all pairs takes time in the square of the number of systems.
MOST_FOR_ALL_PAIRS = 2000


@dataclass(frozen=True)
class Saving:
    """A study's total replications beside those of the matching method on plain averages."""

    total: int
    plain_total: int
    plain_method: Method
    is_forecast: bool

    @property
    def saved(self) -> int:
        return self.plain_total - self.total

    @property
    def sentence(self) -> str:
        total = count(self.plain_total, "replication")
        plain = f"From the same first stage, plain averages ({self.plain_method.name}) would take {total}"
        if self.saved == 0:
            return f"{plain}, just as many."
        change = "fewer" if self.saved > 0 else "more"
        takes, share = (
            "is forecast to take" if self.is_forecast else "takes",
            abs(self.saved) / self.plain_total,
        )
        return f"{plain}; this method {takes} {self.total:,}, which is {share:.0%} {change}."


def saving(result: Selection) -> Saving | None:
    """None if the method is itself the plain one."""
    plain = _plain_counterpart(result)
    if plain.name == result.method or (METHODS[result.method].sequential and result.race is None):
        return None
    plain_total = totals_by_delta(result, plain, [result.delta])[0]
    return Saving(result.forecast or result.planned, plain_total, plain, result.forecast is not None)


def cost_curve(result: Selection) -> tuple[list[float], dict[str, list[int]]]:
    """Values of δ around the chosen one, and the totals of this method and the plain one."""
    deltas = (result.delta * np.geomspace(0.25, 4, 17)).tolist()
    methods = dict.fromkeys([METHODS[result.method], _plain_counterpart(result)])
    return deltas, {method.label: totals_by_delta(result, method, deltas) for method in methods}


def totals_by_delta(result: Selection, method: Method, deltas: Iterable[float]) -> list[int]:
    """The total that a two-stage ``method`` plans at each δ."""
    settings = (
        result.settings if method.name == result.method else _shared_settings(result, "confidence", "delta")
    )
    settings = settings | {"method": method.name}
    job = make_job("select", result.data, **settings)
    assert isinstance(job.source, Replications)
    first = job.source._sample.head(job.options.n0 * job.batch)
    plans = (replace(job, options=replace(job.options, delta=delta)).apply(first) for delta in deltas)
    return [int(plan.required.sum()) * job.batch for plan in plans]


def screening_of(result: Selection) -> Screening:
    """The selection's screening step as a result of its own; if it has none, the default screening."""
    settings = _shared_settings(result)
    if result.screening is None:
        return screen(result.data, **settings, confidence=result.confidence)
    method, error = METHODS[result.method], result.constants["alpha_screening"]
    assert isinstance(error, float)
    name = "individual" if method.controls else "sample-mean"
    if method.paired:
        name, settings = (
            result.settings.get("screening", "best-bet"),
            _shared_settings(result, "paired_model"),
        )
    alone = screen(result.data, **settings, method=name, confidence=1 - error)
    if result.settings.get("shrink"):
        caveat = "The threshold is lowered by δ, so it holds only if the best leads by that much."
        alone = alone._unproved(Caveat("lowered-threshold", caveat))
    return replace(alone, table=result.screening)


def screening_variants(result: Screening, delta: float) -> dict[str, Screening]:
    """Every screening method that can run on these data, at the same confidence."""
    variants = {}
    for name, method in methods_for("screen").items():
        settings = _shared_settings(result, "confidence", *method.options)
        if name != "all-pair" or len(result.table) <= MOST_FOR_ALL_PAIRS:
            with suppress(InputError):
                variants[name] = screen(result.data, **settings, method=name, delta=delta)
    return variants


def _plain_counterpart(result: Selection) -> Method:
    """The two-stage method on plain averages that screens if this one does."""
    return METHODS["rinott" if result.sizes is not None and result.screening is None else "nsgs"]


def _shared_settings(result: Selection | Screening, *more: str) -> dict[str, Any]:
    return only(result.settings, "best", "n0", "batch", "controls", *more)
