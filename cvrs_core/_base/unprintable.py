"""Characters that a terminal obeys instead of showing: the C0 and C1 controls, and those that reorder text."""

import re
from collections.abc import Callable
from functools import wraps
from typing import Any

UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")
_QUOTED_NAME = re.compile("“[^“”]*”")


def visible(text: str) -> str:
    """On one line, with each such character written as Python would write it."""
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def visible_lines(text: str) -> str:
    """Line breaks stay, except within a quoted name."""
    text = _QUOTED_NAME.sub(lambda found: visible(found[0]), text)
    return "\n".join(map(visible, text.split("\n")))


class Printable:
    """The `str` and `repr` that a subclass defines go through `visible_lines`, as the command's output does."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for name in vars(cls).keys() & {"__str__", "__repr__"}:
            setattr(cls, name, _made_visible(vars(cls)[name]))


def _made_visible(method: Callable[[Any], str]) -> Callable[[Any], str]:
    return wraps(method)(lambda self: visible_lines(method(self)))
