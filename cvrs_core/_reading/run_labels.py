"""A row for each run, with the system and the seed in one label: "Base (Seed 1)"."""

import re
from dataclasses import replace

from cvrs_core._base.text import quote
from cvrs_core._reading.grid import cells_of
from cvrs_core._reading.run_files import without_run
from cvrs_core._reading.table import Table
from cvrs_core._reading.vocabulary import METHOD, NUMBERING, SEED, SYSTEM, fits

# Fewer words than for files: in a label, "r2" or "iterations 100" is more often a setting.
_RUN = re.compile(rf"(?<![a-z])(?:{SEED}|run|rep|replication|replicate)[ _.=:#\-]*(\d{{1,18}})\W*$", re.I)


def with_runs_from_labels(table: Table) -> Table:
    """Only where nothing else numbers the runs or names the systems."""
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
