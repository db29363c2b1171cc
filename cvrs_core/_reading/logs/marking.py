"""Which rows of one log belong to the same run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import names, quote
from cvrs_core._reading import patterns
from cvrs_core._reading.cells import cells_of, matches
from cvrs_core._reading.file_names import NAMED_RUN
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.recipe import Recipe
from cvrs_core._reading.logs.rows import LabelColumn, LogRows, NumberColumn, is_mostly_blank
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.roles import MAY_BE_A_STEP, run_columns
from cvrs_core._reading.structure import first_rows
from cvrs_core._reading.table import FILE_COLUMN, usual_spellings
from cvrs_core._reading.vocabulary import (
    BOOKKEEPING,
    CLOCK,
    ENTITY,
    EVENT_TIME,
    INDEX,
    NUMBERING,
    STEP,
    SYSTEM,
    fits,
)

_COUNTER = rf"{ENTITY}|{INDEX}|id[ _]number|.*[ _.]id"
_CALENDAR = r"(?:hour|minute|day|week|month).*"


@dataclass(frozen=True, eq=False)
class Restarts:
    column: str
    starts: Ints
    """The first row of each stretch."""
    counts: bool
    """Whether every stretch counts from the same whole number, as ids and steps do."""


def restarts_in(rows: LogRows, time: str | None) -> Restarts | None:
    """Where the runs start again, by ``time`` or else by a column named like a clock or an index."""
    clocks = [time] if time else [name for name in rows.named(CLOCK) if not fits(name, _CALENDAR)]
    found: list[Restarts] = []
    for name in dict.fromkeys([*clocks, *rows.named(f"{STEP}|{EVENT_TIME}|{_COUNTER}")]):
        own = restarts_of(rows, name)
        if own and len(own.starts) == 1 and name in clocks:
            return (
                None  # What starts again while the clock runs on is part of a run, as agents in a step are.
            )
        if own and len(own.starts) > 1:
            found.append(own)
    return min(found, key=lambda own: (len(own.starts), not own.counts), default=None)


def restarts_of(rows: LogRows, name: str) -> Restarts | None:
    """Where the column starts again. None unless it otherwise rises."""
    try:
        values = rows.numbers(name).values if rows.is_numeric(name) else None
    except InputError:
        return None
    if values is None or np.isnan(values).all():
        return None
    if rows.numbers(name).of_day and rows.backwards != times.KEEP:
        if rows.backwards == times.NEXT_DAY and times.is_round_the_clock(values):
            values = times.running_on(values, [slice(None)], rows.backwards)[0]
        else:
            values = times.from_opening(values)
    places = np.flatnonzero(~np.isnan(values)) if np.isnan(values).any() else None
    values = values if places is None else values[places]
    starts, is_clock = patterns.restart_rows(values)
    if not is_clock:
        return None
    lowest = np.minimum.reduceat(values, starts)
    counts = bool((lowest == lowest[0]).all() and not (values[:1000] % 1).any())
    return Restarts(name, starts if places is None else np.append(0, places[starts[1:]]), counts)


RUN_COLUMN = "run"
"""Numbers the runs where the log has no column that does."""
BATCH_COLUMN = "batch"
ROW_COLUMN = "row"
# A customer may have a plan or a treatment, but not a scenario.
_SURELY_SYSTEM = (
    r"(?:system|scenario|config|design|alternative|sistema|escenario|cen[áa]rio|sc[ée]nario|szenario).*"
)
_ROWS_TRIED_FIRST = 1000
_MOST_LEVELS = 100


@dataclass(frozen=True, eq=False)
class RunMarks:
    """The rows in stretches, each within one run."""

    size: int
    starts: Ints
    runs: Ints
    """The run of each stretch, numbered as they first appear."""
    system: tuple[str, ...] = ()
    replication: str | None = None
    restarted: str | None = None
    """The clock or index whose restarts told the runs apart."""
    doubts: tuple[Doubt, ...] = ()

    @cached_property
    def count(self) -> int:
        return int(self.runs.max()) + 1

    @cached_property
    def first_rows(self) -> Ints:
        return self.starts[first_rows(self.runs)]

    @cached_property
    def of_rows(self) -> NDArray[Any]:
        return np.repeat(
            self.runs.astype(np.min_scalar_type(self.count)), np.diff(self.starts, append=self.size)
        )

    @property
    def is_sorted(self) -> bool:
        return len(self.starts) == self.count

    @cached_property
    def rows(self) -> list[slice | Ints]:
        """Each run's rows, in the file's order."""
        if self.is_sorted:
            return [slice(*ends) for ends in zip(self.starts, [*self.starts[1:], self.size], strict=True)]
        return [*np.split(np.argsort(self.of_rows, kind="stable"), np.bincount(self.of_rows).cumsum()[:-1])]

    def is_constant(self, rows: LogRows, name: str) -> bool:
        """Whether the column keeps one value within every run."""
        second = self.starts[1] if len(self.starts) > 1 else self.size
        if len(set(rows.texts(name, np.arange(min(second, _ROWS_TRIED_FIRST))))) > 1:
            return False
        keys = rows.keys(name)
        return bool((keys[self.first_rows][self.of_rows] == keys).all())


def mark_runs(rows: LogRows, recipe: Recipe, *, several_files: bool) -> RunMarks:
    """Group the rows into runs: by columns, by a clock or an index that starts again, or else as one."""
    given = [name for name in recipe.system or () if name != FILE_COLUMN or rows.lookup(name)]
    system = [rows.find(name, "system") for name in given]
    replication = replication_of(rows, recipe, system)
    if recipe.system is None:
        named = [name for name in rows.named(SYSTEM) if name != replication and fits(name, _SURELY_SYSTEM)]
        system = [name for name in named if not _is_head_count(rows, name)]
    keys = [*system, *filter(None, [replication])]
    marks = replace(_grouped(rows, keys), system=tuple(system), replication=replication)
    if recipe.system is None and replication and not system and not several_files:
        marks = _with_outer_blocks(rows, marks, recipe)
        keys = [*marks.system, replication]
    time = recipe.time and rows.find(recipe.time, "time")
    restarts = restarts_in(rows, time)
    if restarts is None and recipe.system is None and (shuffled := _repeated_counter(rows, marks, keys)):
        return _split_at_restarts(rows, recipe, marks, *shuffled, several_files)
    if restarts is None or _restarts_match_runs(restarts, marks):
        return marks if recipe.system is not None else _with_named_blocks(rows, marks, keys)
    finer = replace(_grouped(rows, keys, restarts.starts), system=marks.system, replication=replication)
    settings = [
        name
        for name in rows.columns
        if name not in keys and finer.is_constant(rows, name) and not marks.is_constant(rows, name)
    ]
    if replication or (several_files and NAMED_RUN.search(rows.label)):
        return _split_at_restarts(rows, recipe, marks, restarts, settings, several_files)
    if items := [name for name in settings if fits(name, ENTITY)]:
        raise AmbiguityError(
            f"In {rows.name}, {quote(restarts.column)} starts again for each {quote(items[0])}, which is not a "
            "run. Give the replication column.",
            "replication",
            settings,
        )
    clock = rows.numbers(restarts.column)
    if clock.of_day and not settings and times.is_round_the_clock(clock.values):
        message = (
            f"In {rows.name}, {quote(restarts.column)} goes round the clock, and each day was taken for a new "
            "run. Days of one run depend on each other."
        )
        readings = {times.NEXT_DAY: "The run goes on", times.KEEP: "A new run starts at each 00:00"}
        finer = replace(finer, doubts=(times.doubt(message, readings),))
    return replace(finer, restarted=restarts.column)


def _is_head_count(rows: LogRows, name: str) -> bool:
    """Whether it goes up and down by one from row to row, which a system's label cannot do within a run."""
    if not matches(rows.spread(name), r"\d+").all():
        return False
    values = rough_numbers(cells_of(rows.texts(name, np.arange(min(rows.size, _ROWS_TRIED_FIRST)))))
    steps, sizes = np.abs(np.diff(values)), np.unique(values, return_counts=True)[1]
    # Numbered systems whose rows take turns have equally many.
    is_uneven = np.ptp(sizes) > 1 and len(sizes) > 2
    return bool(is_uneven and (steps == 1).mean() > 1 / 3 and (steps <= 1).mean() > 0.9)


