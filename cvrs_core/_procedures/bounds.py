"""Upper bounds on means and on differences that hold at every sample size at once. See docs/decide.md."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, pick
from cvrs_core._base.recent import Recent, digest
from cvrs_core._constants.betting import betting_room
from cvrs_core._constants.evidence import SKEW_GUARD, boundary, guarded
from cvrs_core._estimators.regression import Fit
from cvrs_core._estimators.shared_rows import differences
from cvrs_core._estimators.systems import adjusted_outputs, fit_systems
from cvrs_core._procedures.anytime import show_boundary
from cvrs_core._procedures.first_stage import MIN_DF
from cvrs_core._procedures.working import Working, shown
from cvrs_core._replications.sample import Sample

OTHER_VALUES, RUNS_INSTEAD = 5, 100
"""A system with mostly one value proves nothing until it has shown so many others, or has so many runs."""
RUNS_WITHOUT_VARIATION = 1000
"""If no run differs from any other by then, more of them are not asked for."""
RUNS_FOR_A_FIXED_FIGURE = 5
_ROUNDING = 1e-13
_VALUES_RECALLED, _BOUNDS_RECALLED = 50_000, 200


@dataclass(frozen=True, eq=False)
class Bounds:
    """Arrays of one shape, with an entry for each mean or difference."""

    n: Ints
    estimate: Floats
    upper: Floats
    variance: Floats
    rank: Ints
    controls: Ints
    """The most that the rank could become."""
    skew: Floats
    """−∞ where the skew guard is off."""
    ceiling: Floats
    """NaN where the bound is not by betting."""
    unseen: Floats
    """The size of a value that may yet show in a series that has hardly varied; otherwise 0."""
    least: Ints
    """The rows before which the bound may stay infinite, whatever they show."""
    spare: Ints
    spare_of_rival: Ints
    """The rows of each system that wait for a partner."""

    def map(self, change: Any, *others: Self) -> Self:
        """``change`` applied to each array, together with the same one of the ``others``."""
        return type(self)(
            *(change(*(getattr(b, item.name) for b in (self, *others))) for item in fields(self))
        )


# No bound depends on δ, and a user tries one δ after another on the same rows.
_RECENT: Recent[Bounds] = Recent(1024)


class Hedge(NamedTuple):
    """For controls that may not help: each bound is the lower of one with them and one without."""

    sure: list[int]
    """The controls that both use."""
    share: float
    """Of the bound's error, for the one with all controls."""


