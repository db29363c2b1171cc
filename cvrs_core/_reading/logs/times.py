"""Durations and timestamps as seconds."""

import re
import warnings
from contextlib import suppress
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._reading.grid import TEXT, Cells, matches
from cvrs_core._reading.vocabulary import MISSING, fits

NUMBER, DURATION, TIMESTAMP = "number", "duration", "timestamp"
SECONDS = "s"
DAY = 86_400.0
_CLOCK_FACE = r"(?:-?\d+ days?,? \+?)?-?\d+:\d\d:\d\d(?:\.\d+)?"
_WITH_UNITS = r"(?:\d+(?:\.\d+)? ?(?:days?|d|hours?|hr|h|minutes?|min|seconds?|sec|ms|s) ?)+"
_HALF_DAY = r"(?:0?\d|1[0-2])(?::[0-5]\d){0,2}(?:[.,]\d+)?[\s\xa0\u202f]?[ap]\.? ?m\.?".replace(
    "\\u202f", "\u202f"
)
_TIME_OF_DAY = rf"(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:[.,]\d+)?)?|24:00(?::00)?|{_HALF_DAY}"
_DURATION = rf"{_TIME_OF_DAY}|{_CLOCK_FACE}|{_WITH_UNITS}|\d+:\d\d|(?-i:P[\d.DTHMS]+)"
_YEAR_FIRST = r"\d{4}[\-/]\d\d?[\-/]\d\d?(?:[ T].*)?"
_YEAR_LAST = r"\d\d?[\-/.]\d\d?[\-/.]\d{4}(?:,? .*)?"
# Counting from a recent day leaves more digits for fractions of a second.
_ORIGIN = pd.Timestamp("2020-01-01", tz="UTC")


def kind_of(cells: Cells) -> str:
    """What most of the filled cells hold."""
    filled = (~matches(cells, f"{MISSING}|nat")).sum()
    for kind, pattern in ((DURATION, _DURATION), (TIMESTAMP, f"{_YEAR_FIRST}|{_YEAR_LAST}")):
        if 2 * matches(cells, pattern).sum() > filled:
            return kind
    return NUMBER


def are_times_of_day(cells: Cells) -> bool:
    """Whether a clock could show every one of these durations."""
    return bool(matches(cells, f"{_TIME_OF_DAY}|{MISSING}|nat").all())


def seconds_of(values: pd.Series) -> Floats:
    """Of pandas' own durations or timestamps."""
    if values.dtype.kind == "M":
        values = pd.to_datetime(values, utc=True) - _ORIGIN
    seconds = values / pd.Timedelta(seconds=1)  # type: ignore[operator]
    return np.asarray(seconds.to_numpy(float, na_value=np.nan))


def seconds_in(cells: Cells, kind: str, where: str) -> Floats:
    """``where`` names the column and its file."""
    blank = matches(cells, f"{MISSING}|nat")
    cells = pc.if_else(blank, pa.scalar(None, TEXT), cells)
    seconds = _durations(cells) if kind == DURATION else _timestamps(cells, where)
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


def _durations(cells: Cells) -> Floats:
    cells = cells.fill_null("")
    half_day, afternoon = matches(cells, _HALF_DAY), matches(cells, r".*p\.? ?m\.?")
    texts = pc.replace_substring_regex(cells, r"(?i)[^\d]?[ap]\.? ?m\.?$", "")
    texts = pc.if_else(half_day, pc.replace_substring_regex(texts, r"^(\d+)$", r"\1:00"), cells)
    # 8:30 is read as a clock shows it: hours and minutes.
    texts = pc.replace_substring_regex(pc.replace_substring(texts, ",", "."), r"^(\d+:\d\d)$", r"\1:00")
    texts = pc.replace_substring_regex(texts, r"(days?)\.", r"\1")
    texts = pc.replace_substring_regex(texts, r"(\d ?)d\b", r"\1D").to_pandas()
    seconds = seconds_of(pd.to_timedelta(texts, errors="coerce"))
    return np.where(half_day, seconds % (DAY / 2) + afternoon * DAY / 2, seconds)


def _timestamps(cells: Cells, where: str) -> Floats:
    with suppress(pa.ArrowInvalid):
        return seconds_of(cells.cast(pa.timestamp("us")).to_pandas())
    texts = cells.to_pandas()
    first = str(texts.dropna().iloc[0])
    if fits(first, _YEAR_FIRST):
        return seconds_of(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        day_first, month_first = (
            seconds_of(pd.to_datetime(texts, dayfirst=order, errors="coerce", utc=True))
            for order in (True, False)
        )
    unread = [np.isnan(own).sum() for own in (day_first, month_first)]
    if unread[0] != unread[1]:
        return day_first if unread[0] < unread[1] else month_first
    one_day = texts.str.extract(r"^(\S+)")[0].nunique() == 1
    if one_day or re.match(r"\d+\.", first) or np.array_equal(day_first, month_first, equal_nan=True):
        return day_first
    raise InputError(
        f"{quote(first)} in {where} could start with the day or with the month. Export dates as 2024-01-31."
    )
