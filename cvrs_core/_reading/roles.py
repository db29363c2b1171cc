"""Decides which columns name the systems, number the runs and could be the output.

Tables, logs and added rows all come here, with a row for each run.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from cvrs_core._base.errors import AmbiguityError
from cvrs_core._base.notices import Candidate
from cvrs_core._base.text import names, quote
from cvrs_core._reading import patterns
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
    NUMBERING,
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

MAY_BE_A_STEP = r"(?:iter|trial|sample|obs).*"


def run_columns(
    columns: Iterable[str], varies: Callable[[str], bool], runs: Table | None = None
) -> list[str]:
    """The columns named like a run's number, likeliest first. ``runs`` is their table, unless that is a log."""

    def rank(name: str) -> tuple[bool, ...]:
        is_replication = fits(name, REPLICATION)
        is_step = runs is None and fits(name, MAY_BE_A_STEP)
        # Beside replications that recur, an iteration or a trial numbers the scenarios, as in AnyLogic.
        is_scenario = (
            runs is not None and is_replication and (fits(name, SEARCH_STEP) or runs.is_unique([name]))
        )
        return not varies(name), is_step, not is_replication, is_scenario, fits(name, SEED)

    named = [name for name in columns if fits(name, NUMBERING)]
    return sorted(named, key=rank) if len(named) > 1 else named


def pairing_columns(runs: Table, number: str) -> list[str]:
    """Beside an id for every run, as Mesa has, the numbers that the systems share. They pair the runs."""
    named = runs.named(f"{REPLICATION}|{SEED}") if runs.is_unique([number]) else []
    return [name for name in named if 1 < runs.distinct(name) < len(runs)]


def replication_column(table: Table, taken: Collection[str]) -> str | None:
    """The column that numbers a table's runs. A run number or a seed counts only if the systems share it."""

    def is_shared(name: str) -> bool:
        has_steps = any(table.is_unique([name, step]) for step in table.named(STEP)[:1])
        return 1 < table.distinct(name) <= 0.75 * len(table) and not has_steps

    if table.replication:
        return table.replication
    named = run_columns((name for name in table.columns if name not in taken), table.varies, table)
    return next((name for name in named if fits(name, REPLICATION) or is_shared(name)), None)


def counting_column(table: Table, system: Sequence[str], taken: Collection[str]) -> str | None:
    """A column under any name that counts 1, 2, 3... (or from 0) within each of several systems."""
    for name in table.columns:
        if name in taken or name in system or _mostly_distinct(table, name) or not table.is_numeric(name):
            continue
        values = np.sort(rough_numbers(table.codes(name)[1]))
        counts = 2 < len(values) <= 0.75 * len(table) and patterns.counts_up(values)
        if counts and table.count_groups(system) > 1 and table.is_unique([*system, name]):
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
            return None if (patterns.places_within(group) == ids).all() else name
    return None


def _is_id(table: Table, name: str) -> bool:
    """Whether it could label the runs. Systems may share some results too, so a number needs a telling name."""
    cells = table.spread(name)
    if table.is_numeric(name):
        return fits(name, IDENTIFIER) and bool((rough_numbers(cells) % 1 == 0).all())
    return bool(is_filled(cells).all()) and not table.is_yes_no(name) and not _is_status(table, name)


def _is_status(table: Table, name: str) -> bool:
    return bool(matches(table.spread(name), f"{STATUS}|{MISSING}").all())


def _remarks_on_a_few(table: Table, name: str) -> bool:
    """Whether the column is mostly blank, and not through merged cells, which fill its first row."""
    filled = is_filled(table.spread(name))
    return bool(not filled[0] and 4 * filled.sum() < len(filled))


def system_columns(table: Table, replication: str | None, taken: Collection[str]) -> tuple[str, ...]:
    """A table's system columns. Any column may be a result, so only those that look set are tried."""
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
    if replication and not table.is_unique([replication]):
        chosen = _by_shared_numbers(table, chain(labels, parameters, by_file, partial), replication)
    elif replication:
        chosen = [*labels, *by_file, *partial][:1]
    elif table.system:
        chosen = labels or by_file
    else:
        chosen = (
            _methods_on_problems(table, free, by_file)
            or _by_groups(table, _likeliest_first(table, labels, named) or parameters, apart=labels)
            or by_file
        )
    if any(table.is_unique([name]) for name in table.named(NUMBERING)):
        # No number pairs the runs, but each row is one, so a further factor is no step within a run.
        numeric = [name for name in others if name not in text]
        for name in numeric if chosen and (taken or len(numeric) > 1) else ():
            if not fits(name, IDENTIFIER) and _is_crossed_by_design(table, chosen, name):
                chosen.append(name)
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


