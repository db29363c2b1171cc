"""The simulator of the workers' benchmark. Each worker imports this, so it has only what a simulator needs."""

import time

import numpy as np


def busy_for_20_ms(mean: float, rng: np.random.Generator) -> float:
    end = time.process_time() + 0.02
    while time.process_time() < end:
        pass
    return rng.normal(mean, 1.5)