@dataclass(frozen=True, eq=False)
class Output:
    """One output's rows, and the kind of bound that they get in each trial."""

    sample: Sample
    declared: tuple[float, float] | None
    """Its range, in the sample's sign."""
    normal: bool
    sign: int = 1
    """−1 if the sample is the user's output negated."""
    numbers: Ints | None = None
    hedge: Hedge | None = None

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats]:
        """(trials, systems): the least and the greatest value."""
        values, starts, shape = self.sample.values[-1], self.sample.starts.ravel(), self.sample.counts.shape
        return np.minimum.reduceat(values, starts).reshape(shape), np.maximum.reduceat(
            values, starts
        ).reshape(shape)

    @cached_property
    def seen(self) -> tuple[Floats, Floats]:
        """(trials,): the least and the greatest value of any system."""
        return self._extremes[0].min(axis=1), self._extremes[1].max(axis=1)

    @cached_property
    def _rounding(self) -> Floats:
        return np.asarray(_ROUNDING * np.abs(self._extremes).max(axis=0))

    @cached_property
    def range(self) -> tuple[Floats, Floats]:
        """(trials,): what the output cannot pass; NaN if that is not known. Zeros alone are not yes/no."""
        low, high = self.seen
        if self.declared:
            return np.full_like(low, self.declared[0]), np.full_like(low, self.declared[1])
        yes_no = (low == min(0, self.sign)) & (high == low + 1)
        if yes_no.any():
            yes_no &= ~np.logical_or.reduceat(self.sample.values[-1] % 1 != 0, self.sample.starts[:, 0])
        return np.where(yes_no, low, np.nan), np.where(yes_no, high, np.nan)

    @cached_property
    def betting(self) -> Bools:
        return ~np.isnan(self.range[0])

    @cached_property
    def flat(self) -> Bools:
        """(trials,): no run differs from any other, and no range says how much one could."""
        return np.asarray((self.seen[1] - self.seen[0] <= self._rounding.max(axis=1)) & ~self.betting)

    @cached_property
    def _constant(self) -> Bools:
        """(trials,): constant within every system and not between them, as a price is."""
        constant = (self._extremes[1] - self._extremes[0] <= self._rounding).all(axis=1)
        return np.asarray(constant & ~self.flat & ~self.betting)

    @cached_property
    def fixed(self) -> Bools:
        return np.asarray(self._constant & (self.sample.counts >= RUNS_FOR_A_FIXED_FIGURE).all(axis=1))

    @cached_property
    def _least(self) -> Ints:
        """(trials, systems): the rows without which a system has no bound."""
        fixed_soon = (self._constant & ~self.fixed)[:, None]
        return np.where(fixed_soon, RUNS_FOR_A_FIXED_FIGURE, RUNS_INSTEAD * self.unsettled)

    @cached_property
    def unsettled(self) -> Bools:
        """(trials, systems): mostly one value, and too few runs to trust that."""
        steady = _hardly_varies(self.sample, self._rounding) & (self.sample.counts < RUNS_INSTEAD)
        return np.asarray(steady & ~(self.betting | self._constant)[:, None])

    @cached_property
    def fit(self) -> Fit:
        """Each system's own. Betting uses no controls, and nor does a system with too few rows for them."""
        controls = len(self.sample.known_means)
        usable = ~self.betting[:, None] & (self.sample.counts > controls + MIN_DF)
        return fit_systems(self.sample, [usable] * controls)

    @cached_property
    def _hedged(self) -> tuple[Self, Self]:
        assert self.hedge is not None
        return replace(self, hedge=None), replace(
            self, hedge=None, sample=self.sample.with_controls(self.hedge.sure)
        )

    @cached_property
    def estimate(self) -> Floats:
        """Optional controls count once there are rows enough for them."""
        if self.hedge is None:
            return self.fit.estimate
        enough = self.sample.counts >= 5 + 3 * len(self.sample.known_means)
        return np.where(enough, *(output.fit.estimate for output in self._hedged))

    def _lower_of_two(self, bound: Callable[..., Bounds], error: float, show: Working | None) -> Bounds:
        assert self.hedge is not None
        errors = self.hedge.share * error, (1 - self.hedge.share) * error
        full, bare = map(bound, self._hedged, errors)
        helps = full.upper < bare.upper
        if show:
            which = 0 if show.at(helps.reshape(1, -1)) else 1
            names = [show.controls[place] for place in self.hedge.sure] if which else show.controls
            note = f"The bound {('with', 'without')[which]} the optional controls is the lower, and has this part."
            show.add("Risk for this bound", "ε", errors[which], note=note)
            bound(self._hedged[which], errors[which], replace(show, controls=names))
        return full.map(partial(np.where, helps), bare)

    @cached_property
    def _digest(self) -> bytes:
        return digest(self)

    def _recalled(
        self, bound: Callable[..., Bounds], size: int, *given: object, show: Working | None
    ) -> Bounds:
        sample = self.sample
        if show or len(sample.counts) > 1 or size > _BOUNDS_RECALLED or sample.values.size > _VALUES_RECALLED:
            return bound(*given, show)
        found = _RECENT.get((self._digest, bound.__name__, digest(given)), partial(bound, *given))
        return found.map(np.copy)

    def means(self, error: float, show: Working | None = None) -> Bounds:
        """(trials, systems): a bound on each system's own mean."""
        return self._recalled(self._means, self.sample.counts.size, error, show=show)

    def _means(self, error: float, show: Working | None = None) -> Bounds:
        if self.hedge:
            return self._lower_of_two(Output.means, error, show)
        trial = np.indices(self.sample.counts.shape)[0]
        least = np.maximum(self._least, (len(self.sample.known_means) + MIN_DF + 1) * ~self.betting[trial])
        if show:
            show.own_fit(self.fit)
        ceiling, spread = self.range[1][trial], (self.seen[1] - self.seen[0])[trial]
        return self._bounds(self.sample, self.fit, trial, ceiling, spread, self._rounding, least, error, show)

    @property
    def kind(self) -> str:
        """Of the first trial's bounds."""
        kinds = {
            "betting": self.betting[0],
            "fixed": self.fixed[0],
            "none": self.flat[0],
            "normal": self.normal,
        }
        return next((kind for kind, applies in kinds.items() if applies), "skew guard")

    def negated(self) -> Self:
        """Its upper bounds are this output's lower ones."""
        declared = self.declared and (-self.declared[1], -self.declared[0])
        return replace(self, sample=self.sample.negated(), declared=declared, sign=-self.sign)

    def leads(self, trial: Ints, own: Ints, rival: Ints, error: float, show: Working | None = None) -> Bounds:
        """A bound on the mean of each of ``own`` less its ``rival``'s. The three arrays broadcast."""
        size = np.broadcast(trial, own, rival).size
        return self._recalled(self._leads, size, trial, own, rival, error, show=show)

    def _leads(
        self, trial: Ints, own: Ints, rival: Ints, error: float, show: Working | None = None
    ) -> Bounds:
        if self.hedge:
            return self._lower_of_two(
                lambda output, *more: output.leads(trial, own, rival, *more), error, show
            )
        shape, k = np.broadcast_shapes(trial.shape, own.shape, rival.shape), self.sample.counts.shape[1]
        trial, own, rival = (np.broadcast_to(places, shape).reshape(1, -1) for places in (trial, own, rival))
        series, spare, spare_of_rival = differences(
            self.sample, (trial * k + own)[0], (trial * k + rival)[0], self.numbers
        )
        fit = fit_systems(series, [~(self.betting | self.fixed)[trial]] * len(series.known_means))
        if show:
            show.pair_fit(fit, (0, 0), int(rival[0, 0]))
        rounding = np.maximum(self._rounding[trial, own], self._rounding[trial, rival])
        least = np.maximum(self._least[trial, own], self._least[trial, rival])
        width = (self.range[1] - self.range[0])[trial]
        low, high = self._extremes
        spread = np.maximum(high[trial, own], high[trial, rival]) - np.minimum(
            low[trial, own], low[trial, rival]
        )
        # A pair that shows one value only has no range of its own.
        spread = np.where(spread > rounding, spread, (self.seen[1] - self.seen[0])[trial])
        found = self._bounds(series, fit, trial, width, spread, rounding, least, error, show)
        return replace(found, spare=spare, spare_of_rival=spare_of_rival).map(lambda a: a.reshape(shape))

    def _bounds(
        self,
        series: Sample,
        fit: Fit,
        trial: Ints,
        ceiling: Floats,
        spread: Floats,
        rounding: Floats,
        least: Ints,
        error: float,
        show: Working | None = None,
    ) -> Bounds:
        n, betting, fixed = series.counts, self.betting[trial], self.fixed[trial]
        t = boundary(fit.variance_factor.ravel(), fit.df.ravel(), error).reshape(n.shape)
        skew = np.full(n.shape, -np.inf) if self.normal else _skewness(series, fit, rounding)
        multiplier = guarded(t, skew, n)
        finite = np.isfinite(multiplier)
        reach = np.where(finite, np.where(finite, multiplier, 0) * fit.std_error, np.inf)
        unseen = spread * (_hardly_varies(series, rounding) & ~betting & ~fixed)
        allowance = -unseen * np.expm1(np.log(error) / n)
        least = np.where(self.flat[trial], RUNS_WITHOUT_VARIATION, least)
        upper = np.where(
            (n < least) | (self.flat | self._constant)[trial],
            np.inf,
            fit.estimate + np.maximum(reach, allowance),
        )
        upper[fixed] = fit.estimate[fixed]
        if betting.any():
            rows, counts = np.repeat(betting, n.ravel()), n[betting]
            room = np.repeat(ceiling[betting], counts) - series.values[-1, rows]
            upper[betting] = ceiling[betting] - betting_room(np.maximum(room, 0), counts, error)
        found = Bounds(
            n,
            fit.estimate,
            upper,
            fit.residual_variance,
            fit.rank,
            np.full_like(n, len(series.known_means)),
            skew,
            ceiling,
            unseen,
            least,
            0 * n,
            0 * n,
        )
        if show:
            steps = {"t*": t, "M": multiplier, "s": fit.std_error, "A": allowance, "fixed": fixed}
            _show(show, found.map(show.at), error, {name: show.at(values) for name, values in steps.items()})
        return found


