"""A column for each output of each system, under headings such as ``A_wait`` or ``wait_A``."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cvrs_core._base.doubts import Candidate, Doubt
from cvrs_core._base.text import names
from cvrs_core._reading.block import Block
from cvrs_core._reading.grid import cells_of, is_filled
from cvrs_core._reading.layouts.likeness import unlike_systems
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.table import Table

_GAP = r"[ _.:/\-]+"
_MOST_COLUMNS = 500


def prefixed_columns(block: Block, first: int, asked: bool, output: str) -> Table | None:
    """The results start at column ``first``; the column before it, if any, numbers the rows."""
    if not (crossed := _crossed(block.names[first:], output)):
        return None
    table, systems = Table.of(block, "one column per system and output"), list(crossed[output])
    system, row = np.divmod(np.arange(len(systems) * len(table)), len(table))
    numbers = block.body.column(first - 1) if first else cells_of(map(str, range(1, len(table) + 1)))
    results = {
        name: pa.concat_arrays([table.columns[own[one]] for one in systems]) for name, own in crossed.items()
    }
    values = np.array([rough_numbers(table.spread(name)) for name in crossed[output].values()]).T
    doubts: tuple[Doubt, ...] = ()
    if not asked and (reason := unlike_systems(systems, values)):
        candidates = [Candidate("They are systems", {"layout": "wide"})]
        candidates += [
            Candidate(f"{name} is the output", {"layout": "long", "output": name})
            for name in list(crossed[output].values())[:6]
        ]
        message = f"{names(systems, 4)} in the headings were read as systems, but {reason}."
        doubts = (Doubt("not-systems", message, tuple(candidates), ("layout",)),)
    # Empty cells after a system's last value only mean that it has fewer replications.
    filled = np.any([is_filled(cells) for cells in results.values()], axis=0).reshape(len(systems), -1)
    reached = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    reached[:, 0] = True
    return replace(
        replace(table, columns={}).take(row),
        columns={"system": cells_of(systems).take(system), "replication": numbers.take(row)} | results,
        system=("system",),
        replication="replication",
        numbered=bool(first),
        doubts=doubts,
    ).take(np.flatnonzero(reached))


def _crossed(headings: list[str], output: str) -> dict[str, dict[str, str]]:
    """The headings by output and system, if every one is such a pair and every pair is there."""
    if len(headings) > _MOST_COLUMNS or max(map(len, headings), default=0) > 200:
        return {}
    for form in ("{system}{gap}{output}", "{output}{gap}{system}"):

        def beside(form: str = form, **known: str) -> dict[str, str]:
            parts = {"system": "(.+?)", "output": "(.+?)"} | {k: re.escape(v) for k, v in known.items()}
            found = (re.fullmatch(form.format(gap=_GAP, **parts), name, re.IGNORECASE) for name in headings)
            return {match[1]: match[0] for match in found if match}

        systems, crossed = beside(output=output), dict[str, dict[str, str]]()
        # Longer names last, so that "A_fast_wait" goes to "A_fast" rather than to "A".
        pairs = {
            heading: (system, output if heading == systems[system] else name)
            for system in sorted(systems, key=len)
            for name, heading in beside(system=system).items()
        }
        for heading in filter(pairs.__contains__, headings):
            crossed.setdefault(pairs[heading][1], {})[pairs[heading][0]] = heading
        complete = len(pairs) == len(headings) and all(len(own) == len(systems) for own in crossed.values())
        if complete and min(len(systems), len(crossed)) > 1 and not {"system", "replication"} & {*crossed}:
            return crossed
    return {}
