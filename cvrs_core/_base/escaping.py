"""Escapes users' text, so that no terminal, spreadsheet or shell takes it for an instruction."""

import os
import re
import shlex
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")
_QUOTED_NAME = re.compile("“[^“”]*”")


def visible(text: str) -> str:
    """Puts text on one line, with each unprintable character written as Python would write it."""
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def visible_lines(text: str) -> str:
    """Spells out unprintable characters. Line breaks stay, except within a quoted name."""
    text = _QUOTED_NAME.sub(lambda found: visible(found[0]), text)
    return "\n".join(map(visible, text.split("\n")))


class Printable:
    """A base for classes that are safe to print.

    The `str` and `repr` that a subclass defines go through `visible_lines`, as the command's output does.
    """

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for name in vars(cls).keys() & {"__str__", "__repr__"}:
            setattr(cls, name, _made_visible(vars(cls)[name]))


def _made_visible(method: Callable[[Any], str]) -> Callable[[Any], str]:
    return wraps(method)(lambda self: visible_lines(method(self)))


# A spreadsheet may split on another separator than ours, so a cell can begin after any of these.
_SEPARATOR = r"[;,|\t\r\n]"
_FORMULA = r"""(?=['"\s]*[=+\-@])"""
_LEADING_SPACE = r"(?='*\s)"  # The reader would trim it.


def escape_formulas(text: str) -> str:
    """Puts an apostrophe wherever a spreadsheet could begin to evaluate the text."""
    return re.sub(rf"(?:^|(?<={_SEPARATOR})){_FORMULA}|^{_LEADING_SPACE}", "'", text)


def unescape_formulas(text: str) -> str:
    """Removes the apostrophes that `escape_formulas` added."""
    return re.sub(rf"(?:^|(?<={_SEPARATOR}))'{_FORMULA}|^'{_LEADING_SPACE}", "", text)


_PLAIN = re.compile(r"(--|(?!-))[\w./:=\\-]+", re.ASCII)
# PowerShell reads curly quotes as straight ones.
_LIVE_IN_POWERSHELL = re.compile('[$`"\u201c-\u201e]')
_APOSTROPHE = re.compile("['\u2018-\u201b]")


def shell_commands(words: Sequence[str], *, here: bool = False) -> dict[str, str]:
    """Writes a command for each shell, by the shell's name and this computer's first; with ``here``, only those."""
    posix, windows = {"Linux and macOS": " ".join(map(_for_posix, words))}, {"Windows": for_cmd(words)}
    powershell = for_powershell(words)
    if any(map(UNPRINTABLE.search, words)):  # The Command Prompt has no way to spell these.
        windows = {"PowerShell": powershell}
    elif powershell != windows["Windows"]:
        windows = {"Windows Command Prompt": windows["Windows"], "PowerShell": powershell}
    own, other = (windows, posix) if os.name == "nt" else (posix, windows)
    if list(own.values()) == list(other.values()):
        return {"Any shell": shlex.join(words)}
    return own if here else own | other


def for_cmd(words: Sequence[str]) -> str:
    """Writes a command for the Windows Command Prompt.

    Quotes do not stop cmd from expanding %NAME%, so such signs are escaped outside them.
    """
    expands = _may_expand(words)
    return " ".join(
        word if _PLAIN.fullmatch(word) else "^%".join(map(_quoted, word.split("%") if expands else [word]))
        for word in words
    )


def for_powershell(words: Sequence[str]) -> str:
    """Writes a command for PowerShell."""
    awkward = [word for word in words if '"' in word or not word or word.endswith("\\")]
    special = any(_LIVE_IN_POWERSHELL.search(word) or UNPRINTABLE.search(word) for word in words)
    if not (awkward or special or _may_expand(words)):
        return for_cmd(words)
    line = " ".join(
        word if _PLAIN.fullmatch(word) else _literal(_quoted(word) if word in awkward else word)
        for word in words
    )
    # Versions differ in how they hand such words to a program, unless all are told to do it the old way.
    return f"& {{ $PSNativeCommandArgumentPassing = 'Legacy'; {line} }}" if awkward else line


def _for_posix(word: str) -> str:
    def spelled(found: re.Match[str]) -> str:
        if found[0] == "\n":  # The shell would drop it from printf's output.
            return "'$'\\n''"
        octal = "".join(f"\\{byte:03o}" for byte in found[0].encode())
        return f"'\"$(printf '{octal}')\"'"

    return UNPRINTABLE.sub(spelled, shlex.quote(word))


def _may_expand(words: Sequence[str]) -> bool:
    return "".join(words).count("%") > 1


def _quoted(word: str) -> str:
    """Quotes a word as a Windows program reads it.

    A doubled quote, unlike an escaped one, keeps cmd inside the quotes.
    """
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'


def _literal(word: str) -> str:
    quoted = "'" + _APOSTROPHE.sub(r"\g<0>\g<0>", word) + "'"
    joined, spelled = UNPRINTABLE.subn(lambda found: f"' + [char]{ord(found[0])} + '", quoted)
    return f"({joined})" if spelled else quoted
