"""`estimate`: each system's mean, sharpened by its controls."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from cvrs_core._base import checks
from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import at_most, count, exact, mean_of, names, number, percent, span
from cvrs_core._data.replications import Replications, batched_sample, system_index
from cvrs_core._decide.output import Output
from cvrs_core._decide.series import RUNS_INSTEAD, RUNS_WITHOUT_VARIATION
from cvrs_core._diagnostics.residuals import constant_systems
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._jobs.run_plan import run_plan
from cvrs_core._stats.critical_values import t_upper
from cvrs_core._stats.regression import fit_systems

FEWEST_RUNS, MOST_RUNS = 10, 2**40
_VARIANCE_CONFIDENCE = 0.9
_SKEW_WEIGHT, _UNSEEN_SKEW = 1.5, 10
_MOST_EXACT = 10**7
_LEAST_GROWTH, _BLIND_GROWTH = 1.05, 4
_ROUGH_BELOW, _LONG_WAY = 30, 200


@dataclass(frozen=True, eq=False)
class Precision:
    """Says how closely each mean is known, and how many rows it needs, in arrays of (trials, systems)."""

    lower: Floats
    upper: Floats
    half_width: Floats
    """The distance to the farther end; NaN where there is no interval."""
    precise: Bools
    total: Ints
    """The rows to have at the next look."""
    forecast: Ints
    """The rows that are likely to do, where the runs can tell; otherwise ``total``."""
    constant: Bools
    """No run of any system differs from that system's others."""
    near_zero: Bools
    """A share was asked of a mean whose interval holds 0."""


