"""Thirty users at once on one server. Each has their own data and settings, and one keeps the lab running.

An argument gives the number of rounds.
"""

import io
import random
import re
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import psutil
from measuring import duration, machine
from printing import print_table
from visitor import Visitor, serving

import cvrs_core as cv

USERS, ROUNDS = 30, 4
METHODS = ("tns-p", "anytime", "nsgs", "tns-i", "kn")
PAGES = ("Screening", "Sample_sizes", "Diagnostics", "Present", "Compare", "Learn")
LONGEST_PAUSE = 3.0


class Student:
    def __init__(self, address: str, number: int) -> None:
        self.mark, self.random = f"student{number:02}", random.Random(number)
        frame = cv.models.Inventory().sample(20, seed=number).to_frame()
        frame["policy"] = f"{self.mark} " + frame["policy"]
        data = cv.read(io.StringIO(frame.to_csv(index=False)), controls={"demand": 25}, crn=True)
        self.study = cv.Study(
            data, settings={"best": "min", "delta": 1, "method": METHODS[number % len(METHODS)]}
        )
        self.visitor = Visitor(address)

    def arrive(self) -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            self.study.save(path := Path(folder, "mine.cvrs"))
            content = path.read_bytes()
        actions = partial(self.visitor.open, "Data"), partial(self.visitor.upload, "mine.cvrs", content)
        return [self._timed(action, 0) for action in actions]

    def work(self, pause: float = LONGEST_PAUSE) -> list[float]:
        """Move δ three times, checking each answer against the library's, then visit the other pages."""
        times = [self._timed(partial(self.visitor.open, "Selection"), pause)]
        for _ in range(3):
            delta = round(self.random.uniform(0.3, 2), 3)
            times.append(self._timed(partial(self.visitor.enter, "Smallest difference", delta), pause))
            assert self.study.with_settings(delta=delta).result.sentence in self.visitor.text
            assert self.mark.encode() in self.visitor.received
        return times + [self._timed(partial(self.visitor.open, page), pause) for page in PAGES]

    def _timed(self, action: Callable[[], None], pause: float) -> float:
        time.sleep(self.random.uniform(0, pause))
        start = time.perf_counter()
        action()
        taken = time.perf_counter() - start
        assert not self.visitor.errors, self.visitor.errors
        assert set(re.findall(rb"student\d\d", self.visitor.received)) <= {self.mark.encode()}
        return taken


def keep_the_lab_running(address: str, stop: threading.Event) -> int:
    teacher, runs = Visitor(address), 0
    teacher.open("Lab")
    while not stop.is_set():
        teacher.press("Run")
        assert "trials each" in teacher.text and not teacher.errors and b"student" not in teacher.received
        runs += 1
    teacher.close()
    return runs


def main(rounds: int = ROUNDS) -> None:
    print(machine(), end="\n\n")
    stop = threading.Event()
    with serving() as (address, process), ThreadPoolExecutor(USERS) as pool:
        server = psutil.Process(process)
        students = [Student(address, number) for number in range(USERS - 1)]
        lab = pool.submit(keep_the_lab_running, address, stop)

        def times(phase: Callable[[Student], list[float]]) -> list[float]:
            return [taken for own in pool.map(phase, students) for taken in own]

        try:
            phases = {
                "Arriving together and uploading": times(Student.arrive),
                "Working": [taken for _ in range(rounds) for taken in times(Student.work)],
            }
            memory, seconds = server.memory_info().rss / 1e6, sum(server.cpu_times()[:2])
        finally:
            stop.set()
            for student in students:
                student.visitor.close()
        lab_runs = lab.result()
    print_table(
        ["A class of 30", "Median response", "Slowest"],
        ([name, duration(statistics.median(taken)), duration(max(taken))] for name, taken in phases.items()),
    )
    print(
        f"The server used {memory:.0f} MB and {seconds:.0f} s of processor time. Runs of the lab: {lab_runs}."
    )
    print("No errors, and nobody received another's data.\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
