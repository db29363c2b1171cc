"""One table's worth of input, whatever file it came from."""

from dataclasses import dataclass

from cvrs_core._base.doubts import Doubt
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading.grid import Grid

FORMATS = "CSV, TSV, Excel (xlsx, xls), ods, Parquet, JSON or a simulation tool's export, also in zip or gzip"
"""What sheets can be made of, for help and messages."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file, a workbook's sheet, a Parquet file or a DataFrame."""

    name: str
    """For messages."""
    label: str
    """Names the system when each sheet holds one."""
    grid: Grid
    delimiter: str | None = None
    """None if numbers were stored as numbers."""
    notes: tuple[str, ...] = ()
    title: str = ""
    """The name on its tab, in a workbook."""
    within: str = ""
    """For one of several blocks, the label of their sheet."""
    label_cells: Grid | None = None
    """For one of several blocks, the cells above its runs, among which its label stands."""
    headings: tuple[str, ...] = ()
    """For a block, what its first row says, with the gaps filled."""
    left_out: tuple[LeftOut, ...] = ()
    doubts: tuple[Doubt, ...] = ()