def _repeated_counter(rows: LogRows, marks: RunMarks, keys: list[str]) -> tuple[Restarts, list[str]] | None:
    """In shuffled rows: a counter that repeats within a run, and the columns that tell its repeats apart."""
    if 2 * len(marks.starts) <= rows.size:
        return None
    for counter in filter(rows.is_numeric, rows.named(f"{STEP}|{ENTITY}")):
        if (np.diff(rows.numbers(counter).values) < 0).mean() < 0.25:
            continue
        free = [name for name in dividing_columns(rows, marks, counter) if not fits(name, _COUNTER)]
        for settings in chain.from_iterable(combinations(free[:6], size) for size in range(3)):
            if _grouped(rows, [*keys, counter, *settings]).count == rows.size:
                return (Restarts(counter, marks.starts, False), [*settings]) if settings else None
    return None


def with_row_numbers(rows: LogRows, marks: RunMarks) -> LogRows:
    """With each row's place in its run as `ROW_COLUMN`, for a log that has no clock."""
    places = patterns.places_within(marks.of_rows).astype(np.float64)
    return replace(rows, columns=rows.columns | {ROW_COLUMN: NumberColumn(places + 1)})


def dividing_columns(rows: LogRows, marks: RunMarks, time: str | None) -> list[str]:
    """The columns with few values that vary within a run: attributes of items, or unnoticed marks of runs."""
    free = [name for name in rows.columns if name != time and not fits(name, STEP)]
    levels = {name: len(cells.unique()) for name in free if not is_mostly_blank(cells := rows.spread(name))}
    few = [name for name, own in levels.items() if own <= min(_MOST_LEVELS, rows.size // 2)]
    ordered = sorted(few, key=lambda name: (not fits(name, SYSTEM), _changes(rows.keys(name)).sum()))
    return [name for name in ordered if not marks.is_constant(rows, name) and not _is_head_count(rows, name)]


def replication_of(rows: LogRows, recipe: Recipe, system: Sequence[str]) -> str | None:
    is_ours = recipe.replication == (BATCH_COLUMN if recipe.batches else RUN_COLUMN)
    if recipe.replication and not (is_ours and (recipe.batches or not rows.lookup(RUN_COLUMN))):
        return rows.find(recipe.replication, "replication")
    changes = {name: _changes(rows.keys(name)).sum() for name in rows.named(NUMBERING)}
    steps = [name for name in changes if fits(name, MAY_BE_A_STEP) and 2 * changes[name] >= rows.size]
    free = [name for name in changes if name not in (*system, recipe.time, *steps)]
    return next(iter(run_columns(free, lambda name: changes[name] > 0)), None)


def _changes(keys: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(keys[1:] != keys[:-1])


def _grouped(rows: LogRows, columns: Sequence[str], restarts: Ints | None = None) -> RunMarks:
    keys = [rows.keys(name) for name in columns]
    is_start = np.zeros(rows.size, dtype=bool)
    is_start[0 if restarts is None else restarts] = True
    for own in keys:
        is_start[1:] |= _changes(own)
    starts = np.flatnonzero(is_start)
    runs = (
        np.zeros(len(starts), np.int64)
        if restarts is None
        else np.searchsorted(restarts, starts, "right") - 1
    )
    for own in keys:
        codes, distinct = pd.factorize(own[starts])
        runs = pd.factorize(runs * len(distinct) + codes)[0]
    return RunMarks(rows.size, starts, runs)


def _restarts_match_runs(restarts: Restarts, marks: RunMarks) -> bool:
    return marks.is_sorted and bool(np.isin(restarts.starts, marks.starts).all())


def _with_outer_blocks(rows: LogRows, marks: RunMarks, recipe: Recipe) -> RunMarks:
    """Split the runs by the only setting, if each of its values has one block with a clock of its own."""
    if marks.is_sorted or 2 * len(marks.starts) > rows.size:
        return marks
    stretches = RunMarks(rows.size, marks.starts, np.arange(len(marks.starts)))
    free = [name for name in rows.columns if name != marks.replication and not fits(name, BOOKKEEPING)]
    steady = {name: rows.keys(name)[marks.starts] for name in free if stretches.is_constant(rows, name)}
    settings = [name for name, keys in steady.items() if _changes(keys).any()]
    if len(settings) != 1 or settings[0] in (
        *recipe.ignore,
        *map(rows.lookup, [*recipe.where, *recipe.series]),
    ):
        return marks
    finer, keys = _grouped(rows, [*settings, str(marks.replication)]), steady[settings[0]]
    if not finer.is_sorted or _changes(keys).sum() + 1 != len(np.unique(keys)):
        return marks
    clocks = (restarts_of(rows, name) for name in free if name not in steady)
    # A log that is sorted by a kind of item looks the same, but kinds are seldom equally many in every run.
    sizes = pd.Series(np.diff(marks.starts, append=rows.size))
    is_even = (sizes.groupby(marks.runs).nunique() == 1).all()
    if not any(
        own and (is_even or own.counts) and np.array_equal(own.starts, finer.starts) for own in clocks
    ):
        return marks
    return replace(finer, system=tuple(settings), replication=marks.replication)


def _with_named_blocks(rows: LogRows, marks: RunMarks, keys: list[str]) -> RunMarks:
    """Split the runs by a policy or a strategy, if each run then stands in one block."""
    named = [name for name in rows.named(SYSTEM) if name not in keys]
    finer = _grouped(rows, [*keys, *named]) if named else marks
    if finer.count == marks.count or not finer.is_sorted:
        return marks
    return replace(finer, system=(*marks.system, *named), replication=marks.replication)


def _split_at_restarts(
    rows: LogRows,
    recipe: Recipe,
    marks: RunMarks,
    restarts: Restarts,
    settings: list[str],
    several_files: bool,
) -> RunMarks:
    """Split the runs, or ask, where a clock starts again within one: for another system or kind of item."""
    chosen = {rows.lookup(name) for name, values in recipe.where.items() if len(values) == 1}
    chosen |= set(map(rows.lookup, recipe.series))
    settings = [name for name in settings if name not in chosen and not fits(name, f"{ENTITY}|{CLOCK}")]
    # What differs from run to run, as a seed or a run's total does, is no setting.
    repeated = [
        name for name in settings if len(set(rows.texts(name, restarts.starts))) < len(restarts.starts)
    ]
    settings = [name for name in repeated or settings if not fits(name, BOOKKEEPING)]
    if not settings:
        return marks
    system = [*marks.system, *settings]
    # A column such as a cost, which goes with the systems' names, tells no further ones apart.
    named = [name for name in system if name in marks.system or fits(name, SYSTEM)]
    are_named = bool(named) and _grouped(rows, named).count == _grouped(rows, system).count
    if recipe.system is None and (restarts.counts or are_named):
        finer = _grouped(rows, [*system, *filter(None, [marks.replication])])
        return replace(finer, replication=marks.replication, system=marks.system)
    message = (
        f"In {rows.name}, {quote(restarts.column)} starts again within a run wherever {names(settings)} changes. "
        "That may be another system, or only another kind of item."
    )
    apart = Candidate(
        f"{names(settings)} tells systems apart", {"system": [*(recipe.system or marks.system), *settings]}
    )
    if recipe.system is not None:
        return replace(marks, doubts=(Doubt("not-runs", f"{message} The rows were pooled.", (apart,)),))
    pooled = Candidate(
        "They are kinds of item", {"system": list(marks.system) or (FILE_COLUMN if several_files else "")}
    )
    raise AmbiguityError(f"{message} Give the system column.", "system", settings, [apart, pooled])


MOST_NAMES = 200
_RARE = 0.25


def respelled(rows: LogRows, recipe: Recipe) -> LogRows:
    """With rare slips of case or spacing corrected. The table of runs judges whole runs spelled otherwise."""
    for name in list(rows.columns):
        if isinstance(rows.columns[name], NumberColumn) or len(rows.spread(name).unique()) > MOST_NAMES:
            continue
        labels = rows.labels(name)
        places = np.arange(len(labels.texts))
        uses: NDArray[Any] = np.bincount(labels.codes, minlength=len(places))
        if ((usual := usual_spellings(labels.texts, uses)) == places).all():
            continue
        if replication := replication_of(rows, recipe, [name]):
            runs = pd.Series(rows.keys(replication)).groupby(labels.codes).nunique()
            uses = uses / runs.reindex(range(len(uses)), fill_value=1).to_numpy()
        if (is_slip := (uses > 0) & (uses < _RARE * uses[usual])).any():
            kept, codes = np.unique(np.where(is_slip, usual, places), return_inverse=True)
            note = f"Values of {quote(name)} that differ only in case or spacing were taken as one."
            columns = rows.columns | {name: LabelColumn(codes[labels.codes], labels.texts.take(kept))}
            rows = replace(rows, columns=columns, notes=(*rows.notes, note))
    return rows
