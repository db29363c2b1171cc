"""Thirty users at once on one server. Each has their own data and settings, and one keeps the lab running."""

import io
import random
import re
import statistics
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
from measuring import duration, machine
from printing import print_table
from visitor import Visitor, serving

import cvrs_core as cv

USERS, ROUNDS = 30, 8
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
        content = self.study.to_bytes()
        actions = partial(self.visitor.open, "Data"), partial(self.visitor.upload, "mine.cvrs", content)
        return [self._timed(action, 0) for action in actions]

    def work(self, pause: float) -> list[float]:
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
        assert "200 trials each" in teacher.text and not teacher.errors and b"student" not in teacher.received
        runs += 1
    teacher.close()
    return runs


def main() -> None:
    print(machine(), end="\n\n")
    rows, stop = [], threading.Event()
    with serving() as (address, process), ThreadPoolExecutor(USERS) as pool:
        students = [Student(address, number) for number in range(USERS - 1)]
        lab = pool.submit(keep_the_lab_running, address, stop)
        phases: dict[str, Callable[[Student], list[float]]] = {
            "Arriving together, and uploading": Student.arrive
        }
        phases |= {
            f"Round {number + 1}": partial(Student.work, pause=LONGEST_PAUSE) for number in range(ROUNDS)
        }
        phases["A round with no pauses"] = partial(Student.work, pause=0)
        try:
            for title, phase in phases.items():
                times = [taken for own in pool.map(phase, students) for taken in own]
                memory = f"{psutil.Process(process).memory_info().rss / 1e6:,.0f} MB"
                rows.append(
                    [title, str(len(times)), duration(statistics.median(times)), duration(max(times)), memory]
                )
        finally:
            stop.set()
            for student in students:
                student.visitor.close()
        runs = lab.result()
    print_table(["Phase", "Responses", "Median", "Slowest", "Server memory"], rows)
    print(f"No errors, and nobody received another's data. The lab ran {runs} times.\n")


if __name__ == "__main__":
    main()
