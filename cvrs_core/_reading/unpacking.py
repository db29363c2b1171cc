"""Looking inside a zip archive before trusting it. The workbook reader fills memory for every empty cell."""

import io
import re
import zipfile

from cvrs_core._base.arrays import blocks
from cvrs_core._reading.grid import check_filled

GZIP_MARK = b"\x1f\x8b"
_WORKBOOK_PART = re.compile(r"\[Content_Types\]\.xml|content\.xml|xl[/\\].*\.(?:xml|bin)", re.IGNORECASE)
_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,3})(\d{1,9})["'][^<>]*(?<!/)>""")
_XLSX_ERROR = re.compile(rb'(<c [^<>]*\bt=")e"')
_HUGE = rb"v>\s*-?(?:\d{9}|[\d.]+[eE]\+?0*(?:[89]|[1-9]\d))"
_STYLE_OF_HUGE = re.compile(
    rb"""(<(?:\w+:)?c\b[^<>]*?)\ss=["']\d+["'](?=[^<>]*>\s*(?:<(?:\w+:)?f\b[^<]*(?:</[\w:]+>\s*)?)?<(?:\w+:)?%b)"""
    % _HUGE
)
_ODS_PART = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)((?:\s[^<>]*)?)>")
_ODS_REPEATS = re.compile(rb"""-repeated=["'](\d{1,18})""")


def is_archive(content: bytes) -> bool:
    """Whether it is gzip, or a zip archive that is no workbook."""
    if not content.startswith(b"PK"):
        return content.startswith(GZIP_MARK)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return not any(map(_WORKBOOK_PART.fullmatch, archive.namelist()))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def stated_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def member_bytes(archive: zipfile.ZipFile, name: str) -> bytes:
    """Unpacks no more than the header states; a member that holds more fails its checksum."""
    member = archive.getinfo(name)
    # The other methods cannot be stopped at a size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 1:
        raise zipfile.BadZipFile("it is encrypted, or packed in an unusual way")
    with archive.open(member) as content:
        return content.read(member.file_size + 1)


def checked_workbook(source: str, archive: zipfile.ZipFile) -> bytes:
    """The workbook packed anew with true sizes, and with Excel's errors as text: they would read as empty."""
    content, spans = io.BytesIO(), []
    with zipfile.ZipFile(content, "w") as checked:
        for name in dict.fromkeys(archive.namelist()):
            part = member_bytes(archive, name)
            spans += _ods_spans(part) if name == "content.xml" else [_xlsx_span(part)]
            if re.search(_HUGE, part):
                # No date or duration is so large, and the reader fails on one that is formatted as such.
                part = _STYLE_OF_HUGE.sub(rb"\1", part)
            checked.writestr(name, _XLSX_ERROR.sub(rb'\1str"', part) if b't="e"' in part else part)
    check_filled(source, spans)
    return content.getvalue()


def _xlsx_span(xml: bytes) -> tuple[int, int, int]:
    """The last row and column that hold anything, and the number of cells that do."""
    rows = columns = filled = 0
    for block in blocks(len(xml), 2**22):
        if cells := _XLSX_CELL.findall(xml, block.start, block.stop + 200):
            letters, numbers = map(set, zip(*cells, strict=True))
            places = (sum(26**at * (c - ord("@")) for at, c in enumerate(word[::-1])) for word in letters)
            rows, columns, filled = max(rows, *map(int, numbers)), max(columns, *places), filled + len(cells)
    return rows, columns, filled


def _ods_spans(xml: bytes) -> list[tuple[int, int, int]]:
    spans, row, column = [(0, 0, 0)], 0, 0
    for part in _ODS_PART.finditer(xml):
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(part[2])) else 1
        if part[1] == b"table":
            spans.append((0, 0, 0))
            row = 0
        elif part[1] == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value" in part[2] or b"formula" in part[2]:
                spans[-1] = (row, max(spans[-1][1], column), spans[-1][2] + 1)
    return spans
