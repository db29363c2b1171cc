"""The kinds of upper bound on a mean, for unlimited and for counted looks.

docs/decide-method.md has their formulas and proofs.
"""

from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.text import exact
from cvrs_core._decide.series import RUNS_INSTEAD, OutputRuns, Series
from cvrs_core._procedures.anytime import show_boundary
from cvrs_core._procedures.working import Working, formula_number
from cvrs_core._stats.bounds import (
    SKEW_GUARD,
    anytime_critical_value,
    betting_reach,
    betting_room,
    skew_guarded_t,
    yes_no_reach,
)
from cvrs_core._stats.critical_values import t_upper
from cvrs_core._stats.skew import cornish_fisher_t

SIZES = np.unique(np.geomspace(2, 1e13, 1000).astype(np.int64))
"""The numbers of rows that forecasts are made for."""
_FIRST_ROUND = 10
_USEFUL = 10
"""A critical value above this proves nothing of use."""

_MOST_COUNTED = 10**6
"""Beyond so many rows a forecast follows the square root."""


@dataclass(frozen=True, eq=False)
class Bounds:
    """Upper bounds, as arrays of one shape with an entry for each mean or difference.

    `Series` explains the fields that it has too.
    """

    kind: Ints
    """A place in `KINDS`."""
    n: Ints
    estimate: Floats
    upper: Floats
    variance: Floats
    rank: Ints
    controls: Ints
    """The most that the rank could become."""
    skew: Floats
    """The `Series.guard`."""
    skew_doubt: Floats
    """The part of ``skew`` that more rows will shrink."""
    look_share: Floats
    ceiling: Floats
    unseen: Floats
    least: Ints
    spare: Ints
    spare_of_rival: Ints
    """The rows of each system that wait for a partner."""

    def map(self, change: Any, *others: Self) -> Self:
        """Applies ``change`` to each array, together with the same one of the ``others``."""
        return type(self)(
            *(change(*(getattr(b, item.name) for b in (self, *others))) for item in fields(self))
        )

    @property
    def share(self) -> float:
        """This look's share of the risk, for a counted kind."""
        return float(self.look_share.flat[0])

    def skew_at(self, n: Ints) -> Floats:
        return np.asarray(self.skew - self.skew_doubt * (1 - np.sqrt(self.n / np.maximum(n, self.n))))

    def std_error_at(self, n: Ints) -> Floats:
        return np.asarray(np.sqrt(_variance_factor(n, self.rank) * self.variance))


class Bound:
    """One way to bound a mean from above. It is given all the series, and only those of its kind are read."""

    name: ClassVar[str]
    proved: ClassVar[bool] = True
    basis: ClassVar[str] = ""
    """What its confidence rests on instead, if that is not trials on skewed noise."""
    counted: ClassVar[bool] = False
    """Whether it holds at one look only, and so gets that look's share of the risk."""
    bell_shaped: ClassVar[bool] = False
    """Whether it leans on the noise being close to normal, and so could miss a rare event."""
    uses_controls: ClassVar[bool] = False

    def applies(self, rows: OutputRuns) -> Bools:
        """Says for each trial whether this kind suits the rows."""
        raise NotImplementedError

    def risk(self, error: float, share: float) -> float:
        """Returns the ``error`` that its other methods are given."""
        return error * share if self.counted else error

    def upper(self, series: Series, error: float) -> Floats:
        raise NotImplementedError

    def reach(self, bounds: Bounds, n: Ints, error: float) -> Floats:
        """Forecasts how far above its estimate each bound would lie with ``n`` rows. Only plans depend on it."""
        raise NotImplementedError

    def rows_to_begin(self, bounds: Bounds, error: float) -> int:
        """Returns the rows with which an infinite bound should become one that says something."""
        return _FIRST_ROUND

    def assumption(self, output: str, rows: OutputRuns) -> str | None:
        """States what it needs beyond independent runs, as a clause."""
        return None

    def show(self, show: Working, series: Series, error: float) -> None:
        """Write down the working."""
        raise NotImplementedError


