"""JSON and JSON lines as sheets: each table in the document is one, named by its key."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from cvrs_core._base.checks import MAX_JSON_BYTES, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names
from cvrs_core._reading.cells import CellGrid, Sheet, cells_of, check_filled, check_size
from cvrs_core._reading.summaries import has_spread, without_statistics
from cvrs_core._reading.table import UNNAMED_OUTPUT
from cvrs_core._reading.vocabulary import REPLICATION, RUN, SEED, SYSTEM, fits

Record = dict[str, Any]
_RUN_WORD = f"{REPLICATION}|{RUN}|{SEED}|fold"
_RUN_KEY = rf"(?:.*\.)?(?:{_RUN_WORD}|id|index)"
_NUMBERED = re.compile(rf"(?:({_RUN_WORD})[ _.=#\-]*)?(\d{{1,18}})", re.IGNORECASE)
_NAMES_RUNS = re.compile(rf"(?:.*[ _.\-])?({_RUN_WORD})s?(?:[ _\-].*)?", re.IGNORECASE)
_ASIDE = (
    r"summar(?:y|ies)|aggregated?s?|stat(?:istic)?s|config(?:uration)?|meta(?:data)?|settings|schema|"
    r"param(?:eter)?s|args"
)
_STAGE = r"train(?:ing)?|test|val(?:id(?:ation)?)?|eval"
_NUMBER, _FRACTION = r"-?\d+(?:\.\d+)?(?:e[+\-]?\d+)?", r"-?\d+\.\d+(?:e[+\-]?\d+)?"


@dataclass(frozen=True)
class JsonTable:
    title: str
    rows: list[Record]
    unread: list[str] = field(default_factory=list)
    """The keys of what was passed over."""
    headed: bool = True


def tables_of(node: Any, title: str = "") -> list[JsonTable]:
    """The tables in a part of a document. ``title`` is the key that leads to ``node``."""
    if not node or not _is_nested(node):
        return []
    if isinstance(node, list):
        return _from_list(node, title)
    if isinstance(node.get("columns"), list) and _all(list, node.get("data")):
        return [_from_split(node, title)]
    if _is_by_column(node):
        places = dict.fromkeys(place for column in node.values() for place in column)
        node = {place: {name: column.get(place) for name, column in node.items()} for place in places}
    if runs := _numbered(node, title):
        return [_from_records(runs, title)]
    if _are_alike(list(node.values())):
        return [_from_records(_keyed(node, "system"), title)]
    return _from_parts(node, title)


def _is_nested(node: Any) -> bool:
    return isinstance(node, list | dict)


def _all(kind: type, items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _is_values(node: Any) -> bool:
    return isinstance(node, list) and not any(map(_is_nested, node))


def _from_list(items: list[Any], title: str) -> list[JsonTable]:
    if all(map(_is_values, items)):
        return [
            JsonTable(
                title, [{str(place): cell for place, cell in enumerate(row)} for row in items], [], False
            )
        ]
    return [table] if (table := _from_records(_as_records(items, UNNAMED_OUTPUT), title)).rows else []


def _from_split(node: Record, title: str) -> JsonTable:
    """The table of pandas' orient "split". Its index is kept if it holds text."""
    rows = [node["columns"], *node["data"]]
    index = node.get("index")
    if isinstance(index, list) and len(index) == len(node["data"]) and any(map(_is_word, index)):
        rows = [[label, *row] for label, row in zip(["", *index], rows, strict=True)]
    return JsonTable(title, [{str(place): cell for place, cell in enumerate(row)} for row in rows], [], False)


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and not fits(value, _NUMBER)


def _is_by_column(node: Record) -> bool:
    """Whether each column maps the rows' numbers to its cells, as in pandas' default orient."""
    return not all(map(_NUMBERED.fullmatch, node)) and all(
        isinstance(column, dict) and all(map(str.isdecimal, column)) and _is_values([*column.values()])
        for column in node.values()
    )


