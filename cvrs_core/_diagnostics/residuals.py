"""Checks the runs within each system: their shape, order and spread, and whether they vary at all."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.text import names, number, quote
from cvrs_core._data.sample import Sample
from cvrs_core._diagnostics.dependence import normal_scores
from cvrs_core._diagnostics.finding import FALSE_ALARM, CheckedOutput, Evidence, Finding
from cvrs_core.models import Normal

# With thousands of rows any departure is significant, so each must also be large enough to matter.
SKEW_THAT_MATTERS, KURTOSIS_THAT_MATTERS = 0.6, 1.5
AUTOCORRELATION_THAT_MATTERS, VARIANCE_RATIO_THAT_MATTERS = 0.1, 1.5
_FEWEST_FOR_SHAPE, _FEWEST_BATCHES = 8, 10

_ROUNDING = 1e-13
_NEW_SEEDS = (
    "That usually means a fixed or reused seed, and makes the answer look surer than it is. Give each "
    "replication its own seed and run again."
)
_RARE_OR_FIXED = (
    "It may be a fixed figure, such as a price, or other values may be too rare to have shown yet. State the "
    "least and the most that a run could give, such as 0 and 1 for yes or no; or make more runs."
)


def non_normal(subject: CheckedOutput) -> Iterator[Finding]:
    """Tests the residuals for normality, by Anderson–Darling, and by Grubbs's test for a single outlier."""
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
    """Returns an upper-tail p-value for sorted, standardized values, by Stephens's approximation."""
    n = len(z)
    z = z * math.sqrt((n - 1) / n)
    statistic = -n - float((2 * np.arange(n) + 1) @ (special.log_ndtr(z) + special.log_ndtr(-z[::-1]))) / n
    adjusted = min(statistic * (1 + 0.75 / n + 2.25 / n**2), 100)
    return math.exp(1.2937 - 5.709 * adjusted + 0.0186 * adjusted**2)


def _grubbs(z: Floats) -> float:
    n = len(z)
    return float(n * special.betainc((n - 2) / 2, 0.5, max(1 - max(-z[0], z[-1]) ** 2 / (n - 1), 0)))


def autocorrelation(subject: CheckedOutput) -> Iterator[Finding]:
    """Tests the lag-one correlation of each system's residuals, and of its outputs."""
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
    """Returns the lag-one correlation, and its distance from chance in standard errors."""
    n, lagged = len(centred), float(centred[1:] @ centred[:-1] / (centred @ centred))
    return lagged, abs(lagged + 1 / n) * n * math.sqrt(n - 1) / (n - 2)


def unequal_variance(subject: CheckedOutput) -> Iterator[Finding]:
    """Applies Bartlett's test for unequal variances. Only `compare` pools them."""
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


def constant_systems(sample: Sample) -> Bools:
    """Marks the systems with several rows, all alike but for rounding."""
    low, high = (end.reduceat(sample.values[-1], sample.starts[0]) for end in (np.minimum, np.maximum))
    return np.asarray((high - low <= _ROUNDING * np.abs(high)) & (sample.counts[0] > 1))


def constant_pair(sample: Sample, first_stage: int, anchors: Ints, others: Bools) -> tuple[int, int] | None:
    """Finds one of ``anchors`` and one of ``others`` whose difference is the same in all the rows that they share."""
    counts, starts, values = sample.counts[0], sample.starts[0], sample.values[-1]
    if (n := min(first_stage, int(counts.min()))) < 2:
        return None
    # Such systems rise and fall alike, so sorting by a summary of that finds them without trying every pair.
    opening, weights = sample.window(0, n)[-1, 0], np.sqrt(np.arange(n) + np.pi)
    summary = (opening - opening[:, :1]) @ (weights / weights.sum())
    rounding = _ROUNDING * np.abs(opening).max(axis=1)
    order = np.argsort(summary)
    ends = (np.searchsorted(summary[order], (summary + side * 4 * rounding)[anchors]) for side in (-1, 1))
    for anchor, start, stop in zip(anchors.tolist(), *ends, strict=True):
        alike = order[start:stop]
        for other in alike[others[alike] & (alike != anchor)].tolist():
            shared = np.arange(min(counts[anchor], counts[other]))
            difference = values[starts[anchor] + shared] - values[starts[other] + shared]
            if np.ptp(difference) <= max(rounding[anchor], rounding[other]):
                return anchor, other
    return None


def no_variation(subject: CheckedOutput) -> Iterator[Finding]:
    """Finds identical replications, or later ones that repeat the first."""
    constant = constant_systems(subject.sample)
    first = subject.sample.values[-1, subject.sample.starts[0]]
    # A count or a yes/no often stays the same by chance, and a fixed figure is constant in every system.
    reseed = constant & (first % 1 != 0) & (~constant & (subject.sample.counts[0] > 1)).any()
    reseed &= [system not in subject.exact for system in subject.data.systems]
    repeating = [series.system for series in subject.systems if _starts_over(series.outputs)]
    same = "Every replication of {} has the same output."
    cases = (
        (np.flatnonzero(reseed).tolist(), same, _NEW_SEEDS),
        ([] if subject.method.guarded else np.flatnonzero(constant & ~reseed).tolist(), same, _RARE_OR_FIXED),
        (repeating, "The later replications of {} repeat the first ones exactly.", _NEW_SEEDS),
    )
    for affected, message, advice in cases:
        if affected:
            values, titles = subject.rows(affected[0])[-1], ("Replication", subject.data.output)
            yield Finding(
                "no-variation",
                "warning",
                message.format(names(subject.data.systems[system] for system in affected)),
                advice,
                Evidence(np.arange(len(values)) + 1, values, titles, affected[0]),
            )


def _starts_over(outputs: Floats) -> bool:
    opening = outputs[:4]
    if len(set(opening)) < 4 or not (opening % 1).any():
        return False
    return any(
        np.array_equal(outputs[again : again + 4], opening)
        for again in np.flatnonzero(outputs == outputs[0])[1:]
    )
