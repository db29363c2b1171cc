"""Reads the system, the seed and the factors out of files' names and rows' labels."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np
import pandas as pd

from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import quote
from cvrs_core._reading.cells import Cells, cells_of, factorize, matches
from cvrs_core._reading.headers import Block
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.vocabulary import (
    METHOD,
    MISSING,
    NUMBER,
    NUMBERING,
    REPLICATION,
    RUN,
    SEED,
    STEP,
    SYSTEM,
    fits,
    folded,
)

# In "5_reps_24h" the number after the word is a setting.
_UNIT = r"%|(?:h|hrs?|hours?|mins?|ms|s|secs?|d|days?|k|pct)(?![a-z\d])"
NAMED_RUN = re.compile(
    rf"(?:(?<![a-z])|(?-i:(?=[A-Z])))(?:{NUMBERING}|r|#)[ _.=#\-]*(\d{{1,18}})(?!\d|{_UNIT})", re.IGNORECASE
)
LAST_NUMBER = re.compile(r"(?:(?<![a-z])s)?(?<!\d)(?<!\d\.)(\d{1,18})(?=\D*$)", re.IGNORECASE)
_QUANTITY = r"metrics?|kpi|name|key|stat(?:istic)?|measure|variable|output|response|indicator|parameter|"
_NUMBER_IS_SYSTEM = Candidate(
    "The number names the system, and the rest of the name the run",
    {"system": "run", "replication": FILE_COLUMN, "accept": ["number_in_name", "runs-as-systems"]},
)


def run_tables(
    blocks: list[Block], labels: list[str], output: str | None
) -> tuple[list[Table], list[str]] | None:
    """Each file as a numbered run, and its scenario. None unless names and contents both say so."""
    if len(blocks) < 2:
        return None
    tables = [Table.of(_as_one_row(block, output), "a file for each run") for block in blocks]
    split = runs_in_names(labels, all(len(table) == 1 for table in tables))
    if split is None or any(table.varies(name) for table in tables for name in table.named(NUMBERING)):
        return None
    scenarios, numbers = split
    if not all(map(_is_one_run, tables)):
        return None
    if tables[0].named(f"{REPLICATION}|{RUN}"):
        return tables, scenarios
    note = f"Each file is one run: {quote(labels[0])} is run {numbers[0]} of {quote(scenarios[0])}."
    if not scenarios_and_runs(labels, NAMED_RUN):
        readings = [_NUMBER_IS_SYSTEM] if len(set(scenarios)) > 1 else []
        tables[0] = replace(tables[0], doubts=number_may_be_a_setting(labels[0], scenarios, *readings))
    return [
        replace(
            table, columns={"run": cells_of([number] * len(table))} | table.columns, replication="run"
        ).noting(note)
        for table, number in zip(tables, numbers, strict=True)
    ], scenarios


def runs_taken_for_systems(tables: list[Table], labels: list[str]) -> tuple[Doubt, ...]:
    """A doubt if the files are named like runs, but have many rows that nothing numbers."""
    if not scenarios_and_runs(labels, NAMED_RUN) or any(table.system for table in tables):
        return ()
    if any(table.varies(name) for table in tables for name in table.named(f"{NUMBERING}|{SYSTEM}")):
        return ()
    message = (
        f"{quote(labels[0])} and the others are named like single runs, so their rows may be customers or steps "
        "rather than replications. If so, give one result for each run."
    )
    return (Doubt("files_are_runs", message),)


def number_may_be_a_setting(label: str, scenarios: list[str], *readings: Candidate) -> tuple[Doubt, ...]:
    """A doubt if the number follows a word that all names share, whose value it may be, as in servers_3."""
    if len({re.split(r"[ _.,/\-]", scenario)[-1] for scenario in scenarios}) > 1:
        return ()
    message = (
        f"The last number in names such as {quote(label)} was taken for the run's number. If it is a setting, "
        "each system has only one run: run it again with other seeds, and name the files as in servers_3_seed1."
    )
    return (Doubt("number_in_name", message, readings),)


def runs_in_names(labels: list[str], one_each: bool) -> tuple[list[str], list[str]] | None:
    """`scenarios_and_runs` by a word for a run or, if each file holds one run, by the last number."""
    return scenarios_and_runs(labels, NAMED_RUN) or (
        scenarios_and_runs(labels, LAST_NUMBER) if one_each else None
    )


def scenarios_and_runs(labels: list[str], pattern: re.Pattern[str]) -> tuple[list[str], list[str]] | None:
    """The scenario and the run's number in each label, if some scenario has several runs."""
    found = [list(pattern.finditer(label)) for label in labels]
    if not all(found):
        return None
    # A name may have both a run's number and its seed; the scenario is what remains without either.
    for first in (-1, 0):
        scenarios = [without_run(label, own[first:]) for label, own in zip(labels, found, strict=True)]
        numbers = [own[first][1] for own in found]
        if len(set(scenarios)) < len(labels) == len(set(zip(scenarios, numbers, strict=True))):
            return scenarios, numbers
    return None


def without_shared_name(labels: list[str]) -> list[str]:
    """The folders alone, if every file is in one and has the same name."""
    folders, _, files = zip(*(label.rpartition("/") for label in labels), strict=True)
    return list(folders) if all(folders) and len(set(files)) == 1 else labels