def systems_of_runs(
    runs: Table, replication: str | None, marked: Collection[str] = (), *, one_each: bool = False
) -> list[str]:
    """A log's system columns, among those of ``runs``, which are all constant within a run.

    ``marked`` were needed to tell the runs apart. With ``one_each``, a system has a single run.
    """

    def rank(name: str) -> tuple[bool, ...]:
        return name not in marked, not fits(name, SYSTEM), name != FILE_COLUMN, runs.is_numeric(name)

    most = len(runs) if one_each else (len(runs) + 1) // 2
    free = [name for name in runs.columns if name != replication and not fits(name, BOOKKEEPING)]
    settings = sorted((name for name in free if 1 < runs.distinct(name) <= most), key=rank)
    named = [name for name in settings if name in (*marked, FILE_COLUMN) or fits(name, SYSTEM)]
    if (
        replication
        and 1 < runs.distinct(replication) < len(runs)
        and runs.is_unique([*settings, replication])
    ):
        chosen = _by_shared_numbers(runs, settings, replication, are_settings=True)
        for name in chosen[::-1]:
            fewer = [other for other in chosen if other != name]
            if name not in marked and runs.is_unique([*fewer, replication]):
                chosen = fewer
        rivals = [
            name
            for name in settings
            if runs.is_unique([name, replication]) and (runs.groups([name]) != runs.groups(chosen)).any()
        ]
        if rivals and chosen[0] not in named:
            raise which_system(runs.sources[0], [*chosen, *rivals], _DIFFERENT_WAYS)
        return chosen
    if one_each:
        return _by_groups(runs, settings, fewest=1)
    words = [name for name in settings if name not in named and not runs.is_numeric(name)]
    chosen = _by_groups(runs, settings, apart=words)
    # Numbers that go on from file to file may as well be further runs of the same systems.
    goes_on = FILE_COLUMN in chosen and replication and runs.is_unique([replication])
    # A word may only remark on the runs, unless each combination was run in one block.
    is_remark = set(chosen) & set(words) and (np.diff(runs.groups(chosen)) < 0).any()
    if len(chosen) > 1 and (goes_on or is_remark or not _is_even(runs, chosen)):
        raise which_system(runs.sources[0], settings, _DIFFERENT_WAYS, chosen)
    return chosen


_DIFFERENT_WAYS = "group the runs in different ways"


def which_system(source: str, columns: list[str], why: str, together: Sequence[str] = ()) -> AmbiguityError:
    """The question which of these columns names the systems."""
    combined = [Candidate("Each combination is a system", {"system": list(together)})] if together else []
    alone = [Candidate(f"{quote(name)} names the systems", {"system": name}) for name in columns]
    return AmbiguityError(
        f"No column of {source} clearly names the systems: {names(columns)} {why}. Give the system column, or "
        'several, or system="" if all runs are of one system.' + "".join(f" {one}." for one in combined),
        "system",
        columns,
        [*combined, *alone, Candidate("One system", {"system": ""})],
    )


def _by_shared_numbers(
    table: Table, factors: Iterable[str], replication: str, *, are_settings: bool = False
) -> list[str]:
    """As many of the factors, in order, as leave each system with every run's number once."""
    chosen: list[str] = []
    for name in factors:
        if table.divides(chosen, name) and (
            are_settings or not chosen or _groups_recur(table, [*chosen, name], replication)
        ):
            chosen.append(name)
            if table.is_unique([*chosen, replication]):
                break
    return chosen


def _by_groups(table: Table, factors: Iterable[str], apart: Sequence[str] = (), fewest: int = 2) -> list[str]:
    """The factors that each divide the runs further. Nothing confirms them, so one of ``apart`` joins no other."""
    chosen: list[str] = []
    for name in factors:
        if _splits(table, chosen, name, fewest):
            if chosen and name in apart:
                columns = list(dict.fromkeys([*chosen, *apart]))
                is_replicated = 2 * table.count_groups(columns) <= len(table)
                raise which_system(
                    table.sources[0], columns, _DIFFERENT_WAYS, columns if is_replicated else ()
                )
            chosen.append(name)
    return chosen


