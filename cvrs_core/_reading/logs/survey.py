"""What little is kept of each log while the others are read: a line for each of its runs."""

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import count, names, quote
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading.cells import cells_of, matches
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.events import ROWS_EXAMINED, events_in
from cvrs_core._reading.logs.marking import RunMarks, dividing_columns
from cvrs_core._reading.logs.recipe import COUNTS, Recipe
from cvrs_core._reading.logs.rows import LogRows, NumberColumn, as_texts
from cvrs_core._reading.logs.series import COMBINATIONS, LEVELS, combined, series_column
from cvrs_core._reading.logs.summary import Summary, columns_in, condition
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

_CODE = r"0\d.*"
_ROWS_EXAMINED = 20_000
_MOST_SERIES_OFFERED = 12
_PARTS = 10


@dataclass(frozen=True, eq=False)
class MarkedLog:
    """One log with its runs marked."""

    rows: LogRows
    marks: RunMarks
    recipe: Recipe

    @cached_property
    def time(self) -> str | None:
        """The time column: as given, or the steps, or the one that is named like a clock and runs like one."""
        rows, recipe = self.rows, self.recipe
        if recipe.time:
            return rows.find(recipe.time, "time")
        has_last = "last" in recipe.functions
        if not (recipe.needs_time or has_last or recipe.warm_up == 0):
            return None
        named = [name for name in rows.named(f"{CLOCK}|{EVENT_TIME}") if rows.is_numeric(name)]
        clocks = rows.named(STEP) or [name for name in named if self._rises(name)]
        if len(clocks) == 1:
            return clocks[0]
        if not recipe.needs_time and (clocks or not named or not has_last):
            return None  # The last row is the last in the file.
        raise AmbiguityError(
            f"A warm-up, batches, last and time_mean need the time of each row of {rows.name}. Give the time "
            "column.",
            "time",
            dict.fromkeys([*clocks, *named, *filter(rows.is_numeric, rows.columns)]),
        )

    def _rises(self, name: str) -> bool:
        values = self._running(name)[0]
        return all((np.diff(values[run]) >= 0).all() for run in self.marks.rows)

    def _running(self, name: str) -> tuple[Floats, bool]:
        column = self.rows.numbers(name)
        if not column.of_day:
            return column.values, False
        return times.running_on(column.values, self.marks.rows, self.recipe.backwards)

    @cached_property
    def _times(self) -> tuple[Floats, bool]:
        """The times, counted on past midnight, and whether that is in doubt."""
        return self._running(self.time) if self.time else (np.empty(0), False)

    @cached_property
    def clock(self) -> NumberColumn | None:
        """Each row's time. Timestamps count from their run's first, as do times of day if the warm-up is a length."""
        if self.time is None:
            return None
        clock = self.rows.numbers(self.time)
        if np.isnan(clock.values).all():
            raise InputError(f"{quote(self.time)} is empty in {self.rows.name}. Give another time column.")
        if clock.unit != times.SECONDS and self.recipe.warm_up_is_duration:
            raise InputError(
                f"{quote(self.time)} holds plain numbers. Give warm_up as a number in their unit."
            )
        clock, cut = replace(clock, values=self._times[0]), self.recipe.warm_up
        start = np.nanmin(clock.values) if clock.of_day and self.recipe.backwards != times.KEEP else 0
        is_length = isinstance(cut, float) and (self.recipe.warm_up_is_length or cut < start / 2)
        if is_length and cut and not self.recipe.warm_up_is_length and self.recipe.warm_up_is_duration:
            _ask_if_after_midnight(float(cut), start, np.nanmax(clock.values))
        # A clock that starts near 00:00 already counts from the start.
        if clock.kind != times.TIMESTAMP and not (is_length and start >= times.HOUR):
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
        """For each column of ``where``, or condition on several, the rows that it keeps."""
        wanted = {}
        for given, values in self.recipe.where.items():
            labels = self.rows.labels(name := self.rows.find(given, "where"))
            cells = np.array([*map(_spelled, labels.texts.to_pylist())], dtype=object)
            numbers, kept = rough_numbers(labels.texts), np.zeros(len(cells), dtype=bool)
            is_code = matches(labels.texts, _CODE)
            for value in values:
                same = cells == _spelled(str(value))
                text = str(int(value) if isinstance(value, bool) else value)
                equal = numbers == rough_numbers(cells_of([text]))[0]
                # Text stands for a number only if no cell is spelled so, and never for a code such as 007.
                if isinstance(value, str):
                    equal &= ~is_code & (not same.any() and not fits(value, _CODE))
                kept |= same | equal
            wanted[name] = kept[labels.codes]
        for text in self.recipe.conditions:
            met, used = condition(text, self.rows) == 1, columns_in(text, self.rows)
            name = used[0] if len(used) == 1 else text
            wanted[name] = wanted.get(name, True) & met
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
        jobs = {
            *map(self.rows.lookup, self.recipe.series),
            *self.marks.system,
            self.marks.replication,
            self.marks.restarted,
            self.time,
        }
        return {
            name: Summary(self.recipe.every, name)
            for name in self.rows.columns
            if name not in jobs
            and not fits(name, f"{BOOKKEEPING}|{ENTITY}|{INDEX}|run_?id")
            and self.rows.is_numeric(name)
            and self.rows.numbers(name).kind != times.TIMESTAMP
        }

    @cached_property
    def values(self) -> dict[str, NumberColumn]:
        """What each summary summarizes."""
        values = {name: summary.values(self.rows) for name, summary in self.summaries.items()}
        for name, summary in self.summaries.items():
            if self.recipe.unserved == "miss" and (unserved := summary.unserved(self.rows)):
                values[name] = NumberColumn(np.where(*unserved, values[name].values))
        return values

    def tenths(self) -> dict[str, Floats]:
        """For each summary that a slow start would bias: (runs, 10) averages of the rows after the warm-up."""
        cut, steady = self.recipe.warm_up, self.recipe.warm_up not in (0, "auto")
        watched = [n for n, own in self.summaries.items() if steady and own.function not in (*COUNTS, "last")]
        tenths = {name: np.full((self.marks.count, _PARTS), np.nan) for name in watched}
        for place, run in enumerate(map(self.in_order, self.kept_rows) if watched else ()):
            start = np.searchsorted(self.clock.values[run], cut) if cut and self.clock else 0
            for name in watched:
                values = self.values[name].values[run][start:]
                values = values[~blank] if (blank := np.isnan(values)).any() else values
                # Rows that are sorted by their values say nothing of the run's start.
                if (size := len(values) // _PARTS) > 1 and (self.clock or _goes_both_ways(values)):
                    tenths[name][place] = values[: size * _PARTS].reshape(_PARTS, size).mean(axis=1)
        return tenths

    @cached_property
    def series(self) -> Ints | None:
        """A code for each row's series, if the user named any."""
        codes = None
        for name in self.recipe.series:
            own, distinct = pd.factorize(self.rows.keys(self.rows.find(name, "series")))
            codes = own if codes is None else pd.factorize(codes * len(distinct) + own)[0]
        return codes

    def in_order(self, run: slice | Ints) -> slice | Ints:
        """Those of these rows that have a time, in its order."""
        if self.clock is None:
            return run
        clock = self.clock.values[run]
        if (clock[1:] >= clock[:-1]).all() and not np.isnan(clock[:1]).any():
            return run
        return _places(run)[np.argsort(clock, kind="stable")[: np.count_nonzero(~np.isnan(clock))]]

    def timeline(self, name: str, run: slice | Ints) -> tuple[Floats, Floats | None]:
        """A summary's values in rows that are in order, and their times. Several series become one level."""
        values, clock = self.values[name].values[run], self.clock.values[run] if self.clock else None
        if self.series is None or self.summaries[name].function not in LEVELS:
            return values, clock
        order = np.arange(len(values), dtype=float) if clock is None else clock
        values, order = combined(values, order, self.series[run], self.recipe.combine)
        return values, None if clock is None else order

    def remarks(self) -> tuple[list[str], list[Doubt]]:
        """The notes and the doubts about its times and its series."""
        notes, doubts, rows = [], [*self.marks.doubts], self.rows
        _ = self.values  # Working them out finds the stays.
        kept = np.all(list(self.wanted.values()), axis=0) if self.wanted else True
        for text, stays in rows.stays.items():
            if (stays.turned & kept).any():
                notes.append(f"Where {quote(text)} spans midnight, its times were taken to be on two days.")
            if (odd := stays.odd & kept).any():
                first = int(odd.argmax())
                message = (
                    f"{quote(text)} is {'negative' if stays.values[first] < 0 else 'almost a whole day'} in "
                    f"{rows.name}, row {first + 2 if rows.lines is None else rows.lines[first]}"
                    f" ({count(int(odd.sum()), 'such row')} in all). That can make a slow system look quick."
                )
                days = {
                    times.NEXT_DAY: "It ends on the next day",
                    times.NEAREST_DAY: "It may be early or late, by under 12 hours",
                }
                readings = (days if stays.day else {}) | {times.OMIT: "Leave out the negative ones"}
                doubts.append(times.doubt(message, readings))
        if self.time and rows.numbers(self.time).of_day:
            if (self._times[0] > times.DAY).any():
                notes.append(f"{quote(self.time)} is a time of day, and runs on past midnight.")
            if self._times[1]:
                message = f"In {rows.name}, it is unclear on which day each {quote(self.time)} falls."
                readings = {
                    times.NEXT_DAY: "Each time it goes back, a new day begins",
                    times.NEAREST_DAY: "Each run is one shift, over midnight",
                    times.KEEP: "All times are on the same day",
                }
                doubts.append(times.doubt(message, readings))
        notes += [f"Only rows with {quote(text)} were used." for text in self.recipe.conditions]
        if self.recipe.unserved == "miss":
            notes.append("In a share, a time that never came counts as later than any limit.")
        doubts += [*self._unserved_doubts(kept), *self._event_doubts()]
        return notes, [*doubts, *itertools.islice(self._series_doubts(), 1)]

    def _unserved_doubts(self, kept: Bools | bool) -> Iterator[Doubt]:
        if isinstance(cut := self.recipe.warm_up, float) and self.clock:
            kept = kept & (self.clock.values >= cut)
        for name, summary in self.summaries.items():
            if self.recipe.unserved or not (unserved := summary.unserved(self.rows)):
                continue
            if blanks := int((unserved[0] & kept).sum()):
                message = (
                    f"{quote(name)} leaves out {count(blanks, 'row')} of {self.rows.name} with a blank in "
                    f"{quote(summary.argument)}. If those were never served, a system that serves fewer looks better."
                )
                readings = {
                    "miss": "They miss the target, as if they waited for ever",
                    "skip": "Leave them out",
                }
                candidates = tuple(Candidate(label, {"unserved": way}) for way, label in readings.items())
                yield Doubt("unserved", message, candidates, ("unserved",))

    def _event_doubts(self) -> Iterator[Doubt]:
        """Doubts whether the times of events were summarized as if they were results."""
        rows, run = self.rows, _places(self.marks.rows[0])[:ROWS_EXAMINED]
        if self.recipe.entity or all(map(rows.is_numeric, rows.columns)):
            return
        found = events_in({name: cells_of(rows.texts(name, run)) for name in list(rows.columns)[:40]})
        used = {rows.lookup(own.argument) for own in self.summaries.values()}
        if found and (self.recipe.every or found.marks["time"] in used):
            readings = (
                Candidate(
                    f"Each run's average of {quote(span)}",
                    {"summarize": {span: f"mean({span})"}, "output": span, **found.marks},
                )
                for span in found.spans
            )
            yield Doubt("not-runs", f"Each row looks like one event: {found.sign}.", tuple(readings))

    def _series_doubts(self) -> Iterator[Doubt]:
        """Doubts whether a level holds several series, judged by the first, middle and last run with rows."""
        levels = [name for name, summary in self.summaries.items() if summary.function in LEVELS]
        if not levels:
            return
        rows, runs = self.rows, [run for run in self.kept_rows if isinstance(run, slice) or len(run)]
        used = {rows.lookup(summary.argument) for summary in self.summaries.values()}
        free = [name for name in rows.columns if name not in (self.time, self.marks.replication)]
        words = {name: not rows.is_numeric(name) for name in free if name not in used}
        for place in sorted({0, len(runs) // 2, len(runs) - 1}) if runs else ():
            run = _places(self.in_order(runs[place]))
            run = (run if self.series is None else run[self.series[run] == self.series[run[:1]]])[
                :_ROWS_EXAMINED
            ]
            keys = {
                name: own.values[run]
                if isinstance(own := rows.columns[name], NumberColumn)
                else np.array(rows.texts(name, run), dtype=object)
                for name in free
            }
            for name in levels:
                values, argument = self.values[name].values[run], self.summaries[name].argument
                known = ~np.isnan(values)
                if known.sum() < 2:
                    continue
                clock = (self.clock.values[run] if self.clock else run.astype(float))[known]
                columns = {
                    n: pd.factorize(own[known], use_na_sentinel=False)[0]
                    for n, own in keys.items()
                    if n != rows.lookup(argument)
                }
                if column := series_column(values[known], clock, columns, words):
                    yield self._which_series(argument, column, list(dict.fromkeys(rows.texts(column, run))))

    def _which_series(self, level: str, column: str, series: list[str]) -> Doubt:
        where = self.recipe.where
        alone = [Candidate(f"Only {quote(one)}", {"where": where | {column: [one]}}) for one in series]
        together = [
            Candidate(f"Their {word}", {"series": [*self.recipe.series, column], "combine": how})
            for how, word in COMBINATIONS.items()
        ]
        message = (
            f"{self.rows.name} seems to have a series of {quote(level)} for each {quote(column)}: {names(series, 4)}. "
            "They were read as one level, of which only the latest row counts."
        )
        return Doubt(
            "several-series", message, (*together, *(alone if len(alone) <= _MOST_SERIES_OFFERED else ()))
        )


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
    tenths: dict[str, Floats]

    @classmethod
    def of(cls, log: MarkedLog) -> Self:
        rows, marks = log.rows, log.marks
        constant = [name for name in rows.columns if marks.is_constant(rows, name)]
        unsaid = log.recipe.system is None or marks.replication is None
        notes, doubts = log.remarks()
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
            {name: rows.spread(columns_in(name, rows)[0]).unique()[:10].to_pylist() for name in log.wanted},
            (*rows.notes, *notes),
            rows.left_out,
            tuple(doubts),
            log.tenths(),
        )


def _ask_if_after_midnight(cut: float, start: float, end: float) -> None:
    """Asks about a warm-up such as "01:00" that could be a length, or a time in a night shift."""
    if start >= times.HOUR and cut + times.DAY < end:
        hours, minutes, seconds = int(cut // 3600), int(cut // 60 % 60), int(cut % 60)
        ways = {
            "It is a time of day, after midnight": f"{hours + 24}:{minutes:02}:{seconds:02}",
            "It is a length of time": f"{cut:g}s",
        }
        raise AmbiguityError(
            "The runs go on past midnight, so warm_up could be a time of day or a length of time. Give it as "
            f"{names(ways.values(), last='or')}.",
            "warm_up",
            candidates=[Candidate(label, {"warm_up": way}) for label, way in ways.items()],
        )


def _places(run: slice | Ints) -> Ints:
    return np.arange(run.start, run.stop) if isinstance(run, slice) else run


def _goes_both_ways(values: Floats) -> bool:
    return bool((values[1:] > values[:-1]).any() and (values[1:] < values[:-1]).any())


def _spelled(text: str) -> str:
    """Without the differences that are slips of the keyboard."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", folded(unicodedata.normalize("NFKC", text)).rstrip("."))


def _with_points(rows: LogRows, name: str, texts: list[str]) -> list[str]:
    """The texts with decimal points, as the table of runs has them."""
    if isinstance(rows.columns[name], NumberColumn) or not matches(cells_of(texts), r".*\d[.,]\d.*").any():
        return texts
    if not matches(cells_of(texts), f"{NUMBER}|{MISSING}").all():
        return texts
    if "," not in (rows.style.stated, *rows.style.shown) and "," not in "".join(texts):
        return texts
    return as_texts(parse_numbers(cells_of(texts), rows.style, name, lambda _: rows.name).values)
