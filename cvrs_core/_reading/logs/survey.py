"""What little is kept of each log while the others are read: a line for each of its runs."""

import unicodedata
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.doubts import Doubt
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.text import quote
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading.grid import cells_of, matches
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.marking import Marks, dividing_columns
from cvrs_core._reading.logs.recipe import Recipe
from cvrs_core._reading.logs.rows import Rows, Values, as_texts
from cvrs_core._reading.logs.summary import Summary
from cvrs_core._reading.numbers import parse_numbers, rough_numbers
from cvrs_core._reading.vocabulary import (
    BOOKKEEPING,
    CLOCK,
    ENTITY,
    EVENT_TIME,
    INDEX,
    MISSING,
    NUMBER,
    STEP,
    fits,
    folded,
)


@dataclass(frozen=True, eq=False)
class Marked:
    """One log with its runs marked."""

    rows: Rows
    marks: Marks
    recipe: Recipe

    @cached_property
    def time(self) -> str | None:
        """Unless given: the steps, or the one column that is named like a clock and runs like one."""
        rows, recipe = self.rows, self.recipe
        if recipe.time:
            return rows.find(recipe.time, "time")
        if not recipe.needs_time and "last" not in recipe.functions:
            return None
        named = [name for name in rows.named(f"{CLOCK}|{EVENT_TIME}") if rows.is_numeric(name)]
        clocks = rows.named(STEP) or [name for name in named if self._rises(name)]
        if len(clocks) == 1:
            return clocks[0]
        if not recipe.needs_time and (clocks or not named):
            return None  # The last row is the last in the file.
        raise AmbiguityError(
            f"A warm-up, batches, last and time_mean need the time of each row of {rows.name}. Give the time "
            "column.",
            "time",
            dict.fromkeys([*clocks, *named, *filter(rows.is_numeric, rows.columns)]),
        )

    def _rises(self, name: str) -> bool:
        values = self.rows.numbers(name).values
        return all((np.diff(values[run]) >= 0).all() for run in self.marks.rows)

    @cached_property
    def clock(self) -> Values | None:
        """Timestamps count from their run's first."""
        if self.time is None:
            return None
        clock = self.rows.numbers(self.time)
        if np.isnan(clock.values).all():
            raise InputError(f"{quote(self.time)} is empty in {self.rows.name}. Give another time column.")
        if clock.kind == times.NUMBER and self.recipe.warm_up_is_duration:
            raise InputError(
                f"{quote(self.time)} holds plain numbers. Give warm_up as a number in their unit."
            )
        if clock.kind != times.TIMESTAMP:
            return clock
        firsts = np.array([np.fmin.reduce(clock.values[run]) for run in self.marks.rows])
        return replace(clock, values=(clock.values - firsts[self.marks.of_rows]).round(6))

    @cached_property
    def spans(self) -> Floats:
        """(runs, 2): the first and last time."""
        if self.clock is None:
            return np.full((self.marks.count, 2), np.nan)
        own = (self.clock.values[run] for run in self.marks.rows)
        return np.array([(np.fmin.reduce(values), np.fmax.reduce(values)) for values in own])

    @cached_property
    def wanted(self) -> dict[str, Bools]:
        """For each column of ``where``, the rows that it keeps."""
        wanted = {}
        for given, values in self.recipe.where.items():
            labels = self.rows.labels(name := self.rows.find(given, "where"))
            texts = {_spelled(str(value)) for value in values}
            numbers = rough_numbers(cells_of(str(int(v) if isinstance(v, bool) else v) for v in values))
            same = np.array([_spelled(text) in texts for text in labels.texts.to_pylist()])
            wanted[name] = (same | np.isin(rough_numbers(labels.texts), numbers))[labels.codes]
        return wanted

    @cached_property
    def kept_rows(self) -> list[slice | Ints]:
        """Each run's rows that ``where`` keeps."""
        if not self.wanted:
            return self.marks.rows
        kept, places = np.all(list(self.wanted.values()), axis=0), np.arange(self.rows.size)
        return [places[run][kept[run]] for run in self.marks.rows]

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        if not self.recipe.every:
            return self.recipe.summaries
        jobs = {*self.marks.system, self.marks.replication, self.marks.restarted, self.time}
        return {
            name: Summary(self.recipe.every, name)
            for name in self.rows.columns
            if name not in jobs
            and not fits(name, f"{BOOKKEEPING}|{ENTITY}|{INDEX}|run_?id")
            and self.rows.is_numeric(name)
            and self.rows.numbers(name).kind != times.TIMESTAMP
        }


@dataclass(frozen=True, eq=False)
class Survey:
    name: str
    label: str
    file: str
    size: int
    runs: int
    system: tuple[str, ...]
    replication: str | None
    restarted: str | None
    constants: dict[str, list[str]]
    """Each run's value of the columns that never change within a run."""
    dividing: list[str]
    lines: Ints
    """Where each run starts in the file."""
    spans: Floats
    time: str | None
    time_unit: str
    wanted: dict[str, Bools]
    """For each column of ``where``, the runs in which it keeps a row."""
    examples: dict[str, list[str]]
    """Some of those columns' values."""
    notes: tuple[str, ...]
    left_out: tuple[LeftOut, ...]
    doubts: tuple[Doubt, ...]

    @classmethod
    def of(cls, log: Marked) -> Self:
        rows, marks = log.rows, log.marks
        constant = [name for name in rows.columns if marks.is_constant(rows, name)]
        unsaid = log.recipe.system is None or marks.replication is None
        return cls(
            rows.name,
            rows.label,
            rows.file,
            rows.size,
            marks.count,
            marks.system,
            marks.replication,
            marks.restarted,
            {name: _with_points(rows, name, rows.texts(name, marks.first_rows)) for name in constant},
            dividing_columns(rows, marks, log.time) if unsaid else [],
            marks.first_rows + 2 if rows.lines is None else rows.lines[marks.first_rows],
            log.spans,
            log.time,
            log.clock.unit if log.clock else "",
            {name: np.array([kept[run].any() for run in marks.rows]) for name, kept in log.wanted.items()},
            {name: rows.spread(name).unique()[:10].to_pylist() for name in log.wanted},
            rows.notes,
            rows.left_out,
            marks.doubts,
        )


def _spelled(text: str) -> str:
    """Without the differences that are slips of the keyboard."""
    return folded(unicodedata.normalize("NFKC", text)).rstrip(".")


def _with_points(rows: Rows, name: str, texts: list[str]) -> list[str]:
    """The table of runs has decimal points, whatever the log has."""
    if isinstance(rows.columns[name], Values) or not matches(cells_of(texts), r".*\d[.,]\d.*").any():
        return texts
    if not matches(cells_of(texts), f"{NUMBER}|{MISSING}").all():
        return texts
    if "," not in (rows.style.stated, *rows.style.shown) and "," not in "".join(texts):
        return texts
    return as_texts(parse_numbers(cells_of(texts), rows.style, name, lambda _: rows.name).values)