def precision(output: Output, error: float, wanted: float, relative: bool) -> Precision:
    """Works out each mean's interval, and the rows that would make it narrow enough.

    ``error`` is for each side, and ``wanted`` the half-width, or its share of the estimate.
    """
    fit, n, own = output.fit, output.sample.counts, output.means(error)
    yes_no = np.broadcast_to(output.ranged[:, None], n.shape)
    constant = (fit.moments.cross[-1][-1] == 0).all(axis=1) | output.flat | output.fixed
    constant = constant[:, None] & ~yes_no

    def reach(rows: Ints, variance_factor: Floats) -> tuple[Floats, Floats]:
        """Below and above the estimate, if so many rows looked like these."""
        spread = _multiplier(rows, rows - fit.rank - 1, own.skew, error) * np.sqrt(
            variance_factor * fit.residual_variance
        )
        either = np.maximum(spread, -own.unseen * np.expm1(np.log(error) / rows))
        if not yes_no.any():
            return either, either
        share = np.clip(fit.estimate, 0, 1)
        below, above = (
            _clopper_pearson_margin(share, rows, error),
            _clopper_pearson_margin(1 - share, rows, error),
        )
        return np.where(yes_no, below, either), np.where(yes_no, above, either)

    blind = constant | output.unsettled | ((fit.df < 1) & ~yes_no)
    below, above = (np.where(blind, np.nan, side) for side in reach(n, fit.variance_factor))
    lower, upper, half_width = fit.estimate - below, fit.estimate + above, np.maximum(below, above)
    target = wanted * np.abs(fit.estimate) if relative else wanted
    fewest = FEWEST_RUNS + len(output.sample.known_means) * ~yes_no
    precise = (half_width <= target) & (n >= fewest)
    near_zero = relative & (lower <= 0) & (upper >= 0) & ~precise

    short = np.maximum(np.ceil(_LEAST_GROWTH * n).astype(np.int64), fewest) - 1
    enough = np.maximum(np.where(near_zero, _BLIND_GROWTH * n, MOST_RUNS), short + 1)
    while (enough - short > 1).any():
        rows = (short + enough + 1) // 2
        suffices = np.maximum(*reach(rows, (rows - 2) / (rows - fit.rank - 2) / rows)) <= target
        short, enough = np.where(suffices, short, rows), np.where(suffices, rows, enough)
    unknown = np.where(constant, RUNS_WITHOUT_VARIATION, RUNS_INSTEAD * output.unsettled)
    to_see_more = np.maximum(np.minimum(_BLIND_GROWTH * n, unknown), np.maximum(fewest, n))
    forecast = np.where(precise, n, np.where(blind, to_see_more, enough))
    # A long way forecast from a few rows often overshoots, and runs cannot be taken back.
    halfway = (n < _ROUGH_BELOW) & (forecast > _LONG_WAY)
    total = np.where(halfway, forecast // 2, forecast)
    return Precision(lower, upper, half_width, precise, total, forecast, constant & (n > 1), near_zero)


def _multiplier(n: Ints, df: Ints, skew: Floats, error: float) -> Floats:
    """Returns Student's t with a Cornish–Fisher term, at an upper confidence limit for the variance."""
    df = np.maximum(df, 1)
    t = t_upper(error, df)
    guarded = t + (_SKEW_WEIGHT * np.abs(skew) + _UNSEEN_SKEW / n) * (2 * t**2 + 1) / (6 * np.sqrt(n))
    return np.asarray(guarded * np.sqrt(df / special.chdtri(df, _VARIANCE_CONFIDENCE)))


def _clopper_pearson_margin(share: Floats, n: Ints, error: float) -> Floats:
    """Returns the distance from a share of yeses down to its Clopper–Pearson limit."""
    # Some releases of SciPy fail on billions of runs, where the square root rules anyway.
    held = np.minimum(n, _MOST_EXACT)
    yeses = share * held
    lowest = np.where(yeses > 0.5, special.betaincinv(np.maximum(yeses, 0.5), held - yeses + 1, error), 0)
    return np.asarray((share - lowest) * np.sqrt(held / n))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimates(Result):
    """Gives each system's estimated mean, with an interval of its own.

    ``table``: n, mean, estimate, std_error, r_squared, controls, lower, upper, mean_std_error.

    With ``half_width`` it also has the half_width reached, whether that is precise enough, and needed.
    """

    data: Replications
    confidence: float
    half_width: float | str | None = None
    """As it was asked for: in the output's units, or a percentage of each system's estimate."""
    needed: dict[str, int] = field(default_factory=dict)
    """The further replications of each system that is not yet precise enough."""
    _constant: tuple[str, ...] = ()
    """The systems whose output never varied."""
    _forecast: int | None = None
    """The replications in all, if the plan goes only part of the way."""
    _unsettled: tuple[str, ...] = ()
    _near_zero: tuple[str, ...] = ()

    @property
    def replications(self) -> int:
        """The total that was loaded."""
        return sum(self.data.counts.values())

    @property
    def plan(self) -> pd.DataFrame:
        """For each system in ``needed``: the first and last replication number, and how many that is."""
        return run_plan(self.data, self.needed)

    @property
    def sentence(self) -> str:
        adjusted = f", adjusted for {names(self.data.controls)}" if self.data.controls else ""
        limits = (
            f"Each {percent(self.confidence)} interval speaks of its own system only, not of which is best."
        )
        if self.half_width is not None:
            level = "That level is measured in trials, not proved."
            limits = " ".join([*self._progress, *[limits, level] * int(self.table["lower"].count() > 0)])
        elif self._constant:
            limits = (
                f"The output of {names(self._constant)} never varied, so an interval of no width there does not "
                "say how sure the mean is. No interval speaks of which is best."
            )
        return (
            f"{mean_of(self.data.output, 'Mean')} of {count(len(self.table), 'system')}{adjusted}. {limits}"
        )

    @property
    def _progress(self) -> list[str]:
        table, asked, said = self.table, self.half_width, []
        within = f"±{asked}" if isinstance(asked, str) else f"±{exact(asked or 0)} {self.data.unit}".strip()
        if len(table) > 1:
            done = int(table["precise"].sum())
            which = {0: "None is", 1: "1 is", len(table): "Each is"}.get(done, f"{done:,} are")
            said.append(f"{which} known to within {within}.")
        else:
            (row,) = table.to_dict("records")
            ends = f", between {span(row['lower'], row['upper'])}" if row["half_width"] > 0 else ""
            known = "known" if row["precise"] else "not yet known"
            said.append(f"It is about {number(row['estimate'])}{ends}, and is {known} to within {within}.")
        if self.needed:
            of = f" of {count(len(self.needed), 'system')}" if len(table) > 1 else ""
            said.append(f"Run {count(sum(self.needed.values()), 'more replication')}{of}, then look again.")
        if self._forecast:
            said.append(f"Forecast, not a promise: about {at_most(self._forecast, 2)} replications in all.")
        doubts = {
            "The output of {} never varied, so these runs cannot say how sure the mean is; a fixed figure, "
            "such as a price, needs no more runs.": self._constant,
            "Most runs of {} gave one and the same value, so rarer ones may be yet to come.": self._unsettled,
            "The mean of {} cannot be told from 0, and a percentage of 0 is never reached: give the "
            "half-width in the output's units.": self._near_zero,
        }
        return said + [text.format(names(systems)) for text, systems in doubts.items() if systems]

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.estimates import estimate_figure

        adjusted = bool(self.data.controls)
        return {"estimates": lambda: estimate_figure(self.table, self.data.output, self.confidence, adjusted)}


def estimate(
    data: Replications, *, confidence: float = 0.95, batch: int = 1, half_width: float | str | None = None
) -> Estimates:
    """Control-variate estimates from all replications, each with an interval of its own.

    With ``half_width``, a number or a percentage such as ``"5%"``, ``needed`` and ``plan`` say what to run to
    know each mean that closely. The intervals are then wider, to allow for stopping once they are narrow.

    Args:
        confidence: How often each interval must hold its mean.
        batch: As in `decide`.
    """
    level = checks.confidence_level(confidence)
    sample = batched_sample(data, batch)
    output = Output(sample, None, False)
    fit = fit_systems(sample) if half_width is None else output.fit
    t = t_upper((1 - level) / 2, np.maximum(fit.df[0], 1))
    std_error = np.where(fit.df[0] > 0, fit.std_error[0], np.nan)
    n = sample.counts[0]
    table = pd.DataFrame(
        {
            "n": n,
            "mean": fit.moments.mean[-1][0],
            "estimate": fit.estimate[0],
            "std_error": std_error,
            "r_squared": fit.r_squared[0],
            "controls": fit.rank[0],
            "lower": fit.estimate[0] - t * std_error,
            "upper": fit.estimate[0] + t * std_error,
            "mean_std_error": np.sqrt(fit.moments.cross[-1][-1][0] / np.where(n > 1, n * (n - 1), np.nan)),
        },
        index=system_index(data.systems),
    )
    if half_width is None:
        constant = tuple(table.index[constant_systems(sample)])
        return Estimates(data=data, table=table, confidence=level, _constant=constant)

    wanted, relative = checks.amount_or_share("half_width", half_width)
    found = precision(output, (1 - level) / 2, wanted, relative)
    if (endless := found.forecast[0] >= MOST_RUNS).any():
        raise InputError(
            f"half_width is {half_width!r}, which would take over a trillion replications of "
            f"{names(table.index[endless])}. Give a larger one."
        )
    more = np.where(found.total[0] > n, found.total[0] * int(batch) - data._sample.counts[0], 0)
    reached = {name: getattr(found, name)[0] for name in ("lower", "upper", "half_width", "precise")}
    return Estimates(
        data=data,
        table=table.assign(**reached, needed=more),
        confidence=level,
        half_width=half_width.strip() if isinstance(half_width, str) else wanted,
        needed={system: runs for system, runs in zip(data.systems, more.tolist(), strict=True) if runs},
        _constant=tuple(table.index[found.constant[0]]),
        _forecast=int(found.forecast.sum() * batch) if (found.forecast > found.total).any() else None,
        _unsettled=tuple(table.index[output.unsettled[0] & ~found.constant[0]]),
        _near_zero=tuple(table.index[found.near_zero[0]]),
    )
