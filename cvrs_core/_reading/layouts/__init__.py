"""The shapes that exports come in. A layout is one module here and one entry in `LAYOUTS`."""

from typing import Protocol

from cvrs_core._base.errors import InputError
from cvrs_core._reading.headers import Block
from cvrs_core._reading.layouts.arena import arena_report
from cvrs_core._reading.layouts.long import grouped_table, long_table, response_table
from cvrs_core._reading.layouts.matrix import transposed_table, wide_table
from cvrs_core._reading.layouts.netlogo import netlogo_table
from cvrs_core._reading.layouts.omnetpp import omnetpp_records
from cvrs_core._reading.table import UNNAMED_OUTPUT, Table


class Layout(Protocol):
    def __call__(self, block: Block, asked: bool, output: str | None = None) -> Table | None:
        """The block's table; None if it is of another kind. ``asked`` says that the user chose this layout."""


LAYOUTS: dict[str, Layout] = {
    "arena": arena_report,
    "netlogo": netlogo_table,
    "omnetpp": omnetpp_records,
    "responses": response_table,
    "transposed": transposed_table,
    "wide": wide_table,
    "grouped": grouped_table,
    "long": long_table,
}
"""Tried in this order. The last takes anything."""


def recognized(block: Block, layout: str | None, output: str | None) -> Table:
    """The block in the given layout, or in the first that explains it."""
    output = None if output is None else str(output)
    for recognize in [LAYOUTS[layout]] if layout else LAYOUTS.values():
        if (table := recognize(block, layout is not None, output)) is None:
            continue
        if output and table.system and list(table.columns)[len(table.system) + 1 :] == [UNNAMED_OUTPUT]:
            # A rectangle of numbers does not say what they measure, so the user's word names them.
            return table.renamed(UNNAMED_OUTPUT, output)
        return table
    raise InputError(
        f"{block.sheet.name} does not have the layout {layout!r}. Leave layout out, or choose another."
    )
