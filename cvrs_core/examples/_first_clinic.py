"""The clinic of 0.1.0, which drew each day beforehand. It is kept to finish the checkpoints that it wrote."""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

import cvrs_core as cv

PATIENTS = 60
MEAN_GAP, MEAN_TRIAGE, MEAN_CONSULTATION = 6.0, 5.0, 13.0


def run(staff: dict[str, int], rng: np.random.Generator) -> dict[str, float]:
    """One day. Drawing each patient's times beforehand gives every staffing the same patients."""
    gaps = rng.exponential(MEAN_GAP, PATIENTS)
    triages = rng.gamma(4, MEAN_TRIAGE / 4, PATIENTS)
    consultations = rng.gamma(4, MEAN_CONSULTATION / 4, PATIENTS)
    clinic = simpy.Environment()
    nurses, doctors = (simpy.Resource(clinic, staff[role]) for role in ("nurses", "doctors"))
    visits = []

    def patient(arrival: float, *durations: float) -> Generator[simpy.Event, Any, None]:
        yield clinic.timeout(arrival)
        for role, duration in zip((nurses, doctors), durations, strict=True):
            with role.request() as turn:
                yield turn
                yield clinic.timeout(duration)
        visits.append(clinic.now - arrival)

    for times in zip(gaps.cumsum(), triages, consultations, strict=True):
        clinic.process(patient(*times))
    clinic.run()
    return {"visit": float(np.mean(visits)), "gap": gaps.mean(), "consultation": consultations.mean()}


simulator = cv.Simulator(
    run,
    systems={f"nurses {n}, doctors {5 - n}": {"nurses": n, "doctors": 5 - n} for n in (1, 2, 3)},
    output="visit",
    controls={"gap": MEAN_GAP, "consultation": MEAN_CONSULTATION},
    crn=True,
)
