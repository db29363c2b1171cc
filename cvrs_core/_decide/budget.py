"""Sharing out a fixed number of further runs."""

from dataclasses import dataclass, replace

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._decide.certificate import Certificate
from cvrs_core._decide.kinds import Bounds
from cvrs_core._decide.plan import reach_at

CERTAIN = 1e-200
"""The δ of a budget, which is spent until the best is known outright."""
_HALVINGS = 14
_DOUBT = 3
"""The standard errors added to each margin, so that one that is small by luck does not take all the runs."""


@dataclass(frozen=True)
class _Level:
    """Brings each open series to the rows at which its margin is √``evidence`` standard errors, as OCBA does."""

    evidence: Floats

    def steps(self, bounds: Bounds, open_: Bools, margin: Floats, error: float) -> Ints:
        variance = (
            bounds.variance + np.nan_to_num(bounds.ceiling) ** 2 / bounds.n + bounds.unseen**2 / bounds.n
        )
        width = np.maximum(margin, 0) + _DOUBT * np.sqrt(variance / bounds.n) + 1e-100
        evidence = self.evidence.reshape(-1, *[1] * (margin.ndim - 1))
        # A series without a bound grows as fast as a tied one.
        goal = np.where(np.isinf(bounds.upper), evidence * bounds.n, evidence * variance / width**2)
        return np.asarray(open_ * np.clip(np.ceil(goal - bounds.n), 0, 1e13), dtype=np.int64)


def best_use(found: Certificate, runs: Ints) -> Ints:
    """(trials, systems): ``runs`` in all, where they are likeliest to change the answer; none if it is certain."""
    # A leader's early luck stays in the rows that it shares with a paused rival, so their own estimates count too.
    estimate, trials = found.output.estimate, np.arange(len(runs))[:, None]
    apart = estimate[trials, found.rivals][:, None] - estimate[trials, found.leaders][..., None]
    found = replace(found, leads=replace(found.leads, estimate=np.maximum(found.leads.estimate, apart)))
    exact = np.full(len(runs), CERTAIN)
    low, high = np.full(len(runs), -2.0), np.full(len(runs), 25.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = found.further_rows(exact, _Level(np.exp(middle))).sum(axis=1) >= runs
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return scaled(found.further_rows(exact, _Level(np.exp(high))), runs)


def gap_after(found: Certificate, more: Ints) -> Floats:
    """The worst gap to expect once these rows are in, if the estimates hold."""
    leads, trials = found.leads, np.arange(len(more))[:, None]
    added = np.minimum(
        more[trials, found.rivals][:, None] + leads.spare,
        more[trials, found.leaders][..., None] + leads.spare_of_rival,
    )
    later = np.minimum(leads.estimate, 0) + reach_at(leads, leads.n + added, found.error)
    later = np.where(leads.n + added < leads.least, np.inf, later)
    return np.asarray(
        np.where((added > 0) & (found.threats > 0), later, found.threats).max(axis=(1, 2), initial=0)
    )


def scaled(more: Ints, total: Ints) -> Ints:
    """In the same proportions, but ``total`` in each trial that asks for any."""
    running = np.cumsum(more, axis=1, dtype=float)
    shares = running / np.maximum(running[:, -1:], 1)
    return np.asarray(np.diff(np.round(shares * total[:, None]), prepend=0), dtype=np.int64)
