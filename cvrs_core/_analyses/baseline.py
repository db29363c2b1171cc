"""Each system's difference from a baseline, in the output's own sign."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._analyses.job import check_batch
from cvrs_core._analyses.narrowing import through
from cvrs_core._base.errors import InputError
from cvrs_core._base.requirements import limits_from
from cvrs_core._procedures.bounds import Output
from cvrs_core._procedures.decide import versus
from cvrs_core._replications.pairing import aligned, numbers_to_pair_by
from cvrs_core._replications.table import Replications, system_index

_MOST_OTHER_OUTPUTS = 20


def versus_baseline(
    output: Output, systems: tuple[str, ...], baseline: str, error: float, batch: int = 1
) -> pd.DataFrame:
    """Percentages are of the baseline's estimate."""
    place, sign = systems.index(baseline), output.sign
    bounds, low = versus(output, np.arange(1), place, error)
    lower, upper = (low[0], bounds.upper[0])[::sign]
    ends = {"difference": bounds.estimate[0], "lower": lower, "upper": upper}
    columns = {name: np.insert(sign * values + 0.0, place, 0) for name, values in ends.items()}
    base = abs(output.estimate[0, place]) or np.nan
    for name, end in zip(("percent", "percent_lower", "percent_upper"), ends, strict=True):
        columns[name] = 100 * columns[end] / base
    n = np.insert(bounds.n[0], place, output.sample.counts[0, place]) * batch
    return pd.DataFrame(columns | {"n": n}, index=system_index(systems))


def other_outputs(
    data: Replications, baseline: str, controls: list[int], records: Any, error: float, batch: int
) -> pd.DataFrame:
    """Outside the guarantee: each interval has the chosen confidence by itself."""
    limits, tables = dict(limits_from(records)), []
    for name in [name for name in dict.fromkeys([*limits, *data.outputs]) if name != data.output][
        :_MOST_OTHER_OUTPUTS
    ]:
        with suppress(InputError):  # An output that nobody asked about may be unusable.
            seen, limit = through(data, name), limits.get(name)
            seen = seen if batch == 1 else aligned(seen, strict=False)[0]
            check_batch(seen, batch)
            sample, normal = (
                seen._sample.with_controls(controls).batched(batch),
                bool(limit and limit.assume == "normal"),
            )
            numbers = numbers_to_pair_by(seen) if batch == 1 else None
            output = Output(sample, limit.bounds if limit else None, normal, 1, numbers)
            table = versus_baseline(output, data.systems, baseline, error).drop(baseline)
            tables.append(table.reset_index().assign(output=name, guaranteed=False))
    columns = ["system", "output", "difference", "lower", "upper", "percent", "guaranteed"]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)
