"""Working out which columns number the replications, name the systems and could be the output."""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from cvrs_core._base.errors import AmbiguityError
from cvrs_core._base.notices import Candidate
from cvrs_core._base.text import names
from cvrs_core._reading.candidates import for_several_outputs, other_systems, restarts
from cvrs_core._reading.cells import factorize, is_filled, matches
from cvrs_core._reading.layouts.likeness import COLUMNS_ARE_SYSTEMS
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.vocabulary import (
    BOOKKEEPING,
    CLOCK,
    ENTITY,
    IDENTIFIER,
    INDEX,
    METHOD,
    MISSING,
    PROBLEM,
    REPLICATION,
    RUN,
    SEARCH_STEP,
    SEED,
    STATUS,
    STEP,
    SUMMARY,
    SYSTEM,
    fits,
)


def replication_column(table: Table, taken: Collection[str]) -> str | None:
    """A run number or a seed counts only if the systems share its values."""
    if table.replication:
        return table.replication
    named = [name for name in table.named(REPLICATION) if name not in taken]
    varying = [name for name in named if table.varies(name)]
    # Beside replications that recur, an iteration or a trial numbers the scenarios, as in AnyLogic.
    if len(varying) > 1:
        varying.sort(key=lambda name: fits(name, SEARCH_STEP) or table.distinct(name) == len(table))
    shared = [
        name
        for name in table.named(RUN) + table.named(SEED)
        if name not in taken
        and 1 < table.distinct(name) <= 0.75 * len(table)
        and not _is_run_with_steps(table, name)
    ]
    return next(iter(varying + shared + named), None)


def _is_run_with_steps(table: Table, name: str) -> bool:
    steps = table.named(STEP)
    return bool(steps) and table.is_unique([name, steps[0]])


def counting_column(table: Table, system: Sequence[str], taken: Collection[str]) -> str | None:
    """A column under any name that counts 1, 2, 3... (or from 0) within each of several systems."""
    group = table.groups(system)
    for name in table.columns:
        if name in taken or name in system or _mostly_distinct(table, name) or not table.is_numeric(name):
            continue
        values = np.sort(rough_numbers(table.codes(name)[1]))
        counts = len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all()
        if (
            counts
            and group.max() > 0
            and len(values) <= 0.75 * len(table)
            and table.is_unique([*system, name])
        ):
            return name
    return None


def shared_id(table: Table, system: Sequence[str], taken: Collection[str]) -> str | None:
    """A column of ids that each system has once, where the order of the rows would pair other runs."""
    group = table.groups(system)
    for name in table.columns:
        if name in (*taken, *system, FILE_COLUMN) or not _is_id(table, name):
            continue
        ids = table.codes(name)[0]
        shared = group.max() > 0 and table.distinct(name) * (group.max() + 1) <= 1.5 * len(table)
        if shared and table.is_unique([*system, name]):
            return None if (pd.Series(ids).groupby(group).cumcount() == ids).all() else name
    return None


def _is_id(table: Table, name: str) -> bool:
    """Under common random numbers the systems share some results too, so a number needs a telling name."""
    cells = table.spread(name)
    if table.is_numeric(name):
        return fits(name, IDENTIFIER) and bool((rough_numbers(cells) % 1 == 0).all())
    return bool(is_filled(cells).all()) and not table.is_yes_no(name) and not _is_status(table, name)


def _is_status(table: Table, name: str) -> bool:
    return bool(matches(table.spread(name), f"{STATUS}|{MISSING}").all())


def _remarks_on_a_few(table: Table, name: str) -> bool:
    """Merged cells leave a column mostly blank too, but fill its first row."""
    filled = is_filled(table.spread(name))
    return bool(not filled[0] and 4 * filled.sum() < len(filled))


