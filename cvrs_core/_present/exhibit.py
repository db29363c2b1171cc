"""A table that a result shows, declared once for the report, the workbook, `print` and the terminal."""

from dataclasses import dataclass

import pandas as pd

MOST_ROWS = 25
"""Of a table by system, in the terminal."""


@dataclass(frozen=True, eq=False)
class Exhibit:
    title: str
    """In the report, and of its sheet in the workbook."""
    table: pd.DataFrame
    caption: str = ""
    heading: str = ""
    """Above it in print. Without one it is not printed."""
    brief: pd.DataFrame | None = None
    """By system, what the terminal shows of it unless asked for everything."""
    estimated: bool = True
    """Whether its numbers are rounded to their error."""
