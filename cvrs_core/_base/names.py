"""When two names look the same to a person, though they differ as text."""

import unicodedata
from collections.abc import Collection

# Cyrillic and Greek letters that are drawn like Latin ones.
_LOOK_ALIKES = str.maketrans(
    "\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0425\u0406"
    "\u0430\u0435\u043e\u0440\u0441\u0443\u0445\u0456"
    "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a5\u03a7\u03bf"
    "\u2010\u2011\u2012\u2013\u2014\u2212\u2018\u2019\u201c\u201d",
    "ABEKMHOPCTXI" + "aeopcyxi" + "ABEZHIKMNOPTYXo" + "------''\"\"",
)
_STRAY_MARKS = " .,;:!?'\"`\u3002\u3001"


def plain_name(name: str) -> str:
    """A name without what the eye passes over. Names with one plain name are look-alikes.

    Case, width, accents, spacing, invisible characters and marks at the end go. Signs and marks
    between digits stay, because "1.5", "15" and "-15" are different systems.
    """
    letters = unicodedata.normalize("NFKD", name).translate(_LOOK_ALIKES).casefold()
    seen = "".join(letter for letter in letters if not _is_overlooked(letter))
    words = seen.replace("_", " ").rstrip(_STRAY_MARKS).lstrip(" '\"`").split()
    plain = ""
    for word in words:
        if plain[-1:].isdigit() and word[0].isdigit():
            plain += " "
        plain += word
    return plain or name


def spelled_as(name: str, known: Collection[str]) -> str:
    """The one known name that differs from ``name`` only in letter case or spacing; else ``name``."""
    if not isinstance(name, str) or name in known:
        return name
    alike = {other for other in known if other.casefold().split() == name.casefold().split()}
    return alike.pop() if len(alike) == 1 else name


def _is_overlooked(letter: str) -> bool:
    is_accent = "\u0300" <= letter <= "\u036f"
    return is_accent or unicodedata.category(letter) == "Cf"


def in_condition(output: str, condition: str | None) -> str:
    """The name under which a design's runs keep an output's values in one condition."""
    return output if condition is None else f"⟨{condition}⟩ {output}"


def is_by_condition(output: str) -> bool:
    return output.startswith("⟨")