def _numbered(node: Record, title: str) -> list[Record]:
    """The records of a mapping whose keys number the runs or the rows; else none."""
    keys = [found for key in node if (found := _NUMBERED.fullmatch(key))]
    if not keys or len(keys) < len(node):
        return []
    hint = _NAMES_RUNS.fullmatch(title)
    word = keys[0][1] or (hint[1] if hint else "")
    if not word and _holds_runs(next(iter(node.values()))):
        return []
    by_number = {key[2]: value for key, value in zip(keys, node.values(), strict=True)}
    return _keyed(by_number if len(by_number) == len(node) else node, word or "index")


def _holds_runs(part: Any) -> bool:
    """Whether a part has several runs. The number that leads to it is then a setting."""
    if not isinstance(part, dict):
        return isinstance(part, list)
    cells, lists = _flattened(part)
    is_numbered = bool(part) and all(map(_NUMBERED.fullmatch, part))
    return (
        is_numbered
        or any(map(_lists_runs, lists.items()))
        or (bool(lists) and not _has_result(without_statistics(cells).values()))
    )


def _are_alike(parts: list[Any]) -> bool:
    """Whether several objects, or lists of them, share most of their keys."""
    firsts = [part[0] if isinstance(part, list) and part else part for part in parts]
    if len(parts) > 1 and _all(list, firsts):
        # A list of numbers for each run. With words, they would be a table's rows.
        return all(_is_values(first) and not any(map(_is_word, first)) for first in firsts)
    if len(parts) < 2 or not _all(dict, firsts):
        return False
    shapes = [{re.sub(r"^\D*\d+$", "#", key) for key in first} for first in firsts]
    return all(2 * len(shape & shapes[0]) > min(len(shape), len(shapes[0])) for shape in shapes)


def _keyed(node: Record, heading: str) -> list[Record]:
    """A record for each key, with the key under ``heading``."""
    records = []
    for key, value in node.items():
        is_record = isinstance(value, dict) and not _numbered(value, "")
        records.append((key, value if is_record else {UNNAMED_OUTPUT: value}))
    if any(heading in record for _, record in records):
        heading = "key"
    return [{heading: key} | record for key, record in records]


def _as_records(items: list[Any], heading: str) -> list[Record]:
    return [item if isinstance(item, dict) else {heading: item} for item in items]


def _from_parts(node: Record, title: str) -> list[JsonTable]:
    """The tables under the keys of an object of unlike parts or, failing those, one record."""
    cells, lists = _flattened(node)
    if _is_one_run(cells, lists) or not (lists or any(_holds_table(part) for part in node.values())):
        return [] if title else [JsonTable(title, [cells], list(lists))]
    columns = {key: part for key, part in node.items() if part and _is_values(part)}
    tables = {
        key: found
        for key, part in node.items()
        if key not in columns and (found := tables_of(part, f"{title}.{key}" if title else key))
    }
    if tables and not any(map(_has_result, columns.values())):
        columns = {}
    if columns:
        tables[""] = [_from_columns(columns, title or "top level")]
    tables = {key: found for key, found in tables.items() if not fits(key, _ASIDE)} or tables
    system = {key: cell for key, cell in cells.items() if fits(key, SYSTEM)}
    used = {*tables, *columns, *system}
    unread = [key for key in node if key not in used]
    return [
        replace(
            one,
            rows=[system | row for row in one.rows] if one.headed else one.rows,
            unread=[*unread, *one.unread],
        )
        for found in tables.values()
        for one in found
    ]


def _from_columns(columns: dict[str, list[Any]], title: str) -> JsonTable:
    if all(fits(key, _NUMBER) for key in columns):
        # As headings, numbers would pass for a first run.
        return _from_records(_keyed(columns, "system"), title)
    height = max(map(len, columns.values()))
    check_size(height, len(columns))
    for plural in [key for key in columns if fits(key, f"(?:{_RUN_WORD})s") and key[:-1] not in columns]:
        if not _has_result(columns[plural]):
            columns = {plural[:-1]: columns[plural]} | without_keys(columns, plural)
    rows = [{key: own[row] for key, own in columns.items() if row < len(own)} for row in range(height)]
    return JsonTable(title, rows)


