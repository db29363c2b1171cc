"""A decision's charts. The main one draws the very bounds that gave each system its status."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import in_own_sign
from cvrs_core._data.table import Replications, system_index
from cvrs_core._decide.certificate import Certificate
from cvrs_core._decide.limited import Limited
from cvrs_core._present.chart import Chart, Distances, make_chart
from cvrs_core._present.verdict import FAILS, Verdict


def distances_of(found: Certificate, systems: tuple[str, ...]) -> pd.DataFrame:
    """The table of `Distances` from the last of the leaders. Each rival's line ends at its best case."""
    output, leaders, rivals = found.output, found.leaders[0], found.rivals[0]
    estimate = output.estimate[0] - output.estimate[0, leaders[-1]]
    bound, against = estimate.copy(), np.full(len(systems), leaders[-1])
    # To be off a shortlist is to be behind all on it, so the bound that counts is the highest.
    weakest = len(leaders) - 1 - found.leads.upper[0, ::-1].argmax(axis=0)
    pairs = 0, weakest, np.arange(len(rivals))
    estimate[rivals], bound[rivals] = found.leads.estimate[pairs], found.leads.upper[pairs]
    against[rivals] = leaders[weakest]
    if found.out_by is not None and len(own := np.flatnonzero(found.out[0] & (bound >= 0))):
        against[own] = found.out_by[0, own]
        leads = output.leads(np.zeros_like(own), own, against[own], found.error)
        estimate[own], bound[own] = leads.estimate, leads.upper
    lower, upper = in_own_sign(output.sign, np.fmin(estimate, bound), bound)
    columns = {
        "estimate": output.sign * estimate + 0.0,
        "lower": lower,
        "upper": upper,
        "against": ["" if place == leaders[-1] else systems[place] for place in against],
    }
    return pd.DataFrame(columns, index=system_index(systems))


def rests_on_distances(verdict: Verdict) -> bool:
    """A fixed figure speaks for itself, and a leader that may break a limit rules nothing out."""
    return not verdict.objective.fixed and (not verdict.limits or verdict.safe is not None)


def distance_chart(
    verdict: Verdict,
    statuses: Sequence[str],
    distances: pd.DataFrame,
    limited: Sequence[Limited],
    versus_baseline: pd.DataFrame | None,
) -> Chart:
    if verdict.against_limits is not None:
        # One that fails a limit is out however good it is, so its best case is no part of the answer.
        fails, estimate = verdict.against_limits == FAILS, distances["estimate"]
        distances = distances.assign(
            **{end: distances[end].mask(fails, estimate) for end in ("lower", "upper")}
        )
    notes = ["Lines end at the best case: short of zero is ruled out"]
    if verdict.delta:
        notes.append(f"Shaded: better by under {verdict.delta_shown}")
    zero = "the last shortlisted one's" if verdict.shortlist else "the leader's"
    gains = None
    if versus_baseline is not None and verdict.gain and verdict.leaders != (verdict.gain.baseline,):
        gains = Distances(
            versus_baseline.rename(columns={"difference": "estimate"}),
            "the baseline's",
            origin=verdict.gain.baseline,
        )
    objective = Distances(distances, zero, notes, verdict.delta, verdict.leaders[-1])
    return make_chart(verdict, statuses, objective, _by_system(limited), gains)


def means_chart(
    verdict: Verdict,
    statuses: Sequence[str],
    table: pd.DataFrame,
    limited: Sequence[Limited],
    runs: Replications | None,
) -> Chart:
    return make_chart(verdict, statuses, table, _by_system(limited), runs=runs)


def _by_system(limited: Sequence[Limited]) -> list[pd.DataFrame]:
    return [one.rows.set_index("system") for one in limited]