def _skewness(series: Sample, fit: Fit, rounding: Floats) -> Floats:
    """γ: the residuals' skewness, and their two mixed third moments with the controls' fitted effect.

    A straight line through a curved effect leaves residuals that look milder than the estimate's error is.
    """
    counts, starts = series.counts.ravel(), series.starts.ravel()

    def standardized(centred: Floats, squares: Floats) -> Floats:
        deviation = np.sqrt(np.maximum(squares, 0) / series.counts)
        return np.asarray(centred / np.repeat(np.where(deviation > rounding, deviation, np.inf), counts))

    residuals = adjusted_outputs(series, fit) - np.repeat(fit.estimate, counts)
    e = standardized(residuals, fit.residual_squares)
    factor = e * e
    if fit.rank.any():
        effect = series.values[-1] - np.repeat(fit.moments.mean[-1], counts) - residuals
        z = standardized(effect, fit.moments.cross[-1][-1] - fit.residual_squares)
        factor += 1.5 * np.repeat(np.sqrt(fit.r_squared), counts) * z * (e + z)
    return np.asarray(np.add.reduceat(e * factor, starts) / counts).reshape(series.counts.shape)


def _hardly_varies(series: Sample, rounding: Floats) -> Bools:
    """Half or more of the rows have one value, and fewer than `OTHER_VALUES` have another."""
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


