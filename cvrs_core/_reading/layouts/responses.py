"""One row for each response of each replication: Simio's ResultsDetail, OMNeT++, melted data frames."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._reading.block import Block
from cvrs_core._reading.grid import check_size
from cvrs_core._reading.stray_rows import without_stray_rows
from cvrs_core._reading.table import PART_SEPARATOR, Table
from cvrs_core._reading.vocabulary import INDEX, REPLICATION, RUN, SEED

_VALUE = r"values?|results?|valor|wert|valeur"
_RESPONSE = r"data ?item|responses?(?: name)?|metric|kpi|output|respuesta"
_MAYBE_RESPONSE = r"name|variable|measure|statistic|key"
_QUALIFIER = r"object ?(?:name|type)|data ?source|category|statistic ?type|module"


def response_table(block: Block, asked: bool, output: str | None = None) -> Table | None:
    table = Table.of(block, "one row per response")
    values, numbering = table.named(_VALUE), table.named(f"{REPLICATION}|{RUN}|{SEED}")
    if not values or not (numbering or asked):
        return None
    certain, possible = (
        [name for name in table.named(words) if not table.is_numeric(name)]
        for words in (_RESPONSE, _MAYBE_RESPONSE)
    )
    parts = [name for name in table.columns if name in (*certain, *possible, *table.named(_QUALIFIER))]
    rest = [
        name for name in table.columns if name not in (values[0], *parts, *numbering, *table.named(INDEX))
    ]
    # In (rep, variable, value) the variable is the system: a wide table, melted.
    if not certain and not (
        possible and (asked or len(parts) > 1 or any(table.distinct(name) > 1 for name in rest))
    ):
        return None
    if not numbering:
        raise InputError(
            f"{block.sheet.name} has no column that numbers the replications. Add one named replication."
        )
    table = without_stray_rows(table, numbering[0]).respelled(
        [*parts, *(name for name in rest if not table.is_numeric(name))]
    )
    responses = int(table.groups(parts).max()) + 1

    def describes_the_run(name: str) -> bool:
        follows_response = table.distinct(name) > 1 and table.groups([*parts, name]).max() + 1 == responses
        return not follows_response and (
            not table.is_numeric(name) or 2 * responses * table.distinct(name) <= len(table)
        )

    return pivoted(
        table, [*filter(describes_the_run, rest), *numbering], parts, [*certain, *possible][0], values[0]
    )


def pivoted(table: Table, keys: list[str], parts: list[str], principal: str, value: str) -> Table:
    """A row for each combination of ``keys``, and a column for each response.

    ``parts`` name a response together; the ``principal`` one stands for it where that is enough.
    """
    run, response = table.groups(keys), table.groups(parts)
    check_size(int(run.max()) + 1, int(response.max()) + 1)
    examples = np.unique(response, return_index=True)[1]
    texts = {name: table.columns[name].take(examples).to_pylist() for name in parts}
    full = [PART_SEPARATOR.join(filter(None, words)) for words in zip(*texts.values(), strict=True)]
    if (twice := pd.Index(run * len(full) + response).duplicated()).any():
        row = int(twice.argmax())
        raise InputError(
            f"{table.place(row)}: {quote(full[response[row]])} occurs twice for the same system and replication. "
            "Add the factor that tells the rows apart, or remove the duplicates."
        )
    uses = Counter([*texts[principal], *keys])
    names = [
        short if short and uses[short] == 1 else long
        for short, long in zip(texts[principal], full, strict=True)
    ]
    source = np.full((len(full), int(run.max()) + 1), -1)
    source[response, run] = np.arange(len(table))
    runs = table.take(np.unique(run, return_index=True)[1])
    columns = {name: runs.columns[name] for name in keys}
    for name, rows in zip(names, source, strict=True):
        columns[name] = table.columns[value].take(np.ma.masked_less(rows, 0)).fill_null("")
    return replace(runs, columns=columns, responses=dict(zip(names, full, strict=True)))
