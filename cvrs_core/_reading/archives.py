"""Unpacks gzip files and zip archives, after checking that their stated sizes can be trusted."""

import gzip
import io
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from cvrs_core._base.arrays import blocks
from cvrs_core._base.checks import MAX_FILE_BYTES, MAX_MEMBERS, MAX_UNPACKED_BYTES
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names
from cvrs_core._reading.cells import check_filled
from cvrs_core._reading.vocabulary import fits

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


NO_RESULTS = (
    r"(?:.*/)?(?:__MACOSX/.*|\.[^/.].*|~\$.*|thumbs\.db|desktop\.ini|(?:read[ _]?me|licen[cs]e)[^/]*|"
    r"(?:config|param(?:eter)?s|args|settings|meta(?:data)?)\.json|"
    r".*\.(?:md|rst|pdf|docx?|pptx?|html?|png|jpe?g|gif|svg|py|pyc|ipynb|r|rmd|sh|bat|ya?ml|toml|ini|nlogo|alp))"
)
_TAR_MARKS = (b"ustar\0", b"ustar ")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, UnicodeError)


@dataclass
class Unpacker:
    """Unpacks archives, counting all that one reading unpacks towards the limit."""

    spare: int = field(default_factory=lambda: MAX_UNPACKED_BYTES)

    def members(self, name: str, content: bytes) -> tuple[dict[str, bytes], tuple[str, ...]]:
        """The files by their paths, and a note on any that were skipped."""
        try:
            content = self._inflated(name, content)
            members, notes = self._listed(name, content) if is_archive(content) else ({name: content}, ())
        except _DAMAGE as error:
            raise InputError(
                f"{name} cannot be unpacked ({error}). Pack it again without a password, or give the files in it."
            ) from None
        for path, member in members.items():
            if is_archive(member) or member[257:263] in _TAR_MARKS:
                raise InputError(
                    f"{path} is a tar archive, or an archive inside another. Unpack it, and give the files in it."
                )
        return members, notes

    def _listed(self, name: str, content: bytes) -> tuple[dict[str, bytes], tuple[str, ...]]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            paths = [member.filename for member in archive.infolist() if not member.is_dir()]
            skipped = dict.fromkeys(path for path in paths if fits(_with_slashes(path), NO_RESULTS))
            _check_members(name, [path for path in paths if path not in skipped])
            self._spend(name, stated_size(archive))
            members = {
                _with_slashes(path): self._inflated(path, member_bytes(archive, path))
                for path in sorted(paths)
                if path not in skipped
            }
        return members, (f"Skipped in {name}, as no results: {names(skipped)}.",) if skipped else ()

    def _inflated(self, name: str, content: bytes) -> bytes:
        if content.startswith(GZIP_MARK):
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as packed:
                content = packed.read(min(self.spare, MAX_FILE_BYTES) + 1)
            self._spend(name, len(content))
        if len(content) > MAX_FILE_BYTES:
            raise InputError(
                f"{name} unpacks to more than the limit of {MAX_FILE_BYTES // 2**20:,} MB for one file. Export "
                "fewer columns, or a file for each run."
            )
        return content

    def _spend(self, name: str, size: int) -> None:
        self.spare -= size
        if self.spare < 0:
            raise InputError(
                f"With {name}, the files unpack to more than the limit of {MAX_UNPACKED_BYTES // 2**20:,} MB. "
                "Unpack them, and give those that you need."
            )


def _with_slashes(path: str) -> str:
    """A member's path with forward slashes; some Windows programs write their own separator."""
    return str(PurePosixPath(path.replace("\\", "/"))).lstrip("/")


def _check_members(name: str, paths: list[str]) -> None:
    if paths[:1] == ["study.json"]:
        raise InputError(f"{name} is a saved study. Open it with cv.load.")
    if not paths:
        raise InputError(f"{name} holds no result files. Give an archive of CSV, JSON or Excel files.")
    if len(paths) > MAX_MEMBERS:
        raise InputError(f"{name} holds {len(paths):,} files, and the limit is {MAX_MEMBERS:,}. Give fewer.")
    if len(set(map(_with_slashes, paths))) < len(paths):
        raise InputError(f"{name} holds two files of the same name in one folder. Pack it again.")
