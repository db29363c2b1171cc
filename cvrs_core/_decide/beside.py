"""What a leader costs: its fixed figures and its limited outputs, beside the baseline's."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from cvrs_core._data.table import Replications
from cvrs_core._decide.limited import Limited
from cvrs_core._present.quantities import quantity_of
from cvrs_core._present.rounding import column_decimals, decimals_for
from cvrs_core._present.verdict import Beside, Quantity, Verdict


def beside(
    verdict: Verdict, data: Replications, settings: Iterable[str], limited: Sequence[Limited]
) -> tuple[Beside, ...]:
    """``settings``: the parameters that the systems' names leave unsaid."""
    baseline = verdict.gain.baseline if verdict.gain else verdict.leader

    def figures(quantity: Quantity, values: "pd.Series[float]", decimals: int, of_limit: bool) -> Beside:
        before = None if baseline == verdict.leader else float(values[baseline])
        return Beside(quantity, float(values[verdict.leader]), before, decimals, of_limit)

    found = {}
    for one, limit in zip(limited, verdict.limits, strict=True):
        decimals = int(column_decimals(one.rows, "estimate")[0])
        if np.isfinite(estimates := one.rows.set_index("system")["estimate"]).all():
            found[one.output] = figures(limit.quantity, estimates, decimals, True)
    for name, values in _fixed_figures(data, settings):
        # A price or a count is a round figure; a theoretical mean that the file carries is not.
        if name not in found and values.nunique() > 1 and np.allclose(values, values.round(3), 0, 1e-9):
            quantity = quantity_of(data, name, True) if name in data.outputs else Quantity(name, "", True)
            found[name] = figures(quantity, values, decimals_for(values), False)
    return tuple(one for name, one in found.items() if name != data.output)


def _fixed_figures(data: Replications, settings: Iterable[str]) -> Iterator[tuple[str, "pd.Series[float]"]]:
    """What follows from the settings, such as a price, comes before the settings themselves."""
    runs = data._runs
    # A file's fixed outputs are among its parameters.
    for name in () if data.reading or runs.counts.min() < 2 else data.outputs:
        values = runs.column(name).values
        first = values[np.cumsum(runs.counts) - runs.counts]
        if np.array_equal(values, np.repeat(first, runs.counts)) and not np.isin(first, (0, 1)).all():
            yield name, pd.Series(first, index=runs.systems)
    numeric = data.parameters[list(settings)].select_dtypes("number")
    for name in sorted(numeric.columns, key=lambda name: name in data.factors):
        yield name, numeric[name]
