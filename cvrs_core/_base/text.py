"""Numbers and lists as they read in a sentence."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

# Whole words, also in avg_wait, meanWait and WaitAvg.
_SAYS_MEAN = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))(?i:mean|average|avg)(?![a-z]|(?<=[A-Z])[A-Z])"
)


def number(value: float, digits: int = 4) -> str:
    """``digits`` significant digits, without an exponent at everyday sizes."""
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
    """A number that the user typed, as typed."""
    return number(value, 12)


def percent(probability: float) -> str:
    """A chosen level, never rounded up to one that was not promised."""
    digits = 2 if probability < 0.999 else 8
    return f"{math.floor(probability * 10 ** (digits + 2) + 1e-4) / 10**digits:.10g}%"


def count(amount: float, noun: str) -> str:
    """``1 system``, ``1,200 systems``."""
    return f"{amount:,.0f} {noun}{'' if amount == 1 else 's'}"


def listing(items: Iterable[object], most: int = 6, last: str = "and") -> str:
    """``a, b and c``, cut short after ``most`` items."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} {last} {len(texts) - most:,} more"
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def quote(name: object) -> str:
    """A user's name, set off from our words; names often hold commas and spaces."""
    return f"“{name}”"


def names(items: Iterable[object], most: int = 6, last: str = "and") -> str:
    """A listing of quoted names."""
    return listing(map(quote, items), most, last)


def parsed(text: str) -> Any:
    """A number or other JSON value, or else the text itself."""
    for parse in (json.loads, float):
        try:
            return parse(text)
        except ValueError:
            continue
    return text


def span(low: float, high: float) -> str:
    """``a and b``, with enough digits to show the width, and rounded outward."""
    step = 10.0 ** (math.floor(math.log10(high - low)) - 2) if high > low else 1e-12
    return f"{number(math.floor(low / step) * step, 15)} and {number(math.ceil(high / step) * step, 15)}"


def at_most(value: float, digits: int = 3) -> str:
    """A positive limit, rounded up so that it stays true."""
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits) if value > 0 else 1
    return number(math.ceil(value / step - 1e-9) * step, digits + 1)


def at_least(value: float, digits: int = 3) -> str:
    """A positive limit, rounded down so that it stays true."""
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return number(math.floor(value / step + 1e-9) * step, digits + 1)


def mean_of(output: str, start: str = "mean") -> str:
    """``mean wait``, but ``Avg wait`` as it is."""
    return output if _SAYS_MEAN.search(output) else f"{start} {output}"


def shortened(texts: Sequence[str], width: int) -> list[str]:
    """Different names in about ``width`` letters each, and still different. What they share gives way first."""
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
    """Cut between words, where that costs little."""
    start, end = re.sub(r"\s+\S{0,11}$", "", text[:head]), re.sub(r"^\S{0,11}\s+", "", text[-tail:])
    return f"{start} … {end}"
