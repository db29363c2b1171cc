"""The result files inside a gzip file or a zip archive."""

import gzip
import io
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_FILE_BYTES, MAX_MEMBERS, MAX_UNPACKED_BYTES
from cvrs_core._base.text import names
from cvrs_core._reading.unpacking import GZIP_MARK, is_archive, member_bytes, stated_size
from cvrs_core._reading.vocabulary import fits

NO_RESULTS = (
    r"(?:.*/)?(?:__MACOSX/.*|\.[^/.].*|~\$.*|thumbs\.db|desktop\.ini|(?:read[ _]?me|licen[cs]e)[^/]*|"
    r"(?:config|param(?:eter)?s|args|settings|meta(?:data)?)\.json|"
    r".*\.(?:md|rst|pdf|docx?|pptx?|html?|png|jpe?g|gif|svg|py|pyc|ipynb|r|rmd|sh|bat|ya?ml|toml|ini|nlogo|alp))"
)
_TAR_MARKS = (b"ustar\0", b"ustar ")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, UnicodeError)


@dataclass
class Unpacker:
    """All that one reading unpacks counts towards the limit."""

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
    """Some Windows programs write their own separator."""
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
