"""One output's rows, and the series of them on which bounds are made: a system's own, or a pair's
differences.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, pick, segment_rows
from cvrs_core._base.checks import Flag, Number
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import Option
from cvrs_core._stats.regression import Fit, adjusted_outputs
from cvrs_core._stats.skew import PooledSkew, pool_skewness

LOOK: Option[int | None] = Option(
    "look",
    None,
    Number("Which look this is", 1, 1000),
    "1 the first time that you see results of these runs, 2 after adding runs, and so on. Proves more from few runs.",
)
FINAL = Option(
    "final",
    False,
    Flag("I cannot make more runs"),
    "No more runs will follow, so this answer may use all the risk that is left.",
)
_FIRST_SHARE = 0.7

OTHER_VALUES, RUNS_INSTEAD = 5, 100
"""A system with mostly one value proves nothing until it has shown so many others, or has so many runs."""
RUNS_WITHOUT_VARIATION = 1000
"""If no run differs from any other by then, more of them are not asked for."""
RUNS_FOR_A_FIXED_FIGURE = 5
_ROUNDING = 1e-13
_FEWEST_FOR_A_MEDIAN = 3


class Look(NamedTuple):
    """Which look at the results this is, and whether it is the last."""

    number: int
    final: bool = False

    @property
    def share(self) -> float:
        """This look's share of each bound's risk.

        All looks' shares add up to 1, and a final look takes what is left.
        """
        if self.number == 1:
            return 1 if self.final else _FIRST_SHARE
        left = (1 - _FIRST_SHARE) / (self.number - 1)
        return left if self.final else left / self.number


class OptionalControlSplit(NamedTuple):
    """The risk's split for controls that may not help: each bound is the lower of one with them and one without."""

    sure: list[int]
    """The controls that both use."""
    share: float
    """The share of the bound's error for the one with all controls."""