def _is_in_some_files(table: Table, name: str) -> bool:
    return name not in table.system and bool(table.files_without(name).any())


def _methods_on_problems(table: Table, free: list[str], by_file: list[str]) -> list[str]:
    """The method and problem columns, if each pair has several runs. With one, the problems are the runs."""
    problems = [name for name in free if fits(name, PROBLEM) and _repeats(table, name)]
    methods = [name for name in free if fits(name, f"{METHOD}|{SYSTEM}") and _repeats(table, name)]
    both = [*(methods or by_file)[:1], *problems[:1]]
    if len(both) < 2 or not _splits(table, both[:1], both[1]):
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


def _likeliest_first(table: Table, labels: list[str], named: list[str]) -> list[str]:
    """The labels, with the likeliest to name the systems first."""
    likely = [name for name in labels if name in named] or labels
    # Beside a policy, a scenario that each policy meets once is an id: it has more values, or is a code.
    if len(likely) == 2 and table.is_unique(likely):
        likely = sorted(
            likely, key=lambda n: (matches(table.codes(n)[1], r".*\d.*").all(), table.distinct(n))
        )
    return list(dict.fromkeys([*likely, *labels]))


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
    steps = (name for name in table.named(STEP) if name not in (*system, replication) and table.varies(name))
    return results or list(steps)[-1:]


def only_output(table: Table, system: Sequence[str], candidates: list[str]) -> str:
    """The one candidate that varies within systems."""
    numeric = [name for name in candidates if table.is_numeric(name)]
    varying = candidates
    if len(candidates) > 1:
        varying = [n for n in candidates if _mostly_distinct(table, n) or table.divides(system, n)]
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
    """Whether a sample of a large table shows the column to be a measurement."""
    cells = table.spread(name)
    return len(cells) < len(table) and (
        len(factorize(cells)[1]) > 0.9 * len(cells) and bool((rough_numbers(cells) % 1 > 0).any())
    )


def _repeats(table: Table, name: str) -> bool:
    return 1 < table.distinct(name) <= len(table) / 2


def _is_parameter(table: Table, name: str, replication: str | None) -> bool:
    """Whether the column has few values: all present in one replication or, without numbers, each as often."""
    if _mostly_distinct(table, name) or not _repeats(table, name):
        return False
    if replication:
        return _groups_recur(table, [name], replication)
    sizes = np.bincount(table.codes(name)[0])
    return bool(sizes.min() == sizes.max() >= 3)


def _splits(table: Table, chosen: Sequence[str], name: str, fewest: int = 2) -> bool:
    """Whether ``name`` divides the groups further, and leaves a typical one ``fewest`` rows."""
    if not table.divides(chosen, name):
        return False
    return not chosen or bool(np.median(np.bincount(table.groups([*chosen, name]))) >= fewest)


def _is_even(table: Table, columns: Sequence[str]) -> bool:
    """Whether at least three in four combinations have the same number of rows."""
    sizes = np.bincount(table.groups(columns))
    return bool((sizes == np.median(sizes)).mean() >= 0.75)


def _is_crossed_by_design(table: Table, chosen: Sequence[str], name: str) -> bool:
    """Whether every group has each value of ``name``, more evenly than a result would by chance."""
    if _mostly_distinct(table, name) or not _repeats(table, name) or not _is_even(table, [*chosen, name]):
        return False
    cells = table.groups([*chosen, name])
    sizes = np.bincount(cells)
    if len(sizes) < table.count_groups(chosen) * table.distinct(name):
        return False
    usual = sizes[cells] == np.median(sizes)
    return patterns.chance_of_design(table.groups(chosen)[usual], table.codes(name)[0][usual]) < 0.01


def _groups_recur(table: Table, columns: list[str], replication: str) -> bool:
    """Whether one replication has all the groups and another most of them, as with systems and not results."""
    group, number = table.groups(columns), table.groups([replication])
    groups = group.max() + 1
    seen = np.sort(np.bincount(pd.unique(number * groups + group) // groups))[-2:]
    return bool(seen[-1] == groups and seen[0] >= 0.75 * groups)
