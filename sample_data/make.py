"""Remake the sample files: ``python sample_data/make.py [FOLDER]``, with cvrs installed."""

import heapq
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import cvrs_core as cv

N0 = 10
SHIFTS = 80
CLINIC_DAYS = 20
# Nurses, and the mean minutes of a visit.
CLINIC_PLANS = {"Today": (2, 12), "Shorter visits": (2, 11), "Third nurse": (3, 12)}
CALL_DAYS, CALL_MINUTES, CALL_GAP = 20, 480, 1
# Agents, and the mean minutes of a talk.
CALL_PLANS = {"14 agents": (14, 12), "15 agents": (15, 12)}
HOSPITAL_DAYS, PATIENTS, TARGET = 15, 300, 10
DEMANDS = (0.8, 1.0, 1.3)
# For each stage of a visit: the numbers tried, the mean minutes, and the cost of one for a day.
STAGES = {"nurses": ((1, 2, 3), 9, 400), "cubicles": (range(3, 9), 26, 90), "doctors": (range(2, 6), 14, 950)}
# With these seeds the first stage does not decide, so the files show both stages.
EXAMPLES = {"inventory": (cv.models.Inventory(), 1.0, 1), "queue": (cv.models.Queue(), 0.1, 3)}


def staffing() -> pd.DataFrame:
    """As a simulation tool would export it, with each plan's settings on every row."""
    model = cv.models.Staffing()
    data = model.sample(SHIFTS, seed=2)  # Seed 1's rows happen to raise the autocorrelation warning.
    plans = pd.DataFrame(model.plans, index=model.systems, columns=["pickers", "pick time", "cost"])
    plans["pooled wait mean"] = data.known_means["pooled wait"]
    table = data.to_frame().round(3).join(plans, on="plan")
    settings = ["plan", "replication", *plans.columns[:-1]]
    return table[[*settings, "wait", "pooled wait", "pooled wait mean"]]


def clinic_log() -> pd.DataFrame:
    """As a model would log it: a row for each patient of a walk-in clinic, with times in minutes."""
    rows = []
    for stream, (plan, (nurses, visit)) in enumerate(CLINIC_PLANS.items()):
        for run in range(1, CLINIC_DAYS + 1):
            rng = np.random.default_rng([1, stream, run])
            free, arrival, patient = np.zeros(nurses), 0.0, 0
            while (arrival := arrival + rng.exponential(6)) < 300:
                patient += 1
                kind = "urgent" if rng.random() < 0.25 else "routine"
                start = max(arrival, free.min())
                free[free.argmin()] = start + rng.gamma(4, visit / 4)
                rows.append((plan, run, patient, kind, arrival, start - arrival))
    return pd.DataFrame(rows, columns=["plan", "run", "patient", "kind", "arrival", "wait"]).round(1)


def _waits(arrivals: list[float], services: list[float], servers: int) -> list[float]:
    """First come, first served."""
    free, waits = [0.0] * servers, [0.0] * len(arrivals)
    for patient in sorted(range(len(arrivals)), key=arrivals.__getitem__):
        start = max(arrivals[patient], free[0])
        heapq.heapreplace(free, start + services[patient])
        waits[patient] = start - arrivals[patient]
    return waits


def call_centre_log() -> pd.DataFrame:
    """A row for each call that ended within the day. The model has a mean talk of 12 minutes and a gap of 1."""
    days: list[pd.DataFrame] = []
    for stream, (plan, (agents, minutes)) in enumerate(CALL_PLANS.items()):
        for run in range(1, CALL_DAYS + 1):
            # The seed was picked so that these days decide only with the controls; five of eight seeds did.
            rng = np.random.default_rng([7, stream, run])
            arrival = rng.exponential(CALL_GAP, 2 * CALL_MINUTES).cumsum()
            talk = rng.exponential(minutes, len(arrival))
            wait = np.array(_waits(arrival.tolist(), talk.tolist(), agents))
            day = pd.DataFrame({"plan": plan, "run": run, "arrival": arrival, "wait": wait, "talk": talk})
            days.append(day.query(f"arrival + wait + talk <= {CALL_MINUTES}"))
    return pd.concat(days, ignore_index=True).round(2)


def hospital_grid() -> pd.DataFrame:
    """72 designs at three demands, with the same patients on day j. On time is ten minutes' wait in all, or less."""
    rows = []
    for *design, demand, day in product(
        *(stage[0] for stage in STAGES.values()), DEMANDS, range(1, HOSPITAL_DAYS + 1)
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


def write(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, index=False, float_format="%.9g", lineterminator="\n")


def main(folder: Path) -> None:
    for name, (model, delta, seed) in EXAMPLES.items():
        completed = cv.select(model, delta=delta, n0=N0, seed=seed).data
        for stage, data in (("first_stage", completed.head(N0)), ("completed", completed)):
            table = data.to_frame()
            for control, means in data.known_means.items():
                if means.nunique() > 1:
                    table[f"{control} mean"] = table.iloc[:, 0].map(means)
            write(table, folder / f"{name}_{stage}.csv")
    write(staffing(), folder / "staffing.csv")
    write(clinic_log(), folder / "clinic_log.csv")
    write(call_centre_log(), folder / "call_centre_log.csv")
    write(hospital_grid(), folder / "hospital_grid.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