def system_columns(table: Table, replication: str | None, taken: Collection[str]) -> tuple[str, ...]:
    """The fewest columns that tell the systems apart: named ones first, then text, then parameters."""
    taken = {*taken, *table.responses}
    free = [
        name
        for name in table.columns
        if name not in taken and name != replication and not fits(name, BOOKKEEPING)
    ]
    # A column that some files lack cannot name their systems, so the files' own names go before it.
    partial = [name for name in free if len(table.sources) > 1 and _is_in_some_files(table, name)]
    free = [name for name in free if name not in partial]
    named = [name for name in free if name in table.system or (not table.system and fits(name, SYSTEM))]
    others = [name for name in free if name not in named and name != FILE_COLUMN and not table.system]
    text = [name for name in others if not table.is_numeric(name)]
    remarks = [name for name in text if _is_status(table, name) or _remarks_on_a_few(table, name)]
    others = [name for name in others if name not in remarks]
    if not taken and all(name in text for name in others):  # The result can only be a yes or no.
        others = [name for name in others if not table.is_yes_no(name)]
    text = [name for name in text if name in others]
    labels = [name for name in [*sorted(named, key=table.is_numeric), *text] if _repeats(table, name)]
    by_file = [FILE_COLUMN] if FILE_COLUMN in free and len(table.sources) > 1 else []
    # Examined only if the labels fall short. A counter that starts again in each file is no setting.
    parameters = (
        name
        for name in others
        if name not in text
        and not (
            by_file and fits(name, f"{IDENTIFIER}|{CLOCK}|{ENTITY}") and table.is_unique([*by_file, name])
        )
        and _is_parameter(table, name, replication)
    )
    chosen: list[str] = []
    if replication:
        for name in chain(labels, parameters, by_file, partial):
            if _splits(table, chosen, name, replication):
                chosen.append(name)
                if table.is_unique([*chosen, replication]):
                    break
    elif table.system:
        chosen = labels or by_file
    else:
        chosen = (
            _methods_on_problems(table, free, by_file)
            or _without_replication_numbers(table, named, labels, parameters)
            or by_file
        )
    if chosen or (chosen := named[:1] or [name for name in text if table.distinct(name) == 1][:1]):
        return tuple(chosen)
    if _is_one_system(table, replication, labels, text):
        return ()
    # Named problems down the side, and a column of results for each algorithm.
    first, *rest = table.columns
    wide = (
        len(rest) > 1 and text == [first] and table.distinct(first) == len(table) and len(table.sources) == 1
    )
    candidates = [COLUMNS_ARE_SYSTEMS] if wide else []
    candidates += other_systems(table, (), replication, taken)
    candidates.append(
        Candidate("One system", {"system": "", "replication": ""} if replication else {"system": ""})
    )
    message = (
        f"No column of {table.sources[0]} clearly names the systems. Give the system column: one or more of "
        f"{names(table.columns, 15, 'or')}. If each system has a file of its own, give all the files; if "
        'every row is a run of the same system, give system="".'
    )
    if wide:
        message += ' If each column is a system, give layout="wide".'
    message += "".join(f" {candidate}." for candidate in restarts(table, (), replication))
    raise AmbiguityError(message, "system", table.columns, candidates)


def _is_in_some_files(table: Table, name: str) -> bool:
    return name not in table.system and bool(table.files_without(name).any())


def _methods_on_problems(table: Table, free: list[str], by_file: list[str]) -> list[str]:
    """Both, if each method has several runs on each problem. With one run, the problems are the replications."""
    problems = [name for name in free if fits(name, PROBLEM) and _repeats(table, name)]
    methods = [name for name in free if fits(name, f"{METHOD}|{SYSTEM}") and _repeats(table, name)]
    both = [*(methods or by_file)[:1], *problems[:1]]
    if len(both) < 2 or not _splits(table, both[:1], both[1], None):
        return []
    return both


def _is_one_system(table: Table, replication: str | None, labels: list[str], text: list[str]) -> bool:
    if replication:
        return table.is_unique([replication])
    # Words that differ from row to row may name systems with one run each.
    return not labels and all(
        (fits(name, f"{IDENTIFIER}|{CLOCK}|{ENTITY}|date") and not fits(name, INDEX))
        or matches(table.spread(name), rf"(?:{REPLICATION}|{RUN}|{SEED})[ _\-]*\d+|{SUMMARY}|").all()
        for name in text
    )


