"""Checks the correlation between systems against what was declared, and what the method assumes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats
from cvrs_core._data.sample import Sample
from cvrs_core._diagnostics.finding import FALSE_ALARM, CheckedOutput, Evidence, Finding, ResidualSeries
from cvrs_core._stats.regression import adjusted_outputs, fit_systems

CORRELATION_THAT_MATTERS, CORRELATION_WORTH_HAVING = 0.1, 0.3


def outputs_and_residuals(sample: Sample) -> tuple[Floats, Floats]:
    """Returns the outputs and the residuals as centred (systems, n) arrays, over the replications that all have."""
    shared = sample.head(sample.counts.min(keepdims=True))
    fit = fit_systems(shared)
    outputs = shared.values[-1].reshape(sample.counts.size, -1) - fit.moments.mean[-1].T
    return outputs, adjusted_outputs(shared, fit).reshape(outputs.shape) - fit.estimate.T


def unit_rows(centred: Floats) -> Floats:
    """Scales rows so that their products are correlations; NaN for a row that does not vary."""
    varies = np.ptp(centred, axis=-1, keepdims=True) > 0
    return np.asarray(centred / np.where(varies, np.linalg.norm(centred, axis=-1, keepdims=True), np.nan))


def normal_scores(rows: Floats) -> Floats:
    """Replaces each row's values by the normal quantiles of their ranks.

    Ties are broken by a fixed lottery: shared ranks would leave mostly-zero rows as skewed as they were.
    """
    ranks = np.lexsort((np.random.default_rng(0).random(rows.shape), rows)).argsort(axis=1)
    return np.asarray(special.ndtri((ranks + 0.5) / rows.shape[1]))


def correlations(centred: Floats) -> Floats:
    """Returns the correlation matrix of centred rows."""
    unit = unit_rows(centred)
    return np.asarray(unit @ unit.T)


@dataclass(frozen=True, eq=False)
class _Correlations:
    series: list[ResidualSeries]
    rows: Floats
    df: int
    pairs: Floats
    """The correlation of each pair, in the order of ``np.triu_indices``."""
    ranked: Floats
    """The same of the normal scores, which a few large values that meet by chance cannot sway."""

    def significant(self, sign: int, level: float) -> bool:
        """Says whether the values and their ranks both show a correlation of this sign."""
        return all(self.beyond_chance(pairs, sign, level) for pairs in (self.pairs, self.ranked))

    def beyond_chance(self, pairs: Floats, sign: int, level: float) -> bool:
        """Says whether one pair's correlation, or the average of all, is beyond chance in this direction."""
        k, extreme, mean = len(self.series), (sign * pairs).max(), pairs.mean()
        by_pair = special.betainc(self.df / 2, 0.5, max(1 - extreme**2, 0)) / 2 * len(pairs)
        # Without dependence, the sum of k standardized rows has k times their variance.
        below = special.chdtr(self.df + 1, (self.df + 1) * max(1 + (k - 1) * mean, 0))
        on_average = 1 - below if sign > 0 else below
        return bool(extreme > CORRELATION_THAT_MATTERS and min(by_pair, on_average) < level / 2)

    def extreme_pair(self, sign: int) -> tuple[str, Evidence]:
        place = int(np.minimum(sign * self.pairs, sign * self.ranked).argmax())
        one, other = (int(index[place]) for index in np.triu_indices(len(self.series), 1))
        labels = self.series[one].label, self.series[other].label
        text = f"{labels[0]} and {labels[1]} have a correlation of {self.pairs[place]:.2f}"
        return text, Evidence(self.rows[one], self.rows[other], labels, self.series[other].system)


def _correlations(subject: CheckedOutput, *, residuals: bool) -> _Correlations | None:
    n = min(len(series.outputs) for series in subject.systems)
    series = [one for one in subject.systems if np.ptp(one.outputs[:n]) > 0 and (one.varies or not residuals)]
    df = n - 2 - residuals * len(subject.controls)
    if len(series) < 2 or df < 3:
        return None
    rows = np.array([(one.residuals if residuals else one.outputs)[:n] for one in series])
    pairs, ranked = (
        correlations(values - values.mean(axis=1, keepdims=True))[np.triu_indices(len(series), 1)]
        for values in (rows, normal_scores(rows))
    )
    return _Correlations(series, rows, df, pairs, ranked)


def declared_random_numbers(subject: CheckedOutput) -> Iterator[Finding]:
    """Tests the systems' correlation against what was declared.

    `decide` holds whatever was declared: to it, poor common numbers cost only runs.
    """
    if subject.method.guarded and not subject.data.crn:
        return
    if (found := _correlations(subject, residuals=False)) is None:
        return
    severity = "info" if subject.method.guarded else "warning"
    negative = found.significant(-1, FALSE_ALARM / 4)
    if not subject.data.crn:
        if (positive := found.significant(1, 3 * FALSE_ALARM / 4)) or negative:
            pair, evidence = found.extreme_pair(1 if positive else -1)
            yield Finding(
                "undeclared-crn",
                "warning",
                f"The systems are declared independent, but {pair}.",
                "They probably share random numbers. Declare them common: the guarantee is then judged rightly, and "
                "a paired method needs fewer runs.",
                evidence,
            )
        return
    advice = (
        "Give each source of randomness its own stream, the same in every system, and check that rows "
        "are paired by seed."
    )
    pair, evidence = found.extreme_pair(-1)
    if negative:
        yield Finding(
            "crn-ineffective",
            severity,
            f"Common random numbers backfire here: {pair}, which adds noise.",
            advice,
            evidence,
        )
    elif not any(found.beyond_chance(pairs, 1, 0.1 / 2) for pairs in (found.pairs, found.ranked)):
        mean = found.pairs.mean()
        clearly = (
            mean - special.ndtri(FALSE_ALARM) / np.sqrt(found.df * (len(found.series) - 1))
            < CORRELATION_WORTH_HAVING
        )
        message = (
            f"Random numbers are declared common, but the systems show little sign of it (average "
            f"correlation {mean:.2f})."
        )
        yield Finding("crn-ineffective", severity if clearly else "info", message, advice, evidence)


def residual_correlation(subject: CheckedOutput) -> Iterator[Finding]:
    """Tests for correlation that the controls leave between systems.

    It matters only under common random numbers, to a method that does not allow for it.
    """
    method = subject.method
    if not subject.data.crn or method.crn_caveat is None or not (subject.controls or subject.method_given):
        return
    found = _correlations(subject, residuals=True)
    if found is None or not (signs := [sign for sign in (1, -1) if found.significant(sign, FALSE_ALARM / 2)]):
        return
    pair, evidence = found.extreme_pair(signs[0])
    yield Finding(
        "residual-correlation",
        "warning",
        f"{'After the controls' if subject.controls else 'With no control to explain it'}, {pair}.",
        f"The proof of {method.name} does not allow for that. Use decide, which is fully paired.",
        evidence,
    )
