"""The named numbers among whatever a program prints."""

import codecs
import json
import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

_NOISE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\0\ufeff\ufffd]")
_R_PREFIX = re.compile(r"^\[\d+\]\s*")
_PAIR = re.compile(r"""["']?(\w[^="']*?)["']?\s*=\s*["']?([^="']*?)["']?[,;]?""")
# How languages print what is no number: -nan(ind), 1.#INF, NA_real_, Fortran's row of stars.
_NO_NUMBER = r"[-+]?(na|nan[qs]?(\(\w*\))?|na_\w+_|<na>|inf|infinity|∞|null|nil|none|\*+|#+|1\.#\w+)"
# A result that is missing or malformed must fail the run, and not pass for chatter.
_MEANT_AS_NUMBER = re.compile(rf"[-+]?(\.?\d.*)?|{_NO_NUMBER}", re.IGNORECASE)
_MENTION = re.compile(r"""["']?\s*(?P<sign>[=:])\s*["']?(?P<value>[^\s"',;}\]]*)""")


def decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        lines = content.decode("utf-16", "replace").splitlines()
    else:
        lines = [_decoded_line(line) for line in content.splitlines()]
    return _NOISE.sub("", "\n".join(lines))


def _decoded_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def named_values(text: str, expected: Collection[str]) -> dict[str, Any]:
    """From ``name=value`` lines and JSON objects; the last mention counts, even if it is unreadable.

    Only ``expected`` names have spaces.
    """
    text = "\n".join(map(_unwrapped, text.split("\n")))
    found: dict[str, Any] = {}
    decoder, read_to, in_broken_object = json.JSONDecoder(), 0, False
    for line in re.finditer(r".+", text):
        if line.start() < read_to:
            continue
        if line[0].startswith("{"):
            try:
                members, read_to = decoder.raw_decode(text, line.start())
                in_broken_object = False
            except (ValueError, RecursionError):
                members, in_broken_object = {}, True
            for name, value in members.items():
                # R writes a number as a list of one.
                _keep(found, name, value[0] if isinstance(value, list) and len(value) == 1 else value)
        elif (pair := _PAIR.fullmatch(line[0])) and (pair[1] in expected or " " not in pair[1]):
            _keep(found, pair[1], pair[2])
            in_broken_object = False
            continue
        unread = text[max(read_to, line.start()) : line.end()]
        found |= {name: unread for name in found if _supersedes(unread, name, found[name], in_broken_object)}
    return found


def _supersedes(line: str, name: str, earlier: Any, in_broken_object: bool) -> bool:
    """Whether a line that cannot be read has a later value of ``name``, and does not just talk about it."""
    if name not in line:
        return False
    for named in re.finditer(rf"(?<![\w.]){re.escape(name)}", line):
        if not (mention := _MENTION.match(line, named.end())):
            continue
        with suppress(ValueError):
            if float(mention["value"]) == earlier:
                continue
        assigns = mention["sign"] == "=" and not line[: named.start()].strip("\"'")
        is_member = in_broken_object and mention[0].startswith(('"', "'"))
        if assigns or is_member or re.fullmatch(_NO_NUMBER, mention["value"], re.IGNORECASE):
            return True
    return False


def _unwrapped(line: str) -> str:
    line = _R_PREFIX.sub("", line.strip())
    if line.startswith('"{'):
        with suppress(ValueError):
            return str(json.loads(line))
    return line


def _keep(found: dict[str, Any], name: str, value: Any) -> None:
    if isinstance(value, str) and _MEANT_AS_NUMBER.fullmatch(value := value.strip().replace("\u2212", "-")):
        try:
            found[name] = float(value)
        except ValueError:
            found[name] = value
    elif name in found or value is None or isinstance(value, int | float):
        found[name] = value
