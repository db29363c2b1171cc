"""Telling a log, with many rows for each run, from a table of runs, and finding what marks its runs."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.text import names, quote
from cvrs_core._reading import patterns
from cvrs_core._reading import vocabulary as words
from cvrs_core._reading.file_names import runs_in_names
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.rows import is_mostly_blank
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.roles import pairing_columns, run_columns, systems_of_runs
from cvrs_core._reading.structure import Structure, first_rows
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.vocabulary import fits

FEWEST_ROWS = 8
"""In a typical run. Fewer would rise in order too often by chance."""
_FEWEST_UNORDERED = 200


@dataclass(frozen=True, eq=False)
class Clock:
    name: str
    starts: Bools
    """The rows at which it starts again."""
    is_strict: bool
    """Whether it never goes back within a run, as arrivals do in a log that is written on leaving."""
    is_counter: bool
    """Whether it goes up in equal steps, as the number of a replication does too."""
    is_whole: bool
    is_uniform: bool
    """Whether it runs at an even pace from near zero, unlike a result by which the rows were sorted."""
    is_date: bool


def positions(table: Table, name: str) -> Floats | None:
    """A column's numbers, or its timestamps or durations in seconds."""
    if table.is_numeric(name):
        return rough_numbers(table.columns[name])
    if (kind := times.kind_of(table.spread(name))) != times.NUMBER:
        with suppress(InputError):
            seconds = times.seconds_in(table.columns[name], kind, name)
            return times.from_opening(seconds) if times.are_times_of_day(table.spread(name)) else seconds
    return None


def clock_in(table: Table, name: str, values: Floats, breaks: Bools) -> Clock | None:
    """The column as a clock, if it is one. ``breaks`` are rows at which it is free to jump."""
    if 2 * np.isfinite(values).sum() < len(values):
        return None
    has_blanks = bool(np.isnan(values).any())
    values = pd.Series(values).where(np.isfinite(values)).ffill().bfill().to_numpy().astype(np.float64)
    steps, starts = np.diff(values, prepend=values[0]), np.zeros(len(values), dtype=bool)
    starts[patterns.restart_rows(values)[0][1:]] = True
    first = starts | breaks
    sizes = np.diff(np.flatnonzero(first), append=len(values))
    inner = steps[~first]
    if np.median(sizes) < FEWEST_ROWS or (inner > 0).sum() < (FEWEST_ROWS - 1) * len(sizes) / 2:
        return None
    # Items that never finished may be listed last with a time of -1, which starts no run.
    if sizes[-1] > 1 and starts[-sizes[-1]] and (values[-sizes[-1] :] < 0).all():
        return None
    is_strict = bool((inner >= 0).all())
    pace = _correlation_with_row(values, first)
    if not is_strict and pace < 0.95:
        return None
    forward = inner[inner > 0]
    is_date = not table.is_numeric(name)
    from_zero = is_date or bool(
        np.median(np.abs(values[first])) < 0.3 * np.median(values[np.roll(first, -1)])
    )
    return Clock(
        name,
        starts,
        is_strict and not has_blanks,
        is_counter=is_strict and bool(np.allclose(forward, forward[0])),
        is_whole=not (values % 1).any(),
        is_uniform=pace > 0.97 and from_zero,
        is_date=is_date,
    )


def are_times_of_one_item(one: Floats, other: Floats) -> bool:
    """Whether both spread evenly from near zero, one always soon after the other, in rows of any order."""
    known = np.isfinite(one) & np.isfinite(other)
    one, other = one[known], other[known]
    if len(one) < _FEWEST_UNORDERED or not (other >= one).all() or not 0 <= one.min() < 0.05 * one.max():
        return False
    is_even = np.corrcoef(np.sort(one), np.arange(len(one)))[0, 1] > 0.99
    return bool(is_even and 0 < np.std(other - one) < 0.15 * np.std(one))


def _correlation_with_row(values: Floats, first: Bools) -> float:
    """The correlation with the row's number, in the median run."""
    run = np.cumsum(first) - 1
    sizes = np.bincount(run)
    x, y = (own - (np.bincount(run, own) / sizes)[run] for own in (np.arange(len(run), dtype=float), values))
    spread = np.sqrt(np.bincount(run, x * x) * np.bincount(run, y * y))
    return float(np.median((np.bincount(run, x * y) / np.where(spread > 0, spread, np.inf))[run]))


