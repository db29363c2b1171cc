"""What each trial achieved."""

import numpy as np

from cvrs_core._analyses.job import Job
from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._procedures.decide import Decided
from cvrs_core._procedures.outcomes import BestMeanLimits, Compared, Outcome, Screened, Selected
from cvrs_core._procedures.second_stage import lead_over_others

Scores = dict[str, Floats | Ints | Bools]
"""Arrays of shape (trials,) or, for names that start with ``each_``, (trials, systems)."""


def score(job: Job, outcome: Outcome, available: Ints, true_means: Floats | None) -> Scores:
    """Without ``true_means``, only effort and subsets. A trial that did not finish counts as a miss."""
    required = outcome.required * job.batch
    used, further = outcome.used(available // job.batch) * job.batch, outcome.required > job.options.n0
    decided = np.asarray((required <= available).all(axis=1))
    if isinstance(outcome, Selected):
        decided = outcome.selected >= 0
    scores: Scores = {
        "replications": used.sum(axis=1),
        "decided": decided,
        "second_stage": further.mean(axis=1),
        "each_replications": used,
        "each_second_stage": further,
    }
    if isinstance(outcome, Screened | Selected | Compared):
        scores |= {"subset_size": outcome.kept.sum(axis=1), "each_kept": outcome.kept}
    if isinstance(outcome, Selected):
        scores["each_selected"] = outcome.selected[:, None] == np.arange(job.options.k)
    return (
        scores if true_means is None else scores | _correctness(job, outcome, decided, job.sign * true_means)
    )


def _correctness(job: Job, outcome: Outcome, decided: Bools, truth: Floats) -> Scores:
    rounding = 1e-12 * np.abs(truth).max()
    gap = truth.max() - truth
    if isinstance(outcome, BestMeanLimits):
        return {
            "coverage": (outcome.lower <= truth.max() + rounding) & (truth.max() - rounding <= outcome.upper)
        }
    assert isinstance(outcome, Screened | Selected | Compared)
    best_kept = np.asarray((outcome.kept & (gap <= rounding)).any(axis=1))
    scores: Scores = {"pcs": best_kept, "best_kept": best_kept}
    if isinstance(outcome, Screened):
        return scores
    among = outcome.kept | isinstance(outcome, Compared)
    lead = lead_over_others(np.broadcast_to(truth, among.shape), among)
    # A limit that is NaN claims nothing, so it cannot miss.
    covered = np.asarray(~((lead < outcome.lower - rounding) | (lead > outcome.upper + rounding)).any(axis=1))
    if isinstance(outcome, Compared):
        return scores | {"coverage": covered, "useful": covered & (outcome.kept.sum(axis=1) == 1)}
    shortfall = np.where(decided, pick(np.broadcast_to(gap, among.shape), outcome.selected), np.inf)
    scores |= {
        "pcs": shortfall <= rounding,
        "pgs": shortfall
        <= (outcome.state.delta if isinstance(outcome, Decided) else job.options.delta) + rounding,
    }
    return scores | ({"coverage": covered & decided} if outcome.has_intervals else {})
