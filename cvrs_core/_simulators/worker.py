"""One replication. Worker processes import only this, so it must stay light."""

import copy
import math
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

Address = tuple[int, str, int]
"""Trial (from 0), system, and replication (from 1)."""


@dataclass(frozen=True)
class Task:
    address: Address
    run: Callable[[Any, np.random.Generator], Any]
    parameters: Any
    seed: int
    stream: int
    """The system's own key, or 0 under common random numbers."""
    wanted: tuple[str | None, ...]
    """The controls and then the output; None for a control that the system lacks."""

    def call(self) -> Any:
        trial, _, replication = self.address
        rng = np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(trial, replication, self.stream))
        )
        # A copy, or a simulator that edits its parameters would behave differently on a worker.
        return self.run(copy.deepcopy(self.parameters), rng)


@dataclass(frozen=True)
class Failure:
    """Text only: the user's exception may not survive the trip from a worker."""

    cause: str
    traceback: str = ""


def replicate(task: Task) -> tuple[Address, list[float] | Failure]:
    try:
        returned = task.call()
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"raised {type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
        return task.address, Failure(cause, traceback.format_exc())
    values = returned if isinstance(returned, Mapping) else {task.wanted[-1]: returned}
    for name in filter(None, task.wanted):
        if name not in values:
            return task.address, Failure(f"returned no {name!r}, only {list(values)!r}")
        if not _is_usable(values[name]):
            return task.address, Failure(
                f"returned {values[name]!r:.80} for {name!r}, which is not a finite number"
            )
    return task.address, [0.0 if name is None else float(values[name]) for name in task.wanted]


def _is_usable(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except (TypeError, ValueError, OverflowError):
        return False