def _holds_table(part: Any) -> bool:
    return isinstance(part, dict) and _are_alike(list(part.values()))


def _is_one_run(cells: Record, lists: dict[str, list[Record]]) -> bool:
    """Whether a record is numbered as a run and has a result, so that its lists are only its history."""
    is_numbered = any(fits(key, rf"(?:.*\.)?(?:{_RUN_WORD})") for key in cells)
    return is_numbered and _has_result(cells.values()) and not any(map(_lists_runs, lists.items()))


def _has_result(cells: Iterable[Any]) -> bool:
    return any(fits(str(cell), _FRACTION) for cell in cells)


def _lists_runs(named: tuple[str, list[Record]]) -> bool:
    key, items = named
    return bool(_NAMES_RUNS.fullmatch(key)) or any(fits(name, f"{_RUN_WORD}|{SYSTEM}") for name in items[0])


def _flattened(record: Record, prefix: str = "") -> tuple[Record, dict[str, list[Record]]]:
    """The single values and the lists, by keys such as "metrics.wait"."""
    cells: Record = {}
    lists: dict[str, list[Record]] = {}
    for key, value in record.items():
        path = prefix + key
        if not _is_nested(value):
            cells[path] = value
        elif isinstance(value, list):
            lists |= {path: _as_records(value, path)} if value else {}
        elif runs := _numbered(value, key):
            lists[path] = runs
        else:
            own_cells, own_lists = _flattened(value, f"{path}.")
            cells |= own_cells
            lists |= own_lists
    return cells, lists


def _from_records(records: list[Record], title: str) -> JsonTable:
    unread: dict[str, None] = {}
    if _compares_systems(records[0]):
        records = [own for record in records for own in _for_each_system(record)]
    rows = list(_rows(records, unread))
    return JsonTable(title, rows, list(unread))


def _compares_systems(record: Record) -> bool:
    """Whether a run has nothing to tell but alike objects, as in {"seed": 1, "old": {...}, "new": {...}}."""
    objects = {key: part for key, part in record.items() if isinstance(part, dict)}
    cells = {key: cell for key, cell in record.items() if key not in objects}
    if (
        _has_result(cells.values())
        or any(map(_is_word, cells.values()))
        or any(fits(key, _STAGE) for key in objects)
    ):
        return False
    is_run = any(fits(key, _RUN_WORD) for key in cells) and not any(fits(key, SYSTEM) for key in cells)
    are_results = all(len(without_statistics(part)) == len(part) for part in objects.values())
    return is_run and are_results and _are_alike(list(objects.values()))


def _for_each_system(run: Record) -> list[Record]:
    objects = {key: part for key, part in run.items() if isinstance(part, dict)}
    return [without_keys(run, *objects) | own for own in _keyed(objects, "system")]


def _rows(records: list[Record], unread: dict[str, None]) -> Iterator[Record]:
    """A row for each record or, where a record stands for a system, for each item of its lists."""
    parts = [_flattened(record) for record in records]
    if not any(lists for _, lists in parts):
        yield from (cells for cells, _ in parts)
        return
    are_runs = _are_runs([cells for cells, _ in parts])
    # Unless something tells the records apart, the items of all their lists would pass for runs.
    are_unnamed = len({tuple(cells.items()) for cells, _ in parts}) < len(parts)
    measured = _measured_under_system_keys([cells for cells, _ in parts])
    for place, (cells, lists) in enumerate(parts, 1):
        read = {key: own for key, own in lists.items() if _lists_runs((key, own))}
        if lists and not are_runs:
            results = without_statistics(lists) or lists
            length = max(map(len, (read or results).values()))
            read = {key: own for key, own in results.items() if len(own) == length} | read
        unread |= dict.fromkeys(lists.keys() - read.keys())
        if not read:
            yield cells
            continue
        # A mean beside its own values would pass for a result that never varies.
        shared = without_statistics(cells)
        unread |= dict.fromkeys(key for key in cells if key not in shared)
        shared |= {"run": str(place)} if are_unnamed and "run" not in shared else {}
        check_size(max(map(len, read.values())), len(shared))
        for row in _rows(_side_by_side(read), unread):
            yield {f"outer.{k}" if k in row or k in measured else k: own for k, own in shared.items()} | row