def _show(show: Working, bound: Any, error: float, terms: dict[str, Any]) -> None:
    terms |= {"estimate": bound.estimate, "γ": bound.skew, "n": bound.n, "R": bound.unseen, "ε": error}
    if terms["fixed"]:
        show.add("Upper bound", "U = {estimate}", bound.upper, terms, "A fixed figure is taken as exact.")
    elif not np.isnan(bound.ceiling):
        wealth = f"the mean over j of Π[1 − c_j + c_j × (b − d) / (b − u)] reaches 1 / {shown(error)}"
        note = f"d is a row, at most b = {shown(bound.ceiling)}; c_j = 0.9 / 2^j for j from 0 to 9."
        show.add("Upper bound, by betting", f"U = the u at which {wealth}", bound.upper, note=note)
    elif bound.upper == np.inf:
        show.add(
            "Upper bound", "U", bound.upper, note="These rows are too few, or vary too little, to give one."
        )
    else:
        show_boundary(show, error, terms["t*"])
        reach = "{t*} × {s}"
        if np.isfinite(bound.skew):
            note = "e is a standardized residual" + ", and z the controls' standardized effect" * bool(
                bound.rank
            )
            moments = "e³" + " + 1.5 × √R² × e × z × (e + z)" * bool(bound.rank)
            show.add("Skewness", f"γ = mean of {moments}", bound.skew, note=f"{note}.")
            show.add("With the skew guard", f"M = {SKEW_GUARD}", terms["M"], terms)
            reach = "{M} × {s}"
        if bound.unseen:
            note = "The rows have hardly varied. R is the range of the values seen."
            show.add("Allowance for a rare value", "A = {R} × (1 − {ε}^(1 / {n}))", terms["A"], terms, note)
            reach = f"max({reach}, {{A}})"
        show.add("Upper bound", f"U = {{estimate}} + {reach}", bound.upper, terms)