def _without_replication_numbers(
    table: Table, named: list[str], labels: list[str], parameters: Iterable[str]
) -> list[str]:
    """Nothing confirms a choice here, so columns that group the rows differently are the user's to judge."""
    candidates = [name for name in labels if name in named] or labels
    if not candidates:
        chosen: list[str] = []
        for name in parameters:
            if _splits(table, chosen, name, None):
                chosen.append(name)
        return chosen
    # Beside a policy, a scenario that each policy meets once is an id: it has more values, or is a code.
    if len(candidates) == 2 and table.is_unique(candidates):
        candidates.sort(
            key=lambda name: (matches(table.codes(name)[1], r".*\d.*").all(), table.distinct(name))
        )
    if any(_splits(table, candidates[:1], name, None) for name in labels):
        replicated = 2 * (table.groups(labels).max() + 1) <= len(table)
        together = [Candidate("Each combination is a system", {"system": labels})] if replicated else []
        raise AmbiguityError(
            f"{names(labels)} group the rows in different ways. Give the system column, or several."
            + "".join(f" {candidate}." for candidate in together),
            "system",
            labels,
            [*together, *(Candidate(name, {"system": name}) for name in labels)],
        )
    return candidates[:1]


def output_columns(table: Table, system: Sequence[str], replication: str | None) -> list[str]:
    """The numeric and yes/no columns that are not bookkeeping; failing those, how long each run lasted."""
    first = next(iter(table.columns))
    results = [
        name
        for name in table.columns
        if name not in (*system, *table.system, replication, FILE_COLUMN)
        and (name in table.responses or not fits(name, BOOKKEEPING))
        and not (name == first and fits(name, INDEX) and _is_row_number(table, name))
        and (table.is_numeric(name) or table.is_yes_no(name))
        and not (fits(name, INDEX) and not is_filled(table.columns[name]).any())
    ]
    return (
        results
        or [name for name in table.named(STEP) if name not in (*system, replication) and table.varies(name)][
            -1:
        ]
    )


def only_output(table: Table, system: Sequence[str], candidates: list[str]) -> str:
    """The one candidate that varies within systems."""
    numeric = [name for name in candidates if table.is_numeric(name)]
    varying = candidates
    if len(candidates) > 1:
        varying = [
            n for n in candidates if _mostly_distinct(table, n) or _splits(table, system, n, None, True)
        ]
    varying = [name for name in varying if name in numeric] or varying
    if len(varying) == 1:
        return varying[0]
    if not candidates:
        raise AmbiguityError(
            f"{table.sources[0]} has no column of numbers for the output. Its columns are {names(table.columns, 15)}.",
            "output",
        )
    choices = varying or candidates
    offered = for_several_outputs(table, system, choices)
    message = f"There are several outputs: {names(choices, 15)}. Give the output to compare."
    if layouts := [str(candidate) for candidate in offered if "layout" in candidate.arguments]:
        message += f" Or they are no outputs. {'; '.join(layouts)}."
    raise AmbiguityError(message, "output", choices, offered)


def _is_row_number(table: Table, name: str) -> bool:
    return not (rough_numbers(table.spread(name)) % 1).any()


def _mostly_distinct(table: Table, name: str) -> bool:
    """A quick way to pass over the measurements of a large table."""
    cells = table.spread(name)
    return len(cells) < len(table) and (
        len(factorize(cells)[1]) > 0.9 * len(cells) and bool((rough_numbers(cells) % 1 > 0).any())
    )


def _repeats(table: Table, name: str) -> bool:
    return 1 < table.distinct(name) <= len(table) / 2


def _is_parameter(table: Table, name: str, replication: str | None) -> bool:
    """A setting has few values: all present in one replication or, without numbers, each as often."""
    if _mostly_distinct(table, name) or not _repeats(table, name):
        return False
    if replication:
        return _groups_seen_together(table, [name], replication)
    sizes = np.bincount(table.codes(name)[0])
    return bool(sizes.min() == sizes.max() >= 3)


def _splits(
    table: Table, chosen: Sequence[str], name: str, replication: str | None, anyhow: bool = False
) -> bool:
    """Whether ``name`` divides the groups further, into what could still be systems."""
    if not chosen:
        return table.varies(name)
    finer = table.groups([*chosen, name])
    if finer.max() == table.groups(chosen).max():
        return False
    if anyhow:
        return True
    return (
        _groups_seen_together(table, [*chosen, name], replication)
        if replication
        else np.bincount(finer).min() > 1
    )


def _groups_seen_together(table: Table, columns: list[str], replication: str) -> bool:
    """Whether the groups recur in replication after replication, as systems do and results do not."""
    group, number = table.groups(columns), table.groups([replication])
    seen = pd.unique(number * (group.max() + 1) + group) // (group.max() + 1)
    return bool(np.sort(np.bincount(seen))[-2:].min() > group.max())
