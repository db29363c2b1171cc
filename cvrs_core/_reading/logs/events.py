"""Logs with a row for each event: noticing them, and making one row of each entity's events."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate
from cvrs_core._base.text import names, quote
from cvrs_core._reading.cells import Cells, factorize, is_filled, matches
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.marking import MOST_NAMES, RunMarks, mark_runs
from cvrs_core._reading.logs.opening import Logs
from cvrs_core._reading.logs.recipe import REPEATS, Recipe
from cvrs_core._reading.logs.rows import LabelColumn, LogRows, NumberColumn
from cvrs_core._reading.logs.summary import unknown_names
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.vocabulary import MISSING, NUMBER, NUMBERING, SYSTEM, fits, folded

ROWS_EXAMINED = 2000
_FEWEST_ENTITIES = 8


@dataclass(frozen=True)
class EventShape:
    marks: dict[str, str]
    """The keywords ``entity``, ``event`` and ``time``."""
    spans: list[str]
    """The differences between events that could be summarized."""

    @property
    def sign(self) -> str:
        entity, event, time = map(quote, self.marks.values())
        return f"each {entity} has a row for each {event}, at a later and later {time}"


def events_in(columns: Mapping[str, Cells], *, in_blocks: bool = False) -> EventShape | None:
    """What shows that the first rows of a run are events, if anything does. ``in_blocks`` they may be sorted."""
    codes = {name: factorize(cells)[0] for name, cells in columns.items() if is_filled(cells).mean() > 0.9}
    sizes = {name: own.max() + 1 for name, own in codes.items() if not fits(name, f"{NUMBERING}|{SYSTEM}")}
    words = [n for n in sizes if 1 < sizes[n] <= MOST_NAMES and not matches(columns[n], NUMBER).any()]
    many = [name for name in sizes if sizes[name] >= _FEWEST_ENTITIES][:12]
    # Events take turns down the rows, where systems stand in blocks.
    for event in sorted(
        (n for n in words if in_blocks or (np.diff(codes[n]) != 0).mean() > 0.25), key=lambda n: -sizes[n]
    ):
        for entity, time in permutations([name for name in many if name != event], 2):
            whose, size = codes[entity], len(codes[entity])
            pairs = len(np.unique(whose * sizes[event] + codes[event]))
            if pairs < max(1.5 * sizes[entity], size / 2) or 3 * sizes[event] > size:
                continue
            at = pd.Series(_moments(columns[time], time))
            found = pd.DataFrame({"whose": whose, "event": columns[event].to_pylist(), "at": at})
            if in_blocks:
                since = (at - at.groupby(whose).transform("min")).groupby(codes[event]).transform("mean")
                found = found.iloc[np.argsort(since.to_numpy(), kind="stable")]
            own = found.groupby("whose")["at"]
            steps, firsts = own.diff().dropna(), own.first()
            if (steps < 0).any() or steps.nunique() < 3 or at.diff().nunique() < 3 or firsts.nunique() < 3:
                continue
            if firsts.rank().corr(firsts.index.to_series()) > 0.95 and (spans := _spans(found)):
                return EventShape({"entity": entity, "event": event, "time": time}, spans)
    return None


def _moments(cells: Cells, name: str) -> Floats:
    if (kind := times.kind_of(cells)) != times.NUMBER:
        with suppress(InputError):
            seconds = times.seconds_in(cells, kind, name)
            return times.from_opening(seconds) if times.are_times_of_day(cells) else seconds
    return rough_numbers(cells)


def _spans(found: pd.DataFrame) -> list[str]:
    """From each event to the one that most often follows it, and from an entity's first to its last."""
    found = found.drop_duplicates(["whose", "event"])
    own = found.groupby("whose")
    steps = found.assign(start=own["event"].shift(), took=own["at"].diff()).groupby(
        ["start", "event"], sort=False
    )
    usual = steps["took"].agg(["size", "max"]).query("max > 0").nlargest(5, "size")
    pairs = [pair for pair in steps.size().index if pair in usual.index]
    pairs += pairwise([own["event"].first().mode()[0], own["event"].last().mode()[0]] if pairs else [])
    return list(dict.fromkeys(f"{end} - {start}" for start, end in pairs if start != end))