class Betting(Bound):
    """A bound that holds for any distribution in a known range."""

    name = "betting"

    def applies(self, rows: OutputRuns) -> Bools:
        return rows.ranged

    def upper(self, series: Series, error: float) -> Floats:
        upper, known = series.ceiling.copy(), ~np.isnan(series.ceiling)
        values, counts = series.sample.values[-1, np.repeat(known, series.n.ravel())], series.n[known]
        upper[known] -= betting_room(np.maximum(np.repeat(upper[known], counts) - values, 0), counts, error)
        return upper

    def reach(self, bounds: Bounds, n: Ints, error: float) -> Floats:
        room = np.maximum(bounds.ceiling - bounds.estimate, 1e-3 * np.abs(bounds.ceiling) + 1e-100)
        return betting_reach(n.astype(float), bounds.variance, room, error)

    def assumption(self, output: str, rows: OutputRuns) -> str:
        low, high = sorted(rows.sign * end[0] + 0.0 for end in rows.range)
        return f"no run's {output} can be below {exact(low)} or above {exact(high)}"

    def show(self, show: Working, series: Series, error: float) -> None:
        wealth = (
            f"the mean over j of Π[1 − c_j + c_j × (b − d) / (b − u)] reaches 1 / {formula_number(error)}"
        )
        note = f"d is a row, at most b = {formula_number(show.at(series.ceiling))}; c_j = 0.9 / 2^j for j from 0 to 9."
        show.add(
            "Upper bound, by betting", f"U = the u at which {wealth}", self.upper(series, error), note=note
        )


class Fixed(Bound):
    """The bound of a figure such as a price, taken as exact."""

    name = "fixed"

    def applies(self, rows: OutputRuns) -> Bools:
        return rows.fixed

    def upper(self, series: Series, error: float) -> Floats:
        return series.fit.estimate

    def reach(self, bounds: Bounds, n: Ints, error: float) -> Floats:
        return np.zeros(n.shape)

    def assumption(self, output: str, rows: OutputRuns) -> str:
        return f"{output} is a fixed figure, as it appears to be"

    def show(self, show: Working, series: Series, error: float) -> None:
        estimate, note = series.fit.estimate, "A fixed figure is taken as exact."
        show.add("Upper bound", "U = {estimate}", estimate, {"estimate": estimate}, note)


class NormalBound(Bound):
    """The estimate and a multiple of its standard error, at every number of rows at once."""

    name = "normal"
    bell_shaped = uses_controls = True

    def applies(self, rows: OutputRuns) -> Bools:
        return np.full(rows.flat.shape, rows.normal)

    def critical(self, variance_factor: Floats, df: Ints, error: float) -> Floats:
        return anytime_critical_value(variance_factor.ravel(), df.ravel(), error).reshape(df.shape)

    def multiplier(self, t: Floats, skew: Floats, n: Ints) -> Floats:
        return t

    def upper(self, series: Series, error: float) -> Floats:
        fit, rows = series.fit, series.rows
        multiplier = self.multiplier(
            self.critical(fit.variance_factor, fit.df, error), series.guard, series.n
        )
        blind = (series.n < series.least) | (rows.flat | rows.constant)[series.trial] | np.isinf(multiplier)
        reach = np.where(blind, 0, multiplier) * fit.std_error
        allowance = _rare_value_allowance(series.unseen, series.n, error)
        return np.where(blind, np.inf, fit.estimate + np.maximum(reach, allowance))

    def reach(self, bounds: Bounds, n: Ints, error: float) -> Floats:
        t = _critical_values(self, error, int(bounds.rank.max()))[bounds.rank, np.searchsorted(SIZES, n)]
        reach = self.multiplier(t, bounds.skew_at(n), n) * np.maximum(bounds.std_error_at(n), 1e-300)
        return np.asarray(np.maximum(reach, _rare_value_allowance(bounds.unseen, n, error)))

    def rows_to_begin(self, bounds: Bounds, error: float) -> int:
        useful = _critical_values(self, error, int(bounds.controls.max()))[-1] <= _USEFUL
        return max(int(SIZES[useful.argmax()]), _FIRST_ROUND)

    def assumption(self, output: str, rows: OutputRuns) -> str | None:
        return f"the noise in {output} is normal"

    def show(self, show: Working, series: Series, error: float) -> None:
        fit, upper = series.fit, self.upper(series, error)
        if show.at(upper) == np.inf:
            show.add(
                "Upper bound", "U", upper, note="These rows are too few, or vary too little, to give one."
            )
            return
        terms: dict[str, Any] = {"estimate": fit.estimate, "s": fit.std_error, "n": series.n, "ε": error}
        reach = f"{self.show_multiplier(show, series, error, terms)} × {{s}}"
        if show.at(series.unseen):
            terms |= {"R": series.unseen, "A": _rare_value_allowance(series.unseen, series.n, error)}
            note = "The rows have hardly varied. R is the range of the values seen."
            show.add("Allowance for a rare value", "A = {R} × (1 − {ε}^(1 / {n}))", terms["A"], terms, note)
            reach = f"max({reach}, {{A}})"
        show.add("Upper bound", f"U = {{estimate}} + {reach}", upper, terms)

    def show_multiplier(self, show: Working, series: Series, error: float, terms: dict[str, Any]) -> str:
        """Writes down the multiplier, adds it to ``terms``, and returns its symbol."""
        terms["t*"] = self.critical(series.fit.variance_factor, series.fit.df, error)
        show_boundary(show, error, show.at(terms["t*"]))
        return "{t*}"


