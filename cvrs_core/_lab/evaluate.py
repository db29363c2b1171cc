"""`evaluate` and `sweep` with their results: repeat procedures on a model, and score them.

Trials run in chunks, which bounds the memory.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import cycle, islice, product
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cvrs_core._analyses.keywords import LabKeywords
from cvrs_core._analyses.methods import LABELS, METHODS, OPTIONS, make_job
from cvrs_core._base import checks
from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._base.checks import MAX_SYSTEMS
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import limits_from
from cvrs_core._base.text import count, number, percent
from cvrs_core._data.replications import system_index
from cvrs_core._data.sample import Sample
from cvrs_core._decide.question import Question
from cvrs_core._decide.rule import STATEMENTS, DecideOutcome, certify, statements
from cvrs_core._jobs.automatic_controls import with_sources
from cvrs_core._jobs.driver import drive
from cvrs_core._jobs.job import Job, condition_count, narrow_source
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._present.table import Exhibit
from cvrs_core._procedures.method import BestMeanLimits, Compared, Guarantee, Outcome, Screened, Selected
from cvrs_core._procedures.stages import lead_over_others
from cvrs_core._simulators.execution import CheckpointPath, Execution, Progress, running_source
from cvrs_core.models import Normal
from cvrs_core.models._source import Source

MEASURES = {
    "pcs": "Correct selection",
    "pgs": "Selection within δ",
    "coverage": "Intervals cover",
    "useful": "Correct and useful",
    "best_kept": "Best system kept",
    "decided": "Finished within budget",
    "replications": "Total replications",
    "subset_size": "Subset size",
    "second_stage": "Share with further runs",
}
FACTORS = {
    "k": "Number of systems",
    "r_squared": "Noise that the control explains (R²)",
    "correlation": "Correlation of the residuals",
    "delta": "Smallest difference that matters (δ)",
    "n0": "First-stage replications (n₀)",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """Says how often a method was right and what it cost, as means over the trials.

    A measure that does not apply is None. ``table`` has them by system.
    """

    method: str
    settings: dict[str, Any]
    guarantee: Guarantee
    trials: int
    seed: int
    replications: float
    decided: float
    second_stage: float
    pcs: float | None = None
    """A truly best system was selected or, for a method that selects none, kept."""
    pgs: float | None = None
    coverage: float | None = None
    useful: float | None = None
    """The intervals covered, and ruled out all but the best."""
    best_kept: float | None = None
    subset_size: float | None = None
    std_errors: dict[str, float]
    subset_sizes: dict[int, float]
    """The share of trials that ended with each size."""

    @property
    def sentence(self) -> str:
        facts = [f"{number(self.replications)} replications on average"]
        name = "coverage" if self.pcs is None or METHODS[self.method].analysis == "compare" else "pcs"
        target = percent(self.settings["confidence"])
        if self.pgs is not None and (counted := self._counted):
            right = f"{round(self.pgs * self.trials):,} of them (confidence {target})"
            facts = [f"the whole answer was right in {right}", *facts]
            return f"{METHODS[self.method].label}, {count(self.trials, 'trial')}: {', with '.join(facts)}. {counted}"
        if (rate := getattr(self, name)) is not None:
            facts.insert(
                0, f"{MEASURES[name].lower()} in {round(rate * self.trials):,} of them (confidence {target})"
            )
        return f"{METHODS[self.method].label}, {count(self.trials, 'trial')}: {', with '.join(facts)}."

    @property
    def _counted(self) -> str:
        """Says what a right answer is, for the questions of `decide` that go beyond the best system."""
        asked = self.settings
        gap = "δ" if "delta" in asked else "the gap stated"
        spent = self.method == "decide" and "budget" in asked and "delta" not in asked
        if "limits" in asked:
            right = (
                f"the choice is within tolerance of every limit and no system that meets them beats it by more than "
                f"{gap}, or none meets them and the answer says so"
            )
        elif "top" in asked:
            right = f"no system left off the shortlist of {asked['top']} beats one on it by more than {gap}"
        elif spent or "baseline" in asked:
            right = f"the leader is within {gap} of the best"
        else:
            return ""
        baseline = "; and every interval against the baseline holds" if "baseline" in asked else ""
        return f"Right means that {right}{baseline}."

    def _details(self) -> list[str]:
        return [f"Seed {self.seed}. {self.guarantee}"]

    def _brief(self) -> pd.DataFrame:
        rows = [
            (label, number(getattr(self, name)), number(self.std_errors[name], 2))
            for name, label in MEASURES.items()
            if name in self.std_errors
        ]
        return pd.DataFrame(rows, columns=["measure", "mean", "standard error"])

    def _exhibits(self) -> list[Exhibit]:
        return [Exhibit("Measures", self._brief(), heading="Over all the trials:")]

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.lab import effort_figure

        return {"replications": lambda: effort_figure(self.table)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """Sets the evaluations of several methods, or values of a factor, side by side.

    ``table``: a row for each value of the factor and each method, with every measure and its ``_se``.
    """

    factor: str | None
    confidence: float
    seed: int

    @property
    def measures(self) -> list[str]:
        return sorted(
            (name for name in MEASURES if name in self.table), key=lambda name: name != "replications"
        )

    @property
    def sentence(self) -> str:
        methods = count(self.table["method"].nunique(), "method")
        over = (
            f" at {count(self.table[self.factor].nunique(), 'value')} of {self.factor}" if self.factor else ""
        )
        return f"{methods}{over}, up to {count(self.table['trials'].max(), 'trial')} each, seed {self.seed}."

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.lab import sweep_figure

        return {
            measure: partial(
                sweep_figure, self.table, measure, self.factor, MEASURES | FACTORS | LABELS, self.confidence
            )
            for measure in self.measures
        }


Scores = dict[str, Floats | Ints | Bools]
"""Each measure's values, of shape (trials,) or, for names that start with ``each_``, (trials, systems)."""
MAX_TRIALS = 10**6
_FIRST_CHUNK, _CHUNK_GROWTH = 4, 8
SETTING_FACTORS = ("delta", "n0")


