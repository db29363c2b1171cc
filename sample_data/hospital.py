"""A grid of emergency departments for `make.py`: 72 designs, each at three levels of demand."""

import heapq
from itertools import product

import numpy as np
import pandas as pd

DAYS, PATIENTS, TARGET = 15, 300, 10
DEMANDS = (0.8, 1.0, 1.3)
# For each stage of a visit: the numbers tried, the mean minutes, and the cost of one for a day.
STAGES = {"nurses": ((1, 2, 3), 9, 400), "cubicles": (range(3, 9), 26, 90), "doctors": (range(2, 6), 14, 950)}


def _waits(arrivals: list[float], services: list[float], servers: int) -> list[float]:
    """First come, first served."""
    free, waits = [0.0] * servers, [0.0] * len(arrivals)
    for patient in sorted(range(len(arrivals)), key=arrivals.__getitem__):
        start = max(arrivals[patient], free[0])
        heapq.heapreplace(free, start + services[patient])
        waits[patient] = start - arrivals[patient]
    return waits


def hospital_grid() -> pd.DataFrame:
    """Day j has the same patients in every design. A patient is on time who waits ten minutes or less in all."""
    rows = []
    for *design, demand, day in product(
        *(stage[0] for stage in STAGES.values()), DEMANDS, range(1, DAYS + 1)
    ):
        rng = np.random.default_rng([1, int(day)])
        ready, waited, cost = np.cumsum(rng.exponential(8 / demand, PATIENTS)), np.zeros(PATIENTS), 0
        for servers, (_, minutes, price) in zip(map(int, design), STAGES.values(), strict=True):
            services = rng.gamma(3, minutes / 3, PATIENTS)
            waits = np.array(_waits(ready.tolist(), services.tolist(), servers))
            ready, waited, cost = ready + waits + services, waited + waits, cost + servers * price
        rows.append(
            (*design, demand, day, cost, round(waited.mean(), 1), round((waited <= TARGET).mean(), 3))
        )
    return pd.DataFrame(rows, columns=[*STAGES, "demand", "replication", "cost", "wait", "on time"])
