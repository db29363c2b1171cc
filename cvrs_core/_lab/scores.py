"""What each trial achieved."""

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._base.requirements import limits_from
from cvrs_core._data.sample import Sample
from cvrs_core._decide.question import Question
from cvrs_core._decide.rule import STATEMENTS, Decided, statements
from cvrs_core._jobs.job import Job, conditions_of
from cvrs_core._procedures.outcomes import BestMeanLimits, Compared, Outcome, Screened, Selected
from cvrs_core._procedures.second_stage import lead_over_others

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
        "replications": (used.sum(axis=1) + job.pilot) * conditions_of(job.source),
        "decided": decided,
        "second_stage": further.mean(axis=1),
        "each_replications": used,
        "each_second_stage": further,
    }
    if isinstance(outcome, Screened | Selected | Compared):
        scores |= {"subset_size": outcome.kept.sum(axis=1), "each_kept": outcome.kept}
    if isinstance(outcome, Selected):
        scores["each_selected"] = outcome.selected[:, None] == np.arange(job.options.k)
    if not {job.source.output, *(name for name, _ in limits_from(job.settings.get("limits")))} <= set(truths):
        return scores
    truth = job.sign * truths[job.source.output]
    if isinstance(outcome, Decided) and isinstance(job.options, Question):
        return scores | _claims_of(job.options, outcome, job.prepared(sample), decided, truth, truths)
    return scores | _correctness(job, outcome, decided, truth)


def _claims_of(
    question: Question,
    outcome: Decided,
    sample: Sample,
    decided: Bools,
    truth: Floats,
    truths: dict[str, Floats],
) -> Scores:
    """``pgs``: all that the headline says is true. ``pcs``: the leaders are truly the ones sought."""
    leaders, rounding = outcome.leaders, 1e-12 * np.abs(truth).max()
    feasible, tolerable = np.ones((2, len(truth)), dtype=bool)
    for measure in question.limits:
        assert measure.limit is not None
        feasible &= measure.sign * (truths[measure.column] - measure.limit.limit) <= 0
        tolerable &= measure.sign * (truths[measure.column] - measure.limit._allowed) <= 0
    merit, leading = np.where(feasible, truth, -np.inf), np.zeros(outcome.kept.shape, dtype=bool)
    np.put_along_axis(leading, leaders, True, 1)
    shortfall = np.where(leading, -np.inf, merit).max(axis=1) - truth[leaders].min(axis=1) - rounding
    allowed, none = tolerable[leaders].all(axis=1), ~outcome.kept.any(axis=1)
    claimed = np.where(outcome.delta > 0, outcome.delta, outcome.worst_gap)
    true = np.where(none, not feasible.any(), (allowed & (shortfall <= claimed)) | (claimed == np.inf))
    sought = feasible & (merit >= np.sort(merit)[-question.top] - rounding)
    scores: Scores = {
        "pcs": decided & np.where(none, not feasible.any(), allowed & (shortfall <= 0)),
        "best_kept": (outcome.kept & sought).sum(axis=1) >= min(question.top, sought.sum()),
        "each_selected": leading & (decided & ~none)[:, None],
    }
    if any(kind.bounds_needed(question) for kind in STATEMENTS):
        scores["coverage"] = _statements_hold(question, outcome, sample, truth)
        true &= scores["coverage"]
    return scores | {"pgs": decided & true}


def _statements_hold(question: Question, outcome: Decided, sample: Sample, truth: Floats) -> Bools:
    """Each trial's, at the look where it stopped."""
    hold, stopped = np.ones(len(outcome.rows), dtype=bool), outcome.looks_before * bool(question.look)
    for looks in np.unique(stopped).tolist():
        trials, then = np.flatnonzero(stopped == looks), question.later(looks)
        output = then.seen(then.objective, sample.of_trials(trials, outcome.rows[trials]))
        hold[trials] = np.all([statement.holds(truth) for statement in statements(then, output)], axis=0)
    return hold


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
