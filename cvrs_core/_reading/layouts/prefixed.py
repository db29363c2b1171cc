"""A column for each output of each system, under headings such as ``A_wait`` or ``wait_A``."""

import re

from cvrs_core._base.doubts import Candidate, Doubt
from cvrs_core._base.text import names
from cvrs_core._reading.block import Block
from cvrs_core._reading.extraction import Labels, Proposal, extracted
from cvrs_core._reading.grid import cells_of
from cvrs_core._reading.layouts.likeness import unlike_systems
from cvrs_core._reading.numbers import rough_grid
from cvrs_core._reading.table import Table

_GAP = r"[ _.:/\-]+"
_MOST_COLUMNS = 500
_ROWS_EXAMINED = 1000


def prefixed_columns(block: Block, first: int, asked: bool, output: str) -> Table | None:
    """The results start at column ``first``; the column before it, if any, numbers the rows."""
    if not (crossed := _crossed(block.names[first:], output)):
        return None
    systems, place = list(crossed[output]), {name: at for at, name in enumerate(block.names)}
    columns = {name: [place[own[system]] for system in systems] for name, own in crossed.items()}
    results = {name: block.body.view(columns=own) for name, own in columns.items()}
    numbers = Labels.in_column(block.body, first - 1) if first else Labels.counting(block.body.shape[0])
    across = {"system": Labels(cells_of(systems), block.header_cells.view(columns=columns[output]))}
    table = extracted(block, Proposal("one column per system and output", results, numbers, across))
    if asked or not (
        reason := unlike_systems(systems, rough_grid(results[output].view(slice(_ROWS_EXAMINED))))
    ):
        return table
    candidates = [Candidate("They are systems", {"layout": "wide"})]
    candidates += [
        Candidate(f"{name} is the output", {"layout": "long", "output": name})
        for name in list(crossed[output].values())[:6]
    ]
    message = f"{names(systems, 4)} in the headings were read as systems, but {reason}."
    return table.doubting(Doubt("not-systems", message, tuple(candidates), ("layout",)))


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
