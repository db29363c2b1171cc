"""What the runs and the question tell of an output: whether it is a share, and the values that it can take."""

import math

import numpy as np

from cvrs_core._data.table import Replications
from cvrs_core._present.verdict import Quantity


def quantity_of(
    data: Replications, output: str, fixed: bool = False, bounds: tuple[float, float] | None = None
) -> Quantity:
    """Lying within 0 and 1 does not make a share: a wait in hours may do so too."""
    column = (data if output in data._runs.outputs else data.with_output(output))._runs.column(output)
    values = column.values[np.isfinite(column.values)]
    unit = data.unit if output == data.output else column.unit
    least, most = values.min(initial=math.inf), values.max(initial=-math.inf)
    yes_no = not fixed and (least, most) == (0, 1) and not (values % 1).any()
    in_unit_range = bounds == (0, 1) if bounds else yes_no or _summarizes_a_share(data, output)
    possible = bounds or (0.0 if least >= 0 else -math.inf, 1.0 if in_unit_range else math.inf)
    return Quantity(output, unit, fixed, data._description(output), in_unit_range and not unit, possible)


def _summarizes_a_share(data: Replications, output: str) -> bool:
    if not (data._log and data.reading and "summarize" in data.reading.arguments):
        return False
    from cvrs_core._reading.logs.recipe import Recipe  # The reader loads only for those who read.

    summary = Recipe.of({"summarize": data.reading.arguments["summarize"]}).summaries.get(output)
    return summary is not None and summary.function == "share"