@dataclass(frozen=True, eq=False)
class OutputRuns:
    """An output's values, with what was said of them. Arrays are (trials, systems) unless noted."""

    sample: Sample
    declared: tuple[float, float] | None = None
    """Its range, in the sample's sign."""
    normal: bool = False
    sign: int = 1
    """−1 if the sample is the user's output negated."""
    numbers: Ints | None = None
    """Each row's replication number, if the rows cannot simply be paired in order."""
    hedge: OptionalControlSplit | None = None
    look: Look | None = None
    """None if the bounds must hold however often one looks."""
    exact: Bools | None = None
    """(systems,): those that are declared not to vary."""

    def negated(self) -> Self:
        """Changes the output's sign, so that its upper bounds are this output's lower ones."""
        declared = self.declared and (-self.declared[1], -self.declared[0])
        return replace(self, sample=self.sample.negated(), declared=declared, sign=-self.sign)

    @cached_property
    def random(self) -> Bools:
        """(systems,): those that are not declared exact."""
        return np.ones(self.sample.counts.shape[1], dtype=bool) if self.exact is None else ~self.exact

    @property
    def wrongly_exact(self) -> Bools:
        """Whether each system is declared exact although its runs differ."""
        return np.asarray(~self.random & (self.extremes[1] - self.extremes[0] > self.rounding))

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """The least and the greatest value."""
        values, starts, shape = self.sample.values[-1], self.sample.starts.ravel(), self.sample.counts.shape
        low, high = (end.reduceat(values, starts).reshape(shape) for end in (np.minimum, np.maximum))
        return low, high

    @cached_property
    def seen(self) -> tuple[Floats, Floats]:
        """(trials,): the least and the greatest value of any system."""
        return self.extremes[0].min(axis=1), self.extremes[1].max(axis=1)

    @cached_property
    def rounding(self) -> Floats:
        """Values this close are the same."""
        return np.asarray(_ROUNDING * np.abs(self.extremes).max(axis=0))

    @cached_property
    def range(self) -> tuple[Floats, Floats]:
        """(trials,): what the output cannot pass; NaN if that is not known."""
        low, high = self.seen
        if self.declared:
            return np.full_like(low, self.declared[0]), np.full_like(low, self.declared[1])
        return np.where(self.yes_no, low, np.nan), np.where(self.yes_no, high, np.nan)

    @cached_property
    def yes_no(self) -> Bools:
        """(trials,): whether the values are only 0 and 1. Both must have shown, unless that is the declared range."""
        low, high = self.declared or self.seen
        found = np.full(self.seen[0].shape, (low == min(0, self.sign)) & (high == low + 1))
        if found.any():
            found &= ~np.logical_or.reduceat(self.sample.values[-1] % 1 != 0, self.sample.starts[:, 0])
        return found

    @cached_property
    def ranged(self) -> Bools:
        """(trials,): whether the output's range is known."""
        return ~np.isnan(self.range[0])

    @cached_property
    def flat(self) -> Bools:
        """(trials,): no run differs from any other, and no range says how much one could."""
        same = self.seen[1] - self.seen[0] <= self.rounding.max(axis=1)
        return np.asarray(same & ~self.ranged & self.random.any())

    @cached_property
    def constant(self) -> Bools:
        """(trials,): constant within every system and not between them, as a price is."""
        constant = (self.extremes[1] - self.extremes[0] <= self.rounding).all(axis=1)
        return np.asarray(constant & ~self.flat & ~self.ranged)

    @cached_property
    def fixed(self) -> Bools:
        """(trials,): constant for long enough to be taken as a fixed figure."""
        enough = self.sample.counts[:, self.random] >= RUNS_FOR_A_FIXED_FIGURE
        return np.asarray(self.constant & enough.all(axis=1))

    @cached_property
    def steady(self) -> Bools:
        """Whether each system's runs have mostly one value, without its being declared exact."""
        return _hardly_varies(self.sample, self.rounding) & self.random

    @cached_property
    def unsettled(self) -> Bools:
        """Whether each system is steady, with too few runs to trust that."""
        return np.asarray(
            self.steady & (self.sample.counts < RUNS_INSTEAD) & ~(self.ranged | self.constant)[:, None]
        )

    @cached_property
    def as_share(self) -> Bools:
        """Whether each system is unsettled at a counted look, and is taken for a share since all values lie in
        0 to 1.
        """
        low, high = self.seen
        within = (low >= min(0, self.sign)) & (high <= max(0, self.sign)) & ~self.flat
        return np.asarray(self.unsettled & within[:, None] & bool(self.look))

    @property
    def apart(self) -> Bools:
        """Whether each system is left without a bound, while other systems may have one."""
        return np.asarray(self.unsettled & ~self.as_share & ~self.flat[:, None])

    @cached_property
    def least(self) -> Ints:
        """The rows without which a system has no bound."""
        least = np.where(self.unsettled, RUNS_INSTEAD, 0)
        least[self.constant & ~self.fixed] = RUNS_FOR_A_FIXED_FIGURE
        least[self.flat] = RUNS_WITHOUT_VARIATION
        return least * self.random

    @cached_property
    def fit(self) -> Fit:
        """Each system's own fit."""
        raise NotImplementedError

    @cached_property
    def curvature(self) -> Floats:
        """How plainly each system's output bends in its controls: from −1, downward, to 1, upward."""
        return _curvature(self.sample, self.fit, self.rounding)

    @cached_property
    def pool_without_luck(self) -> PooledSkew | None:
        """The pool of what is left when each replication's shared luck, which can hide a skew, is taken out.

        None with under three random systems, whose median would say nothing.
        """
        if self.random.sum() < _FEWEST_FOR_A_MEDIAN:
            return None
        rows, n = self._common_rows()
        values, starts = adjusted_outputs(self.sample, self.fit)[rows], np.cumsum(n) - n

        def mean(values: Floats) -> Floats:
            return np.asarray(np.add.reduceat(values, starts, axis=1) / n)

        left = values - np.repeat(mean(values), n, axis=1)
        left -= np.median(left, axis=0)
        left -= np.repeat(mean(left), n, axis=1)
        deviation, skew = np.zeros((2, *self.sample.counts.shape))
        spread = np.sqrt(mean(left * left))
        spread[spread <= self.rounding.T[self.random]] = 0
        left /= np.repeat(np.where(spread > 0, spread, np.inf), n, axis=1)
        deviation[:, self.random], skew[:, self.random] = spread.T, mean(left * left * left).T
        return pool_skewness(np.broadcast_to(n[:, None], skew.shape), deviation, skew)

    def _common_rows(self) -> tuple[Ints, Ints]:
        """Finds the rows that all random systems have, as (those systems, rows), and how many each trial has.

        They go by replication number, or by order if fewer than half match.
        """
        starts, counts = self.sample.starts[:, self.random], self.sample.counts[:, self.random]
        n = counts.min(axis=1)
        if self.numbers is not None:  # Only a table has them, and it is one trial.
            rows = segment_rows(starts, counts)
            _, which, times = np.unique(self.numbers[rows], return_inverse=True, return_counts=True)
            common = times == counts.size
            if common.sum() >= max(n[0] / 2, 2):
                return rows[common[which]].reshape(counts.size, -1), common.sum(keepdims=True)
        return np.repeat(starts.T, n, axis=1) + segment_rows(np.zeros_like(n), n), n


class Shape(NamedTuple):
    """The skewness that one pool allows for in a series."""

    allowed: Floats
    seen: Floats
    """``allowed`` without its allowance for error."""
    systems: Floats
    """K."""


