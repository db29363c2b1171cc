"""Upper bounds on an output's means and on their differences, each of the kind that its rows call for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, in_own_sign
from cvrs_core._base.cache import RecentCache, digest
from cvrs_core._decide.bounds import (
    FIXED,
    POOLED_GUARD,
    SHARE,
    UNVARIED,
    Betting,
    Bound,
    Bounds,
    NormalBound,
    SkewGuard,
    Student,
    YesNo,
)
from cvrs_core._decide.series import OutputRuns, Series, skewness
from cvrs_core._procedures.stages import MIN_DF
from cvrs_core._procedures.working import Working
from cvrs_core._stats.regression import Fit, differences, fit_systems
from cvrs_core._stats.skew import PooledSkew, pool_skewness

KINDS: list[Bound] = [
    YesNo(),
    Betting(),
    FIXED,
    UNVARIED,
    Student(),
    POOLED_GUARD,
    NormalBound(),
    SkewGuard(),
    SHARE,
]
"""An output gets the first that applies."""

_MOST_VALUES, _MOST_BOUNDS = 50_000, 200
_REFUTING_SKEW = 2
"""By how much the G that the runs now show, with no allowance for chance, must pass an earlier bound's G."""


def by_kind(kinds: Ints, work_out: Callable[[Bound], Floats | int]) -> Floats:
    """Fills each entry from what its own kind gives."""
    found = np.empty(kinds.shape)
    for place in np.flatnonzero(np.bincount(kinds.ravel())):
        np.copyto(found, work_out(KINDS[place]), where=kinds == place)
    return found


