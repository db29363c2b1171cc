"""Keeping names from becoming spreadsheet formulas in a CSV file, and getting them back."""

import re

_FORMULA = r"'*[=+\-@]"


def escaped(text: str) -> str:
    """With a leading apostrophe if a spreadsheet would evaluate it."""
    return f"'{text}" if re.match(_FORMULA, text) else text


def unescaped(text: str) -> str:
    """The inverse of `escaped`."""
    return re.sub(rf"^'(?={_FORMULA})", "", text)
