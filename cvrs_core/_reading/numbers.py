"""Cells to numbers: decimal commas, thousands separators, units, and the marks for "no value"."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvrs_core._base.arrays import Floats
from cvrs_core._base.checks import MAX_MAGNITUDE
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.text import names, quote
from cvrs_core._reading.cells import TEXT, CellGrid, Cells, converted, mask, matches
from cvrs_core._reading.vocabulary import FULL_WIDTH, MISSING, NUMBER, UNIT, YES, YES_NO

DECIMAL_MARKS = (".", ",")
_NOTHING = pa.scalar(None, TEXT)


def _written_with(mark: str) -> str:
    """The pattern of a number whose decimal mark is ``mark``, and whose thousands may have the other."""
    other = "." if mark == "," else ","
    whole = rf"[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+|\d+"
    return rf"[+\-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+\-]?\d+)?"


def marks_shown(cells: Cells) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    dot, comma = (matches(cells, _written_with(mark)) for mark in DECIMAL_MARKS)
    return {
        mark for mark, only in zip(DECIMAL_MARKS, (dot & ~comma, comma & ~dot), strict=True) if only.any()
    }


@dataclass(frozen=True)
class NumberStyle:
    """What the rest of the file, or the user, says about decimal marks."""

    stated: str | None
    shown: frozenset[str]
    delimiter: str | None


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where there is none."""

    values: Floats
    unit: str = ""
    note: str | None = None


def rough_numbers(cells: Cells) -> Floats:
    """Values good enough to recognize a layout by; NaN for anything that is not plainly a number."""
    plain = pc.replace_substring(narrow_digits(cells), ",", ".")
    return _floats(pc.if_else(matches(plain, r"[+\-]?(?:\d+\.?\d*|\.\d+)(?:e[+\-]?\d+)?"), plain, _NOTHING))


def rough_grid(grid: CellGrid) -> Floats:
    """`rough_numbers` as (rows, columns)."""
    return rough_numbers(grid.cells()).reshape(grid.shape)


def parse_numbers(cells: Cells, style: NumberStyle, column: str, place: Callable[[int], str]) -> Numbers:
    """Reads a column's numbers. Refuses text that is no number and no known mark for a missing one."""
    numbers = (
        _parse_plain(cells, style)
        or _parse_yes_no(cells)
        or _parse_decorated(narrow_digits(cells), style, column, place)
    )
    if -MAX_MAGNITUDE <= numbers.values.min(initial=0) <= numbers.values.max(initial=0) <= MAX_MAGNITUDE:
        return numbers
    values = np.where(np.isfinite(numbers.values), numbers.values, np.nan)
    if (huge := np.abs(values) > MAX_MAGNITUDE).any():
        row = int(huge.argmax())
        raise InputError(
            f"{place(row)}: {quote(column)} is {cells[row]}, too large to be a result. If it marks a failed "
            "run, empty the cell."
        )
    return Numbers(values, numbers.unit, numbers.note)


def _parse_plain(cells: Cells, style: NumberStyle) -> Numbers | None:
    if style.stated == "," or "," in style.shown or (style.delimiter == ";" and "." not in style.shown):
        return None
    try:
        return Numbers(_floats(cells))
    except pa.ArrowInvalid:
        return None


def is_yes_no(cells: Cells) -> bool:
    answers = matches(cells, YES_NO)
    return bool(answers.any() and (answers | matches(cells, f"{MISSING}|[01]")).all())


def _parse_yes_no(cells: Cells) -> Numbers | None:
    if not matches(cells[:100], f"{YES_NO}|{MISSING}|[01]").all() or not is_yes_no(cells):
        return None
    values = np.where(matches(cells, MISSING), np.nan, matches(cells, f"{YES}|1"))
    return Numbers(
        values, note="Yes or true was read as 1 and no or false as 0, so a mean is the share of yes."
    )


