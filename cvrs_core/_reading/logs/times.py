"""Reads durations, dates and times of day as seconds, with the order of day and month and the passing of
midnight.
"""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import quote
from cvrs_core._reading.cells import TEXT, Cells, converted, factorize, is_filled, matches
from cvrs_core._reading.vocabulary import MISSING, fits

ORDERS = DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
ORIGIN = datetime.date(2020, 1, 1)
"""Counting from a recent day leaves more digits for fractions of a second."""
_MONTHS = (
    *("jan|jän|ene|gen", "f[eé][bv]", "m[aä]r|mrz|mrt|maa", "a[pvb]r", "ma[yigj]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]"),
)
_LETTERS = "[a-zà-ÿ]"
_MONTH = rf"(?:{'|'.join(_MONTHS)}){_LETTERS}{{0,7}}\.?"
_WEEKDAY = rf"(?:{_LETTERS}{{2,10}}(?:-feira)?(?:\.?,? |, ))?"
_GAP, _ANY, _LOW, _HIGH = r"(?:[\-/]|\. ?)", r"[0-3]?\d", r"(?:0?[1-9]|1[0-2])", r"(?:1[3-9]|2\d|3[01])"
_NTH, _YEAR = rf"{_ANY}(?:st|nd|rd|th|er|\.)?", r"\d\d(?:\d\d)?"
YEAR_FIRST = rf"{_WEEKDAY}\d{{4}}{_GAP}\d\d?{_GAP}\d\d?"
IN_DIGITS = rf"{_WEEKDAY}{_ANY}{_GAP}{_ANY}{_GAP}{_YEAR}"
WITH_NAME = (
    rf"{_WEEKDAY}(?:(?:{_NTH}|\d{{4}})(?:[ \-/]| de )?{_MONTH}(?:[ \-/]|, | de )?{_YEAR}|"
    rf"{_MONTH}[ \-/]+{_NTH},?[ \-/]{_YEAR})"
)
# Without a time beside it, 10-20-30 or 1.2.10 is more likely the name of a design.
ALONE = (
    rf"{YEAR_FIRST}|{WITH_NAME}|{_WEEKDAY}{_ANY}{_GAP}{_ANY}{_GAP}\d{{4}}|"
    rf"(?:{_LOW}/{_ANY}/|{_HIGH}/{_LOW}/|[0-3]\d\.[01]\d\.)\d\d"
)
_SHOWING = {DAY_FIRST: f"{_HIGH}{_GAP}{_LOW}", MONTH_FIRST: f"{_LOW}{_GAP}{_HIGH}"}


def order_shown(columns: Iterable[tuple[str, Cells]]) -> str | None:
    """The order that some timestamp can only be read in. Each column comes with the words that name it."""
    shown: dict[str, str] = {}
    for where, cells in columns:
        for order, start in _SHOWING.items():
            if (found := matches(cells, rf"{_WEEKDAY}{start}{_GAP}{_YEAR}(?:\D.*)?")).any():
                shown.setdefault(order, f"{quote(cells[int(found.argmax())].as_py()[:60])} in {where}")
    if len(shown) > 1:
        raise InputError(
            f"{shown[DAY_FIRST]} starts with the day, but {shown[MONTH_FIRST]} with the month. Export all dates "
            "in one way, such as 2024-01-31."
        )
    return next(iter(shown), None)


def days_in(dates: list[str], where: str) -> dict[str, Floats]:
    """For each order, the days since `ORIGIN` of these distinct dates; NaN for what is no date in that order."""
    short = [
        re.findall(r"\d+", text) for text in dates if re.fullmatch(rf"\d\d{_GAP}{_LOW}{_GAP}{_ANY}", text)
    ]
    if len({fields[0] for fields in short}) < len({fields[2] for fields in short}):
        raise InputError(
            f"The dates in {where}, such as {quote('/'.join(short[0]))}, could start or end with the year. "
            "Export them with four digits for the year."
        )
    return {order: np.array([_day(text.casefold(), order) for text in dates]) for order in ORDERS}