_ROWS_EXAMINED = 20_000
_COLUMNS_EXAMINED = 40
_FEWEST_STEPS = 20
"""A factor seldom has as many levels."""
_LEVEL = r"(?:queue|stock|inventory|wip)(?:[ _.]?(?:len|length|level))?"


@dataclass(frozen=True, eq=False)
class LogShape:
    """How a table would be arranged if it were a log."""

    table: Table
    given_system: tuple[str, ...] | None
    given_replication: str | None
    taken: Collection[str]
    """The output, and other columns that the user gave a job."""
    ignored: Collection[str] = ()

    @cached_property
    def columns(self) -> list[str]:
        varying = [n for n in self.table.columns if n not in self.ignored and self.table.varies(n)]
        return [name for place, name in enumerate(varying) if place < _COLUMNS_EXAMINED or name in self.taken]

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        found = {name: positions(self.table, name) for name in self.columns if name != FILE_COLUMN}
        return {name: own for name, own in found.items() if own is not None and np.isfinite(own).any()}

    @cached_property
    def changes(self) -> dict[str, Bools]:
        """The rows at which each column takes another value."""
        return {name: np.diff(self.table.codes(name)[0], prepend=-1) != 0 for name in self.columns}

    @cached_property
    def steady(self) -> list[str]:
        """The columns that keep each value for many rows, as a setting does and an item's attribute does not."""
        return [
            name
            for name, changes in self.changes.items()
            if name not in self.taken
            and np.percentile(_stretch_lengths(changes), 10) >= FEWEST_ROWS / 2
            and not is_mostly_blank(self.table.spread(name))
        ]

    @cached_property
    def _new_file(self) -> Bools:
        return np.asarray(np.diff(self.table.source, prepend=-1) != 0)

    @cached_property
    def clocks(self) -> list[Clock]:
        """The clocks, likeliest first: what marks runs without fail, and what tells the time rather than counts."""
        found = []
        for name, values in self.numbers.items():
            if name in (*(self.given_system or ()), self.given_replication) or name in self._run_names:
                continue
            clock = clock_in(self.table, name, values, self._new_file)
            # A setting goes up and starts again too, but stays put for many rows and has few levels.
            if clock and (name not in self.steady or self.table.distinct(name) >= _FEWEST_STEPS):
                found.append(clock)
        if any(clock.starts.any() for clock in found):
            found = [clock for clock in found if clock.name not in self.steady or clock.starts.any()]
        return sorted(
            found,
            key=lambda clock: (
                not clock.starts.any(),
                clock.name in self.taken,
                not (clock.is_strict and clock.is_uniform),
                not fits(clock.name, words.CLOCK),
                clock.is_whole and not clock.is_date,
            ),
        )

    @property
    def event_times(self) -> list[Clock]:
        """The clocks that advance by chance, as the times of arrivals do; the earliest first."""
        found = [c for c in self.clocks if c.is_uniform and not c.is_counter and c.name not in self.taken]
        timed = sorted(found, key=lambda clock: np.nanmedian(self.numbers[clock.name]))
        return [clock for clock in timed if not clock.is_whole] or timed

    @cached_property
    def unordered_times(self) -> tuple[str, str] | None:
        """When an item came and went, in a log whose rows are not in the order of time."""
        if self.clocks:
            return None
        many = [name for name in self.numbers if self.table.distinct(name) > 5 * _FEWEST_STEPS][:8]
        pairs = permutations([name for name in many if name not in self.taken], 2)
        return next(
            (pair for pair in pairs if are_times_of_one_item(*map(self.numbers.__getitem__, pair))), None
        )

    @cached_property
    def _run_names(self) -> list[str]:
        """The columns named like a run's number that have many rows for each value."""
        return [
            name
            for name in self.table.named(words.NUMBERING)
            if name not in self.taken
            and 1 < self.table.distinct(name) <= len(self.table) / FEWEST_ROWS
            and (name in self.steady or not fits(name, words.SEARCH_STEP))
        ]

    @cached_property
    def first_rows(self) -> Bools:
        """The rows at which a run seems to begin."""
        first = self._new_file.copy()
        marks = [name for name in (*self._run_names, *(self.given_system or ())) if name in self.steady]
        if self.clocks and self.clocks[0].starts.any():
            first |= self.clocks[0].starts
        else:
            marks = [name for name in self.steady if name not in {clock.name for clock in self.clocks}]
            if len(self.table.sources) > 1:  # Within a file, words are more likely a shift or a phase.
                marks = [name for name in marks if name in self.numbers or fits(name, words.SYSTEM)]
        for name in marks:
            first |= self.changes[name]
        return first

    @cached_property
    def stretch(self) -> Ints:
        return np.asarray(np.cumsum(self.first_rows) - 1)

    @cached_property
    def settings(self) -> list[str]:
        """The columns that change only from run to run."""
        return [
            name
            for name, changes in self.changes.items()
            if name not in self.taken and not (changes & ~self.first_rows).any()
        ]

    @cached_property
    def _runs(self) -> Table:
        return self.table.take(np.flatnonzero(self.first_rows))

    @cached_property
    def replication(self) -> str | None:
        if self.given_replication:
            return self.given_replication
        if named := run_columns(self._run_names, self.table.varies):
            numbers = replace(self.table, columns={name: self.table.columns[name] for name in named})
            runs = numbers.take(first_rows(numbers.groups(named)))
            return [*pairing_columns(runs, named[0]), *named][0]
        free = [name for name in self.settings if name not in (FILE_COLUMN, *(self.given_system or ()))]
        if not free or self._runs.count_groups(self.settings) < len(self._runs):
            return None
        # The loop over runs is most often the innermost, and has more values than any setting.
        name = max(free, key=lambda name: (self.table.distinct(name), self.changes[name].sum()))
        if len(self.settings) == 1:
            levels = np.unique(self.numbers.get(name, []))
            counts = len(levels) > 4 and patterns.counts_up(levels)
            return name if counts and not fits(name, words.SYSTEM) else None
        return None if fits(name, words.SYSTEM) or self.table.distinct(name) < 3 else name

    @cached_property
    def system(self) -> tuple[str, ...]:
        """The system columns: as given, or else the likeliest among the settings."""
        if self.given_system is not None:
            return self.given_system
        if self.table.system == (FILE_COLUMN,):
            return self.table.system
        free = [
            name for name in self.settings if name != self.replication and not fits(name, words.NUMBERING)
        ]
        if self.has_mixed_runs:
            return tuple(dict.fromkeys([*free, *self.table.named(words.SYSTEM)]))
        columns = {n: cells for n, cells in self._runs.columns.items() if n in (*free, self.replication)}
        runs = replace(self._runs, columns=columns)
        try:
            chosen = systems_of_runs(runs, self.replication if self.replication in columns else None)
        except AmbiguityError as error:
            likeliest = error.candidates[0].arguments["system"]
            chosen = [likeliest] if isinstance(likeliest, str) else likeliest
        return tuple(chosen or systems_of_runs(runs, None, one_each=True)[:1] or free[:1])

    @property
    def has_mixed_runs(self) -> bool:
        """Whether the runs' rows take turns, so that their order shows nothing."""
        if self.replication is None:
            return self.unordered_times is not None
        return self.replication in self.columns and self.replication not in self.settings

    @cached_property
    def labels(self) -> list[str]:
        """The columns with a few values, which may name the systems or kinds of item."""
        free = [name for name in self.columns if name not in (*self.taken, *self._run_names)]
        return [name for name in free if self.table.distinct(name) < _FEWEST_STEPS]

    @property
    def has_one_run_each(self) -> bool:
        if FILE_COLUMN in self.system and runs_in_names(self.table.codes(FILE_COLUMN)[1].to_pylist(), True):
            return False
        return not (self.replication or self.has_mixed_runs) and self._runs.count_groups(self.system) == len(
            self._runs
        )

    @cached_property
    def results(self) -> list[str]:
        """The columns of numbers that are measured, rather than set or counted off."""
        jobs = {*self.settings, *self.system, self.replication, *self._run_names}
        jobs |= {clock.name for clock in self.clocks if clock.is_counter or clock.is_uniform}
        measured = [
            name for name in self.columns if self.table.is_numeric(name) or self.table.is_yes_no(name)
        ]
        return [name for name in measured if name not in jobs and not fits(name, words.IDENTIFIER)]

    @property
    def shortest_run(self) -> int:
        """The rows in the shortest run, if each system has one."""
        return int(np.bincount(self.table.groups(self.system)).min())

    def is_level(self, name: str) -> bool:
        """Whether it is a state, such as a queue's length, that is written whenever something happens."""
        if name not in self.numbers or not self.clocks or self.clocks[0].is_counter:
            return False
        if len(self.event_times) > 1 or any(fits(other, words.ENTITY) for other in self.columns):
            return False
        values = self.numbers[name]
        steps = np.abs(np.diff(values))[~self.first_rows[1:]]
        counts = np.nanmax(values) > 1 and np.isin(steps, (0, 1)).mean() > 0.95
        return fits(name, _LEVEL) or bool(counts and patterns.depends_on_row_above(values, self.stretch))

    def within_runs(self, columns: Sequence[str]) -> Ints:
        """A code for each run and combination of these columns."""
        kinds = self.table.groups([name for name in columns if name in self.table.columns])
        return np.unique(self.stretch * (kinds.max() + 1) + kinds, return_inverse=True)[1]

    def dependent_result(self, groups: Ints, less_mean_of: Ints | None = None) -> str | None:
        """A result that is like the one in the group's row above."""
        order, clocks = np.argsort(groups, kind="stable"), {clock.name for clock in self.clocks}
        # A column with few values may be a setting that is changed now and then.
        others = [name for name in self.results[:8] if self.table.distinct(name) >= _FEWEST_STEPS]
        if self.taken and not clocks:
            others = []  # With no clock, a result that drifts says nothing against the one in use.
        for name in dict.fromkeys([*self.taken, *others]):
            if name not in self.numbers or name in clocks:
                continue
            values = self.numbers[name]
            if less_mean_of is not None:
                values = patterns.centred(values, less_mean_of)
            if patterns.depends_on_row_above(values[order], groups[order]):
                return name
        return None


