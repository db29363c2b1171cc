"""Checks within each system: shape, order and spread."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats
from cvrs_core._base.text import number, quote
from cvrs_core._diagnostics.dependence import normal_scores
from cvrs_core._diagnostics.finding import FALSE_ALARM, Evidence, Finding
from cvrs_core._diagnostics.subject import Subject
from cvrs_core.models import Normal

# With thousands of rows any departure is significant, so each must also be large enough to matter.
SKEW_THAT_MATTERS, KURTOSIS_THAT_MATTERS = 0.6, 1.5
AUTOCORRELATION_THAT_MATTERS, VARIANCE_RATIO_THAT_MATTERS = 0.1, 1.5
_FEWEST_FOR_SHAPE, _FEWEST_BATCHES = 8, 10


def non_normal(subject: Subject) -> Iterator[Finding]:
    """The Anderson–Darling test, and Grubbs's for a single outlier."""
    if subject.any_shape:
        return
    judged = [
        series for series in subject.used if series.varies and len(series.residuals) >= _FEWEST_FOR_SHAPE
    ]
    worst = None
    for series in judged:
        z = np.sort(series.residuals) / series.residuals.std()
        skew, kurtosis = float(np.mean(z**3)), float(np.mean(z**4)) - 3
        excess = max((skew / SKEW_THAT_MATTERS) ** 2, kurtosis / KURTOSIS_THAT_MATTERS)
        if (
            excess > 1
            and min(_anderson_darling(z), _grubbs(z)) < FALSE_ALARM / len(judged)
            and (not worst or excess > worst[0])
        ):
            worst = (excess, skew, kurtosis, z, series)
    if worst:
        _, skew, kurtosis, z, series = worst
        shape = (
            f"is skewed (skewness {skew:.1f})" if kurtosis < 3 * skew**2 else "has outliers or heavy tails"
        )
        expected = special.ndtri((np.arange(len(z)) + 0.5) / len(z))
        shown = np.linspace(0, len(z) - 1, min(len(z), 500)).astype(int)
        effect, remedy = (
            ", so the stated confidence may be too high",
            f"If the values are real, {subject.to_the_guard}.",
        )
        if subject.guarded:
            effect, remedy = (
                "",
                "The skew guard is there for this. For a proof, state the least and the most that a run could give.",
            )
        yield Finding(
            "non-normal",
            "info" if subject.guarded else "warning",
            f"The noise in {series.label} {shape}{effect}.",
            f"Check for failed runs. {remedy}",
            Evidence(
                expected[shown],
                z[shown],
                ("Expected if normal", "Residual, standardized"),
                series.system,
                (0, 1, "Normal"),
            ),
        )


def _anderson_darling(z: Floats) -> float:
    """An upper-tail p-value for sorted, standardized values, by Stephens's approximation."""
    n = len(z)
    z = z * math.sqrt((n - 1) / n)
    statistic = -n - float((2 * np.arange(n) + 1) @ (special.log_ndtr(z) + special.log_ndtr(-z[::-1]))) / n
    adjusted = min(statistic * (1 + 0.75 / n + 2.25 / n**2), 100)
    return math.exp(1.2937 - 5.709 * adjusted + 0.0186 * adjusted**2)


def _grubbs(z: Floats) -> float:
    n = len(z)
    return float(n * special.betainc((n - 2) / 2, 0.5, max(1 - max(-z[0], z[-1]) ** 2 / (n - 1), 0)))


def autocorrelation(subject: Subject) -> Iterator[Finding]:
    """The lag-one correlation of each system's residuals, and of its outputs."""
    made = subject.data._made
    if made and not isinstance(made.model, Normal):
        return  # Each run of such a model has its own random numbers, so an alarm could only be false.
    judged = [series for series in subject.systems if series.varies]
    paths = [(s, s.residuals) for s in judged] + [
        (s, s.outputs - s.outputs.mean()) for s in judged if subject.controls
    ]
    if not paths:
        return
    lagged, z = np.array([_lag_one(path) for _, path in paths]).T
    z *= np.abs(lagged) > AUTOCORRELATION_THAT_MATTERS
    for place in np.flatnonzero(2 * special.ndtr(-z) < FALSE_ALARM / len(paths)):
        # In skewed rows two large values may be neighbours by chance, so the ranks must show some of it too.
        z[place] *= _lag_one(normal_scores(paths[place][1][None])[0])[1] > 2
    if 2 * special.ndtr(-z.max()) < FALSE_ALARM / len(paths):
        series, _ = paths[int(z.argmax())]
        remedy = "make separate runs and give one row for each"
        if subject.sample.counts.min() >= 10 * _FEWEST_BATCHES:
            remedy = f"average them in batches (batch={10 * subject.batch})"
        yield Finding(
            "autocorrelation",
            "warning",
            f"In {series.label} each row depends on the one before (correlation {lagged[z.argmax()]:.2f}), so the rows "
            "are not independent replications.",
            "Each row should be a whole run with its own seed. Check for sorted rows, or for time steps of one "
            f"run; for those, {remedy}.",
            Evidence(
                np.arange(len(series.outputs)) + 1,
                series.outputs,
                ("Replication", subject.data.output),
                series.system,
                (series.outputs.mean(), 0, "Mean"),
            ),
        )


def _lag_one(centred: Floats) -> tuple[float, float]:
    """The correlation, and its distance from chance in standard errors."""
    n, lagged = len(centred), float(centred[1:] @ centred[:-1] / (centred @ centred))
    return lagged, abs(lagged + 1 / n) * n * math.sqrt(n - 1) / (n - 2)


def unequal_variance(subject: Subject) -> Iterator[Finding]:
    """Bartlett's test. Only `compare` pools the variances."""
    matters = subject.method.analysis == "compare"
    judged = np.flatnonzero((subject.fit.df[0] >= 2) & (subject.fit.residual_variance[0] > 0))
    if len(judged) < 2 or (subject.method_given and not matters):
        return
    df, variance = subject.fit.df[0, judged], subject.fit.residual_variance[0, judged]
    pooled = df @ variance / df.sum()
    statistic = df @ np.log(pooled / variance) / (1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(df) - 1)))
    ratio, noisiest, calmest = (
        variance.max() / variance.min(),
        judged[variance.argmax()],
        judged[variance.argmin()],
    )
    if ratio > VARIANCE_RATIO_THAT_MATTERS and special.chdtrc(len(df) - 1, statistic) < FALSE_ALARM:
        systems = subject.data.systems
        yield Finding(
            "unequal-variance",
            "warning" if matters else "info",
            f"The noise in {quote(systems[noisiest])} is {number(ratio**0.5, 2)} times as large as "
            f"in {quote(systems[calmest])}.",
            "Compare assumes equal noise, so its intervals may be too narrow for the noisy systems. Screening and "
            "selection do not assume it.",
            Evidence(
                judged + 1,
                np.sqrt(variance),
                ("System, in the order of the input", "Residual standard deviation"),
                noisiest,
                (pooled**0.5, 0, "Pooled"),
            ),
        )
