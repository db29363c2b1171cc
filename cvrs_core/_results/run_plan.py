"""The replications to run next, by the user's own numbers."""

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import segment_rows
from cvrs_core._replications.table import Replications, system_index


def run_plan(data: Replications, needed: dict[str, int]) -> pd.DataFrame:
    """For each system in ``needed``: the first and last replication number, and how many that is."""
    last_run = dict(zip(data.systems, data._last_numbers.tolist(), strict=True))
    rows = [(last_run[system] + 1, last_run[system] + more, more) for system, more in needed.items()]
    columns = ["first_replication", "last_replication", "replications"]
    return pd.DataFrame(rows, index=system_index(tuple(needed)), columns=columns, dtype="int64")


def blank_rows(data: Replications, plan: pd.DataFrame) -> pd.DataFrame:
    """The plan with a row for each replication, ready to be filled in and read back."""
    counts = plan["replications"].to_numpy()
    system, replication = data._headers
    rows = {
        system: np.repeat(plan.index.to_numpy(), counts),
        replication: segment_rows(plan["first_replication"].to_numpy(), counts),
    }
    return pd.DataFrame(rows | dict.fromkeys([data.output, *data.controls], np.nan))
