"""Exports that are not one grid of cells."""

from collections.abc import Sequence

import pandas as pd

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names
from cvrs_core._reading.files import File
from cvrs_core._reading.layouts.arena import arena_workbook
from cvrs_core._reading.layouts.repast import repast_tables
from cvrs_core._reading.layouts.sca import is_sca, sca_table
from cvrs_core._reading.table import Table


def whole_files(
    files: Sequence[File | pd.DataFrame], sheet: str | Sequence[str] | None, output: str | None
) -> list[Table] | None:
    """One table for all the files, or one for each; None if they are of no such kind."""
    stored = [file for file in files if isinstance(file, File)]
    if len(stored) < len(files):
        return None
    if any(map(is_sca, stored)):
        if others := [file.name for file in stored if not is_sca(file)]:
            raise InputError(f"{names(others)} is not an OMNeT++ scalar file like the rest. Leave it out.")
        return [sca_table(stored, output)]
    reports = [report for file in stored if (report := arena_workbook(file, sheet)) is not None]
    return reports if len(reports) == len(stored) else repast_tables(stored)
