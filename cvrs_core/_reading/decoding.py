"""Bytes to text."""

import codecs
import re

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.text import quote
from cvrs_core._reading.sheet import FORMATS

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
            return _checked(name, content.decode(stated)), []
        except (UnicodeError, LookupError):
            raise AmbiguityError(
                f"{name} cannot be read as {quote(stated)} text. Give its true encoding, or save it as UTF-8.",
                "encoding",
                COMMON_ENCODINGS,
            ) from None
    try:
        return _checked(name, content.decode("utf-8")), []
    except UnicodeDecodeError:
        _checked(name, content[:4000].decode("latin-1"))
    guess = _legacy_encoding(name, content)
    note = f"{name} is not UTF-8 and was read as {guess}. If names look wrong, give the encoding."
    return _checked(name, content.decode(guess, errors="replace")), [note]


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 without its mark shows as a zero in every other byte."""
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


def _checked(name: str, text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if re.search(r"[\x00-\x08]", text[:4000]):
        raise InputError(f"{name} is not a table of text. Give {FORMATS}.")
    return text
