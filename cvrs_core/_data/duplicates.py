"""Judges whether added rows repeat loaded ones, going by how seldom new runs would coincide so.

Chances are natural logarithms. They take old and new runs to be draws of one kind, of any distribution.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import log

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats, Ints

# A longer export may print the same run with fewer digits.
SAME_VALUE_TOLERANCE = 1e-5
# The chances below which rows are suspect, and below which they are taken for copies. A whole earlier file
# that comes again is a common slip, so it takes less evidence than a likeness between any rows.
_ANY_ROWS, _WHOLE_FILE, _REORDERED_FILE, _SAME_FILE = (1e-3, 1e-6), (0.02, 2e-3), (0.02, 1e-4), (np.inf, 0.1)
_LONGEST_STRETCH = 200
_FEWEST_MATCHES, _MANY_MATCHES = 3, 8
_NEVER = 1e-308
_FEWEST_TIES_EXPECTED = 0.01


@dataclass(frozen=True, eq=False)
class ComparedRuns:
    """One system's loaded and added runs, each as (columns, runs) with the output in use first."""

    system: str
    old: Floats
    new: Floats
    arrival: Ints
    """For each loaded run, the addition that brought it."""


@dataclass(frozen=True)
class Duplicate:
    """The systems whose added runs repeat loaded ones, and whether that is certain or only suspected."""

    systems: tuple[str, ...]
    certain: bool


@dataclass(frozen=True, eq=False)
class _CodedRuns:
    """`ComparedRuns` with a code for each distinct value."""

    rows: ComparedRuns
    old: Ints
    new: Ints

    @cached_property
    def sizes(self) -> Ints:
        """How often each code occurs, as (old and new, codes)."""
        codes = max(self.old.max(), self.new.max()) + 1
        return np.array([np.bincount(side, minlength=codes) for side in (self.old, self.new)])

    @cached_property
    def is_sorted(self) -> bool:
        """Whether the new rows are sorted. Then their order is no evidence."""
        steps = np.diff(self.rows.new[0])
        return bool(len(steps) > 3 and ((steps >= 0).all() or (steps <= 0).all()))


@dataclass(frozen=True)
class _TestResult:
    """One test's result: its log chance, the systems concerned, and the chances that make it suspect and certain."""

    chance: float
    systems: Sequence[str]
    limits: tuple[float, float]


def find_duplicate(
    systems: Sequence[ComparedRuns], *, same_file: bool, own_numbers: bool
) -> Duplicate | None:
    """Runs every test for repeated runs; None if none finds any.

    ``same_file`` goes by name and bytes. Rows with new numbers of their own are less suspect.
    """
    systems = [rows for rows in systems if rows.old.size and rows.new.size]
    if not systems:
        return None
    shared = _shared_noise(systems)
    found = [_TestResult(0.0, [rows.system for rows in systems], _SAME_FILE)] if same_file else []
    for coded in _codings(systems):
        found += [
            *_test_whole_files(coded, shared, same_file),
            *_test_stretches(coded, shared),
            _test_pairs(coded, shared),
        ]
    found += _test_exact_values([_coded(rows, 1, 0) for rows in systems], shared)
    if own_numbers:
        found = [one for one in found if one.chance < log(_ANY_ROWS[0])]
    certain = [one for one in found if one.chance < log(one.limits[1])]
    suspect = certain or [one for one in found if one.chance < log(one.limits[0])]
    named = {system for one in suspect for system in one.systems}
    if not named:
        return None
    return Duplicate(tuple(rows.system for rows in systems if rows.system in named), bool(certain))


def _codings(systems: Sequence[ComparedRuns]) -> Iterator[list[_CodedRuns]]:
    """Codes the runs in three ways: by the output, by the output as if printed shorter, and by every column."""
    yield [_coded(rows, 1, 0) for rows in systems]
    yield [_coded(rows, 1, SAME_VALUE_TOLERANCE) for rows in systems]
    if len(systems[0].old) > 1:
        yield [_coded(rows, len(rows.old), 0) for rows in systems]


