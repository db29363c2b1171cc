"""What each trial achieved."""

import numpy as np

from cvrs_core._analyses.job import Job
from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._base.requirements import limits_from
from cvrs_core._procedures.decide import BASELINE, LIMITS, Decided, versus
from cvrs_core._procedures.outcomes import BestMeanLimits, Compared, Outcome, Screened, Selected
from cvrs_core._procedures.second_stage import lead_over_others
from cvrs_core._replications.sample import Sample

Scores = dict[str, Floats | Ints | Bools]
"""Arrays of shape (trials,) or, for names that start with ``each_``, (trials, systems)."""


def score(job: Job, outcome: Outcome, sample: Sample, truths: dict[str, Floats]) -> Scores:
    """Without the true means, only effort and subsets. A trial that did not finish counts as a miss."""
    required, available = outcome.required * job.batch, sample.counts
    used, further = outcome.used(available // job.batch) * job.batch, outcome.required > job.options.n0
    decided = np.asarray((required <= available).all(axis=1))
    if isinstance(outcome, Selected):
        decided = outcome.selected >= 0
    if isinstance(outcome, Decided):
        decided = decided | ~outcome.kept.any(axis=1) | (not job.options.delta)
    scores: Scores = {
        "replications": used.sum(axis=1) + job.pilot,
        "decided": decided,
        "second_stage": further.mean(axis=1),
        "each_replications": used,
        "each_second_stage": further,
    }
    if isinstance(outcome, Screened | Selected | Compared):
        scores |= {"subset_size": outcome.kept.sum(axis=1), "each_kept": outcome.kept}
    if isinstance(outcome, Selected):
        scores["each_selected"] = outcome.selected[:, None] == np.arange(job.options.k)
    limited = [name for name, _ in limits_from(job.options[LIMITS])]
    if not {job.options.output, *limited} <= set(truths):
        return scores
    truth = job.sign * truths[job.options.output]
    if isinstance(outcome, Decided):
        return scores | _claims_of(job, outcome, sample, decided, truth, truths)
    return scores | _correctness(job, outcome, decided, truth)


def _claims_of(
    job: Job, outcome: Decided, sample: Sample, decided: Bools, truth: Floats, truths: dict[str, Floats]
) -> Scores:
    """``pgs``: all that the headline says is true. ``pcs``: the leaders are truly the ones sought."""
    looks, rounding = outcome.state, 1e-12 * np.abs(truth).max()
    feasible, tolerable = np.ones((2, len(truth)), dtype=bool)
    for name, limit in limits_from(job.options[LIMITS]):
        feasible &= limit._side * (truths[name] - limit.limit) <= 0
        tolerable &= limit._side * (truths[name] - limit._allowed) <= 0
    merit, leading = np.where(feasible, truth, -np.inf), np.zeros(outcome.kept.shape, dtype=bool)
    np.put_along_axis(leading, looks.leaders, True, 1)
    shortfall = np.where(leading, -np.inf, merit).max(axis=1) - truth[looks.leaders].min(axis=1) - rounding
    allowed, none = tolerable[looks.leaders].all(axis=1), ~outcome.kept.any(axis=1)
    claimed = np.where(looks.delta > 0, looks.delta, looks.worst_gap)
    true = np.where(none, not feasible.any(), (allowed & (shortfall <= claimed)) | (claimed == np.inf))
    sought = feasible & (merit >= np.sort(merit)[-looks.leaders.shape[1]] - rounding)
    scores: Scores = {
        "pcs": decided & np.where(none, not feasible.any(), allowed & (shortfall <= 0)),
        "best_kept": (outcome.kept & sought).sum(axis=1) >= min(looks.leaders.shape[1], sought.sum()),
        "each_selected": leading & (decided & ~none)[:, None],
    }
    if baseline := job.options[BASELINE]:
        place = job.options.systems.index(baseline)
        gains = np.delete(truth, place) - truth[place]
        output = looks.objective(job.prepared(sample).head(looks.used))
        bounds, lower = versus(output, np.arange(len(looks.used)), place, looks.error)
        scores["coverage"] = ((lower <= gains + rounding) & (gains - rounding <= bounds.upper)).all(axis=1)
        true &= scores["coverage"]
    return scores | {"pgs": decided & true}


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
    scores |= {"pcs": shortfall <= rounding, "pgs": shortfall <= job.options.delta + rounding}
    return scores | ({"coverage": covered & decided} if outcome.has_intervals else {})
