"""The shapes that exports come in. A layout is one module here and one entry in `LAYOUTS`."""

from collections.abc import Callable

from cvrs_core._reading.block import Block
from cvrs_core._reading.layouts.arena import arena_report
from cvrs_core._reading.layouts.long import long_table
from cvrs_core._reading.layouts.matrix import transposed_table, wide_table
from cvrs_core._reading.layouts.netlogo import netlogo_table
from cvrs_core._reading.layouts.omnetpp import omnetpp_records
from cvrs_core._reading.layouts.responses import response_table
from cvrs_core._reading.table import Table

Layout = Callable[[Block, bool], Table | None]
"""Takes the block and whether the user asked for this layout; gives None if the block is not of its kind."""

LAYOUTS: dict[str, Layout] = {
    "arena": arena_report,
    "netlogo": netlogo_table,
    "omnetpp": omnetpp_records,
    "responses": response_table,
    "transposed": transposed_table,
    "wide": wide_table,
    "long": long_table,
}
"""Tried in this order. The last takes anything."""
