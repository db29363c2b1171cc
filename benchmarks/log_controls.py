"""Controls from a log: variance and bias, the runs of whole studies, and time against pandas.

python benchmarks/log_controls.py [variance] [studies] [no-help] [speed]
"""

import heapq
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from logs import by_pandas, waits, write
from measuring import Row, at_most, machine
from printing import print_table

import cvrs_core as cv

LENGTH, FIRST_RUNS, TRIALS, POOL = 1000, 10, 100, 1000
SUMMARIES = {"wait": "mean(wait)", "on time": "share(wait <= 1)"}


@dataclass(frozen=True)
class Queue:
    """One arrival a unit of time. The log lists those who have left by `LENGTH`."""

    servers: int
    talk: float
    patience: float = np.inf
    urgent: float = 0
    lognormal: bool = False

    def run(self, rng: np.random.Generator) -> np.ndarray:
        """Returns the arrivals, waits and talks, and a score that has nothing to do with the queue's luck."""
        arrival = np.sort(rng.uniform(0, LENGTH, size := rng.poisson(LENGTH)))
        talk = self.talk * (rng.lognormal(-0.32, 0.8, size) if self.lognormal else rng.exponential(1, size))
        if self.urgent:
            wait = self._by_priority(
                arrival.tolist(), talk.tolist(), (rng.random(size) < self.urgent).tolist()
            )
        else:
            wait, free = [], [0.0] * self.servers
            patience = self.patience * rng.exponential(1, size)
            for came, needs, most in zip(arrival.tolist(), talk.tolist(), patience.tolist(), strict=True):
                waited = free[0] - came if free[0] > came else 0
                if waited > most:
                    talk[len(wait)], waited = np.nan, most
                else:
                    heapq.heapreplace(free, came + waited + needs)
                wait.append(waited)
        columns = np.array([arrival, wait, talk, rng.normal(self.talk, 30, size)])
        return columns[:, np.nansum(columns[:3], axis=0) <= LENGTH]

    def _by_priority(self, arrival: list[float], talk: list[float], urgent: list[bool]) -> list[float]:
        wait, free, lines = [0.0] * len(arrival), [0.0] * self.servers, (deque[int](), deque[int]())
        for customer, now in enumerate([*arrival, np.inf]):
            while free[0] < now and (line := lines[1] or lines[0]):
                first = line.popleft()
                start = max(free[0], arrival[first])
                wait[first] = start - arrival[first]
                heapq.heapreplace(free, start + talk[first])
            if customer < len(arrival):
                lines[urgent[customer]].append(customer)
        return wait


# Each with the mean talk of a rival, which is longer and so worse.
QUEUES = {
    "M/M/14 at load 0.86": (Queue(14, 12), 12.25),
    "The same with abandonment": (Queue(14, 12, patience=10), 12.2),
    "Four servers with priorities": (Queue(4, 3.3, urgent=0.3), 3.38),
    "One server, lognormal services": (Queue(1, 0.8, lognormal=True), 0.82),
}


def log_of(queues: Mapping[str, Queue], runs: Mapping[str, range], rng: np.random.Generator) -> pd.DataFrame:
    keys = [(plan, run) for plan, own in runs.items() for run in own]
    made = [queues[plan].run(rng) for plan, _ in keys]
    log = pd.DataFrame(np.hstack(made).T, columns=["arrival", "wait", "talk", "score"])
    plans, numbers = zip(*keys, strict=True)
    sizes = [own.shape[1] for own in made]
    return log.assign(plan=pd.Categorical(plans).repeat(sizes), run=np.repeat(numbers, sizes))


def first_read(
    queues: Mapping[str, Queue], rng: np.random.Generator, summarize: Mapping[str, str]
) -> cv.Replications:
    return cv.read(
        log_of(queues, dict.fromkeys(queues, range(1, FIRST_RUNS + 1)), rng),
        system="plan",
        replication="run",
        summarize=summarize,
        time="arrival",
        leaves="arrival + wait + talk",
        inputs={"talk": {plan: queue.talk for plan, queue in queues.items()}},
        arrival_gap=1,
    )


def variance() -> Iterator[Row]:
    """4,000 runs of each queue, read 20 at a time, so that each cut is as rough as a user's."""
    for place, (name, (queue, _)) in enumerate(QUEUES.items()):
        rng = np.random.default_rng([1, place])
        reads = [first_read({"a": queue, "b": queue}, rng, SUMMARIES) for _ in range(200)]
        asked = sum(bool(data.reading and data.reading.questions) for data in reads)
        runs = pd.concat(data.to_frame() for data in reads)
        controls, gains, shifts = runs[["load", "crowding"]].to_numpy(), [], []
        for output in SUMMARIES:
            values = np.concatenate([data.with_output(output).to_frame()[output] for data in reads])
            explained = controls @ np.linalg.lstsq(controls - controls.mean(axis=0), values, rcond=None)[0]
            gains.append(values.var() / (values - explained).var())
            shifts.append(-explained.mean() / explained.std() * np.sqrt(len(runs)))
        figures = (
            "variance {:.1f}× and {:.1f}× smaller; shift {:+.1f} and {:+.1f} standard errors; {} of 200 asked"
        )
        target = 0 if place else 3.5
        met = min(gains) >= target and max(map(abs, shifts)) < 3
        yield Row(name, figures.format(*gains, *shifts, asked), "3.5×; " * bool(target) + "no bias", met)


