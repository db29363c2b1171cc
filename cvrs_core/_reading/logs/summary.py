"""A summary such as ``p95(start - arrival)``: parsed, never evaluated."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import exact, listing, names, quote
from cvrs_core._reading.cells import cells_of
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.rows import LogRows, NumberColumn
from cvrs_core._reading.vocabulary import fits

_WORDING = {
    "mean": "average {}",
    "median": "median {}",
    "min": "lowest {}",
    "max": "highest {}",
    "sum": "total {}",
    "count": "count of {}",
    "last": "last {}",
    "time_mean": "average {} over time",
    "share": "share with {}",
}
_FUNCTION = rf"(?:{'|'.join(_WORDING)}|p(?:100|\d\d?(?:\.\d+)?))"
_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "≤": operator.le,
    "≥": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_SIGNS = {"+": 1, "-": -1, "−": -1}
_QUOTES = "\"'`"
_LONGEST = 500


@dataclass(frozen=True)
class Summary:
    function: str
    argument: str
    """Empty for every numeric column, or in ``count()`` for the rows."""

    @property
    def percentile(self) -> float | None:
        if self.function == "median":
            return 50
        return float(self.function[1:]) if self.function.startswith("p") else None

    @property
    def measure(self) -> str:
        """Such as "95th percentile wait"."""
        wording = _WORDING.get(self.function) or f"{_ordinal(self.function[1:])} percentile {{}}"
        argument = self.argument.replace("<=", "≤").replace(">=", "≥") or "rows"
        if self.is_compound and self.function not in ("share", "count"):
            argument = f"of {argument}"
        return wording.format(argument)

    @property
    def is_compound(self) -> bool:
        """Whether the argument reads as a sum or a difference. A name with a hyphen does not."""
        return bool(re.search(r"[+−]| - ", self.argument))

    def values(self, rows: LogRows) -> NumberColumn:
        """What is summarized, for each row: NaN where a cell is blank, and for a share 1 or 0."""
        if not self.argument:
            return NumberColumn(np.ones(rows.size))
        if self.function == "share":
            return NumberColumn(condition(self.argument, rows))
        if self.function == "count" and (name := _column(self.argument, rows)) and not rows.is_numeric(name):
            return NumberColumn(_equals(rows, name, None))
        total = _total(self.argument, rows)
        if self.function == "count":
            return NumberColumn(total.values)
        if total.kind == times.TIMESTAMP:
            raise InputError(
                f"{quote(self.argument)} is a date and time, which has no {self.function}. Take one from "
                "another, as in mean(start - arrival)."
            )
        return total

    def unserved(self, rows: LogRows) -> tuple[Bools, Bools] | None:
        """For a share of times above or below a limit: the rows whose time never came, and which meet it.

        A blank is later than any limit. Where start and end are both blank, nothing was waited for.
        """
        sides = _sides(self.argument, rows) if self.function == "share" else None
        if not sides or _column(self.argument, rows) or sides[1] in (operator.eq, operator.ne):
            return None
        left, compare, right = sides
        later = np.zeros(rows.size, np.int8)
        for side, text in ((1, left), (-1, right if times.amount(right) is None else "")):
            for sign, name in (text and _terms(text, rows)) or ():
                later += np.int8(side * sign) * np.isnan(rows.numbers(name).values)
        return later != 0, compare(later, 0)


def is_word(text: str) -> bool:
    """Whether it is a function alone, which stands for that summary of every numeric column."""
    return text.strip().lower() != "share" and bool(re.fullmatch(_FUNCTION, text.strip().lower()))


def is_summary(text: str) -> bool:
    return is_word(text) or _called(text) is not None


def _called(text: str) -> re.Match[str] | None:
    return re.fullmatch(rf"\s*({_FUNCTION})\s*\((.{{0,{_LONGEST}}})\)\s*", text, re.IGNORECASE | re.DOTALL)


def parse_summary(text: object) -> Summary:
    found = _called(str(text))
    if found is None or not (found[2].strip() or found[1].lower() == "count"):
        raise InputError(
            f"{quote(str(text)[:80])} is not a summary. Write one such as mean(wait), p95(start - arrival) or "
            f"share(wait <= 2), with {listing([*_WORDING, 'p0 to p100'], 20, 'or')}."
        )
    return Summary(found[1].lower(), found[2].strip())


def _ordinal(number: str) -> str:
    if "." in number or number[-2:-1] == "1":
        return f"{exact(float(number))}th"
    return f"{int(number)}{ {'1': 'st', '2': 'nd', '3': 'rd'}.get(number[-1], 'th') }"


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in _QUOTES else text


def _column(text: str, rows: LogRows) -> str | None:
    return rows.lookup(text.strip()) or rows.lookup(_unquoted(text))


def _terms(text: str, rows: LogRows) -> list[tuple[int, str]] | None:
    """Signs and columns. A name may hold a sign itself, so the longest that the log has comes first."""

    @cache
    def from_place(start: int, sign: int) -> list[tuple[int, str]] | None:
        if name := _column(text[start:], rows):
            return [(sign, name)]
        for end in reversed(range(start + 1, len(text))):
            name = _column(text[start:end], rows) if text[end] in _SIGNS else None
            if name and (rest := from_place(end + 1, _SIGNS[text[end]])):
                return [(sign, name), *rest]
        return None

    return from_place(0, 1)


def _total(text: str, rows: LogRows) -> NumberColumn:
    if (terms := _terms(text, rows)) is None:
        raise InputError(
            f"{quote(text)} is not a column of {rows.name}, nor columns joined by + and -. Its columns are "
            f"{names(rows.columns, 15)}."
        )
    signs, parts = [sign for sign, _ in terms], [rows.numbers(name) for _, name in terms]
    if len(parts) == 1:
        return _forward(text, parts[0], [], rows)
    units = {part.unit for part in parts if not np.isnan(part.values).all()}
    if len(units) > 1:
        raise InputError(f"The columns in {quote(text)} are not in the same unit. Convert them to one.")
    total = parts[0].values
    for sign, part in zip(signs[1:], parts[1:], strict=True):
        total = total + part.values if sign > 0 else total - part.values
    ends = [parts[0], parts[signs.index(-1)]] if -1 in signs else []
    dated = sum(sign for sign, part in zip(signs, parts, strict=True) if part.kind == times.TIMESTAMP)
    if all(part.kind == times.NUMBER for part in parts) or not units - {""}:
        return _forward(text, NumberColumn(total, times.NUMBER, next(iter(units), "")), ends, rows)
    # Rounding undoes the error of subtracting large numbers, which would move a row across a threshold.
    kind = times.TIMESTAMP if dated and not np.isnan(total).all() else times.DURATION
    return _forward(text, NumberColumn(total.round(6), kind, times.SECONDS), ends, rows)


def _forward(text: str, total: NumberColumn, ends: list[NumberColumn], rows: LogRows) -> NumberColumn:
    """With negative stays read as ``backwards`` says. ``ends`` are the end and the start of a difference."""
    of_day = bool(ends) and all(end.of_day for end in ends)
    if total.kind == times.TIMESTAMP or not (of_day or (total.values < 0).any()):
        return total
    day = None if ends and not of_day else times.DAY
    if total.kind == times.NUMBER:
        if not ends or not times.advances(ends[1].values):
            return total
        day = times.day_length(ends[1].values, total.values)
    stays = rows.stays[text] = times.stays(total.values, day, rows.backwards, of_day=of_day)
    return replace(total, values=stays.values)


def _sides(text: str, rows: LogRows) -> tuple[str, Callable[[Any, Any], Any], str] | None:
    if not (splits := list(re.finditer("|".join(_COMPARISONS), text))):
        return None
    split = next((one for one in splits if _terms(text[: one.start()], rows)), splits[0])
    return text[: split.start()].strip(), _COMPARISONS[split[0]], text[split.end() :].strip()


def subject_of(text: str) -> str:
    """What a condition compares, as far as the text alone shows."""
    return _unquoted(re.split("|".join(_COMPARISONS), text)[0])


def columns_in(text: str, rows: LogRows) -> list[str]:
    """The columns that a condition names."""
    sides = (text,) if _column(text, rows) else (_sides(text, rows) or (text,))[::2]
    return [name for side in sides if times.amount(side) is None for _, name in _terms(side, rows) or ()]


def unknown_names(text: str, rows: LogRows) -> list[str]:
    """What a sum or a condition uses as a column, and the log lacks."""
    left, compare, right = _sides(text, rows) or (text, operator.eq, "")
    is_value = compare in (operator.eq, operator.ne) or times.kind_of(cells_of([right])) != times.NUMBER
    sums = [side for side in (left, "" if is_value else right) if side and times.amount(side) is None]
    parts = (part for side in sums if not _terms(side, rows) for part in re.split(r"[+−]| - ", side))
    return [_unquoted(part) for part in parts if not _terms(part, rows)]


def condition(text: str, rows: LogRows) -> Floats:
    """1 where a row meets the condition, 0 where it does not, and NaN where a cell is blank."""
    if name := _column(text, rows):
        values = rows.numbers(name).values
        if np.isin(values[~np.isnan(values)], (0, 1)).all():
            return values
    if not (sides := _sides(text, rows)):
        raise InputError(f"{quote(text)} has no condition. Write one such as {text} <= 2.")
    left, compare, right = sides
    name = _column(left, rows)
    if (
        name
        and compare in (operator.eq, operator.ne)
        and times.amount(right) is None
        and not _terms(right, rows)
    ):
        equal = _equals(rows, name, _unquoted(right))
        return equal if compare is operator.eq else 1 - equal
    total = _total(left, rows)
    limit = _limit(right, total, left, rows)
    return np.where(np.isnan(total.values + limit), np.nan, compare(total.values, limit))


def _limit(text: str, total: NumberColumn, left: str, rows: LogRows) -> Floats | float:
    """A number, a duration, a date, or other columns."""
    if total.kind == times.TIMESTAMP == times.kind_of(cell := cells_of([_unquoted(text)])):
        if not fits(_unquoted(text), f"(?:{times.YEAR_FIRST}|{times.WITH_NAME}).*"):
            raise InputError(f"Write {quote(text)} with the year first, as in 2024-01-31 08:00.")
        return float(times.seconds_in(cell, times.TIMESTAMP, "the condition")[0])
    if (typed := times.amount(text)) is None:
        other = _total(text, rows)
        if len({(one.kind == times.TIMESTAMP, one.unit == times.SECONDS) for one in (other, total)}) > 1:
            raise InputError(
                f"{quote(left)} and {quote(text)} are not in the same unit. Convert them to one."
            )
        if total.of_day and other.of_day and rows.backwards != times.KEEP:
            # 00:15 is later than 23:50.
            apart = total.values - other.values
            return other.values + times.DAY * np.sign(apart) * (np.abs(apart) > 0.75 * times.DAY)
        return other.values
    limit, is_duration = typed
    if np.isnan(total.values).all():
        return limit
    if total.unit != times.SECONDS and is_duration:
        raise InputError(f"{quote(left)} holds plain numbers. Give {quote(text)} as a number in their unit.")
    if total.kind == times.TIMESTAMP:
        raise InputError(
            f"{quote(left)} is a date and time. Take one from another, as in start - arrival, "
            f"or compare it with a date such as 2024-01-31 08:00."
        )
    if total.kind == times.DURATION and not is_duration and limit:
        raise InputError(
            f"{quote(left)} is a duration. Give {text} a unit, as in {text}s, {text}min or {text}h."
        )
    return limit


def _equals(rows: LogRows, name: str, text: str | None) -> Floats:
    """1 where the cell is this text, or any for None; NaN where it is empty."""
    labels = rows.labels(name)
    own = [
        float(text is None or cell.casefold() == text.casefold()) if cell else np.nan
        for cell in labels.texts.to_pylist()
    ]
    return np.asarray(np.array(own)[labels.codes])
