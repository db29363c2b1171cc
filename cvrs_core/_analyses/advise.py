"""`advise`: which methods are valid for these data, what each would still cost, and one to use."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cvrs_core._analyses.diagnose import diagnose
from cvrs_core._analyses.estimate import batched_sample
from cvrs_core._analyses.job import make_job
from cvrs_core._analyses.select import select
from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._procedures.guarantee import WITHIN_DELTA
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.methods import methods_for
from cvrs_core._replications.table import Replications
from cvrs_core._results.advice import Advice


def advise(
    data: Replications,
    *,
    delta: float | None = None,
    best: str | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    one_round: bool = False,
) -> Advice:
    """Judge every method of `select`. ``one_round`` says that you can go back to the simulator only once.

    The recommendation ignores which systems are ahead: a method picked because it happens to have
    finished already would not keep its confidence.
    """
    batched_sample(data, batch)
    settings: dict[str, Any] = {"delta": delta, "best": best, "confidence": confidence, "batch": batch}
    make_job("select", data, **settings, method="anytime")
    rows = [
        _assess(data, method, settings | {"n0": None if method.sequential else n0})
        for method in methods_for("select").values()
    ]
    table = pd.DataFrame(rows).astype({"further": "Int64"})
    method, reason = _recommend(data, checks.flag("one_round", one_round))
    doubts = [
        found
        for found in diagnose(data, method=method, best=best, batch=batch).warnings
        if found.code != "crn-ineffective"
    ]
    reason = " ".join([reason, *(f"But first: {found.message} {found.advice}" for found in doubts)])
    return Advice(data=data, table=table, method=method, reason=reason)


def _assess(data: Replications, method: Method, settings: dict[str, Any]) -> dict[str, Any]:
    row = {"method": method.name, "valid": False, "further": None, "forecast": False}
    try:
        result = select(data, method=method.name, **settings)
    except InputError as error:
        return row | {"why": f"Cannot run. {error}"}
    guarantee, further = result.guarantee, sum(result.needed.values())
    if result.forecast is not None:
        further = max(result.forecast - result.replications, 0)
    why = guarantee.plain_caveat or (
        "A heuristic, with no guarantee." if guarantee.promise is None else "Proved."
    )
    if guarantee.status == "proved" and guarantee.promise != WITHIN_DELTA:
        why = "Proved only if the best leads by at least the difference that matters."
    return row | {
        "valid": guarantee.status == "proved",
        "further": further,
        "forecast": method.sequential and bool(further),
        "why": why,
    }


def _recommend(data: Replications, one_round: bool) -> tuple[str, str]:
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
