"""A walk-in clinic in SimPy: which staffing gives patients the shortest visit?

cvrs decide --model cvrs_core.examples.clinic:simulator --best min --delta 1
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

import cvrs_core as cv

MEAN_GAP, MEAN_TRIAGE, MEAN_CONSULTATION = 6.0, 5.0, 13.0
PATIENTS = 60


def run(staff: dict[str, int], rng: np.random.Generator) -> dict[str, float]:
    """One day, with each time drawn as it is needed."""
    clinic = simpy.Environment()
    nurses, doctors = (simpy.Resource(clinic, staff[role]) for role in ("nurses", "doctors"))
    visits = []

    def patient() -> Generator[simpy.Event, Any, None]:
        arrival = clinic.now
        with nurses.request() as turn:
            yield turn
            yield clinic.timeout(rng.gamma(4, MEAN_TRIAGE / 4))
        with doctors.request() as turn:
            yield turn
            yield clinic.timeout(rng.gamma(4, MEAN_CONSULTATION / 4))
        visits.append(clinic.now - arrival)

    def arrivals() -> Generator[simpy.Event, Any, None]:
        for _ in range(PATIENTS):
            yield clinic.timeout(rng.exponential(MEAN_GAP))
            clinic.process(patient())

    clinic.process(arrivals())
    clinic.run()
    return {"visit": float(np.mean(visits))}


simulator = cv.Simulator(
    run,
    systems={f"nurses {n}, doctors {5 - n}": {"nurses": n, "doctors": 5 - n} for n in (1, 2, 3)},
    output="visit",
    controls="auto",
    crn=True,
)