@dataclass(frozen=True, eq=False)
class Output(OutputRuns):
    """Rows with their estimates and bounds. Given ``show``, a bound writes down its working."""

    before: "Output | None" = None
    """The same output at the look before. Every look's risk is paid for, so each bound is the least so far."""

    def negated(self) -> Self:
        return self._negated

    @cached_property
    def _negated(self) -> Self:
        return replace(super().negated(), before=self.before and self.before.negated())

    @cached_property
    def _taken_for(self) -> Bools:
        """(3, trials): whether the bounds so far took the output for a fixed figure, for yes or no, or for a share."""
        now = np.array([self.fixed, self.yes_no, self.as_share.any(axis=1)])
        return now | (self.before._taken_for & self.keeps_earlier) if self.before else now

    @cached_property
    def keeps_earlier(self) -> Bools:
        """(trials,): whether earlier bounds stand. They fall once new rows refute what they took the output for."""
        if self.before is None:
            return np.zeros(len(self.sample.counts), dtype=bool)
        share = (self.seen[0] >= min(0, self.sign)) & (self.seen[1] <= max(0, self.sign))
        return np.asarray((~self.before._taken_for | [self.fixed, self.yes_no, share]).all(axis=0))

    @cached_property
    def _uppers(self) -> dict[bytes, tuple[Floats, Floats]]:
        """The bounds that were made, each with its guard G, which the next look asks for again."""
        return {}

    def _least_so_far(
        self, now: Bounds, trial: Ints, given: tuple[Ints | float, ...], show: Working | None
    ) -> Bounds:
        """Lowers this look's bounds to the earlier ones. ``given`` is the arguments of `means` or of `leads`."""
        if not self.look:
            return now
        key, upper, guard = digest(given), now.upper, now.skew
        if before := self.before:
            if key not in before._uppers:
                bound: Callable[..., Bounds] = Output.means if len(given) == 1 else Output.leads
                bound(before, *given)
            earlier, earlier_guard = before._uppers[key]
            stands = self.keeps_earlier[trial] & (earlier < upper)
            if len(given) > 1:
                # A pair that closed on a few mild runs reopens once later runs show far more skew than its guard
                # allowed for. Otherwise the luckiest of several skewed rivals would keep its lead for good.
                seen = np.where(now.kind == KINDS.index(POOLED_GUARD), now.skew - now.skew_doubt, -np.inf)
                stands &= (earlier < 0) | (seen <= earlier_guard + _REFUTING_SKEW)
            upper, guard = np.where(stands, earlier, upper), np.where(stands, earlier_guard, guard)
            if show and show.at(upper) < show.at(now.upper):
                terms, note = {"now": now.upper, "earlier": earlier}, "An earlier look's bound still holds."
                show.add("The least bound so far", "U = min({now}, {earlier})", upper, terms, note)
        self._uppers[key] = upper, guard
        return replace(now, upper=upper)

    @cached_property
    def _kinds(self) -> Ints:
        """(trials,): places in `KINDS`."""
        return np.asarray(np.argmax([kind.applies(self) for kind in KINDS], axis=0))

    @property
    def kind(self) -> Bound:
        """The kind of the first trial's bounds."""
        return KINDS[int(self._kinds[0])]

    @cached_property
    def _uses_controls(self) -> Bools:
        return np.array([kind.uses_controls for kind in KINDS])[self._kinds]

    @cached_property
    def fit(self) -> Fit:
        """Each system's own fit. One with too few rows for the controls does without them."""
        controls = len(self.sample.known_means)
        usable = self._uses_controls[:, None] & (self.sample.counts > controls + MIN_DF)
        return fit_systems(self.sample, [usable] * controls)

    @cached_property
    def _pool(self) -> PooledSkew | None:
        if self.normal or not self.look:
            return None
        counts, fit = self.sample.counts, self.fit
        return pool_skewness(
            counts, np.sqrt(fit.residual_squares / counts), skewness(self.sample, fit, self.rounding)
        )

    @cached_property
    def estimate(self) -> Floats:
        """Each system's estimated mean. Optional controls count once there are rows enough for them."""
        if self.hedge is None:
            return self.fit.estimate
        enough = self.sample.counts >= 5 + 3 * len(self.sample.known_means)
        return np.where(enough, *(output.fit.estimate for output in self._hedged))

    def means(self, error: float, show: Working | None = None) -> Bounds:
        """Bounds each system's own mean from above, as (trials, systems)."""
        trials = np.arange(len(self.sample.counts))[:, None]
        return self._least_so_far(self._means_now(error, show), trials, (error,), show)

    def _means_now(self, error: float, show: Working | None = None) -> Bounds:
        if self.hedge:
            return self._lower_of_two(Output._means_now, error, show)
        trial, own = (np.asarray(places) for places in np.indices(self.sample.counts.shape))
        waits = self._uses_controls[trial] & (not self.look)
        fewest = np.where(waits, len(self.sample.known_means) + MIN_DF + 1, 0)
        if show:
            show.own_fit(self.fit)
        series = Series(self, self.sample, self.fit, np.maximum(self.least, fewest), self._pool, trial, own)
        return self._bounds(series, error, show)

    def interval(self, error: float) -> tuple[Floats, Floats]:
        """Returns the first trial's lower and upper bounds on each mean, in the user's own sign."""
        lower, upper = -self.negated().means(error).upper[0], self.means(error).upper[0]
        if self.before:
            # Later rows can carry an estimate past an earlier bound.
            lower, upper = np.minimum(lower, self.estimate[0]), np.maximum(upper, self.estimate[0])
        return in_own_sign(self.sign, lower, upper)

    def leads(self, trial: Ints, own: Ints, rival: Ints, error: float, show: Working | None = None) -> Bounds:
        """Bounds the mean of each of ``own`` less its ``rival``'s. The three arrays broadcast."""
        given = trial, own, rival, error
        return self._least_so_far(self.leads_now(*given, show), trial, given, show)

    def leads_now(
        self, trial: Ints, own: Ints, rival: Ints, error: float, show: Working | None = None
    ) -> Bounds:
        """Gives `leads` from this look's rows alone."""
        if self.hedge:
            return self._lower_of_two(
                lambda output, *more: output.leads_now(trial, own, rival, *more), error, show
            )
        shape, k = np.broadcast_shapes(trial.shape, own.shape, rival.shape), self.sample.counts.shape[1]
        trial, own, rival = (np.broadcast_to(places, shape).reshape(1, -1) for places in (trial, own, rival))
        sample, spare, spare_of_rival = differences(
            self.sample, (trial * k + own)[0], (trial * k + rival)[0], self.numbers, self.exact
        )
        controls, usable = len(sample.known_means), self._uses_controls[trial]
        if self.look:
            usable = usable & (sample.counts > controls + MIN_DF)
        fit = fit_systems(sample, [usable] * controls)
        if show:
            show.pair_fit(fit, (0, 0), int(rival[0, 0]))
        least = np.maximum(self.least[trial, own], self.least[trial, rival])
        found = self._bounds(Series(self, sample, fit, least, self._pool, trial, own, rival), error, show)
        return replace(found, spare=spare, spare_of_rival=spare_of_rival).map(lambda a: a.reshape(shape))

    def _bounds(self, series: Series, error: float, show: Working | None) -> Bounds:
        kinds = np.where(series.as_share, KINDS.index(SHARE), self._kinds[series.trial])
        kinds = np.where(series.exact, KINDS.index(FIXED), kinds)
        fit, n, share = series.fit, series.n, self.look.share if self.look else 1.0
        if show:
            kind = KINDS[int(show.at(kinds))]
            if kind.counted:
                note = "The first answer has 0.7, the j-th 0.3 / (j × (j − 1)), and a final one all that is left."
                terms = {"share": share, "the bound's risk": error}
                show.add(
                    "Risk for this answer", "ε = {share} × {the bound's risk}", error * share, terms, note
                )
            kind.show(show, series, kind.risk(error, share))
        return Bounds(
            kind=kinds,
            n=n,
            estimate=fit.estimate,
            upper=by_kind(kinds, lambda kind: kind.upper(series, kind.risk(error, share))),
            variance=fit.residual_variance,
            rank=fit.rank,
            controls=np.full_like(n, len(series.sample.known_means)),
            skew=series.guard,
            skew_doubt=series.guard_doubt,
            look_share=np.full(n.shape, share),
            ceiling=series.ceiling,
            unseen=series.unseen,
            least=np.where(series.as_share, 0, series.least),
            spare=np.zeros_like(n),
            spare_of_rival=np.zeros_like(n),
        )

    @cached_property
    def _hedged(self) -> tuple[Self, Self]:
        """This output with and without the optional controls."""
        assert self.hedge is not None
        full = replace(self, hedge=None, before=None)
        return full, replace(full, sample=self.sample.with_controls(self.hedge.sure))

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


_RECENT: RecentCache[Bounds] = RecentCache(1024)


class CachedOutput(Output):
    """An output whose bounds are found again by their content, if it is one small table."""

    def means(self, error: float, show: Working | None = None) -> Bounds:
        return self._recalled(super().means, self.sample.counts.size, error, show=show)

    def leads(self, trial: Ints, own: Ints, rival: Ints, error: float, show: Working | None = None) -> Bounds:
        size = np.broadcast(trial, own, rival).size
        return self._recalled(super().leads, size, trial, own, rival, error, show=show)

    @cached_property
    def _digest(self) -> bytes:
        return digest(self)

    def _recalled(
        self, bound: Callable[..., Bounds], size: int, *given: object, show: Working | None
    ) -> Bounds:
        sample = self.sample
        if show or len(sample.counts) > 1 or size > _MOST_BOUNDS or sample.values.size > _MOST_VALUES:
            return bound(*given, show)
        return _RECENT.get((self._digest, digest(given)), partial(bound, *given)).map(np.copy)
