"""Durations and timestamps as seconds."""

from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._reading.grid import TEXT, Cells, converted, factorize, is_filled, matches
from cvrs_core._reading.logs import dates
from cvrs_core._reading.vocabulary import MISSING, fits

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
_DATE = f"{dates.YEAR_FIRST}|{dates.IN_DIGITS}|{dates.WITH_NAME}"
_THEN = "(?:,? +(?:at |um |à |- )?|[T:_])"
_YEAR_AFTER_TIME = r"(?i)^((?:[a-z]+ )?[a-z]{3} +\d\d?) (\d\d:\d\d.*) (\d{4})$"
"""As C and Java write: Tue Mar 12 08:00:00 CET 2024."""
_TIMESTAMP = rf"{dates.ALONE}|(?:{_DATE}){_THEN}\d.*|{_YEAR_AFTER_TIME[5:-1]}"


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
    """Of pandas' own durations or timestamps."""
    if values.dtype.kind == "M":
        values = pd.to_datetime(values, utc=True) - pd.Timestamp(dates.ORIGIN, tz="UTC")
    seconds = values / pd.Timedelta(seconds=1)  # type: ignore[operator]
    return np.asarray(seconds.to_numpy(float, na_value=np.nan))


def _likelier(days: dict[str, Floats]) -> str:
    """Good enough to recognize a log by: the order that reads more of the dates, or else brings them closer."""
    return min(days, key=lambda order: (np.isnan(days[order]).sum(), np.ptp(np.nan_to_num(days[order]))))


def seconds_in(
    cells: Cells, kind: str, where: str, choose: Callable[[dict[str, Floats]], str] = _likelier
) -> Floats:
    """``where`` names the column and its file. ``choose`` picks an order, given each one's reading of the dates."""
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
    days = dates.days_in(written.to_pylist(), where)
    # A spreadsheet that took some of the dates for its own has swapped their days and months.
    if (own := matches(written, dates.YEAR_FIRST)).any():
        days = {order: np.where(own, values, np.nan) for order, values in days.items()}
    is_open = matches(written, dates.IN_DIGITS).any() and not own.any()
    return np.asarray(days[choose(days) if is_open else dates.DAY_FIRST][date] * DAY + _zoned(clocks)[clock])


def _dates_and_clocks(cells: Cells) -> tuple[Cells, Cells]:
    """Both are empty for a cell that is no timestamp."""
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
