"""JSON and JSON lines as sheets: each table in the document is one, named by its key."""

import json
import re
from collections import Counter
from typing import Any

from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_JSON_BYTES
from cvrs_core._base.text import names
from cvrs_core._reading.grid import Grid, cells_of, check_filled, check_size
from cvrs_core._reading.json_tables import Found, tables_of
from cvrs_core._reading.sheet import Sheet

_NO_JSON_LINE = rb"(?:```|//|#)[^\r\n]*"
"""A comment, or the fence of code that was pasted."""
_START = rb"\s*(?:%b[\r\n]\s*)*" % _NO_JSON_LINE
_SURELY_JSON = re.compile(_START + rb"""(?:\[\s*)*(?:\{\s*["'}]|\[\s*\]\s*$)""")
# A table's first heading may stand in brackets too.
_PERHAPS_JSON = re.compile(_START + rb"""\[\s*[-\d"\[]""")
_BETWEEN_DOCUMENTS = re.compile(rf"(?:[\s,]+|{_NO_JSON_LINE.decode()})*")


def json_sheets(name: str, label: str, text: bytes, notes: list[str]) -> list[Sheet] | None:
    """None if the UTF-8 text is not JSON."""
    is_sure = bool(_SURELY_JSON.match(text))
    if not is_sure and not _PERHAPS_JSON.match(text):
        return None
    try:
        found = tables_of(_document(name, text))
    except json.JSONDecodeError as error:
        if not is_sure:
            return None
        raise InputError(
            f"{name}, line {error.lineno}, character {error.colno}, is not valid JSON ({error.msg}). If the file "
            "was cut short, or printed rather than saved as JSON, write it again."
        ) from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply. Save a list with a record for each run.") from None
    if not found:
        raise InputError(f"{name} holds no results. Save a list with a record for each run.")
    return [
        Sheet(name, label, _grid(name, one), notes=(*notes, *_notes(one)), title=one.title) for one in found
    ]


def _document(name: str, text: bytes) -> Any:
    """Numbers stay as they are written. Several documents in a row are one list."""
    if len(text) > MAX_JSON_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {MAX_JSON_BYTES // 2**20} MB for JSON. Save it as CSV or Parquet."
        )

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            twice = [key for key, times in Counter(key for key, _ in pairs).items() if times > 1]
            raise InputError(f"{name} has the key {names(twice)} twice in one object. Rename or remove one.")
        return record

    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=without_repeats
    )
    source, documents, place = text.decode(), [], 0
    while (gap := _BETWEEN_DOCUMENTS.match(source, place)) and gap.end() < len(source):
        document, place = decoder.raw_decode(source, gap.end())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _grid(name: str, table: Found) -> Grid:
    headings = dict.fromkeys(heading for row in table.rows for heading in row)
    check_size(len(table.rows), len(headings))
    check_filled(name, [(len(table.rows), len(headings), sum(map(len, table.rows)))])
    columns = ([heading] * table.headed + [row.get(heading) for row in table.rows] for heading in headings)
    return Grid.from_columns([cells_of(map(_as_text, column)) for column in columns])


def _as_text(value: object) -> str:
    # JSON can spell half a character, which no other text can hold.
    return "" if value is None else str(value).encode(errors="replace").decode()


def _notes(table: Found) -> tuple[str, ...]:
    if not table.unread:
        return ()
    return (f"Not read, as no part of the table of runs: {names(map(_as_text, table.unread), 8)}.",)
