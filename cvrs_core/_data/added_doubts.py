"""What may be wrong with added rows: they repeat loaded ones, or are on another scale."""

from collections.abc import Collection, Sequence

import numpy as np

from cvrs_core._base.arrays import Floats, segment_starts
from cvrs_core._base.doubts import Candidate, Doubt
from cvrs_core._base.text import names, number, quote
from cvrs_core._data.repeating import Repeat, Rows, find_repeat
from cvrs_core._data.runs import Runs
from cvrs_core._data.scale import off_scale

REPEATED, OFF_SCALE = ADDED_CODES = ("added-twice", "off-scale")
_MOST_COLUMNS = 8


def repeat_among(
    runs: Runs, added: Runs, output: str, *, same_file: bool = False, own_numbers: bool = False
) -> Repeat | None:
    others = [
        name
        for name in added.outputs
        if name != output and name in runs.outputs and np.isfinite(runs.column(name).values).any()
    ]
    old, new = (_by_system(side, output, others[:_MOST_COLUMNS]) for side in (runs, added))
    systems = [
        Rows(name, old[name][1:], new[name][1:], np.searchsorted(runs.ends(name), old[name][0]))
        for name in new
        if name in old
    ]
    return find_repeat(systems, same_file=same_file, own_numbers=own_numbers)


def repeat_doubt(repeat: Repeat, files: str, accept: Sequence[str]) -> Doubt:
    message = (
        f"The values of {names(repeat.systems)} added from {files} repeat those already loaded. Runs that "
        "count twice make the answer look surer than it is, so leave them out unless they had other seeds."
    )
    return Doubt(REPEATED, message, (Candidate("They are new runs", {"accept": [*accept, REPEATED]}),))


def scale_doubts(
    runs: Runs, added: Runs, output: str, files: str, accept: Sequence[str]
) -> tuple[Doubt, ...]:
    if output not in runs.outputs or output not in added.outputs:
        return ()
    old, new = (_by_system(side, output) for side in (runs, added))
    sides = {name: (old[name][1], new[name][1]) for name in new if name in old}
    if not (systems := off_scale(sides)):
        return ()
    loaded, later = map(_extent, sides[systems[0]])
    message = (
        f"The values of {quote(output)} added from {files} are far off the scale of {names(systems)}: "
        f"{quote(systems[0])} had {loaded}, and the new rows have {later}. If the unit, the decimal mark "
        "or the model differs, leave these rows out and add a corrected file."
    )
    return (Doubt(OFF_SCALE, message, (Candidate("They are right", {"accept": [*accept, OFF_SCALE]}),)),)


def _extent(values: Floats) -> str:
    return " to ".join(dict.fromkeys([number(values.min()), number(values.max())]))


def _by_system(runs: Runs, output: str, others: Collection[str] = ()) -> dict[str, Floats]:
    """The usable runs' numbers, output, controls and ``others``, as (columns, runs)."""
    usable = runs.usable(output)
    columns = [runs.column(name).values for name in (output, *others)]
    table = np.array([runs.numbers, columns[0], *runs.controls, *columns[1:]]).compress(usable, 1)
    parts = np.split(table, segment_starts(runs.by_system(usable))[1:], axis=1)
    return dict(zip(runs.systems, parts, strict=True))
