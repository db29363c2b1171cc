"""Numbers and lists as they read in a sentence."""

import json
import math
from collections.abc import Iterable
from typing import Any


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
