"""Simulators for the tests. They live in a module so that other processes can import them."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import cvrs_core as cv

SYSTEMS = {"a": {"mean": 0.0}, "b": {"mean": 0.6}, "c": {"mean": 0.8}}


def run(parameters, rng):
    shock, noise = rng.normal(), rng.normal(size=10)[int(10 * parameters["mean"])]
    return {"output": parameters["mean"] + shock + noise, "shock": shock}


def slow(parameters, rng):
    time.sleep(0.02)
    if log := os.environ.get("CALL_LOG"):
        with Path(log).open("a") as file:
            file.write("x")
    return run(parameters, rng)


def with_more(parameters, rng):
    returned = run(parameters, rng)
    more = {"late": returned["output"] > 0, "label": "text", "path": [1, 2]}
    return returned | more | {"wait": returned["shock"] if returned["shock"] > 0 else float("nan")}


def stuck(parameters, rng):
    """System c starts a child, logs both processes, and never lets go of the interpreter."""
    if parameters["mean"] > 0.7:
        child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"])
        with Path(os.environ["CALL_LOG"]).open("a") as file:
            file.write(f"{os.getpid()} {child.pid}\n")
        re.match("(a+)+b", "a" * 31)
    return run(parameters, rng)


def fatal(parameters, rng):
    return os._exit(3) if parameters["mean"] > 0.7 else slow(parameters, rng)


def make(function=run, **changes):
    return cv.Simulator(function, **{"systems": SYSTEMS, "controls": {"shock": 0}, "crn": True} | changes)


slow_simulator, stuck_simulator = make(slow), make(stuck)