class SkewGuard(NormalBound):
    """The normal bound, widened for a skewness well above the one seen."""

    name = "skew guard"
    proved = False

    def applies(self, rows: OutputRuns) -> Bools:
        return np.full(rows.flat.shape, True)

    def multiplier(self, t: Floats, skew: Floats, n: Ints) -> Floats:
        return skew_guarded_t(t, skew, n)

    def assumption(self, output: str, rows: OutputRuns) -> None:
        return None

    def show_multiplier(self, show: Working, series: Series, error: float, terms: dict[str, Any]) -> str:
        super().show_multiplier(show, series, error, terms)
        terms |= {"γ": series.skew, "M": self.multiplier(terms["t*"], series.skew, series.n)}
        moments, note = "e³", "e is a standardized residual."
        if show.at(series.fit.rank):
            moments = "e³ + 1.5 × √R² × e × z × (e + z)"
            note = "e is a standardized residual, and z the controls' standardized effect."
        show.add("Skewness", f"γ = mean of {moments}", series.skew, note=note)
        show.add("With the skew guard", f"M = {SKEW_GUARD}", terms["M"], terms)
        return "{M}"


class Unvaried(SkewGuard):
    """The infinite bound of an output in which no run differs from any other."""

    name = "none"

    def applies(self, rows: OutputRuns) -> Bools:
        return rows.flat


FIXED, UNVARIED = Fixed(), Unvaried()


def _rare_value_allowance(unseen: Floats, n: Ints, error: float) -> Floats:
    """Returns the allowance for a value of size ``unseen`` that is so rare that ``n`` rows could have missed it."""
    return np.asarray(-unseen * np.expm1(np.log(error) / n))


def _variance_factor(n: Ints, rank: Ints) -> Floats:
    """Returns the Δ² to expect."""
    return np.asarray((1 + rank / np.maximum(n - rank - 2, 1)) / n)


@lru_cache(maxsize=256)
def _critical_values(kind: NormalBound, error: float, most_controls: int) -> Floats:
    """Tabulates a kind's critical values as (controls, `SIZES`)."""
    rank = np.arange(most_controls + 1)[:, None]
    return kind.critical(_variance_factor(SIZES, rank), SIZES - rank - 1, error)


class Student(NormalBound):
    """The estimate and Student's multiple of its standard error."""

    counted = True

    def applies(self, rows: OutputRuns) -> Bools:
        return np.full(rows.flat.shape, rows.normal and bool(rows.look))

    def critical(self, variance_factor: Floats, df: Ints, error: float) -> Floats:
        return np.where(df > 0, t_upper(error, np.maximum(df, 1)), np.inf)

    def show_multiplier(self, show: Working, series: Series, error: float, terms: dict[str, Any]) -> str:
        terms["t"] = self.critical(series.fit.variance_factor, series.fit.df, error)
        show.student("Critical value", "t", series.fit.df, error, terms["t"])
        return "{t}"