def _day(text: str, order: str) -> float:
    fields = re.findall(r"\d+", text)
    # The last such word, since Tuesday is "mar." in several languages.
    words = re.findall(f"{_LETTERS}+", text)
    named = [str(at) for word in words for at, month in enumerate(_MONTHS, 1) if re.match(month, word)]
    is_named = len(fields) == 2
    if is_named:
        fields[1:1] = named[-1:]
    with suppress(ValueError):
        day, month, year = fields[::-1] if fields and len(fields[0]) == 4 else fields
        if order == MONTH_FIRST and not is_named and len(fields[0]) < 4:
            day, month = month, day
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        return (datetime.date(century + int(year), int(month), int(day)) - ORIGIN).days
    return np.nan


NUMBER, DURATION, TIMESTAMP = "number", "duration", "timestamp"
SECONDS = "s"
DAY = 86_400.0
_BLANK = f"{MISSING}|nat"
_SPACE, _DECIMAL, _HALF = "[ \xa0\u202f]", r"\d+(?:[.,]\d+)?", "[ap]\\.?[ \xa0]?m\\.?"
_SIXTY = r"[0-5]\d"
_TIME_OF_DAY = (
    rf"(?:[01]?\d|2[0-3]):{_SIXTY}(?::{_SIXTY}(?:[.,]\d+)?)?|24:00(?::00)?|"
    rf"(?:0?\d|1[0-2])(?:[:.]{_SIXTY}(?:[:.]{_SIXTY}(?:[.,]\d+)?)?)?{_SPACE}?{_HALF}"
)
_CLOCK_FACE = r"(?:-?\d+ days?,? \+?|\d+\.)?-?\d+:\d\d:\d\d(?:[.,]\d+)?"
_WITH_UNITS = rf"(?:{_DECIMAL} ?(?:days?|d|hours?|hr|h|minutes?|min|seconds?|sec|ms|s) ?)+"
_ISO = rf"(?-i:-?P(?:-?{_DECIMAL}[YMWD])*(?:-?{_DECIMAL}[YMWD]|T(?:-?{_DECIMAL}[HMS])+))"
_DURATION = rf"{_TIME_OF_DAY}|{_CLOCK_FACE}|{_WITH_UNITS}|\d+:\d\d|{_ISO}"
_ISO_PARTS = "(?P<minus>-?)P(?:0+Y)?(?:0+M)?{}{}(?:T{}{}{})?".format(
    *(f"(?:(?P<{letter}>-?{_DECIMAL}){letter})?" for letter in "WDHMS")
)
# 8:30 is read as a clock shows it: hours and minutes.
_CLOCK_PARTS = (
    rf"(?i)(?P<minus>-?)(?:(?P<days>\d+)\.)??(?P<hours>\d+)(?:[:.h](?P<minutes>{_SIXTY})"
    rf"(?:[:.](?P<seconds>{_SIXTY}(?:[.,]\d+)?))?)?{_SPACE}?(?P<half>{_HALF})?"
)
_ZONE = r"z|[a-y][a-z]{1,3}|(?:utc|gmt)?[+\-]\d\d?(?::?\d\d)?"
_ZONES = {"utc|gmt|z|wet|uhr|": 0, "bst|west|cet|mez": 1, "cest|mesz|eet": 2, "eest": 3, "edt": -4}
_ZONES |= {"est|cdt": -5, "cst|mdt": -6, "mst|pdt": -7, "pst": -8}
_DATE = f"{YEAR_FIRST}|{IN_DIGITS}|{WITH_NAME}"
_THEN = "(?:,? +(?:at |um |à |- )?|[T:_])"
_YEAR_AFTER_TIME = r"(?i)^((?:[a-z]+ )?[a-z]{3} +\d\d?) (\d\d:\d\d.*) (\d{4})$"
"""As C and Java write: Tue Mar 12 08:00:00 CET 2024."""
_TIMESTAMP = rf"{ALONE}|(?:{_DATE}){_THEN}\d.*|{_YEAR_AFTER_TIME[5:-1]}"


def kind_of(cells: Cells) -> str:
    """What most of the filled cells hold."""
    filled = (~matches(cells, _BLANK)).sum()
    for kind, pattern in ((DURATION, _DURATION), (TIMESTAMP, _TIMESTAMP)):
        if 2 * matches(cells, pattern).sum() > filled:
            return kind
    return NUMBER


