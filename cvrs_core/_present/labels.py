"""Systems' names on a chart, where room is short and no two may look alike."""

import re
from collections.abc import Sequence
from itertools import takewhile

from cvrs_core._base.text import shortened

_SHORT_ENOUGH, _LONGEST_WORD = 32, 12
_WORD = re.compile(r"[^\s_/,;]+[\s_/,;]*")


def without_shared_words(names: Sequence[str]) -> list[str]:
    """Long names less what all of them share."""
    for drop in (_without_shared_ends, _without_shared_stretches):
        if len(names) > 1 and max(map(len, names)) > _SHORT_ENOUGH:
            short = drop(names)
            names = short if len(set(short)) == len(short) else names
    return list(names)


def _without_shared_stretches(names: Sequence[str]) -> list[str]:
    """For names of one pattern, which differ only in their numbers."""
    parts = [re.split(r"(\d+)", name) for name in names]
    if len({tuple(own[::2]) for own in parts}) > 1:
        return list(names)
    between = [text if len(text) <= 2 * _LONGEST_WORD else _outer_words(text) for text in parts[0][::2]]
    return ["".join(between[n // 2] if n % 2 == 0 else part for n, part in enumerate(own)) for own in parts]


def _outer_words(text: str) -> str:
    words = re.findall(r"\s*\S+\s*", text) or [""]
    return "…".join(word if len(word) <= _LONGEST_WORD else "" for word in (words[0], words[-1]))


def _alike_at_first(words: Sequence[list[str]]) -> int:
    return len(list(takewhile(lambda column: len(set(column)) == 1, zip(*words, strict=False))))


def _without_shared_ends(names: Sequence[str]) -> list[str]:
    """A word beside a number stays, since it says what is counted."""
    words = [_WORD.findall(name) for name in names]
    if (spare := min(map(len, words)) - 1) < 1:
        return list(names)
    head = min(_alike_at_first(words), spare)
    tail = min(_alike_at_first([own[::-1] for own in words]), spare - head)
    if head and any(own[head][0].isdigit() for own in words):
        head -= 1
    if tail and any(own[-tail - 1][0].isdigit() for own in words):
        tail -= 1
    before, after = "…" if head else "", "…" if tail else ""
    short = [before + "".join(own[head : len(own) - tail]).strip(" _/,;") + after for own in words]
    return short if head or tail else list(names)


def fitted(names: Sequence[str], width: int) -> list[str]:
    """In about ``width`` letters each. Those that cannot be told apart in so few are numbered."""
    return [
        short if len(short) <= width + 4 else f"{short[: width - 6]}… ({place})"
        for place, short in enumerate(shortened(names, width), 1)
    ]