def log_sign(shape: LogShape, found: Structure | None) -> str | None:
    """Why the rows are no runs, if they are not. ``found`` is their reading as runs, if there is one."""
    is_numbered = found is not None and bool(shape.given_replication or found.runs_are_named)
    has_many_systems = found is not None and len(found.labels) >= _FEWEST_STEPS and shape.given_system is None
    if len(shape.table) < 2 * FEWEST_ROWS or (is_numbered and not has_many_systems):
        return None
    head = shape
    if len(shape.table) > _ROWS_EXAMINED:
        head = replace(shape, table=shape.table.take(np.arange(_ROWS_EXAMINED)))
    if found and has_many_systems and (sign := _axis_sign(head, found)):
        return sign
    return None if is_numbered else _row_sign(head, found)


def _row_sign(rows: LogShape, found: Structure | None) -> str | None:
    if found is None and rows.replication:
        run = [*rows.system, rows.replication]
        if not rows.table.is_unique(run) and not any(rows.table.divides(run, name) for name in rows.columns):
            return None  # Copies of a run's row are no log of it.
    # Systems that take turns down the rows would pass for a rising clock, or for dependence.
    cell = rows.within_runs(found.system if found else ())
    if np.median(np.bincount(cell)[cell]) >= FEWEST_ROWS and not _is_sorted_by_a_count(rows, found):
        for clock in rows.clocks:
            if _starts_again_within_a_system(rows, clock, found):
                return f"{quote(clock.name)} starts again, as it would with each run"
            if _tells_the_time(rows, clock, found):
                return f"{quote(clock.name)} goes up from row to row, like a clock or a count of arrivals"
        if name := rows.dependent_result(cell):
            return f"each value of {quote(name)} is much like the one above"
    if times := rows.unordered_times:
        return f"{names(times)} look like the times at which each came and went"
    if found is None and rows.replication:
        run = [*rows.system, rows.replication]
        is_factorial = rows.table.count_groups([*rows.labels, *run]) > 0.75 * len(rows.table)
        if FEWEST_ROWS * rows.table.count_groups(run) <= len(rows.table) and not is_factorial:
            return f"many rows have the same {names(run)}"
    return None


