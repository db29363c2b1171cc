"""Runs the small seeded experiments behind the lessons. They use the models and rules that users run."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from cvrs_core._analyses.methods import make_job
from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._data.sample import Sample
from cvrs_core._decide.rule import DecideOutcome
from cvrs_core._diagnostics.dependence import correlations, outputs_and_residuals
from cvrs_core._jobs.driver import drive
from cvrs_core._lab.evaluate import Evaluation, evaluate, score
from cvrs_core._stats.bounds import anytime_critical_value
from cvrs_core._stats.critical_values import t_upper
from cvrs_core._stats.regression import Fit, fit_systems
from cvrs_core.models import Normal
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request

YES_NO = "yes/no"
# From a uniform number to noise with mean 0 and variance 1.
_NOISE = {
    "normal": lambda u: special.ndtri(u),
    "skewed": lambda u: -np.log(u) - 1,
    "very skewed": lambda u: (np.exp(special.ndtri(u) - 0.5) - 1) / np.sqrt(np.exp(1) - 1),
}
SHAPES = (*_NOISE, YES_NO)
TRIALS = 1000
CLOSE_SYSTEMS = Normal(means=(10, 10.2, 10.4, 10.6, 11), control_sd=0, residual_sd=2)
CONTROL_RUNS, CONTROLLED_MEAN = 10, 10
PAIRED_RUNS = 20_000
PROMISE_TRIALS, PROMISE_CONFIDENCE, JUST_OVER = 200, 0.8, 1.01
MANY_SYSTEMS = Normal(means=[step / 8 for step in range(30)], control_sd=0, residual_sd=1)
SCREENING_SHARES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
FIRST_LOOK, LAST_LOOK, RISK = 10, 500, 0.05
LOOKS_AT, TRUE_LEAD = (10, 20, 40, 80, 160, 320), 1.5


@dataclass(frozen=True)
class NonNormalModel(Source):
    """Simulates three systems with noise of the given shape.

    The first system is the best by just over δ, so any other pick is a miss. Ties go to it.
    """

    shape: str
    output = "output"
    best = "min"
    systems = ("A", "B", "C")
    controls = ()
    _common = False
    _known_means = np.zeros((0, 3))

    @property
    def delta(self) -> float:
        return 0.06 if self.shape == YES_NO else 0.25

    @property
    def _truths(self) -> dict[str, Floats]:
        return {self.output: 0.02 + 1.001 * self.delta * np.array([0, 1, 1])}

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        u, mean = request.uniforms(0, 1, common=False).T, self._truths[self.output][request.row_system]
        if self.shape == YES_NO:
            return (u < mean).astype(float), {}
        return mean + np.where(request.row_system == 0, 0.1, 1) * _NOISE[self.shape](u), {}


def _outputs(model: Normal, n: int, seed: int) -> Floats:
    """Returns ``n`` outputs of each system in every trial, with shape (trials, systems, n)."""
    empty = Sample.empty(TRIALS, model._known_means)
    return np.reshape(model._fill(empty, empty.counts + n, seed).values[-1], (TRIALS, -1, n))


@lru_cache(maxsize=128)  # A whole class asks for the same ones.
def apparent_winners(n: int, seed: int) -> Floats:
    """Returns the share of the trials in which each system has the best average of ``n`` runs."""
    winners = _outputs(CLOSE_SYSTEMS, n, seed).mean(axis=-1).argmax(axis=1)
    return np.bincount(winners, minlength=len(CLOSE_SYSTEMS.means)) / TRIALS


@dataclass(frozen=True)
class Intervals:
    """Holds one 95% interval for each of many studies of one system."""

    fit: Fit

    @property
    def centres(self) -> Floats:
        return self.fit.estimate[:, 0]

    @property
    def half_widths(self) -> Floats:
        return (t_upper(RISK / 2, self.fit.df) * self.fit.std_error)[:, 0]

    @property
    def coverage(self) -> float:
        return float((np.abs(self.centres - CONTROLLED_MEAN) <= self.half_widths).mean())


def controlled_runs(r_squared: float, seed: int) -> tuple[Floats, Intervals, Intervals]:
    """Simulates many studies of one system with a control.

    Returns the first study's control and output, then all intervals without and with the control. The noise
    is always 1.
    """
    model = Normal(means=(CONTROLLED_MEAN,) * 2, control_sd=1, residual_sd=(1 - r_squared) ** 0.5)
    empty = Sample.empty(TRIALS, model._known_means)
    sample = model._fill(empty, empty.counts + CONTROL_RUNS, seed)
    sample.values[-1] -= (1 - r_squared**0.5) * sample.values[0]
    plain, controlled = (Intervals(fit_systems(sample.with_controls(used))) for used in ([], [0]))
    return sample.values[:, :CONTROL_RUNS], plain, controlled


def close_race(delta: float) -> Normal:
    """Returns the hardest model for a guarantee: the best leads by just over δ, so any other pick is a miss."""
    return Normal(
        means=(0, 0, 0, 0, float(f"{JUST_OVER * delta:.6g}")), control_sd=2 * delta, residual_sd=2 * delta
    )


@dataclass(frozen=True)
class Differences:
    """Holds the differences between two systems, run by run. The true difference is 1."""

    independent: Floats
    common: Floats
    controlled: Floats
    correlation_left: float


def paired_differences(correlation: float, seed: int) -> Differences:
    """Simulates two systems independently, with common random numbers, and with controls too."""
    independent, common = (
        Normal(means=(0, 1), control_correlation=shared, residual_correlation=shared)
        .sample(PAIRED_RUNS, seed=seed)
        ._sample
        for shared in (0.0, correlation)
    )
    residuals = outputs_and_residuals(common)[1]
    first, second = (np.diff(sample.values[-1].reshape(2, -1), axis=0)[0] for sample in (independent, common))
    controlled = np.diff(residuals + fit_systems(common).estimate.T, axis=0)[0]
    return Differences(first, second, controlled, float(correlations(residuals)[0, 1]))


def promise_trials(lead: float, seed: int) -> Ints:
    """Scores many studies: 2 if one picked the best, 1 if another within δ = 1, and 0 if it missed.

    The runner-up trails by ``lead``. Three more trail by as much, and at least by just over δ.
    """
    model = Normal(means=(*[-max(lead, JUST_OVER)] * 3, -lead, 0), control_sd=0, residual_sd=3)
    job = make_job("select", model, method="rinott", delta=1, confidence=PROMISE_CONFIDENCE, n0=10)
    sample, outcome = drive(job, model, seed, range(PROMISE_TRIALS))
    scores = score(job, outcome, sample, model._truths)
    return scores["pcs"].astype(np.int64) + scores["pgs"].astype(np.int64)


@lru_cache(maxsize=8)
def risk_splits(seed: int) -> dict[float, Evaluation]:
    """Evaluates screening and then selecting, for each share of the risk that screening gets."""
    splits = {share: (share * RISK, (1 - share) * RISK) for share in SCREENING_SHARES}
    return {
        share: evaluate(
            MANY_SYSTEMS, method="nsgs", delta=0.5, n0=10, alpha_split=split, trials=50, seed=seed
        )
        for share, split in splits.items()
    }


@lru_cache(maxsize=32)
def shape_trials(shape: str, seed: int) -> dict[str, Evaluation]:
    """Evaluates two methods that assume normal noise, and `decide`, on the same runs."""
    model = NonNormalModel(shape)
    return {
        name: evaluate(model, method=name, delta=model.delta, n0=10, trials=TRIALS, seed=seed)
        for name in ("rinott", "kn", "decide")
    }


@lru_cache(maxsize=8)
def false_winners(seed: int) -> tuple[Ints, Floats, Floats]:
    """Returns the looks, and the share of trials in which an ordinary and the anytime bound have erred by each."""
    differences = np.diff(_outputs(Normal(means=(0, 0), control_sd=0), LAST_LOOK, seed), axis=1)[:, 0]
    looks = np.arange(FIRST_LOOK, LAST_LOOK + 1)
    mean, square = (np.cumsum(differences**power, axis=1)[:, looks - 1] / looks for power in (1, 2))
    t = mean / np.sqrt((square - mean**2) / (looks - 1))
    ordinary, anytime = (
        np.logical_or.accumulate(t > limit, axis=1).mean(axis=0)
        for limit in (t_upper(RISK, looks - 1), anytime_critical_value(1 / looks, looks - 1, RISK))
    )
    return looks, ordinary, anytime


@lru_cache(maxsize=16)
def winners_by_look(lead: float, seed: int) -> dict[str, Floats]:
    """Returns, by rule and look, the share of trials that have so far found the second system better.

    It leads by ``lead``.
    """
    model = Normal(means=(0, lead), control_sd=0, residual_sd=1)
    found: dict[str, list[Bools]] = {"t-test": [], "counted": [], "unlimited": []}
    for number, n in enumerate(LOOKS_AT, 1):
        for rule, look in (("counted", number), ("unlimited", None)):
            sample, outcome = drive(make_job("decide", model, n0=n, look=look), model, seed, range(TRIALS))
            assert isinstance(outcome, DecideOutcome)
            found[rule].append(~outcome.kept[:, 0])
        differences = np.diff(sample.values[-1].reshape(TRIALS, 2, n), axis=1)[:, 0]
        t = differences.mean(axis=1) / differences.std(axis=1, ddof=1) * n**0.5
        found["t-test"].append(t > t_upper(RISK, n - 1))
    return {rule: np.logical_or.accumulate(looks).mean(axis=1) for rule, looks in found.items()}
