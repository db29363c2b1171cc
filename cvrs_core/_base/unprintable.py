"""Characters that a terminal obeys instead of showing: the C0 and C1 controls, and those that reorder text."""

import re

UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")
_QUOTED_NAME = re.compile("“[^“”]*”")


def visible(text: str) -> str:
    """On one line, with each such character written as Python would write it."""
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def visible_lines(text: str) -> str:
    """Line breaks stay, except within a quoted name."""
    text = _QUOTED_NAME.sub(lambda found: visible(found[0]), text)
    return "\n".join(map(visible, text.split("\n")))