def follow(data: cv.Replications, further: Any, delta: float) -> tuple[int, str | None]:
    """Adds the runs of each plan until there is an answer. Returns the runs used, and the choice."""
    look = 1
    while not (decision := cv.decide(data, best="min", look=look, delta=delta)).selected and decision.needed:
        counts = data.counts
        runs = {s: range(counts[s] + 1, counts[s] + 1 + n) for s, n in decision.needed.items()}
        data, look = cv.add_rows(data, further(runs)), look + 1
    return sum(data.counts.values()), decision.selected


def study(queue: Queue, rival: float, seed: int) -> tuple[float, float, int]:
    """Returns the mean runs without and with the controls, and how often the latter chose wrongly."""
    rng, queues = np.random.default_rng([2, seed]), {"a": queue, "b": replace(queue, talk=rival)}
    # Runs without controls are too many to simulate afresh, so they are resampled.
    # Both pools have the same random numbers, so that their difference is close to the true one.
    pool = {
        plan: np.array([own.run(np.random.default_rng([seed, run]))[1].mean() for run in range(POOL)])
        for plan, own in queues.items()
    }

    def resampled(runs: Mapping[str, range]) -> pd.DataFrame:
        return pd.concat(
            pd.DataFrame({"plan": plan, "run": own, "wait": rng.choice(pool[plan], len(own))})
            for plan, own in runs.items()
        )

    # Just under the true difference, so that the rival is a wrong choice.
    delta = 0.8 * (pool["b"].mean() - pool["a"].mean())
    plain, controlled, wrong = [], [], 0
    for _ in range(TRIALS):
        first = resampled(dict.fromkeys(queues, range(1, FIRST_RUNS + 1)))
        plain.append(
            follow(cv.read(first, system="plan", replication="run", output="wait"), resampled, delta)[0]
        )
        data = first_read(queues, rng, {"wait": "mean(wait)"})
        runs, choice = follow(data, lambda runs: log_of(queues, runs, rng), delta)
        controlled.append(runs)
        wrong += choice != "a"
    return float(np.mean(plain)), float(np.mean(controlled)), wrong


def studies() -> Iterator[Row]:
    gains = []
    for seed, (name, (queue, rival)) in enumerate(QUEUES.items()):
        plain, controlled, wrong = study(queue, rival, seed)
        gains.append(plain / controlled)
        figures = f"{controlled:.0f} runs for {plain:.0f}; wrong in {wrong} of {TRIALS}"
        yield Row(name, figures, "5% wrong at most", wrong <= 0.05 * TRIALS)
    gain = np.exp(np.log(gains).mean())
    yield Row("Their geometric mean", f"{gain:.1f}× fewer runs", "at least 3×", gain >= 3)


def no_help() -> Iterator[Row]:
    yield unhelped(11.3, 0.5, 3 * TRIALS)
    yield unhelped(11.7, 0.2, TRIALS)


def unhelped(talk: float, delta: float, trials: int) -> Row:
    """Both arms see the same runs, for an output that the queue's luck does not touch."""
    queues, used = {"a": Queue(14, talk), "b": Queue(14, 12)}, []
    rng = np.random.default_rng(3)
    pool = pd.concat(first_read(queues, rng, {"score": "mean(score)"}).to_frame() for _ in range(100))
    for _ in range(trials):
        order = {plan: own.sample(frac=1, random_state=rng) for plan, own in pool.groupby("plan")}

        def rows(runs: Mapping[str, range], order: Mapping[Any, pd.DataFrame] = order) -> pd.DataFrame:
            return pd.concat(
                order[s].iloc[np.array(own) % len(order[s])].assign(run=own) for s, own in runs.items()
            )

        first = rows(dict.fromkeys(queues, range(1, FIRST_RUNS + 1)))
        arms = (
            cv.read(first, system="plan", replication="run", output="score", controls=own)
            for own in ({}, {"load": 0, "crowding": 0})
        )
        used.append([follow(data, rows, delta)[0] for data in arms])
    plain, controlled = np.mean(used, axis=0)
    figures = f"{controlled:.0f} runs for {plain:.0f}: {controlled / plain:.2f}×"
    return Row("An output that no control helps", figures, "at most 1.2×", controlled <= 1.2 * plain)


def speed() -> Iterator[Row]:
    rng, size, runs = np.random.default_rng(4), 50_000, []
    for system, run in np.ndindex(5, 20):
        columns = {"arrival": rng.exponential(1, size).cumsum(), "wait": waits(rng, 0.7, (1, size))[0]}
        runs.append(
            pd.DataFrame(
                {"scenario": f"plan {system}", "rep": run, **columns, "talk": rng.exponential(0.7, size)}
            )
        )
    means: dict[str, Any] = {"leaves": "arrival + wait + talk", "inputs": {"talk": 0.7}, "arrival_gap": 1}
    with tempfile.TemporaryDirectory() as folder:
        path, taken = write(pd.concat(runs).round(4), Path(folder) / "log.csv"), []
        for _ in range(3):
            start = time.process_time()
            str(cv.decide(cv.read(path, summarize=SUMMARIES, time="arrival", **means), best="min"))
            middle = time.process_time()
            by_pandas(path)
            taken.append((middle - start, time.process_time() - middle))
    ours, theirs = np.median(taken, axis=0)
    yield at_most(
        "Five million rows with controls to an answer, against pandas, in CPU time", (ours, theirs), 3
    )


PARTS = {"variance": variance, "studies": studies, "no-help": no_help, "speed": speed}


def main(parts: list[str]) -> bool:
    print(machine(), end="\n\n")
    rows: list[Row] = []

    def measured() -> Iterator[list[str]]:
        for row in (row for part in parts or PARTS for row in PARTS[part]()):
            rows.append(row)
            yield row.cells

    print_table(["Work", "Measured", "Target", "Met"], measured())
    return all(row.met for row in rows)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
