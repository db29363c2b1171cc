"""Thirty users at once on one server. Each has their own data and settings, and one keeps the lab running.

The same class then meets release 0.1.0, taken from git. An argument gives the number of rounds.
"""

import io
import json
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import psutil
from measuring import Row, faster, machine
from printing import print_table
from starting import check_out
from visitor import ROOT, Visitor, serving

import cvrs_core as cv

USERS, ROUNDS = 30, 4
RELEASE = "6602c1b"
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
        assert "200 trials each" in teacher.text and not teacher.errors and b"student" not in teacher.received
        runs += 1
    teacher.close()
    return runs


def hold_class(rounds: int) -> dict[str, Any]:
    """On the checkout that this process imported, whose library also gives the answers to expect."""
    root, stop = Path(cv.__file__).parents[1], threading.Event()
    with serving(root) as (address, process), ThreadPoolExecutor(USERS) as pool:
        students = [Student(address, number) for number in range(USERS - 1)]
        lab = pool.submit(keep_the_lab_running, address, stop)

        def times(phase: Callable[[Student], list[float]]) -> list[float]:
            return [taken for own in pool.map(phase, students) for taken in own]

        try:
            arriving = times(Student.arrive)
            working = [taken for _ in range(rounds) for taken in times(Student.work)]
            memory = psutil.Process(process).memory_info().rss / 1e6
        finally:
            stop.set()
            for student in students:
                student.visitor.close()
        return {"arriving": arriving, "working": working, "memory": memory, "lab": lab.result()}


def class_on(root: Path, rounds: int) -> Any:
    code = f"import classroom, json; print(json.dumps(classroom.hold_class({rounds})))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(root), str(ROOT / "benchmarks")])}
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=root, env=environment))


def main(rounds: int = ROUNDS) -> bool:
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        now, then = class_on(ROOT, rounds), class_on(check_out(RELEASE, Path(folder)), rounds)
    rows = [
        faster(f"{name} response, {phase}", (summary(now[phase]), summary(then[phase])), 2)
        for phase in ("arriving", "working")
        for name, summary in (("Median", statistics.median), ("Slowest", max))
    ]
    rows.append(Row("Server memory", f"{now['memory']:.0f} MB against {then['memory']:.0f} MB", "", True))
    rows.append(Row("Runs of the lab", f"{now['lab']} against {then['lab']}", "", True))
    print_table(["A class of 30", "Against release 0.1.0", "Target", "Met"], (row.cells for row in rows))
    print("No errors, and nobody received another's data.\n")
    return all(row.met for row in rows)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
