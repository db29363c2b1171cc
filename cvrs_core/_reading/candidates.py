"""The other readings of a table that a question can offer, likeliest first.

Each is checked against the rows.
"""

from collections.abc import Collection, Sequence

from cvrs_core._base.notices import Candidate
from cvrs_core._base.text import quote
from cvrs_core._reading import patterns
from cvrs_core._reading.cells import is_filled
from cvrs_core._reading.file_names import BLOCK, with_blocks
from cvrs_core._reading.layouts.headings import is_label
from cvrs_core._reading.layouts.likeness import (
    COLUMNS_ARE_SYSTEMS,
    ROWS_ARE_SYSTEMS,
    unlike_by_name,
    unlike_by_value,
)
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.vocabulary import BOOKKEEPING, METHOD, NUMBERED, PROBLEM, SYSTEM, fits

_MOST_COLUMNS = 60


def other_systems(
    table: Table, system: Sequence[str], replication: str | None, taken: Collection[str]
) -> list[Candidate]:
    """Further columns for ``system``. Those under which no run's number occurs twice come first."""
    fitting, others = [], []
    for name in list(table.columns)[:_MOST_COLUMNS]:
        if name in (*system, replication, *taken, *table.responses) or fits(name, BOOKKEEPING):
            continue
        if not _could_be_a_factor(table, system, name):
            continue
        label = f"{quote(name)} tells them apart" if system else name
        arguments = {"system": [*system, name] if system else name}
        if not replication or table.is_unique([*system, name, replication]):
            fitting.append(Candidate(label, arguments))
        elif not system:
            others.append(Candidate(label, arguments | {"replication": ""}))
    return [*fitting, *restarts(table, system, replication), *others]


def restarts(table: Table, system: Sequence[str], replication: str | None) -> list[Candidate]:
    if BLOCK in table.columns or BLOCK not in with_blocks(table, system, replication).columns:
        return []
    label = f"A new system begins each time {quote(replication)} starts again"
    return [Candidate(label, {"system": [*system, BLOCK], "replication": replication})]


def for_repeated_runs(
    table: Table, system: Sequence[str], replication: str, taken: Collection[str]
) -> list[Candidate]:
    """The readings of rows with the same system and number. Copies are never offered as further runs."""
    if len(table.columns) <= _MOST_COLUMNS:
        content = table.groups([name for name in table.columns if name != FILE_COLUMN or name in system])
        copies = patterns.places_within(content) > 0
        if copies.sum() == len(table) - table.count_groups([*system, replication]):
            return table.leaving_out(copies, "Leave out the copies")
    further = Candidate(
        "They are further runs of the same system", {"system": list(system) or "", "replication": ""}
    )
    others, marks = other_systems(table, system, replication, taken), [*system, replication]
    if others or not replication or 3 * table.count_groups(marks) > len(table):
        return [*others, further]
    # A log with few rows in a run shows no clock.
    measured = [n for n in table.columns if table.is_numeric(n) and table.divides(marks, n)]
    averages = (
        Candidate(
            f"It is a log: each run's average of {quote(name)}",
            {**further.arguments, "replication": replication, "summarize": "mean", "output": name},
        )
        for name in ([name for name in measured if name in taken] or measured)[:4]
    )
    return [*averages, further]


def swapped(table: Table, system: Sequence[str], factor: str) -> list[Candidate]:
    """The reading in which the factor is the system, and the supposed system names the cases."""
    if len(system) != 1 or fits(system[0], f"{SYSTEM}|{METHOD}") or table.system:
        return []
    if not 1 < table.distinct(factor) < table.distinct(system[0]) or not table.is_unique([factor, *system]):
        return []
    if table.is_numeric(system[0]) and table.whole_numbers(system[0]) is None:
        return []
    label = f"{quote(factor)} is the system, and {quote(system[0])} names the run"
    return [Candidate(label, {"system": [factor], "replication": system[0]})]


def for_single_runs(table: Table, outputs: list[str]) -> list[Candidate]:
    """For a table with one row for each system: the layouts in which its columns would hold several runs."""
    results = list(table.columns)[1:]
    is_rectangle = all(name in outputs and is_filled(table.columns[name]).any() for name in results)
    if table.replication or table.responses or len(results) < 2 or not is_rectangle:
        return []
    in_rows = Candidate("Each column is a replication", {"layout": "transposed"})
    return [in_rows, COLUMNS_ARE_SYSTEMS] if len(table) > 1 else [in_rows]


def for_several_outputs(table: Table, system: Sequence[str], outputs: list[str]) -> list[Candidate]:
    """Each as the output; and another layout, where they may be no outputs at all."""
    each = [Candidate(name, {"output": name}) for name in outputs]
    labels = [name for name in table.columns if name not in outputs and name != FILE_COLUMN]
    stand_last = list(table.columns)[-len(outputs) :] == outputs
    if table.system or table.responses or not stand_last or len(outputs) < 2 or unlike_by_name(outputs[:50]):
        return each
    if not all(is_label(table, name) for name in labels) or not all(map(table.is_numeric, outputs[:50])):
        return each
    if all(fits(name, r"column \d+") for name in outputs) and not labels:
        is_long = len(table) > len(outputs) * len(table.sources)
        return [*each, COLUMNS_ARE_SYSTEMS] if is_long else [ROWS_ARE_SYSTEMS, COLUMNS_ARE_SYSTEMS, *each]
    if all(fits(name, NUMBERED) for name in outputs):
        return [ROWS_ARE_SYSTEMS, *each]
    if not all(name == FILE_COLUMN or fits(name, f"{PROBLEM}|{METHOD}") for name in system):
        return each
    values = [rough_numbers(table.spread(name)) for name in outputs[:50]]
    are_alike = not unlike_by_value(outputs[:50], values, 10)
    if are_alike and any(fits(name, PROBLEM) for name in system):
        return [COLUMNS_ARE_SYSTEMS, *each]
    has_runs = len(table) > len(table.sources)
    return [*each, COLUMNS_ARE_SYSTEMS] if has_runs and len(outputs) > 2 else each


def _could_be_a_factor(table: Table, system: Sequence[str], name: str) -> bool:
    if 2 * table.distinct(name) > len(table) or not is_filled(table.codes(name)[1]).all():
        return False
    return table.count_groups(system) < table.count_groups([*system, name]) <= len(table) / 2
