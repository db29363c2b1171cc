"""Writes numbers, names and lists for a sentence, and tells when two names look the same."""

import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile
from typing import Any

# Whole words, also in avg_wait, meanWait and WaitAvg.
_SAYS_MEAN = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))(?i:mean|average|avg)(?![a-z]|(?<=[A-Z])[A-Z])"
)

# Cyrillic and Greek letters that are drawn like Latin ones.
_LOOK_ALIKES = str.maketrans(
    "\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0425\u0406"
    "\u0430\u0435\u043e\u0440\u0441\u0443\u0445\u0456"
    "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a5\u03a7\u03bf"
    "\u2010\u2011\u2012\u2013\u2014\u2212\u2018\u2019\u201c\u201d",
    "ABEKMHOPCTXI" + "aeopcyxi" + "ABEZHIKMNOPTYXo" + "------''\"\"",
)
_STRAY_MARKS = " .,;:!?'\"`\u3002\u3001"
_SHORT_ENOUGH, _LONGEST_WORD = 32, 12
_WORD = re.compile(r"[^\s_/,;]+[\s_/,;]*")


def number(value: float, digits: int = 4) -> str:
    """Writes a number to ``digits`` significant digits, without an exponent at everyday sizes."""
    if not math.isfinite(value):
        return {math.inf: "∞", -math.inf: "-∞"}.get(value, "n/a")
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def exact(value: float) -> str:
    """Writes a number that the user typed, as typed."""
    return number(value, 12)


def percent(probability: float) -> str:
    """Writes a chosen level as a percentage, never rounded up to one that was not promised."""
    digits = 2 if probability < 0.999 else 8
    return f"{math.floor(probability * 10 ** (digits + 2) + 1e-4) / 10**digits:.10g}%"


def count(amount: float, noun: str) -> str:
    """Writes an amount with its noun: ``1 system``, ``1,200 systems``."""
    return f"{amount:,.0f} {noun}{'' if amount == 1 else 's'}"


def listing(items: Iterable[object], most: int = 6, last: str = "and") -> str:
    """Joins items as ``a, b and c``, cut short after ``most`` of them."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} {last} {len(texts) - most:,} more"
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def quote(name: object) -> str:
    """Puts a user's name in quotes, to set it off from our words; names often hold commas and spaces."""
    return f"“{name}”"


def names(items: Iterable[object], most: int = 6, last: str = "and") -> str:
    """Joins quoted names as `listing` does."""
    return listing(map(quote, items), most, last)


def parse_value(text: str) -> Any:
    """Reads text as a number or other JSON value, or else returns the text itself."""
    for parse in (json.loads, float):
        try:
            return parse(text)
        except ValueError:
            continue
    return text


def span(low: float, high: float) -> str:
    """Writes an interval as ``a and b``, with enough digits to show the width, and rounded outward."""
    step = 10.0 ** (math.floor(math.log10(high - low)) - 2) if high > low else 1e-12
    return f"{number(math.floor(low / step) * step, 15)} and {number(math.ceil(high / step) * step, 15)}"


def at_most(value: float, digits: int = 3) -> str:
    """Writes a positive limit, rounded up so that it stays true."""
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits) if value > 0 else 1
    return number(math.ceil(value / step - 1e-9) * step, digits + 1)


def at_least(value: float, digits: int = 3) -> str:
    """Writes a positive limit, rounded down so that it stays true."""
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return number(math.floor(value / step + 1e-9) * step, digits + 1)


def mean_of(output: str, start: str = "mean") -> str:
    """Names an output's mean: ``mean wait``, but ``Avg wait`` as it is."""
    return output if _SAYS_MEAN.search(output) else f"{start} {output}"