class PooledGuard(Student):
    """Student's bound, widened for the skewness that the systems show together."""

    name = "skew guard"
    proved = False

    def applies(self, rows: OutputRuns) -> Bools:
        return np.full(rows.flat.shape, bool(rows.look))

    def multiplier(self, t: Floats, skew: Floats, n: Ints) -> Floats:
        return cornish_fisher_t(t, skew, n)

    def assumption(self, output: str, rows: OutputRuns) -> None:
        return None

    def show_multiplier(self, show: Working, series: Series, error: float, terms: dict[str, Any]) -> str:
        super().show_multiplier(show, series, error, terms)
        parts = series.skew_parts
        terms |= {"shape": parts.shape.allowed, "γ": parts.own, "shared": parts.shared, "K": parts.systems}
        terms |= {"G": series.guard, "M": self.multiplier(terms["t"], series.guard, series.n)}
        note = (
            "From the skewness of all systems with like noise, and an allowance for its error and its spread."
        )
        show.add("Skewness to allow for", "shape", terms["shape"], note=note)
        show.add("Skewness of these rows", "γ", parts.own)
        show.add("Systems of like noise", "K", parts.systems, note="A quieter system counts for less than 1.")
        pooled, own = "4 × {shape}", "3 × {γ}"
        if series.rival is not None:
            show.add("Share of the noise that pairing removes", "shared", parts.shared)
            own = "(3 × {γ} + 4 × {shared} / √({n}))"
        if parts.without_luck:
            terms["shape₂"] = parts.without_luck.allowed
            note = "The same as shape, once each replication's median over the systems is taken out."
            show.add("Skewness under the shared luck", "shape₂", terms["shape₂"], note=note)
            pooled += ", 4 × {shared} × {shape₂}"
        guard = f"G = max(0, {pooled}, {own} × min(1, 4 / {{K}}))"
        if show.at(series.fit.rank):
            terms["bend"] = parts.bend
            note = "From each system's correlation of its residuals with its controls' squared effect."
            show.add("Curve in the controls' effect", "bend", parts.bend, note=note)
            guard += " + 10 × {bend}"
        show.add("The guard", guard, series.guard, terms)
        show.add("With the skew guard", "M = {t} + {G} × (2 × {t}² + 1) / (6 × √({n}))", terms["M"], terms)
        return "{M}"


class YesNo(Bound):
    """A bound from the counts of yes and no."""

    name = "yes/no"
    counted = True
    proved = False
    basis = "computed exactly over a grid of rates, not proved for all"

    def applies(self, rows: OutputRuns) -> Bools:
        return rows.yes_no & bool(rows.look)

    def upper(self, series: Series, error: float) -> Floats:
        ups, downs = self._counts(series)
        return np.asarray(
            (ups - downs) / series.n + yes_no_reach(ups, downs, series.n, series.ceiling > 0, error)
        )

    def reach(self, bounds: Bounds, n: Ints, error: float) -> Floats:
        mean, rows = np.clip(bounds.estimate, -1, 1), np.minimum(n, _MOST_COUNTED)
        differing = np.clip(bounds.variance * (1 - 1 / bounds.n) + mean**2, np.abs(mean), 1)
        ups, downs = rows * (differing + mean) / 2, rows * (differing - mean) / 2
        return np.asarray(yes_no_reach(ups, downs, rows, bounds.ceiling > 0, error) * np.sqrt(rows / n))

    def assumption(self, output: str, rows: OutputRuns) -> str:
        return f"{output} is 0 or 1 in every run"

    def show(self, show: Working, series: Series, error: float) -> None:
        ups, downs = self._counts(series)
        terms = {"ups": ups, "downs": downs, "n": series.n}
        terms["reach"] = yes_no_reach(ups, downs, series.n, series.ceiling > 0, error)
        show.add("Rows that are 1", "ups", ups)
        show.add("Rows that are −1", "downs", downs)
        note = (
            "a and b are the two rates' distances to their Clopper–Pearson limits; r allows for correlation."
        )
        show.add("How far the mean can be higher", "reach = √(a² + b² + 2rab)", terms["reach"], note=note)
        show.add("Upper bound", "U = ({ups} − {downs}) / {n} + {reach}", self.upper(series, error), terms)

    def _counts(self, series: Series) -> tuple[Floats, Floats]:
        values, starts = series.sample.values[-1], series.sample.starts.ravel()
        ups, downs = (np.add.reduceat(values == one, starts).reshape(series.n.shape) for one in (1, -1))
        return ups.astype(float), downs.astype(float)


class Share(Betting):
    """Stands in for the missing bound of a system that hardly varies, if every value lies in 0 to 1."""

    def applies(self, rows: OutputRuns) -> Bools:
        return np.zeros(rows.flat.shape, dtype=bool)

    def reach(self, bounds: Bounds, n: Ints, error: float) -> Floats:
        betting, usual = super().reach(bounds, n, error), POOLED_GUARD.reach(bounds, n, error * bounds.share)
        return np.where(n < RUNS_INSTEAD, betting, np.minimum(betting, usual))

    def assumption(self, output: str, rows: OutputRuns) -> str:
        return f"{output} is a share, which no run can take outside 0 to 1"


POOLED_GUARD, SHARE = PooledGuard(), Share()
