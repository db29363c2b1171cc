"""Keeping names from becoming spreadsheet formulas in a CSV file, and getting them back."""

import re

# A spreadsheet may split on another separator than ours, so a cell can begin after any of these.
_SEPARATOR = r"[;,|\t\r\n]"
_FORMULA = r"""(?=['"\s]*[=+\-@])"""
_LEADING_SPACE = r"(?='*\s)"  # The reader would trim it.


def escaped(text: str) -> str:
    """With an apostrophe wherever a spreadsheet could begin to evaluate it."""
    return re.sub(rf"(?:^|(?<={_SEPARATOR})){_FORMULA}|^{_LEADING_SPACE}", "'", text)


def unescaped(text: str) -> str:
    """The inverse of `escaped`."""
    return re.sub(rf"(?:^|(?<={_SEPARATOR}))'{_FORMULA}|^'{_LEADING_SPACE}", "", text)