def are_times_of_day(cells: Cells) -> bool:
    """Whether a clock could show every one of these durations."""
    return bool(matches(cells, f"{_TIME_OF_DAY}|{_BLANK}").all())


def seconds_of(values: pd.Series) -> Floats:
    """pandas' own durations or timestamps, in seconds."""
    if values.dtype.kind == "M":
        values = pd.to_datetime(values, utc=True) - pd.Timestamp(ORIGIN, tz="UTC")
    seconds = values / pd.Timedelta(seconds=1)  # type: ignore[operator]
    return np.asarray(seconds.to_numpy(float, na_value=np.nan))


def _likelier(days: dict[str, Floats]) -> str:
    """The order that reads more of the dates, or else brings them closer. Enough to recognize a log by."""
    return min(days, key=lambda order: (np.isnan(days[order]).sum(), np.ptp(np.nan_to_num(days[order]))))


def seconds_in(
    cells: Cells, kind: str, where: str, choose: Callable[[dict[str, Floats]], str] = _likelier
) -> Floats:
    """Durations or timestamps in seconds. ``where`` names the column; ``choose`` orders day and month."""
    blank = matches(cells, _BLANK)
    seconds, filled = np.full(len(cells), np.nan), cells.filter(~blank) if blank.any() else cells
    seconds[~blank] = _durations(filled) if kind == DURATION else _timestamps(filled, where, choose)
    if (unreadable := np.isnan(seconds) & ~blank).any():
        text = cells[int(unreadable.argmax())].as_py()[:60]
        raise InputError(
            f"{quote(text)} in {where} is not a {kind} like the others. Correct it, or empty it."
        )
    return seconds


def amount(value: object) -> tuple[float, bool] | None:
    """A number or a duration that the user typed, and whether it is a duration."""
    if isinstance(value, timedelta | np.timedelta64):
        return pd.Timedelta(value).total_seconds(), True
    text = str(value).strip().replace("−", "-")
    with suppress(ValueError):
        return (float(text), False) if np.isfinite(float(text)) else None
    if fits(text, _DURATION) and np.isfinite(seconds := _durations(pa.array([text], TEXT))[0]):
        return float(seconds), True
    return None


def _parts(cells: Cells, pattern: str) -> dict[str, Cells]:
    """The named groups; null where a cell does not fit."""
    found = pc.extract_regex(cells, f"^(?:{pattern})$")
    return {field.name: part for field, part in zip(found.type, found.flatten(), strict=True)}


def _added(parts: dict[str, Cells], **seconds: float) -> Floats:
    """The parts, each worth so many seconds, with their sign."""
    total = np.where(parts["minus"].is_null(), np.nan, 0.0)
    for name, worth in seconds.items():
        if (used := is_filled(cells := parts[name].fill_null(""))).any():
            total[used] += worth * converted(pc.replace_substring(cells.filter(used), ",", "."), pa.float64())
    return np.where(is_filled(parts["minus"].fill_null("")), -total, total).round(9)


def _clock_faces(cells: Cells) -> Floats:
    parts = _parts(cells, _CLOCK_PARTS)
    seconds = _added(parts, days=DAY, hours=3600, minutes=60, seconds=1)
    half = parts["half"].fill_null("")
    of_day = np.where(seconds < 13 * 3600, seconds % (DAY / 2) + matches(half, "p.*") * DAY / 2, np.nan)
    return np.where(is_filled(half), of_day, seconds)


def _durations(cells: Cells) -> Floats:
    seconds = np.full(len(cells), np.nan)
    faces = matches(cells, rf"{_TIME_OF_DAY}|-?(?:(?:\d+\.)?\d+:\d\d:\d\d(?:[.,]\d+)?|\d+:\d\d)")
    seconds[faces] = _clock_faces(cells.filter(faces))
    iso = matches(cells, _ISO)
    seconds[iso] = _added(_parts(cells.filter(iso), _ISO_PARTS), W=7 * DAY, D=DAY, H=3600, M=60, S=1)
    # A bare number has no unit, but zero needs none.
    worded = ~faces & ~iso & matches(cells, r".*[a-z].*|0|.*:.*:.*")
    texts = pc.replace_substring_regex(cells.filter(worded), r"(\d),(\d)", r"\1.\2")
    texts = pc.replace_substring_regex(pc.replace_substring(texts, "[s]", "s"), r"(\d ?)d\b", r"\1D")
    seconds[worded] = seconds_of(pd.to_timedelta(texts.to_pandas(), errors="coerce"))
    return seconds