def _is_sorted_by_a_count(rows: LogShape, found: Structure | None) -> bool:
    """Whether the rows are sorted by a result with few values, which makes run numbers rise and start again."""
    system = rows.table.groups([name for name in (found.system if found else ()) if name in rows.columns])
    return any(
        (np.diff(rows.numbers[name])[np.diff(system) == 0] >= 0).all()
        for name in rows.taken
        if name in rows.numbers and rows.table.distinct(name) < len(rows.table) / 4
    )


def _starts_again_within_a_system(rows: LogShape, clock: Clock, found: Structure | None) -> bool:
    """Whether the clock starts three times or more in a system. Twice may be a second batch of runs."""
    if not clock.starts.any() or fits(clock.name, words.NUMBERING) or (found and clock.name in found.system):
        return False
    if not clock.is_strict and not clock.is_uniform:
        return False
    if found and found.replication == clock.name:
        return (
            bool(rows.replication)
            and rows.table.distinct(clock.name) >= _FEWEST_STEPS
            and not _is_balanced(rows)
        )
    system = [
        name for name in (found.system if found else rows.system) if name in (*rows.settings, *rows.steady)
    ]
    return bool(clock.starts.sum() + 1 >= 3 * rows.table.count_groups(system))


def _is_balanced(rows: LogShape) -> bool:
    lengths = _stretch_lengths(rows.first_rows)
    is_cut_short = len(rows.table) == _ROWS_EXAMINED
    return len(set(lengths[:-1] if is_cut_short else lengths)) <= 1


