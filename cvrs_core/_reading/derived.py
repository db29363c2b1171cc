"""The arithmetic that shows a number to be worked out from others. A name only says which sums to try."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, permutations

import numpy as np
import pyarrow.compute as pc
from scipy.special import ndtri, stdtrit

from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._base.errors import InputError
from cvrs_core._reading.cells import CellGrid, Cells, matches
from cvrs_core._reading.numbers import NumberStyle, parse_numbers, rough_numbers
from cvrs_core._reading.vocabulary import NUMBER, STATISTICS, fits

COMMON = ("mean", "sum", "count", "spread", "min", "max", "median")
"""What is tried under a name that suggests nothing."""
ANY_STATISTIC = "|".join(STATISTICS.values())
_LEVELS = (0.9, 0.95, 0.99)
_MOST_SUMMARIES = 12
_MOST_COMBINED = 10
_IN_WORDS = {"min": "minimum", "max": "maximum", "spread": "standard deviation"}
_MOST_DECIMALS = 12
_FLOAT_ERROR = 1e-9


def suggested(label: str) -> tuple[str, ...]:
    """The statistics that a label, or a word of it, is named after."""
    if len(label) > 200:
        return ()
    found = [name for name, words in STATISTICS.items() if fits(label, within_a_label(words))]
    # A pivot table heads any statistic "Total".
    return tuple(dict.fromkeys([*found, *COMMON])) if "sum" in found else tuple(found)


def within_a_label(words: str) -> str:
    return rf"(?:.*[ _(\-])?(?:{words})(?:[ _.:()].*)?"


def numbers_in(cells: Cells) -> Floats:
    """The cells as numbers, NaN for text. It allows a thousands separator, which often only sums have."""
    with suppress(InputError):
        numeric = pc.if_else(matches(cells, NUMBER), cells, "")
        return parse_numbers(numeric, NumberStyle(None, frozenset(), None), "", str).values
    return rough_numbers(cells)


def numbers_of(grid: CellGrid) -> Floats:
    return numbers_in(grid.cells()).reshape(grid.shape)


@np.errstate(all="ignore")
def chance_of_match(stated: Floats, sources: Floats, statistics: Sequence[str], label: str = "") -> float:
    """Infinite unless each stated number is one and the same statistic of its row of ``sources``.

    Otherwise, roughly how often a result would come as close by accident.
    """
    known = np.isfinite(stated) & np.isfinite(sources).any(axis=1)
    if not known.any() or 2 * known.sum() < np.isfinite(stated).sum():
        return np.inf
    stated, sources = stated[known], sources[known]
    # Whole numbers are taken as exact, or anything would pass for the mean of noughts and ones.
    blur = _rounding(sources) if (sources % 1 > 0).any() else 0.0
    own = _rounding(stated) + _FLOAT_ERROR * np.abs(stated)
    for expected, sensitivity in _worked_out(sources, statistics, label):
        tolerance = own + blur * sensitivity
        if not (np.abs(stated - expected) > tolerance).any() and np.isfinite(expected).any():
            scale = np.maximum(np.nanstd(sources), np.abs(stated - np.nanmean(sources)))
            exact = (np.abs(stated - expected) <= _FLOAT_ERROR * np.abs(stated)) & (len(stated) > 1)
            return float(np.prod(np.fmin(np.where(exact, 0.5, 1), 2 * tolerance / scale)))
    return np.inf


def derived_systems(labels: Sequence[str], values: Floats) -> Bools:
    """The columns, at either end, that are the statistic of the others that their name suggests.

    One between the systems stays: under common random numbers "Medium" can be the mean of its neighbours.
    """
    middle = range(_MOST_SUMMARIES, len(labels) - _MOST_SUMMARIES)
    statistics = [() if at in middle else suggested(label) for at, label in enumerate(labels)]
    if not labels[-1] and (all(labels[:-1]) or len(labels) > 3):
        statistics[-1] = ("mean", "sum")
    named = np.array([bool(own) for own in statistics])
    derived, places = np.zeros(len(labels), dtype=bool), np.arange(len(labels))
    for at in np.flatnonzero(named).tolist():
        before, after = (places < at) & ~derived, places > at
        if (before & ~named).any() and (after & ~named).any():
            continue
        # Systems that are only named like statistics count among the sources.
        derived[at] = any(
            sources.sum() > 1
            and chance_of_match(values[:, at], values[:, sources], statistics[at], labels[at]) < 0.3
            for sources in (~named, before, after)
        )
    return derived


def in_step(values: Floats) -> Bools:
    """Which pairs of columns are shifted copies, as under common random numbers. Each is then a formula of others."""
    return np.asarray(np.abs(np.atleast_2d(np.corrcoef(values.T))) > 0.999)


def formula_among(values: Floats) -> tuple[str, int, list[int]] | None:
    """A column that is worked out from others, whatever its name: the formula, the column and its sources."""
    varying = np.flatnonzero(values.std(axis=0) > 0) if len(values) > 4 else np.empty(0, int)
    if len(varying) < 3:
        return None
    values = values[:, varying]
    copies = in_step(values)
    for what, target, sources, expected in _formulas(values):
        column, own = values[:, target], copies[target, sources]
        is_copy = own.any() if what in ("minimum", "maximum", "median") else own.all()
        if np.abs(column - expected).max() < 0.02 * column.std() and not is_copy:
            return what, int(varying[target]), varying[sources].tolist()
    return None


def _formulas(values: Floats) -> Iterator[tuple[str, int, list[int], Floats]]:
    """What a column would hold if it were worked out from others: (name, column, sources, values)."""
    width = values.shape[1]
    spans = [(last, list(range(last))) for last in range(max(2, width - 5), width)]
    for target, sources in [*spans, (0, list(range(1, width)))]:
        for name in ("mean", "sum", "median", "min", "max", "spread"):
            yield (
                _IN_WORDS.get(name, name),
                target,
                sources,
                next(_worked_out(values[:, sources], [name], ""))[0],
            )
    for target in range(width if width <= _MOST_COMBINED else 0):
        others = [column for column in range(width) if column != target]
        for one, other in combinations(others, 2):
            yield "sum", target, [one, other], values[:, one] + values[:, other]
            yield "midpoint", target, [one, other], (values[:, one] + values[:, other]) / 2
        for one, other in permutations(others, 2):
            yield "ratio", target, [one, other], values[:, one] / values[:, other]
            yield "percentage", target, [one, other], 100 * values[:, one] / values[:, other]


def derived_last_rows(values: Floats) -> Bools:
    """The last rows that are statistics of all above them, from a first that could be no accident."""
    derived = np.zeros(len(values), dtype=bool)
    for first in range(max(3, len(values) - 8), len(values)):
        above = values[:first].T
        # An extreme or a median is often a run's own value as well.
        if chance_of_match(values[first], above, ("mean", "sum", "count", "spread")) < 0.02**2 or (
            chance_of_match(values[first], above, ("mean", "sum")) < 0.02
        ):
            derived[first:] = [chance_of_match(row, above, tuple(STATISTICS)) <= 1 for row in values[first:]]
            break
    return derived


def could_be_runs(labels: Sequence[str], stated: Floats, runs: Floats) -> Bools:
    """Which labelled rows have results like those of ``runs``, and are no statistic of them."""
    statistics = tuple(STATISTICS)
    return np.array(
        [
            is_like_a_run(row, runs) and chance_of_match(row, runs.T, statistics, label) > 1
            for label, row in zip(labels, stated, strict=True)
        ],
        dtype=bool,
    )


def is_like_a_run(row: Floats, runs: Floats) -> bool:
    """Whether most columns of results have a number in this row, each near the runs' own. A t value is not."""
    low, high = np.fmin.reduce(runs, initial=np.inf), np.fmax.reduce(runs, initial=-np.inf)
    known = np.isfinite(row) & np.isfinite(low)
    near = np.abs(row - np.clip(row, low, high))[known] <= (high - low)[known]
    return bool(2 * known.sum() > np.isfinite(low).sum() and near.all())