def _timestamps(cells: Cells, where: str, choose: Callable[[dict[str, Floats]], str]) -> Floats:
    for iso in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        with suppress(pa.ArrowInvalid):
            cells[:1].cast(iso)  # Failing on a whole column is slow.
            return seconds_of(cells.cast(iso).to_pandas())
    if matches(cells[:1], _YEAR_AFTER_TIME[5:-1]).any():
        cells = pc.replace_substring_regex(cells, _YEAR_AFTER_TIME, r"\1 \3 \2")
    written, clocks = _dates_and_clocks(cells)
    (date, written), (clock, clocks) = factorize(written), factorize(clocks)
    days = days_in(written.to_pylist(), where)
    # A spreadsheet that took some of the dates for its own has swapped their days and months.
    if (own := matches(written, YEAR_FIRST)).any():
        days = {order: np.where(own, values, np.nan) for order, values in days.items()}
    is_open = matches(written, IN_DIGITS).any() and not own.any()
    return np.asarray(days[choose(days) if is_open else DAY_FIRST][date] * DAY + _zoned(clocks)[clock])


def _dates_and_clocks(cells: Cells) -> tuple[Cells, Cells]:
    """The date and the time of day of each cell; both empty if it is no timestamp."""
    # Splitting at a blank is several times quicker than a pattern with groups.
    if matches(cells, r"\d+[\-/.]\d+[\-/.]\d+ \d.*").all():
        halves = pc.split_pattern(cells, " ", max_splits=1)
        return pc.list_element(halves, 0), pc.list_element(halves, 1)
    parts = _parts(cells, rf"(?i)(?P<date>{_DATE})(?:{_THEN}(?P<clock>\d.*))?")
    return parts["date"].fill_null(""), parts["clock"].fill_null("")


def _zoned(clocks: Cells) -> Floats:
    """Seconds since midnight in UTC. An empty cell is midnight."""
    parts = _parts(clocks, rf"(?i)(?P<face>[\d:.,h]*(?:{_SPACE}?{_HALF})?) ?(?P<zone>{_ZONE})?(?: ?[(\[].*)?")
    faces = parts["face"].fill_null("?")
    seconds = np.where(is_filled(faces), _clock_faces(faces), 0)
    codes, zones = factorize(parts["zone"].fill_null(""))
    offset = _parts(zones, r"(?i)(?:utc|gmt)?(?:\+|(?P<minus>-))(?P<hours>\d\d??):?(?P<minutes>\d\d)?")
    ahead = _added(offset, hours=3600, minutes=60)
    for names, hours in _ZONES.items():
        ahead[matches(zones, names)] = 3600 * hours
    return np.where(seconds <= DAY, seconds - ahead[codes], np.nan)


NEXT_DAY, NEAREST_DAY, OMIT, KEEP = BACKWARDS = ("next-day", "nearest-day", "omit", "keep")
HOUR = DAY / 24
_DAY_LENGTHS = (24.0, 1440.0, DAY)
"""In plain numbers: hours, minutes or seconds."""


@dataclass(frozen=True, eq=False)
class Stays:
    """The differences between two times of each row."""

    values: Floats
    turned: Bools
    """The rows that were taken to pass midnight."""
    odd: Bools
    """The rows to ask about."""
    day: float | None
    """A day's length, if the times may be times of day."""


def doubt(message: str, readings: dict[str, str]) -> Doubt:
    """The doubt about times that go back. ``readings`` labels each value of ``backwards`` on offer."""
    candidates = tuple(Candidate(label, {"backwards": way}) for way, label in readings.items())
    return Doubt("times-go-back", message, candidates, ("backwards",))


