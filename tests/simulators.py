"""Simulators for the tests. They live in a module so that other processes can import them."""

import os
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


def make(function=run, **changes):
    return cv.Simulator(function, **{"systems": SYSTEMS, "controls": {"shock": 0}, "crn": True} | changes)


slow_simulator = make(slow)