def _rounding(values: Floats) -> float:
    """Half a unit in the last decimal place that any of the values uses."""
    values = values[np.isfinite(values)][:1000]
    for decimals in range(_MOST_DECIMALS):
        if (np.abs(values.round(decimals) - values) <= 1e-14 * np.abs(values)).all():
            return float(0.5 * 10.0**-decimals)
    return 0.0


def _worked_out(
    sources: Floats, statistics: Sequence[str], label: str
) -> Iterator[tuple[Floats, Floats | float]]:
    """Each row's statistics, with how far an error of one in every source can be expected to move them."""
    n = np.isfinite(sources).sum(axis=1).astype(np.float64)
    mean = np.nansum(sources, axis=1) / n
    squares = np.nansum((sources - mean[:, None]) ** 2, axis=1)
    averaged, error = np.minimum(1, 2 / np.sqrt(n)), np.sqrt(squares / (n - 1) / n)
    percents = [float(text.replace(",", ".")) / 100 for text in re.findall(r"\d+(?:[.,]\d+)?", label)]
    percents = [share for share in percents if 0 < share < 1]
    if "mean" in statistics:
        yield mean, averaged
    if "sum" in statistics:
        yield mean * n, averaged * n
    if "count" in statistics:
        yield n, 0
    if "min" in statistics:
        yield np.nanmin(sources, axis=1), 1
    if "max" in statistics:
        yield np.nanmax(sources, axis=1), 1
    if "median" in statistics:
        yield np.nanmedian(sources, axis=1), 1
    if "spread" in statistics:
        for variance in (squares / (n - 1), squares / n):
            yield np.sqrt(variance), 1.5 * averaged
            yield variance, 3 * averaged * np.sqrt(variance)
        yield error, averaged
    if "range" in statistics:
        yield np.nanmax(sources, axis=1) - np.nanmin(sources, axis=1), 2
    if "interval" in statistics or "percentile" in statistics:
        for level in (*percents, *_LEVELS):
            for factor in (stdtrit(n - 1, (1 + level) / 2), np.round(ndtri((1 + level) / 2), 2)):
                for centre, sign in ((0, 1), (mean, -1), (mean, 1)):
                    yield centre + sign * factor * error, averaged * (1 + factor)
    if "percentile" in statistics:
        quantile = np.nanquantile if np.isnan(sources).any() else np.quantile
        for share in (*percents, 0.25, 0.75):
            for method in ("linear", "weibull", "inverted_cdf"):
                yield quantile(sources, share, axis=1, method=method), 1
