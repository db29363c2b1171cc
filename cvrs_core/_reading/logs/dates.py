"""Dates as programs write them, and whether the day or the month comes first."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._reading.grid import Cells, matches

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
