"""A table for the terminal: text to the left, and numbers to the right."""

import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd

from cvrs_core._base.text import count
from cvrs_core._base.unprintable import visible
from cvrs_core._present.documents.rounding import rounded_texts
from cvrs_core._present.exhibit import MOST_ROWS


def aligned(table: pd.DataFrame, errors: Iterable[float] = (), most: int = MOST_ROWS) -> str:
    """Without its empty columns. ``errors`` serve if the table has no intervals of its own."""
    whole = table.reset_index() if table.index.name else table.reset_index(drop=True)
    shown = whole.head(most)
    texts, numbers = rounded_texts(shown, errors, infinite=False), shown.select_dtypes("number")
    columns = [
        _padded([str(name).replace("_", " "), *texts[name]], right=name in numbers)
        for name in texts
        if any(texts[name])
    ]
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    if len(whole) > most:
        lines.append(f"… and {count(len(whole) - most, 'more row')}; --json has them all.")
    return "\n".join(lines)


def _padded(texts: Sequence[str], right: bool) -> list[str]:
    texts = list(map(visible, texts))
    widths = [
        sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))
        for text in texts
    ]
    spaces = (" " * (max(widths) - width) for width in widths)
    return [space + text if right else text + space for text, space in zip(texts, spaces, strict=True)]
