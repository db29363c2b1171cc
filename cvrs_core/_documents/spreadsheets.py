"""Tables as CSV and Excel files in which text stays text."""

import csv
import io
import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from cvrs_core._base.errors import InputError
from cvrs_core._base.escaping import escape_formulas

# Excel holds ten times as many, but writing them would take minutes.
EXCEL_ROWS = 100_000
_ROWS_MEASURED, _WIDEST_COLUMN = 1000, 100


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Writes a table as CSV, in UTF-8 with the mark that Excel needs to see it as such."""
    table = flat(table).rename(columns=lambda name: escape_formulas(str(name)))
    texts = set(table.columns)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe = {cell: escape_formulas(cell) for cell in table[name].unique() if isinstance(cell, str)}
        table[name] = table[name].map(lambda cell, safe=safe: safe.get(cell, cell))
        texts.update(safe)
    # Unless quoted, such a character could pass for the file's separator.
    quoting: Any = csv.QUOTE_NONNUMERIC if re.search(r"[;|\t]", "".join(texts)) else csv.QUOTE_MINIMAL
    return table.to_csv(index=False, lineterminator="\r\n", quoting=quoting).encode("utf-8-sig")


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame], comments: Mapping[tuple[str, str], str] | None = None
) -> bytes:
    """Writes a workbook with one sheet for each table. Names such as 007 or =1+1 are stored as text.

    ``comments``, by table and column, are attached to the headings.
    """
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        heading, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for title, table in tables.items():
            if len(table) > EXCEL_ROWS:
                raise InputError(
                    f"The table {title} has {len(table):,} rows, and a workbook is written with at most "
                    f"{EXCEL_ROWS:,}. Take it as CSV."
                )
            sheet, cells_by_column = book.add_worksheet(title), flat(table)
            sheet.freeze_panes(1, 0)
            for column, (name, cells) in enumerate(cells_by_column.items()):
                sheet.write_string(0, column, str(name), heading)
                if comment := (comments or {}).get((title, str(name))):
                    sheet.write_comment(0, column, comment)
                for row, cell in enumerate(cells.tolist(), 1):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell, text)
                    elif isinstance(cell, int | float) and math.isfinite(cell):
                        sheet.write(row, column, cell)
                shown = [name, *cells[:_ROWS_MEASURED].tolist()]
                width = max(11 if isinstance(cell, float) else len(str(cell)) for cell in shown)
                sheet.set_column(column, column, min(width + 2, _WIDEST_COLUMN))
    return content.getvalue()


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """Makes a named index the first column."""
    return table.reset_index() if table.index.name else table