def narrow_digits(cells: Cells) -> Cells:
    """Replaces the full-width digits of East Asian keyboards by ordinary ones."""
    if pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        return cells
    for wide, narrow in FULL_WIDTH.items():
        cells = pc.replace_substring(cells, wide, narrow)
    return cells


def _parse_decorated(cells: Cells, style: NumberStyle, column: str, place: Callable[[int], str]) -> Numbers:
    missing, numeric = matches(cells, MISSING), matches(cells, NUMBER)
    found = pc.struct_field(pc.extract_regex(cells.filter(numeric), f"(?P<unit>{UNIT})"), 0)
    units = found.drop_null().unique().to_pylist()
    if len(units) > 1:
        raise InputError(f"{quote(column)} mixes the units {names(units)}. Convert its values to one unit.")
    bare = pc.replace_substring_regex(cells, rf"{UNIT}|['’ \xa0\x{{202f}}\x{{2009}}]", "")
    bare = pc.replace_substring_regex(pc.replace_substring_regex(bare, r"^\((.*)\)$", r"-\1"), "[−–]", "-")
    readable = {mark: numeric & matches(bare, _written_with(mark)) for mark in DECIMAL_MARKS}
    mark, note = _decimal_mark(bare.filter(numeric), style, column)
    other = "." if mark == "," else ","
    # In a workbook, cells stored as numbers have a point even where the typed ones have commas.
    stored = readable["."] & ~mask(pc.match_substring(bare, ",")) & (style.delimiter is None)
    if (unreadable := ~missing & ~readable[mark] & ~stored).any():
        row = int(unreadable.argmax())
        cause = f"has another decimal mark than {quote(mark)}" if readable[other][row] else "is not a number"
        raise InputError(
            f"{place(row)}: {quote(cells[row].as_py()[:60])} in {quote(column)} {cause}. Correct it, or empty "
            "the cell to leave that replication out."
        )
    plain = pc.replace_substring(pc.replace_substring(bare, other, ""), ",", ".")
    values = _floats(pc.if_else(missing, _NOTHING, pc.if_else(stored, bare, plain)))
    return Numbers(values, units[0].strip("[]") if units else "", note)


def _decimal_mark(cells: Cells, style: NumberStyle, column: str) -> tuple[str, str | None]:
    if style.stated:
        return style.stated, None
    own = marks_shown(cells)
    if style.delimiter is None and "," in own:
        own = {","}
    if len(own) == 2:
        counts = {mark: matches(cells, _written_with(mark)).sum() for mark in DECIMAL_MARKS}
        own = {max(counts, key=counts.__getitem__)}
    doubtful = cells.filter(matches(cells, r"[+\-]?\d+[.,]\d{3}"))
    if not own and not len(doubtful):
        return ".", None
    typed_comma = bool(len(doubtful)) and "," in doubtful[0].as_py()
    if not own and style.delimiter is None and not typed_comma:
        return ".", None
    shown = own or (set() if style.delimiter is None else style.shown)
    if len(shown) == 1:
        mark = next(iter(shown))
        if own or typed_comma == (mark == ","):
            return mark, "Numbers were read with a decimal comma." if mark == "," else None
        # Semicolons suggest decimal commas, whatever another column shows.
        if not (typed_comma and style.delimiter == ";"):
            return (
                mark,
                f"{quote(doubtful[0])} and the like were read as thousands, going by the other columns.",
            )
    example, mark = doubtful[0].as_py(), "," if typed_comma else "."
    # With semicolons, 987 beside 1.234 hints at thousands; otherwise the one mark in use is the decimal one.
    if (len(doubtful) == len(cells) and not shown) if style.delimiter == ";" else mark == ".":
        return mark, f"{quote(example)} and the like were read with {quote(mark)} as the decimal mark."
    raise AmbiguityError(
        f"{quote(example)} in {quote(column)} could have a decimal mark or a thousands separator, and nothing "
        'in the file settles it. Give the decimal mark: "." or ",".',
        "decimal",
        DECIMAL_MARKS,
    )


def _floats(cells: Cells) -> Floats:
    return converted(cells, pa.float64())
