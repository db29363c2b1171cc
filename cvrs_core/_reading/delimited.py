"""Decodes a text file's bytes, and splits its delimited text into a grid of cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.text import quote
from cvrs_core._reading.cells import FORMATS, TEXT, CellGrid, check_size, with_line_breaks

COMMON_ENCODINGS = (
    "utf-8",
    "cp1252",
    "cp1250",
    "cp1251",
    "cp850",
    "mac_roman",
    "shift_jis",
    "gb18030",
    "utf-16",
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LEGACY = [*COMMON_ENCODINGS[1:-1], "cp1253", "cp1254", "cp932", "big5", "cp949"]
# Western text has single accented letters among plain ones; another script read that way has runs of them.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[A-Za-z][ƒ†‡ˆ‰‹‚„¢¤¥¦¨¯¸¹¿]|[a-z]Ž|[a-z][³£][a-z]")


def as_utf8(name: str, content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text, with a note if the encoding had to be inferred."""
    if (
        not encoding
        and content.isascii()
        and not re.search(rb"[\x00-\x08\x1a]", content[:4000] + content[-1:])
    ):
        return content, []
    text, notes = _decode(name, content, encoding)
    return text.encode(errors="replace"), notes


def _decode(name: str, content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if stated := marked or encoding or _wide_encoding(content[:2000]):
        try:
            return _checked_text(name, content.decode(stated)), []
        except (UnicodeError, LookupError):
            raise AmbiguityError(
                f"{name} cannot be read as {quote(stated)} text. Give its true encoding, or save it as UTF-8.",
                "encoding",
                COMMON_ENCODINGS,
            ) from None
    try:
        return _checked_text(name, content.decode("utf-8")), []
    except UnicodeDecodeError:
        _checked_text(name, content[:4000].decode("latin-1"))
    guess = _legacy_encoding(name, content)
    note = f"{name} is not UTF-8 and was read as {guess}. If names look wrong, give the encoding."
    return _checked_text(name, content.decode(guess, errors="replace")), [note]


def _wide_encoding(start: bytes) -> str | None:
    """Recognizes UTF-16 without its mark, by a zero in every other byte."""
    for zeros, others, codec in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(start) // 4 and others.count(0) <= len(start) // 50:
            return codec
    return None


def _legacy_encoding(name: str, content: bytes) -> str:
    # Numbers say nothing about the code page, so judge by the words that have other bytes.
    words = dict.fromkeys(word for word in re.split(rb"[\r\n,;\t]", content[: 2**22]) if not word.isascii())
    sample = b" ".join(words)[:20000]
    western = sample.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    if (best := from_bytes(sample, cp_isolation=_LEGACY, threshold=0.5).best()) is None:
        raise AmbiguityError(
            f"The encoding of {name} is not clear. Give the encoding, or save the file as UTF-8.",
            "encoding",
            COMMON_ENCODINGS,
        )
    return best.encoding


def _checked_text(name: str, text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if re.search(r"[\x00-\x08]", text[:4000]):
        raise InputError(f"{name} is not a table of text. Give {FORMATS}.")
    return text


# In order of preference: a decimal comma splits rows evenly too, but a tab or semicolon is no accident.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SNIFFED_BYTES = 2**17
_LARGE_TEXT = 2**19
_RAGGED_ROWS = 1000


def split_text(name: str, text: bytes) -> tuple[CellGrid, str]:
    """The cells of UTF-8 text, and the delimiter that separated them."""
    # The csv module's limit on a cell is shared by all threads, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    declared = re.match(rb'"?sep=(.)"?[ \t]*(?=[\r\n])', text, flags=re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    end = text.find(b"\n", _SNIFFED_BYTES)
    head = list(islice(filter(str.strip, _lines(text[:end] if end > 0 else text)), 200))
    quoted = b'"' in text
    try:
        delimiter, width = _likeliest_delimiter(
            head, [declared[1].decode("latin-1")] if declared else _DELIMITERS
        )
        if width == 1:
            # A CSV opened with the wrong delimiter and saved again has each whole row inside quotes.
            if 2 * sum(bool(re.fullmatch(r'".*[,;\t].*"\s*', line)) for line in head) > len(head) and not all(
                re.fullmatch(r'"[-\d.,]+"\s*', line) for line in head[1:]
            ):
                return split_text(name, "\n".join(",".join(row) for row in _rows(_lines(text), ",")).encode())
            delimiter = "\t"
        is_large = len(text) > _LARGE_TEXT and delimiter != " "
        grid = _split_quickly(text, delimiter, width, quoted) if is_large else None
        grid = grid or CellGrid.from_rows(_rows(_lines(text), delimiter))
    except csv.Error as error:
        raise InputError(
            f"{name} is not a readable table ({error}). Check for a quote that is never closed."
        ) from None
    if quoted:
        _refuse_swallowed_rows(name, grid, delimiter, width)
    return grid, delimiter


def _refuse_swallowed_rows(name: str, grid: CellGrid, delimiter: str, width: int) -> None:
    """Refuses a stray quote, after which either parser takes the next rows for the rest of one cell."""
    for place in with_line_breaks(grid.flat):
        lines = grid.flat[place].as_py().splitlines()[1:]
        if any(line.count(delimiter) >= width - 1 and re.search(r"\d", line) for line in lines):
            raise InputError(
                f"{name}, row {place % grid.height + 1}: a quote is opened and never closed in that row. "
                "Close or remove it."
            )


def _lines(text: bytes) -> Iterator[str]:
    return map(bytes.decode, text.splitlines(keepends=True))


def _rows(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))


def _likeliest_delimiter(lines: list[str], delimiters: Iterable[str]) -> tuple[str, int]:
    """The delimiter that gives most rows the same number of cells, and that number."""
    best, best_share = (",", 1), 0.0
    for delimiter in delimiters:
        rows = _rows(lines, delimiter)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        share = widths.total() / max(len(rows), 1)
        if share > max(0.4, 1.6 * best_share) and not (delimiter == " " and best_share):
            best, best_share = (delimiter, widths.most_common(1)[0][0]), share
    return best


def _split_quickly(text: bytes, delimiter: str, width: int, quoted: bool) -> CellGrid | None:
    """Splits a large file with pyarrow's parser; None unless nearly all rows are equally long."""
    if f'{delimiter} "'.encode() in text[:_SNIFFED_BYTES]:
        return None
    ragged: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        if len(ragged) >= _RAGGED_ROWS:
            return "error"
        ragged[row.number - 1] = _rows([row.text], delimiter)[0]
        return "skip"

    names = [str(column) for column in range(width)]

    def attempt(handler: Callable[[Any], str] | None) -> Any:
        with suppress(pa.ArrowInvalid):
            return pyarrow.csv.read_csv(
                pa.BufferReader(text),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=not handler, block_size=2**24 if handler else 2**20
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=quoted,
                    ignore_empty_lines=False,
                    invalid_row_handler=handler,
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
            )

    # Threads cannot tell a ragged row's number, so such a file is read again without them.
    if (table := attempt(None)) is None and (table := attempt(set_aside)) is None:
        return None
    columns = table.columns
    if ragged:
        width, height = max(width, *map(len, ragged.values())), table.num_rows + len(ragged)
        check_size(height, width)
        columns += [pa.chunked_array([pa.nulls(table.num_rows, TEXT)])] * (width - len(columns))
        order = np.argsort(np.isin(np.arange(height), list(ragged)), kind="stable").argsort()
        extras = ([row[c] if c < len(row) else "" for row in ragged.values()] for c in range(width))
        columns = [
            pa.chunked_array([*column.chunks, pa.array(extra, TEXT)]).take(order)
            for column, extra in zip(columns, extras, strict=True)
        ]
    return CellGrid.from_columns(columns)