def _tells_the_time(rows: LogShape, clock: Clock, found: Structure | None) -> bool:
    """Whether the clock times events within runs, rather than when each run was made."""
    if clock not in rows.event_times or fits(clock.name, words.SEED):
        return False
    size = np.median(_stretch_lengths(rows.first_rows))
    has_items = (
        len(rows.event_times) > 1 or fits(clock.name, words.EVENT_TIME) or _come_by_chance(rows, found)
    )
    if clock.starts.any() or (has_items and not clock.is_date):
        return bool(size >= 2 * _FEWEST_STEPS)
    return bool(size >= _ROWS_EXAMINED / 2 and not clock.is_date)


def _come_by_chance(rows: LogShape, found: Structure | None) -> bool:
    """Whether the supposed systems follow one another as kinds of item do: not in blocks, nor in turn."""
    system = [name for name in (found.system if found else ()) if name in rows.columns]
    if not system or any(fits(name, f"{words.SYSTEM}|{words.METHOD}") for name in system):
        return False
    kinds = rows.table.groups(system)
    is_in_blocks = any(name in rows.steady for name in system)
    return not is_in_blocks and patterns.chance_of_design(np.zeros_like(kinds), kinds) == 1


def _axis_sign(rows: LogShape, found: Structure) -> str | None:
    """What shows that steps or customers were taken for systems, if anything."""
    for name in found.system:
        if name in found.table.system or fits(name, f"{words.SYSTEM}|{words.PARAMETER}"):
            continue
        if name not in rows.columns or rows.table.distinct(name) < _FEWEST_STEPS:
            continue
        if name == "this.obj":  # JaamSim's own column of entities.
            return f"{quote(name)} names the items of each run"
        is_ragged = name not in rows.steady and not _is_balanced(rows)
        if name in {clock.name for clock in rows.clocks}:
            # A run stays above or below the others for a while, which no sweep with fresh seeds does.
            series = rows.within_runs([other for other in found.system if other != name])
            wanders = rows.dependent_result(series, less_mean_of=rows.table.groups(found.system))
            is_axis = bool(wanders or (is_ragged and (rows.event_times or not found.runs_are_named)))
        else:
            is_axis = is_ragged and bool(rows.event_times)
        if is_axis:
            return f"{quote(name)} counts off the steps or items of each run"
    return None


def ignores_the_files(shape: LogShape, found: Structure) -> bool:
    """Whether the files' names were passed over for a column that nothing shows to be the system."""
    table, files = found.table, len(found.table.sources)
    if files < 2 or shape.given_system is not None or found.replication or FILE_COLUMN in found.system:
        return False
    if len(table) < 2 * FEWEST_ROWS * files or any(fits(name, words.SYSTEM) for name in found.system):
        return False
    if FILE_COLUMN not in table.columns or found.runs_are_named:
        return False
    return table.count_groups([*found.system, FILE_COLUMN]) > table.count_groups([FILE_COLUMN])


def _stretch_lengths(first: Bools) -> Ints:
    return np.diff(np.flatnonzero(first), append=len(first))