def _coded(rows: ComparedRuns, columns: int, tolerance: float) -> _CodedRuns:
    codes = np.zeros(rows.old.shape[1] + rows.new.shape[1], dtype=np.int64)
    for values in np.hstack([rows.old[:columns], rows.new[:columns]]):
        levels, own = np.unique(values, return_inverse=True)
        if tolerance:
            own = np.append(0, np.cumsum(np.diff(levels) > tolerance * np.abs(levels[1:])))[own]
        codes = np.unique(codes * len(levels) + own, return_inverse=True)[1]
    return _CodedRuns(rows, *np.split(codes, [rows.old.shape[1]]))


def _shared_noise(systems: Sequence[ComparedRuns]) -> float:
    """Returns the squared mean correlation between systems. Under common random numbers, they coincide together."""
    length = min(rows.old.shape[1] for rows in systems)
    varying = [values for rows in systems[:50] if np.ptp(values := rows.old[0, :length])]
    if len(varying) < 2:
        return 0.0
    with np.errstate(all="ignore"):
        between = np.asarray(np.corrcoef(varying))[np.triu_indices(len(varying), 1)]
    return float(np.nan_to_num(between, nan=1).mean() ** 2)


def _allow_for_dependence(chance: float, evidence: Sequence[float] | Ints, shared: float) -> float:
    """Corrects a chance that was worked out as if the systems with any ``evidence`` were independent."""
    return chance / (1 + max(int(np.count_nonzero(evidence)) - 1, 0) * shared)


def _test_whole_files(coded: Sequence[_CodedRuns], shared: float, same_file: bool) -> Iterator[_TestResult]:
    """Tests whether the added rows are those of one earlier file, in any order."""
    arrivals = np.unique(np.concatenate([one.rows.arrival for one in coded]))
    for arrival in arrivals:
        earlier = [(one, one.old[one.rows.arrival == arrival]) for one in coded]
        if not all(np.array_equal(np.sort(old), np.sort(one.new)) for one, old in earlier):
            continue
        in_order = all(np.array_equal(old, one.new) for one, old in earlier)
        # Of all ways to deal both files' values out again, the share that makes the two alike.
        chances = [
            _log_orderings(one.sizes[1]) * (1 if in_order and not one.is_sorted else 2)
            - _log_orderings(2 * one.sizes[1])
            for one in coded
        ]
        chance = _allow_for_dependence(sum(chances), chances, shared) + log(len(arrivals))
        limits = _SAME_FILE if same_file else _WHOLE_FILE if in_order else _REORDERED_FILE
        yield _TestResult(chance, [one.rows.system for one in coded], limits)


def _log_orderings(sizes: Ints) -> float:
    return float(special.gammaln(sizes.sum() + 1) - special.gammaln(sizes + 1).sum())


def _test_stretches(coded: Sequence[_CodedRuns], shared: float) -> Iterator[_TestResult]:
    """Tests whether the added rows start somewhere among the loaded ones, and go on as those do."""
    places = log(sum(len(one.old) for one in coded))
    from_end: defaultdict[int, list[float]] = defaultdict(list)
    for one in coded:
        head, starts = one.new[:_LONGEST_STRETCH], np.arange(len(one.old))
        for step, code in enumerate(head):
            beyond = starts + step >= len(one.old)
            starts = starts[beyond | (one.old.take(starts + step, mode="clip") == code)]
            if beyond.all():
                break
        shares = one.sizes.sum(axis=0) / one.sizes.sum()
        chances = np.cumsum(np.log(shares[head])) * (not one.is_sorted)
        lengths = len(one.old) - starts
        chances = chances[np.minimum(lengths, len(head)) - 1]
        yield _TestResult(chances.min(initial=0) + places, [one.rows.system], _ANY_ROWS)
        for length, chance in zip(lengths.tolist(), chances.tolist(), strict=True):
            from_end[length].append(chance)
    in_all = [
        _allow_for_dependence(sum(own), own, shared) for own in from_end.values() if len(own) == len(coded)
    ]
    yield _TestResult(min(in_all, default=0) + places, [one.rows.system for one in coded], _ANY_ROWS)


def _twice(one: _CodedRuns) -> tuple[int, int]:
    """Counts the values that occur just twice: those that do so once on each side, and all of them."""
    twice = one.sizes.sum(axis=0) == 2
    return int((twice & (one.sizes[0] == 1)).sum()), int(twice.sum())


