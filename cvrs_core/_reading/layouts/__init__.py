"""The shapes that exports come in. A layout is one module here and one entry in `LAYOUTS`."""

from collections.abc import Callable

from cvrs_core._reading.block import Block
from cvrs_core._reading.layouts.long import long_table
from cvrs_core._reading.table import Table

Layout = Callable[[Block, bool], Table | None]
"""Takes the block and whether the user asked for this layout; gives None if the block is not of its kind."""

LAYOUTS: dict[str, Layout] = {
    "long": long_table,
}
"""Tried in this order. The last takes anything."""