def stays(values: Floats, day: float | None, way: str | None, *, of_day: bool) -> Stays:
    """Differences of times, read as ``way`` says. By default, going back over half a day passes midnight."""
    read = values
    if day and way == NEXT_DAY:
        read = np.where(values < 0, values + day, values)
    elif day and way == NEAREST_DAY:
        read = values - day * np.round(values / day)
    elif of_day and way != KEEP:
        read = np.where(values < -DAY / 2, values + DAY, values)
    odd = read < 0
    if of_day and (long := read > 0.75 * DAY).any() and np.nanmedian(np.abs(read)) < DAY / 4:
        odd |= long  # Ten minutes early, across midnight.
    turned = np.abs(read - values) > 0
    return Stays(np.where(read < 0, np.nan, read) if way == OMIT else read, turned, odd, day)


def day_length(times: Floats, differences: Floats) -> float | None:
    """A day's length in plain numbers, if one in some unit would explain every negative difference."""
    day = next((day for day in _DAY_LENGTHS if np.nanmax(times) <= day), None)
    return day if day and (differences[differences < 0] < -day / 2).all() else None


def advances(values: Floats) -> bool:
    """Whether plain numbers go up from row to row as times do, and results do not."""
    steps = np.diff(values[:1000])
    return bool((steps > 0).sum() >= max(8, 4 * (steps < 0).sum()))


def _opening(values: Floats) -> tuple[float, float]:
    """The time of day that ends the longest stretch without a row, and that stretch's length."""
    times = np.unique(values[~np.isnan(values)])
    gaps = np.diff(times, prepend=times[-1] - DAY)
    return float(times[gaps.argmax()]), float(gaps.max())


def is_round_the_clock(values: Floats) -> bool:
    return _opening(values)[1] < 2 * HOUR


def from_opening(values: Floats) -> Floats:
    """Times of day of several runs, so that they fall back when a run starts and not at midnight."""
    known = values[~np.isnan(values)]
    if not (np.diff(known) < -DAY / 2).any():
        return values
    start, gap = _opening(known)
    if gap < 2 * HOUR:
        start = known[0] - known[0] % HOUR
    elif known[0] < start and (gap < 8 * HOUR or known[0] == known.min()):
        return values  # The first row is no part of an evening.
    return np.where(values < start, values + DAY, values)


def running_on(values: Floats, runs: Sequence[slice | Ints], way: str | None) -> tuple[Floats, bool]:
    """Times of day that count on past midnight in each run, and whether another reading is as likely."""
    if way == KEEP:
        return values, False
    clock, unsure = values.copy(), False
    for run in runs:
        own = clock[run].copy()
        if (known := ~np.isnan(own)).sum() > 1:
            days, is_unsure = _days(own[known], way)
            own[known] += DAY * days
            clock[run], unsure = own, unsure or is_unsure
    if (clock > DAY).any():
        # A run's first row may come just after the midnight that the others pass.
        firsts = np.array([np.fmin.reduce(clock[run]) for run in runs])
        for place in np.flatnonzero(firsts < np.nanmax(firsts) - DAY / 2).tolist():
            clock[runs[place]] += DAY
    return clock, unsure


def _days(times: Floats, way: str | None) -> tuple[Ints, bool]:
    """The day of each of one run's times, from 0."""
    steps = np.diff(times)
    turns = -np.round(steps / DAY).astype(np.int64)
    nearest = steps + DAY * turns
    is_sparse = np.median(np.abs(nearest)) > HOUR
    if way == NEXT_DAY:
        turns = (steps < (0 if is_sparse else -2 * HOUR)).astype(np.int64) - (steps > 22 * HOUR)
    elif way != NEAREST_DAY and not (turns > 0).any():
        # Sorting a night's rows by the clock puts its morning first.
        return np.zeros(len(times), np.int64), bool(turns.any() and np.ptp(times) > 22 * HOUR)
    elif way == NEAREST_DAY or (nearest < 0).mean() > 1 / 3:  # The rows' order says nothing.
        start, gap = _opening(times)
        return (times < start).astype(np.int64), gap < 2 * HOUR
    elif is_sparse:
        turns = np.maximum(turns, 0)
    days = np.append(0, np.cumsum(turns))
    # The clock may instead start again for other rows of the same day.
    unsure = days.max() > 0 and (times[0] < HOUR or (days.max() > 1 and not is_round_the_clock(times)))
    return days - days.min(), bool(unsure)