class SkewParts(NamedTuple):
    """The parts of the guard at a counted look."""

    shape: Shape
    without_luck: Shape | None
    own: Floats
    shared: Floats
    systems: Floats
    """K, the smaller of the two pools'."""
    bend: Floats
    """How plainly a control's effect is curved in the way that leaves the estimate too low."""

    def guard(self, n: Ints | None) -> Floats:
        """Computes G for ``n`` rows, or without its allowances for having few."""
        own = self.own * 3 + (0 if n is None else 4 * self.shared / np.sqrt(n))
        # Among many systems, some rival's own skewness is always high by chance.
        guard = np.maximum(own * np.minimum(1, 4 / self.systems), 0)
        for shape, weight in ((self.shape, 4), (self.without_luck, 4 * self.shared)):
            if shape:
                guard = np.maximum(guard, weight * (shape.seen if n is None else shape.allowed))
        return np.asarray(guard + 10 * self.bend)


@dataclass(frozen=True, eq=False)
class Series:
    """The values whose means are to be bounded. Every array has an entry for each series."""

    rows: OutputRuns
    sample: Sample
    fit: Fit
    least: Ints
    """The rows before which a bound may stay infinite, whatever they show."""
    pool: PooledSkew | None
    """The pooled skewness, for the guard at a counted look."""
    trial: Ints
    own: Ints
    rival: Ints | None = None
    """None for a system's own mean."""

    @property
    def n(self) -> Ints:
        return self.sample.counts

    def of_both(self, values: Any) -> Any:
        """Takes a value for each system, and returns each series' own: the greater of a pair's."""
        own = values[self.trial, self.own]
        return own if self.rival is None else np.maximum(own, values[self.trial, self.rival])

    @cached_property
    def ceiling(self) -> Floats:
        """What no value can exceed; NaN if that is not known."""
        low, high = self.rows.range
        if self.rival is None:
            return np.where(self.as_share, max(0, self.rows.sign), high[self.trial])
        return np.where(self.as_share, 1, (high - low)[self.trial])

    @property
    def exact(self) -> Bools:
        """Whether each series is of exact systems only, and so is its own bound."""
        return np.asarray(~self.of_both(np.broadcast_to(self.rows.random, self.rows.sample.counts.shape)))

    @cached_property
    def as_share(self) -> Bools:
        return np.asarray(self.of_both(self.rows.as_share))

    @cached_property
    def unseen(self) -> Floats:
        """The size of a value that may yet show in a series that has hardly varied; otherwise 0."""
        rows, rounding = self.rows, self.of_both(self.rows.rounding)
        spread = (rows.seen[1] - rows.seen[0])[self.trial]
        if self.rival is not None:
            own = self.of_both(rows.extremes[1]) + self.of_both(-rows.extremes[0])
            # A pair that shows one value only has no range of its own.
            spread = np.where(own > rounding, own, spread)
        open_ended = ~(rows.ranged | rows.fixed)[self.trial] & ~self.exact
        if rows.look and rows.normal:
            # Normal differences that repeat are only rounded, unless the two systems have never differed.
            open_ended &= self.of_both(rows.steady) | (
                np.abs(self.fit.estimate) + self.fit.std_error <= rounding
            )
        return np.where(_hardly_varies(self.sample, rounding) & open_ended, spread, 0)

    @cached_property
    def skew(self) -> Floats:
        """The skewness γ; −∞ where the noise is declared normal."""
        if self.rows.normal:
            return np.full(self.n.shape, -np.inf)
        return skewness(self.sample, self.fit, self.of_both(self.rows.rounding))

    @cached_property
    def guard(self) -> Floats:
        """The skewness that its bound allows for: γ, or G at a counted look."""
        return self.skew if self.pool is None else self.skew_parts.guard(self.n)

    @property
    def guard_doubt(self) -> Floats:
        """The part of G that allows for having few rows."""
        return np.zeros(self.n.shape) if self.pool is None else self.guard - self.skew_parts.guard(None)

    @cached_property
    def skew_parts(self) -> SkewParts:
        assert self.pool is not None
        shape = self._shape(self.pool)
        # The fourth power leaves next to nothing of the curvature that a straight effect shows by chance.
        bend = np.maximum(self.rows.curvature[self.trial, self.own], 0) ** 4
        if self.rival is None:
            return SkewParts(shape, None, self.skew, np.zeros(self.n.shape), shape.systems, bend)
        own, rival = (self.pool.deviation[self.trial, one] for one in (self.own, self.rival))
        both = np.maximum(np.hypot(own, rival), 1e-150)
        left = np.minimum(np.sqrt(self.fit.residual_squares / self.n), both) / both
        second = self._shape(self.rows.pool_without_luck) if self.rows.pool_without_luck else None
        systems = np.minimum(shape.systems, (second or shape).systems)
        bend = own * bend + rival * np.minimum(self.rows.curvature[self.trial, self.rival], 0) ** 4
        bend *= (self.fit.rank > 0) * left / both
        return SkewParts(shape, second, self.skew, 1 - left**2, systems, bend)

    def _shape(self, pool: PooledSkew) -> Shape:
        own = pool.deviation[self.trial, self.own]
        rival = own if self.rival is None else pool.deviation[self.trial, self.rival]
        noisier = self.own if self.rival is None else np.where(own >= rival, self.own, self.rival)
        skew, weight, spread, systems = pool.like(self.trial, noisier, self.n)
        # With two systems one bound has all the risk, and lognormal noise needs the larger allowance.
        doubt = np.sqrt((4 if self.rows.random.sum() > 2 else 16) / weight + spread)
        if self.rival is None:
            return Shape(skew + doubt, skew, systems)
        both = np.maximum(np.hypot(own, rival), 1e-150)
        allowed, seen = (
            np.maximum((u + skew) * (own / both) ** 3, (u - skew) * (rival / both) ** 3) for u in (doubt, 0)
        )
        return Shape(allowed, seen, systems)