def score(job: Job, outcome: Outcome, sample: Sample, truths: dict[str, Floats]) -> Scores:
    """Scores each trial's effort and correctness.

    Without the true means it scores only effort and subsets. A trial that did not finish counts as a miss.
    """
    required, available = outcome.required * job.batch, sample.counts
    used, further = outcome.used(available // job.batch) * job.batch, outcome.required > job.options.n0
    decided = np.asarray((required <= available).all(axis=1))
    if isinstance(outcome, Selected):
        decided = outcome.selected >= 0
    if isinstance(outcome, DecideOutcome):
        decided = decided | ~outcome.kept.any(axis=1) | (not job.options.delta)
    scores: Scores = {
        "replications": (used.sum(axis=1) + job.pilot) * condition_count(job.source),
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
    if isinstance(outcome, DecideOutcome) and isinstance(job.options, Question):
        return scores | _decide_scores(job.options, outcome, job.prepared(sample), decided, truth, truths)
    return scores | _procedure_scores(job, outcome, decided, truth)


def _decide_scores(
    question: Question,
    outcome: DecideOutcome,
    sample: Sample,
    decided: Bools,
    truth: Floats,
    truths: dict[str, Floats],
) -> Scores:
    """Scores what `decide` claimed in each trial against the true means.

    ``pgs``: all that the headline says is true. ``pcs``: the leaders are truly the ones sought.
    """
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


def _statements_hold(question: Question, outcome: DecideOutcome, sample: Sample, truth: Floats) -> Bools:
    """Says for each trial whether its further statements are true, at the look where it stopped."""
    hold, stopped = np.ones(len(outcome.rows), dtype=bool), outcome.looks_before * bool(question.look)
    for looks in np.unique(stopped).tolist():
        trials, then = np.flatnonzero(stopped == looks), question.later(looks)
        then = replace(then, earlier=outcome.earlier(trials))
        output = certify(then, sample.of_trials(trials, outcome.rows[trials])).output
        hold[trials] = np.all([statement.holds(truth) for statement in statements(then, output)], axis=0)
    return hold


def _procedure_scores(job: Job, outcome: Outcome, decided: Bools, truth: Floats) -> Scores:
    """Scores the outcome of a paper's procedure against the true means."""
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


def evaluate(
    model: Source,
    *,
    method: str | None = None,
    trials: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
    **settings: Unpack[LabKeywords],
) -> Evaluation:
    """Run ``method`` in independent ``trials``, and measure how often it is right and what it costs.

    Trial 1 is the run that the method's function makes with the same seed.

    Args:
        model: A built-in model or a `Simulator`.
        method: A name from docs/methods.md; by default the one that `select` would use.
        trials: How often to repeat the whole method.
        progress: Called with the trials done and their total.
        seed, workers, executor, checkpoint, timeout: As in `decide`.
        settings: The keywords of the method's own function, such as `decide` or `select`.
    """
    asked: dict[str, Any] = dict(settings)
    execution = Execution(workers, executor, checkpoint, timeout=timeout)
    with running_source(narrow_source(model, asked), seed, execution) as (model, seed):
        for result in partial_evaluations(model, method, trials, seed, asked):
            if progress:
                progress(result.trials, trials)
    return result


def partial_evaluations(
    model: Source, method: str | None, trials: int, seed: int, settings: dict[str, Any]
) -> Iterator[Evaluation]:
    """Runs the trials in chunks, and yields the result so far after each."""
    if not isinstance(model, Source):
        raise InputError(
            "The lab repeats a simulation, which a table cannot do. Give a model or a cv.Simulator."
        )
    analysis = "select" if method is None else METHODS[checks.choice("method", method, METHODS)].analysis
    job, trials = (
        make_job(analysis, model, method=method, **settings),
        checks.whole("trials", trials, 1, MAX_TRIALS),
    )
    job, model = with_sources(job, model, seed)
    tally, size = _ScoreSums(), _FIRST_CHUNK
    rows = max(int(job.options.n0.sum()) * job.batch, job.options.k**2 // 4)
    while tally.trials < trials:
        size = max(1, min(size, model._rows_at_once // rows))
        chunk = range(tally.trials, min(tally.trials + size, trials))
        sample, outcome = drive(job, model, seed, chunk)
        tally.add(score(job, outcome, sample, model._truths), len(chunk))
        rows, size = max(rows, int(sample.counts.sum()) // len(chunk)), size * _CHUNK_GROWTH
        yield _evaluation(job, model, tally, seed)


@dataclass
class _ScoreSums:
    """Accumulates the sums and sums of squares of the scores."""

    trials: int = 0
    sums: dict[str, Floats] = field(default_factory=dict)
    subset_sizes: Counter[int] = field(default_factory=Counter)

    def add(self, scores: Scores, trials: int) -> None:
        self.trials += trials
        for name, values in scores.items():
            floats = values.astype(float)
            self.sums[name] = self.sums.get(name, 0) + np.array([floats.sum(axis=0), (floats**2).sum(axis=0)])
        if "subset_size" in scores:
            self.subset_sizes.update(scores["subset_size"].tolist())

    def mean_and_error(self, name: str) -> tuple[Floats, Floats]:
        mean, square = self.sums[name] / self.trials
        return mean, np.sqrt(np.maximum(square - mean**2, 0) / (self.trials - 1 or np.nan))


def _evaluation(job: Job, model: Source, tally: _ScoreSums, seed: int) -> Evaluation:
    columns = {} if model._truth is None else {"true_mean": model._truth}
    means: dict[str, Any] = {}
    errors = {}
    for name in tally.sums:
        mean, error = tally.mean_and_error(name)
        if name.startswith("each_"):
            columns |= {name.removeprefix("each_"): mean, f"{name.removeprefix('each_')}_se": error}
        else:
            means[name], errors[name] = float(mean), float(error)
    return Evaluation(
        table=pd.DataFrame(columns, index=system_index(model.systems)),
        method=job.method.name,
        settings=job.settings,
        guarantee=job.guarantee,
        trials=tally.trials,
        seed=seed,
        std_errors=errors,
        subset_sizes={size: times / tally.trials for size, times in sorted(tally.subset_sizes.items())},
        **means,
    )


def sweep(
    model: Source,
    *,
    methods: Sequence[str],
    factor: str | None = None,
    values: Sequence[float] = (),
    trials: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
    **settings: Unpack[LabKeywords],
) -> Sweep:
    """`evaluate` for each method, at each of the ``values`` of ``factor`` if one is given.

    ``delta`` and ``n0`` can vary on any model; ``k``, ``r_squared`` and ``correlation`` on `models.Normal`.

    Args:
        model: A built-in model or a `Simulator`.
        methods: Names from docs/methods.md.
        trials: How often to repeat each method at each value.
        progress: Called with the trials done and their total.
        seed, workers, executor, checkpoint, timeout: As in `decide`.
        settings: The keywords of the methods' own functions. An option goes to the methods that have it.
    """
    asked: dict[str, Any] = dict(settings)
    execution = Execution(workers, executor, checkpoint, timeout=timeout)
    with running_source(narrow_source(model, asked), seed, execution) as (model, seed):
        for so_far in partial_sweeps(model, methods, factor, values, trials, seed, asked):
            if progress:
                progress(*so_far[2:])
    return so_far[0]


def partial_sweeps(
    model: Source,
    methods: Sequence[str],
    factor: str | None,
    values: Sequence[float],
    trials: int,
    seed: int,
    settings: dict[str, Any],
) -> Iterator[tuple[Sweep, list[Evaluation], int, int]]:
    """Runs a sweep in chunks of trials.

    After each it yields the table so far, its rows in full, and the trials done and in all.
    """
    if isinstance(methods, str) or not len(methods) or (factor is None) != (not len(values)):
        raise InputError("Give a list of methods, and either both a factor and its values or neither.")
    cases = [
        (value, *_with_factor(model, settings, factor, value)) for value in (values if factor else [None])
    ]
    runs = list(product(cases, [METHODS[checks.choice("method", name, METHODS)] for name in methods]))
    rows: dict[int, dict[str, Any]] = {}
    results: dict[int, Evaluation] = {}
    for place, ((value, varied, given), method) in enumerate(runs):
        own = {name: v for name, v in given.items() if name not in OPTIONS or name in method.options}
        for result in partial_evaluations(varied, method.name, trials, seed, own):
            row = ({factor: value} if factor else {}) | {
                "method": method.name,
                "guarantee": result.guarantee.status,
            }
            row["trials"] = result.trials
            for name in filter(result.std_errors.__contains__, MEASURES):
                row |= {name: getattr(result, name), f"{name}_se": result.std_errors[name]}
            rows[place], results[place] = row, result
            so_far = Sweep(
                table=pd.DataFrame(list(rows.values())),
                factor=factor,
                confidence=result.settings["confidence"],
                seed=seed,
            )
            yield so_far, list(results.values()), place * trials + result.trials, len(runs) * trials


def _with_factor(
    model: Source, settings: dict[str, Any], factor: str | None, value: Any
) -> tuple[Source, dict[str, Any]]:
    """Returns the model and the settings with ``factor`` set to ``value``."""
    if factor is None:
        return model, settings
    if checks.choice("factor", factor, FACTORS) in SETTING_FACTORS:
        return model, settings | {factor: value}
    if not isinstance(model, Normal):
        raise InputError(
            f"{factor} can be varied on the normal model only. Use that model, or vary delta or n0."
        )
    if factor == "correlation":
        return replace(model, residual_correlation=value), settings
    control_sd, residual_sd = model._deviations
    if factor == "r_squared":
        total, share = np.hypot(control_sd, residual_sd), checks.real("r_squared", value, 0, 1)
        return replace(model, control_sd=total * share**0.5, residual_sd=total * (1 - share) ** 0.5), settings
    # The best system stays, and the others repeat until there are k.
    best = int(model._true_means.argmax() if model.best == "max" else model._true_means.argmin())
    others = (system for system in range(len(model.means)) if system != best)
    kept = [*islice(cycle(others), checks.whole("k", value, 2, MAX_SYSTEMS) - 1), best]
    return replace(
        model,
        means=model._true_means[kept].tolist(),
        control_sd=control_sd[kept].tolist(),
        residual_sd=residual_sd[kept].tolist(),
    ), settings
