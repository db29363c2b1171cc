"""`advise`: which methods are valid for these data, what each would still cost, and one to use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._analyses.diagnose import diagnose
from cvrs_core._analyses.methods import LABELS, METHODS, make_job, methods_for
from cvrs_core._analyses.select import select
from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._data.replications import Replications, batched_sample
from cvrs_core._decide.decide import decide
from cvrs_core._decide.rule import DECIDE
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._procedures.method import WITHIN_DELTA, Method

_DECIDE_IN_ONE_ROUND = (
    "No method can promise a choice after one more round here. The plan of decide may be enough; if it is not, "
    "you still learn which system leads and how far from the best it can be."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Advice(Result):
    """Recommends a method for these data, and says why.

    ``table``: a row for each method, with valid, further (replications), forecast and why.
    """

    _derived = ("caution",)

    data: Replications
    method: str
    reason: str

    @property
    def sentence(self) -> str:
        return f"Recommended: {METHODS[self.method].label}. {self.reason}"

    @property
    def caution(self) -> str:
        return (
            "Choose once, before you run more. Taking whichever method finishes first weakens its guarantee."
        )

    def _cautions(self) -> list[str]:
        return [self.caution]

    def _brief(self) -> pd.DataFrame:
        further = [
            "" if pd.isna(runs) else f"{'about ' if forecast else ''}{runs:,.0f}"
            for runs, forecast in zip(self.table["further"], self.table["forecast"], strict=True)
        ]
        return self.table[["method", "valid"]].assign(further_runs=further, why=self.table["why"])

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.lab import advice_figure

        return {"costs": lambda: advice_figure(self.table, LABELS)}


def advise(
    data: Replications,
    *,
    delta: float | str | None = None,
    best: str | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    one_round: bool = False,
    look: int | None = None,
) -> Advice:
    """Judge `decide` and every method of `select`. ``one_round``: you can go back to the simulator only once.

    The recommendation ignores which systems are ahead: a method picked because it happens to have
    finished already would not keep its confidence.

    Args:
        n0: The first stage of each system, for the two-stage methods.
        delta, best, confidence, batch, look: As in `decide`.
    """
    batched_sample(data, batch)
    settings: dict[str, Any] = {"delta": delta, "best": best, "confidence": confidence, "batch": batch}
    make_job("decide", data, **settings, look=look)
    shape = _evidence_against_normal(data, best, batch)
    rows = {
        method.name: _method_row(data, method, settings | {"n0": None if method.sequential else n0}, shape)
        for method in methods_for("select").values()
    }
    rows[DECIDE.name] = _method_row(data, DECIDE, settings | {"look": look}, shape)
    table = pd.DataFrame(list(rows.values())).astype({"further": "Int64"})
    method, reason = _method_for_normal_noise(data, checks.flag("one_round", one_round))
    if shape:
        obstacle = f"{shape}, and the other methods rest on normal noise."
    elif delta is None:
        obstacle = "It alone needs no δ."
    elif np.ptp(data._sample.counts) and not (one_round and n0):
        obstacle = "The systems have unequal numbers of runs, which it takes as they are."
    elif rows[method]["further"] is None:
        obstacle = f"{method} cannot run on these rows and settings."
    else:
        obstacle = ""
    if obstacle:
        method, reason = DECIDE.name, f"{obstacle} {_DECIDE_IN_ONE_ROUND if one_round else DECIDE.summary}"
    else:
        reason += (
            " If the output may be skewed or have rare large values, use decide, which guards against skew."
        )
    doubts = [
        found
        for found in diagnose(data, method=method, best=best, batch=batch).warnings
        if found.code != "crn-ineffective"
    ]
    reason = " ".join([reason, *(f"But first: {found.message} {found.advice}" for found in doubts)])
    return Advice(data=data, table=table, method=method, reason=reason)


def _evidence_against_normal(data: Replications, best: str | None, batch: int) -> str:
    """Says what speaks against normal noise, if anything does."""
    sample = batched_sample(data, batch)
    if np.array_equal(np.unique(sample.values[-1]), [0, 1]):
        return "The output is yes or no"
    for rows in np.split(sample.values[-1], sample.starts[0, 1:]):
        if np.unique(rows, return_counts=True)[1].max() > max(len(rows) / 2, 1):
            return "Most runs of a system give one and the same value"
    # tns-p is checked on each system's noise and on the differences.
    codes = [found.code for found in diagnose(data, method="tns-p", best=best, batch=batch).warnings]
    return "The noise is skewed or has outliers" if "non-normal" in codes else ""


def _method_row(data: Replications, method: Method, settings: dict[str, Any], shape: str) -> dict[str, Any]:
    """Returns a method's row of the table: whether it is valid here, why, and the runs it still needs."""
    row = {"method": method.name, "valid": False, "further": None, "forecast": False}
    try:
        result = (decide if method is DECIDE else select)(data, method=method.name, **settings)
    except InputError as error:
        return row | {"why": f"Cannot run. {error}"}
    guarantee, further = result.guarantee, result.planned - result.replications
    if result.forecast is not None:
        further = max(result.forecast - result.replications, 0)
    why = guarantee.plain_caveat or (
        "A heuristic, with no guarantee." if guarantee.promise is None else "Proved."
    )
    if guarantee.status == "proved" and guarantee.promise != WITHIN_DELTA:
        why = "Proved only if the best leads by at least the difference that matters."
    valid = guarantee.status in ("proved", "measured")
    if valid and method.guarded:
        why = str(guarantee)
    elif valid and shape:
        valid, why = False, f"{shape}, but its proof needs normal noise."
    return row | {
        "valid": valid,
        "further": further,
        "forecast": method.sequential and bool(further),
        "why": why,
    }


def _method_for_normal_noise(data: Replications, one_round: bool) -> tuple[str, str]:
    """Returns the method to recommend if the noise is normal, and the reason."""
    if not one_round:
        kind = "common" if data.crn else "independent"
        return "anytime", (
            f"Its guarantee is proved for {kind} random numbers and any true means, it stops as soon as the "
            "answer is clear, and you may look after every batch."
        )
    if data.crn:
        return (
            "nelson-matejcik",
            "It is the two-stage method whose guarantee is proved under common random numbers.",
        )
    if data.controls:
        return "tns-i", "It needs one more round, uses your controls, and is proved for independent systems."
    return "nsgs", "It needs one more round, drops clear losers first, and is proved for independent systems."