def skewness(series: Sample, fit: Fit, rounding: Floats) -> Floats:
    """Estimates γ from the residuals' skewness and their two mixed third moments with the controls' fitted effect.

    A straight line through a curved effect leaves residuals that look milder than the estimate's error is.
    """
    e, z = _standardized(series, fit, rounding)
    factor = e * e
    if z is not None:
        factor += 1.5 * np.repeat(np.sqrt(fit.r_squared), series.counts.ravel()) * z * (e + z)
    return _means(series, e * factor)


def _curvature(series: Sample, fit: Fit, rounding: Floats) -> Floats:
    """Computes the residuals' correlation with the square of the controls' fitted effect, given that effect."""
    if not fit.rank.any():
        return np.zeros(series.counts.shape)
    e, z = _standardized(series, fit, rounding)
    assert z is not None
    square = z * z
    variance = _means(series, square * square) - 1 - _means(series, square * z) ** 2
    # An effect of one or two values cannot show a curve.
    found = _means(series, e * square) / np.sqrt(np.where(variance > 1e-6, variance, np.inf))
    return np.where(fit.rank > 0, np.clip(found, -1, 1), 0)


def _standardized(series: Sample, fit: Fit, rounding: Floats) -> tuple[Floats, Floats | None]:
    """Standardizes each row's residual, and its controls' fitted effect if any are in use."""
    counts = series.counts.ravel()

    def standardized(centred: Floats, squares: Floats) -> Floats:
        deviation = np.sqrt(np.maximum(squares, 0) / series.counts)
        return np.asarray(centred / np.repeat(np.where(deviation > rounding, deviation, np.inf), counts))

    residuals = adjusted_outputs(series, fit) - np.repeat(fit.estimate, counts)
    e = standardized(residuals, fit.residual_squares)
    if not fit.rank.any():
        return e, None
    effect = series.values[-1] - np.repeat(fit.moments.mean[-1], counts) - residuals
    return e, standardized(effect, fit.moments.cross[-1][-1] - fit.residual_squares)


def _means(series: Sample, values: Floats) -> Floats:
    sums = np.add.reduceat(values, series.starts.ravel())
    return np.asarray(sums.reshape(series.counts.shape) / series.counts)


def _hardly_varies(series: Sample, rounding: Floats) -> Bools:
    """Says whether half or more of the rows have one value, and fewer than `OTHER_VALUES` have another."""
    n, values, enough = series.counts, series.values[-1], 2 * OTHER_VALUES - 1
    # Such a value is the median of the first few rows.
    first = values[np.minimum(series.starts[..., None] + np.arange(enough), len(values) - 1)]
    first, held = np.sort(np.where(np.arange(enough) < n[..., None], first, np.inf)), np.minimum(n, enough)
    lower, upper = pick(first, (held - 1) // 2), pick(first, held // 2)
    usual = np.where(first[..., 0] == lower, lower, upper)
    if not ((2 * (np.abs(first - usual[..., None]) <= rounding[..., None]).sum(axis=-1)) >= held).any():
        return np.zeros(n.shape, dtype=bool)
    differs = np.abs(values - np.repeat(usual, n.ravel())) > np.repeat(rounding, n.ravel())
    others = np.add.reduceat(differs, series.starts.ravel()).reshape(n.shape)
    return np.asarray((others < OTHER_VALUES) & (2 * others <= n) & (n - others > 1))