def by_entity(rows: LogRows, recipe: Recipe, logs: Logs, *, partial: bool) -> tuple[LogRows, RunMarks]:
    """A row for each entity of each run, in the order of their first events, which ``time`` then holds.

    An event may be lacking if another of the ``logs`` has it, or if they are ``partial`` and add to others.
    """
    entity, event, time = (_given(rows, recipe, argument) for argument in ("entity", "event", "time"))
    if len({entity, event, time}) < 3 or not rows.is_numeric(time):
        raise InputError("entity, event and time must be three different columns, the last one of times.")
    kinds, clock, (whose, ids) = rows.labels(event), rows.numbers(time), pd.factorize(rows.keys(entity))
    if len(kinds.texts) > MOST_NAMES:
        raise InputError(
            f"{quote(event)} has over {MOST_NAMES} values. As event, give the column of their names."
        )
    marks = mark_runs(_for_marking(rows, recipe, event, time, whose), recipe, several_files=logs.are_several)
    at = times.running_on(clock.values, marks.rows, recipe.backwards)[0] if clock.of_day else clock.values
    is_used = ~(_is_blank(rows, entity) | _is_blank(rows, event) | np.isnan(at))
    if not is_used.any():
        raise InputError(
            f"No row of {rows.name} has all of {names([entity, event, time])}. Give other columns."
        )
    used = np.flatnonzero(is_used)
    if not marks.is_sorted or ((np.diff(at[used]) < 0) & (np.diff(marks.of_rows[used]) == 0)).any():
        used = used[np.lexsort((at[used], marks.of_rows[used]))]
    owner = pd.factorize(marks.of_rows[used].astype(np.int64) * len(ids) + whose[used])[0]
    firsts = used[np.flatnonzero(np.diff(np.maximum.accumulate(owner), prepend=-1))]
    columns = {
        name: _attribute(rows, name, used, owner) for name in rows.columns if name not in (event, time)
    }
    varying = [name for name, column in columns.items() if column is None]
    columns = {name: column for name, column in columns.items() if column is not None}
    columns[time] = replace(clock, values=clock.values[firsts])
    texts = [*(one.argument for one in recipe.summaries.values()), *recipe.conditions, *recipe.inputs]
    texts += filter(None, [recipe.leaves])
    happened = kinds.codes[used]
    for code, name in enumerate(kinds.texts.to_pylist()):
        if not len(own := np.flatnonzero(happened == code)):
            continue
        again = pd.Index(owner[own]).duplicated("last" if recipe.repeats == "last" else "first")
        if again.any() and not recipe.repeats and (recipe.every or folded(name) in folded(" ".join(texts))):
            example = f"{quote(entity)} {rows.texts(entity, used[own[again][:1]])[0]}"
            raise AmbiguityError(
                f"In {rows.name}, {example} has the event {quote(name)} more than once in a run. Give repeats as "
                '"first" or "last"; or, if those rows belong to different runs, give system and replication.',
                "repeats",
                REPEATS,
                [Candidate(f"The {one} time counts", {"repeats": one}) for one in REPEATS],
            )
        values = np.full(len(firsts), np.nan)
        values[owner[own[~again]]] = clock.values[used[own[~again]]]
        columns[f"{name} event" if name in columns else name] = replace(clock, values=values)
    notes = [
        f"Each {quote(entity)} became one row with the time of each {quote(event)}; {quote(time)} is its first."
    ]
    if recipe.repeats:
        notes.append(f"Of an event that repeats, the {recipe.repeats} time counts.")
    if not is_used.all():
        notes.append(f"Rows without {names([entity, event, time], last='or')} were left out.")
    lines = firsts + 2 if rows.lines is None else rows.lines[firsts]
    # The copy starts with no parsed columns, since those are of the events' rows.
    wide = replace(rows, size=len(firsts), columns=columns, lines=lines, stays={}, _numbers={})
    for name in [*recipe.where, *(name for text in texts for name in unknown_names(text, wide))]:
        if rows.lookup(name) in (event, *varying):
            raise InputError(
                f"{quote(name)} differs between the events of one {quote(entity)}, so it cannot describe one. "
                f"Choose from {names(columns, 15, 'or')}."
            )
        if name not in recipe.where and (partial or logs.has_value(event, name)):
            columns[name] = replace(clock, values=np.full(wide.size, np.nan))
            notes.append(f"The event {quote(name)} never happens in some of the logs.")
    starts = np.flatnonzero(np.append(True, np.diff(marks.of_rows[firsts]) != 0))
    marks = replace(marks, size=wide.size, starts=starts, runs=np.arange(len(starts)))
    return replace(wide, notes=(*rows.notes, *notes)), marks


def _given(rows: LogRows, recipe: Recipe, argument: str) -> str:
    if not (name := getattr(recipe, argument)):
        message = f"A log of events needs entity, event and time. Give the {argument} column of {rows.name}."
        raise AmbiguityError(message, argument, rows.columns)
    return rows.find(name, argument)


def _for_marking(rows: LogRows, recipe: Recipe, event: str, time: str, whose: Ints) -> LogRows:
    """Without what makes the clock seem to start again: an entity's later events, and the kinds of event."""
    clock, kinds = rows.numbers(time), rows.labels(event).codes
    is_new = np.append(True, (np.diff(whose) != 0) | ~(np.diff(clock.values) >= 0))
    columns = rows.columns | {time: replace(clock, values=clock.values[is_new][np.cumsum(is_new) - 1])}
    given = {*map(rows.lookup, [*(recipe.system or ()), recipe.replication or "", time])}
    some = np.linspace(0, rows.size - 1, min(rows.size, ROWS_EXAMINED), dtype=int)
    for name in rows.columns.keys() - given:
        cells = rows.texts(name, some)
        if len({*cells}) > 1 and len({*zip(kinds[some], cells, strict=True)}) == len({*kinds[some]}):
            del columns[name]
    return replace(rows, columns=columns, _numbers={})


def _is_blank(rows: LogRows, name: str) -> Any:
    if isinstance(column := rows.columns[name], NumberColumn):
        return np.isnan(column.values)
    return matches(rows.labels(name).texts, MISSING)[rows.labels(name).codes]


def _attribute(rows: LogRows, name: str, used: Ints, owner: Ints) -> NumberColumn | LabelColumn | None:
    """Each entity's value, which some of its rows may leave blank. None if one has several."""
    keys, chosen = rows.keys(name), np.empty(owner.max() + 1, np.int64)
    chosen[owner] = used
    if not (filled := ~_is_blank(rows, name)[used]).all():
        used, owner = used[filled], owner[filled]
        chosen[owner] = used
    if (keys[chosen][owner] != keys[used]).any():
        return None
    if isinstance(column := rows.columns[name], NumberColumn):
        return replace(column, values=column.values[chosen])
    codes, kept = pd.factorize(column.codes[chosen])
    return LabelColumn(codes, column.texts.take(kept))
