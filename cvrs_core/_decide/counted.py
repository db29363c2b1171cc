"""The kinds of bound at a counted look. docs/decide-method.md has their formulas."""

from typing import Any

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._decide.kinds import Betting, Bound, Bounds, Normal
from cvrs_core._decide.rows import RUNS_INSTEAD, Rows, Series
from cvrs_core._procedures.working import Working
from cvrs_core._stats.pooled_skew import widened
from cvrs_core._stats.quantiles import t_upper
from cvrs_core._stats.yes_no import yes_no_reach

_MOST_COUNTED = 10**6
"""Beyond so many rows a forecast follows the square root."""


class Student(Normal):
    """The estimate and Student's multiple of its standard error."""

    counted = True

    def applies(self, rows: Rows) -> Bools:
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

    def applies(self, rows: Rows) -> Bools:
        return np.full(rows.flat.shape, bool(rows.look))

    def multiplier(self, t: Floats, skew: Floats, n: Ints) -> Floats:
        return widened(t, skew, n)

    def assumption(self, output: str, rows: Rows) -> None:
        return None

    def show_multiplier(self, show: Working, series: Series, error: float, terms: dict[str, Any]) -> str:
        super().show_multiplier(show, series, error, terms)
        parts = series.skew_parts
        terms |= parts._asdict() | {
            "G": series.guard,
            "M": self.multiplier(terms["t"], series.guard, series.n),
        }
        terms["γ"] = parts.own
        note = "From the skewness of all systems with like noise, and an allowance for its error."
        show.add("Skewness to allow for", "shape", parts.shape, note=note)
        show.add("Skewness of these rows", "γ", parts.own)
        own = "3 × {γ}"
        if series.rival is not None:
            show.add("Share of the noise that pairing removes", "shared", parts.shared)
            own += " + 4 × {shared} / √({n})"
        show.add("The guard", f"G = max(0, 4 × {{shape}}, {own})", series.guard, terms)
        show.add("With the skew guard", "M = {t} + {G} × (2 × {t}² + 1) / (6 × √({n}))", terms["M"], terms)
        return "{M}"


class YesNo(Bound):
    """From the counts of yes and no."""

    name = "yes/no"
    counted = True
    proved = False
    basis = "computed exactly over a grid of rates, not proved for all"

    def applies(self, rows: Rows) -> Bools:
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

    def assumption(self, output: str, rows: Rows) -> str:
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

    def applies(self, rows: Rows) -> Bools:
        return np.zeros(rows.flat.shape, dtype=bool)

    def reach(self, bounds: Bounds, n: Ints, error: float) -> Floats:
        betting, usual = super().reach(bounds, n, error), POOLED_GUARD.reach(bounds, n, error * bounds.share)
        return np.where(n < RUNS_INSTEAD, betting, np.minimum(betting, usual))

    def assumption(self, output: str, rows: Rows) -> str:
        return f"{output} is a share, which no run can take outside 0 to 1"


POOLED_GUARD, SHARE = PooledGuard(), Share()