def without_run(label: str, parts: list[re.Match[str]]) -> str:
    for part in reversed(parts):
        label = label[: part.start()].rstrip(" _-.,/(") + label[part.end() :].removeprefix(")")
    return label.strip(" _-.,/") or "all runs"


def _as_one_row(block: Block, output: str | None) -> Block:
    """A list of names and values, turned on its side."""
    body, heading = block.body, (block.header or [""])[0]
    if body.shape[1] < 2 or body.shape[0] > 1000 or matches(body.column(0), f"{NUMBER}|{MISSING}").any():
        return block
    names = body.column(0).to_pylist()
    listed = body.shape[1] == 2 and fits(heading, _QUANTITY)
    if output and folded(str(output)) in map(folded, block.names):
        return block
    named = bool(output) and folded(str(output)) in map(folded, names)
    values = [place for place in range(body.shape[1]) if matches(body.column(place), NUMBER).any()]
    if len(set(names)) < len(names) or len(values) != 1 or not (listed or named):
        return block
    return replace(block, header=names, body=body.view(columns=values).transposed())


def _is_one_run(table: Table) -> bool:
    """Whether the file has one row, a row for each step, or a row for each system."""
    first = next(iter(table.columns))
    keys = [
        *table.named(f"{STEP}|{SYSTEM}"),
        *([] if table.is_numeric(first) or len(table) > 20 else [first]),
    ]
    return len(table) == 1 or any(len(factorize(table.columns[key])[1]) == len(table) for key in keys)


# Fewer words than for files: in a label, "r2" or "iterations 100" is more often a setting.
_RUN = re.compile(rf"(?<![a-z])(?:{SEED}|run|rep|replication|replicate)[ _.=:#\-]*(\d{{1,18}})\W*$", re.I)


def with_runs_from_labels(table: Table) -> Table:
    """Split labels such as "fifo seed 3" into system and run, if nothing else gives those."""
    if table.replication or table.system or table.named(NUMBERING):
        return table
    texts = [name for name in table.columns if not table.is_numeric(name)]
    name = next((name for name in texts if all(map(_RUN.search, table.spread(name).to_pylist()))), None)
    if name is None or table.distinct(name) < len(table):
        return table
    others = [other for other in table.columns if other != name and fits(other, SYSTEM)]
    labels = table.columns[name].to_pylist()
    found = [match for label in labels if (match := _RUN.search(label))]
    if len(found) < len(labels) or any(map(table.varies, others)):
        return table
    systems = [without_run(match.string, [match]).rstrip(" [") for match in found]
    if len(set(systems)) == 1 and not fits(name, f"{SYSTEM}|{METHOD}|model"):
        return table  # Only an id, in a file of one system.
    columns = {name: cells_of(systems), "run": cells_of(match[1] for match in found)}
    note = f"{quote(labels[0])} is run {found[0][1]} of {quote(systems[0])}."
    return replace(table, columns=table.columns | columns, replication="run").noting(note)


BLOCK = "block of runs"


def is_implied(system: object) -> bool:
    given = system if isinstance(system, list | tuple) else [system]
    return any(fits(str(name), rf"{BLOCK}|{FILE_COLUMN} part \d+") for name in given)


def file_parts(table: Table) -> dict[str, Cells]:
    """For files named like ``GA_sphere``, a column for each part, if every combination of parts is there."""
    if FILE_COLUMN not in table.columns or len(table.sources) < 4:
        return {}
    codes, labels = table.codes(FILE_COLUMN)
    words = [re.split(r"[ _,/\-]+", label) for label in labels.to_pylist()]
    if len(set(map(len, words))) > 1:
        return {}
    parts = [part for part in zip(*words, strict=True) if len(set(part)) > 1]
    if len(parts) < 2 or prod(len(set(part)) for part in parts) != len(labels):
        return {}
    return {f"{FILE_COLUMN} part {at}": cells_of(part).take(codes) for at, part in enumerate(parts, 1)}


def with_file_parts(table: Table, wanted: Sequence[object]) -> Table:
    if all(name in table.columns for name in wanted):
        return table
    parts = {name: cells for name, cells in file_parts(table).items() if name in wanted}
    return replace(table, columns=parts | table.columns) if parts else table


def with_blocks(table: Table, system: Sequence[str], replication: str | None) -> Table:
    """With the column `BLOCK`, which goes up whenever a system's runs are numbered from the start again."""
    if not replication:
        return table
    group = table.groups(system)
    numbers = pd.Series(rough_numbers(table.columns[replication]))
    restarts = (numbers <= numbers.groupby(group).ffill().groupby(group).shift()).groupby(group).cumsum()
    block = restarts.to_numpy()
    # Shuffled rows fall back all the time, and to any number.
    first_numbers = numbers.groupby([group, block]).first()
    if not block.any() or first_numbers.nunique() > 1 or 2 * len(first_numbers) > len(table):
        return table
    cells = cells_of(map(str, np.arange(block.max() + 1) + 1)).take(block)
    return replace(table, columns={BLOCK: cells} | table.columns)