def _measured_under_system_keys(records: list[Record]) -> set[str]:
    """The keys such as "system" that hold a measurement, where words already give each record its name."""
    if not any(
        _is_word(cell) and _distinct(records, key) == len(records) for key, cell in records[0].items()
    ):
        return set()
    return {key for key in records[0] if fits(key, SYSTEM) and _has_result(own.get(key) for own in records)}


def _are_runs(records: list[Record]) -> bool:
    """Whether records have results of their own, and are numbered or several to a name."""
    first = records[0]
    if not _has_result(first.values()):
        return False
    if any(fits(key, _RUN_KEY) and _distinct(records, key) > 1 for key in first):
        return True
    label = next((key for key, cell in first.items() if _is_word(cell)), None)
    return label is not None and not has_spread(first) and _distinct(records, label) < len(records)


def _distinct(records: Iterable[Record], key: str) -> int:
    return len({record.get(key) for record in records})


def _side_by_side(lists: dict[str, list[Record]]) -> list[Record]:
    """The lists' first items as one record, then their second ones. A key that several have gets the list's name."""
    if len(lists) == 1:
        return next(iter(lists.values()))
    rows: list[Record] = [{} for _ in range(max(map(len, lists.values())))]
    for name, items in lists.items():
        others = {key for other, own in lists.items() if other != name for key in own[0]}
        for row, item in zip(rows, items, strict=False):
            row |= {f"{name}.{key}" if key in others else key: value for key, value in item.items()}
    return rows


_NO_JSON_LINE = rb"(?:```|//|#)[^\r\n]*"
"""A comment, or the fence of code that was pasted."""
_START = rb"\s*(?:%b[\r\n]\s*)*" % _NO_JSON_LINE
_SURELY_JSON = re.compile(_START + rb"""(?:\[\s*)*(?:\{\s*["'}]|\[\s*\]\s*$)""")
# A table's first heading may stand in brackets too.
_PERHAPS_JSON = re.compile(_START + rb"""\[\s*[-\d"\[]""")
_BETWEEN_DOCUMENTS = re.compile(rf"(?:[\s,]+|{_NO_JSON_LINE.decode()})*")


def json_sheets(name: str, label: str, text: bytes, notes: list[str]) -> list[Sheet] | None:
    """A sheet for each table in UTF-8 text; None if it is not JSON."""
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
    """Parses JSON, keeping numbers as they are written. Several documents in a row are one list."""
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


def _grid(name: str, table: JsonTable) -> CellGrid:
    headings = dict.fromkeys(heading for row in table.rows for heading in row)
    check_size(len(table.rows), len(headings))
    check_filled(name, [(len(table.rows), len(headings), sum(map(len, table.rows)))])
    columns = ([heading] * table.headed + [row.get(heading) for row in table.rows] for heading in headings)
    return CellGrid.from_columns([cells_of(map(_as_text, column)) for column in columns])


def _as_text(value: object) -> str:
    # JSON can spell half a character, which no other text can hold.
    return "" if value is None else str(value).encode(errors="replace").decode()


def _notes(table: JsonTable) -> tuple[str, ...]:
    if not table.unread:
        return ()
    return (f"Not read, as no part of the table of runs: {names(map(_as_text, table.unread), 8)}.",)