def _test_pairs(coded: Sequence[_CodedRuns], shared: float) -> _TestResult:
    """Tests whether equal values fall one in each file too often.

    Chance puts two equal values in one file about as often as one in each.
    """
    split, pairs = np.transpose([_twice(one) for one in coded])
    if not split.any():
        return _TestResult(0.0, [], _ANY_ROWS)
    old, new = np.transpose([(len(one.old), len(one.new)) for one in coded])
    share = np.average(2 * old * new / ((old + new) * (old + new - 1)), weights=pairs)
    chance = _log(special.bdtrc(split.sum() - 1, pairs.sum(), share))
    systems = [
        one.rows.system for one, own, every in zip(coded, split, pairs, strict=True) if 2 * own > every
    ]
    return _TestResult(_allow_for_dependence(chance, split, shared), systems, _ANY_ROWS)


def _test_exact_values(coded: Sequence[_CodedRuns], shared: float) -> Iterator[_TestResult]:
    """Tests whether more values are in both files than their digits, and the ties within a file, lead one to expect."""
    matches = np.array([(one.sizes == 1).all(axis=0).sum() for one in coded])
    every_one = matches.sum() == sum(len(one.new) for one in coded)
    if matches.sum() < _FEWEST_MATCHES and not every_one:
        return
    levels = [np.unique(np.append(one.rows.old[0], one.rows.new[0])) for one in coded]
    values = np.concatenate(levels)
    digit = _last_digit(values)
    if len(values) < 2 * _FEWEST_MATCHES or _are_ratios(values, digit):
        return
    step, expected = _step(levels, digit), 0.0 if every_one else _FEWEST_TIES_EXPECTED
    for one, own in zip(coded, levels, strict=True):
        old, new = len(one.old), len(one.new)
        by_digits = new * np.minimum(1, step / np.diff(own)).mean() if len(own) > 1 else 0
        expected += by_digits + 2 * (one.sizes > 1).sum() * old * new / (old**2 + new**2)
    chance = _allow_for_dependence(_log(special.pdtrc(matches.sum() - 1, expected)), matches, shared)
    fewer = np.array([min(len(one.old), len(one.new)) for one in coded])
    # Some outputs have many digits and yet few values, so a few matches are only suspect.
    many = (
        every_one
        or matches.sum() >= _MANY_MATCHES
        or ((matches >= _FEWEST_MATCHES) & (matches == fewer)).any()
    )
    systems = [one.rows.system for one, own in zip(coded, matches, strict=True) if own]
    yield _TestResult(chance, systems, (_ANY_ROWS[0], _ANY_ROWS[0] if many else _NEVER))


def _last_digit(values: Floats) -> float:
    size = np.abs(values).max() or 1.0
    for digit in 10.0 ** (np.floor(np.log10(size)) - np.arange(13)):
        if (np.abs(values - np.round(values / digit) * digit) < 1e-14 * size).all():
            break
    return float(digit)


def _are_ratios(values: Floats, digit: float) -> bool:
    """Says whether the values are ratios of small counts, such as 47 of 52. Other values come that close to one
    a third of the time.
    """
    most = int(min(digit**-0.5, 1000))
    some = values[:: len(values) // 50 + 1].tolist()
    close = [abs(Fraction(value).limit_denominator(max(most, 1)) - value) <= digit / 2 for value in some]
    return digit < 0.005 and sum(close) > 0.9 * len(some)


def _step(levels: Sequence[Floats], digit: float) -> float:
    """Finds the spacing of the values that a run can have: their last digit, or more as with thirtieths."""
    gaps = np.concatenate([np.diff(own) for own in levels])
    for parts in range(1, 31 if len(gaps) else 0):
        if (step := gaps.min() / parts) < 2 * digit:
            break
        steps, slack = np.round(gaps / step), 1.01 * digit * (1 + gaps / gaps.min())
        if (np.abs(gaps - steps * step) <= np.minimum(slack, step / 10)).all():
            return float(step)
    return digit


def _log(chance: float) -> float:
    return log(max(chance, 1e-300))