def shorten_names(texts: Sequence[str], width: int) -> list[str]:
    """Shortens different names to about ``width`` letters each, and keeps them different.

    What they share gives way first.
    """
    half = width // 2
    short = [text if len(text) <= width else _ends(text, half, width - half - 1) for text in texts]
    alike: dict[str, list[int]] = {}
    for place, text in enumerate(short):
        alike.setdefault(text, []).append(place)
    for places in (places for places in alike.values() if len(places) > 1):
        group = [texts[place] for place in places]
        shared = _shared_start(group)
        start = max(shared.rfind(" ", 0, -1) + 1, len(shared) - half // 2)
        tail = len(_shared_start([text[::-1] for text in group]))
        for place, text in zip(places, group, strict=True):
            end = max(len(text) - tail, start + half)
            cut = "…" if end < len(text) else ""
            short[place] = f"{text[: half - 2].rstrip()}…{text[start:end]}{cut}"
    times = Counter(short)
    return [own if times[own] == 1 else text for own, text in zip(short, texts, strict=True)]


def _shared_start(texts: Sequence[str]) -> str:
    first, last = min(texts), max(texts)
    return next((first[:place] for place, letter in enumerate(first) if letter != last[place]), first)


def _ends(text: str, head: int, tail: int) -> str:
    """Keeps the start and the end of a text, cut between words where that costs little."""
    start, end = re.sub(r"\s+\S{0,11}$", "", text[:head]), re.sub(r"^\S{0,11}\s+", "", text[-tail:])
    return f"{start} … {end}"


def plain_name(name: str) -> str:
    """Returns a name without what the eye passes over. Names with one plain name are look-alikes.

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


def known_spelling(name: str, known: Collection[str]) -> str:
    """Returns the one known name that differs from ``name`` only in letter case or spacing; else ``name``."""
    if not isinstance(name, str) or name in known:
        return name
    alike = {other for other in known if other.casefold().split() == name.casefold().split()}
    return alike.pop() if len(alike) == 1 else name


def _is_overlooked(letter: str) -> bool:
    is_accent = "\u0300" <= letter <= "\u036f"
    return is_accent or unicodedata.category(letter) == "Cf"


def in_condition(output: str, condition: str | None) -> str:
    """Returns the name under which a design's runs keep an output's values in one condition."""
    return output if condition is None else f"⟨{condition}⟩ {output}"


def is_by_condition(output: str) -> bool:
    """Says whether `in_condition` made this name."""
    return output.startswith("⟨")


def without_shared_words(names: Sequence[str]) -> list[str]:
    """Shortens long names by the words that all of them share."""
    for drop in (_without_shared_ends, _without_shared_stretches):
        if len(names) > 1 and max(map(len, names)) > _SHORT_ENOUGH:
            short = drop(names)
            names = short if len(set(short)) == len(short) else names
    return list(names)


def _without_shared_stretches(names: Sequence[str]) -> list[str]:
    """Shortens the text between the numbers of names that differ only in their numbers."""
    parts = [re.split(r"(\d+)", name) for name in names]
    if len({tuple(own[::2]) for own in parts}) > 1:
        return list(names)
    between = [text if len(text) <= 2 * _LONGEST_WORD else _outer_words(text) for text in parts[0][::2]]
    return ["".join(between[n // 2] if n % 2 == 0 else part for n, part in enumerate(own)) for own in parts]


def _outer_words(text: str) -> str:
    words = re.findall(r"\s*\S+\s*", text) or [""]
    return "…".join(word if len(word) <= _LONGEST_WORD else "" for word in (words[0], words[-1]))


def _shared_word_count(words: Sequence[list[str]]) -> int:
    return len(list(takewhile(lambda column: len(set(column)) == 1, zip(*words, strict=False))))


def _without_shared_ends(names: Sequence[str]) -> list[str]:
    """Drops the first and last words that all names share.

    A word beside a number stays, since it says what is counted.
    """
    words = [_WORD.findall(name) for name in names]
    if (spare := min(map(len, words)) - 1) < 1:
        return list(names)
    head = min(_shared_word_count(words), spare)
    tail = min(_shared_word_count([own[::-1] for own in words]), spare - head)
    if head and any(own[head][0].isdigit() for own in words):
        head -= 1
    if tail and any(own[-tail - 1][0].isdigit() for own in words):
        tail -= 1
    before, after = "…" if head else "", "…" if tail else ""
    short = [before + "".join(own[head : len(own) - tail]).strip(" _/,;") + after for own in words]
    return short if head or tail else list(names)


def fit_names(names: Sequence[str], width: int) -> list[str]:
    """Fits names into about ``width`` letters each. Those that cannot be told apart in so few are numbered."""
    return [
        short if len(short) <= width + 4 else f"{short[: width - 6]}… ({place})"
        for place, short in enumerate(shorten_names(names, width), 1)
    ]
