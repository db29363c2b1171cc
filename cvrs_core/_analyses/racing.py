"""A sequential rule's state in the user's terms: the next batch, the forecast, and the race so far."""

import math

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Ints
from cvrs_core._data.table import Replications
from cvrs_core._jobs.job import Job
from cvrs_core._procedures.race import Raced

# Each round of running and uploading is work, but a forecast from few rows is rough.
LEAST_GROWTH, MOST_GROWTH = 1.25, 3


def next_batch(job: Job, outcome: Raced) -> tuple[Ints, int | None]:
    """The suggested totals for each system, and the forecast of the whole study's total."""
    race, required, alive = outcome.state, outcome.required[0], outcome.kept[0]
    if outcome.selected[0] >= 0 or not race.n:
        return required, None
    stops, spent = race.forecast_stops(), int(required[~alive].sum())
    wished = min(max(stops.mean(), LEAST_GROWTH * race.n), MOST_GROWTH * race.n)
    look, affordable = int(required[alive][0]), (job.options.budget - spent) // alive.sum()
    while look < wished and race.look_after(look) <= affordable:
        look = race.look_after(look)
    forecast = spent + max(math.ceil(stops.sum()), look * int(alive.sum()))
    return np.where(alive, look, required), forecast * job.batch


def race_table(job: Job, data: Replications, outcome: Raced) -> pd.DataFrame | None:
    """For the systems that lasted longest: at each look, the most by which each could lead the others."""
    if not outcome.state.n:
        return None
    trace = outcome.state.trace(job.prepared(data._sample))
    system, look = np.nonzero(~np.isnan(trace.bounds))
    columns = {
        "system": np.array(data.systems, dtype=object)[trace.systems[system]],
        "n": trace.n[look] * job.batch,
        "bound": trace.bounds[system, look],
    }
    return pd.DataFrame(
        columns | ({} if trace.leader_gap is None else {"leader_gap": trace.leader_gap[look]})
    )
