"""Exports that are not one grid of cells."""

from collections.abc import Sequence

import pandas as pd

from cvrs_core._reading.files import File
from cvrs_core._reading.table import Table


def whole_files(
    files: Sequence[File | pd.DataFrame], sheet: str | Sequence[str] | None, output: str | None
) -> list[Table] | None:
    """One table for all the files, or one for each; None if they are of no such kind."""
    return None
