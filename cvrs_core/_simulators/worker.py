"""Runs one replication. Every worker process imports this before its first run, so it must stay light."""

import copy
import gc
import io
import math
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from cvrs_core._base.checks import MAX_MAGNITUDE
from cvrs_core._simulators.recording import Recording, Streams

PLACE_COLUMNS = ("trial", "system", "replication")
Address = tuple[int, str, int]
"""Trial (from 0), system, and replication (from 1)."""
PILOT = 2**31
"""The trial whose runs choose controls, and take no part in any answer."""


class RunResult(NamedTuple):
    """The numbers that one replication gave."""

    values: list[float]
    """The task's columns, with 0 for a control that the system lacks."""
    others: dict[str, float]
    """The further numbers that the run returned."""

    def lacks(self, names: Iterable[str]) -> list[str]:
        """Lists those of these further outputs for which it has no usable number."""
        return [name for name in names if not _is_within(self.others.get(name), MAX_MAGNITUDE)]


class Failure(NamedTuple):
    """Why a run failed, as text only: the user's exception may not survive the trip from a worker."""

    cause: str
    traceback: str = ""
    suspects: tuple[Address, ...] = ()
    """The runs that were under way, if there is no telling which of them failed."""
    details: str = ""

    @classmethod
    def late(cls, timeout: float) -> Self:
        return cls(f"took longer than the timeout of {timeout:g} s")

    @classmethod
    def unusable(cls, name: str, returned: Mapping[Any, Any]) -> Self:
        if name not in returned:
            return cls(f"returned no {name!r}, only {list(returned)!r}")
        return cls(
            f"returned {returned[name]!r:.80} for {name!r}, which is not a finite number "
            f"within ±{MAX_MAGNITUDE:g}"
        )

    @classmethod
    def lost(cls, error: BaseException) -> Self:
        summary = str(error).strip().partition("\n")[0]
        return cls(f"could not be sent to a worker, or took it down ({type(error).__name__}: {summary})")


@dataclass(frozen=True)
class Task:
    """A call of the user's function."""

    address: Address
    run: Any
    parameters: Any
    seed: int
    stream: int
    """The system's own key, or 0 under common random numbers."""
    columns: tuple[str, ...]
    """The controls and then the output."""
    lacking: frozenset[str]
    """The controls that this system does not have."""
    recorded: bool = False
    """Whether each source of randomness has its own stream and its luck on record."""
    relied_on: tuple[str, ...] = ()
    """The further outputs without which the run has failed."""
    captured: bool = False
    """Whether the draws that the model makes by itself go to the run's streams."""
    has_own_process: ClassVar[bool] = False
    """Whether it runs in a process of its own. If so, it needs no worker, and ends its own late runs."""

    def generator(self) -> Streams:
        trial, _, replication = self.address
        bits = np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(trial, replication, self.stream)))
        return (Recording if self.recorded else Streams)(bits)

    def with_model_pickled(self, dumps: Callable[[Any], bytes]) -> Self:
        """Returns the task with a captured model as bytes, which no run in another thread can disturb."""
        return replace(self, run=dumps(self.run)) if self.captured else self

    def call(self, rng: Streams) -> Any:
        if self.captured:
            from cvrs_core._simulators.capture import Capture  # Other runs need not wait for it to load.

            capture = Capture(rng)
            run = pickle.loads(self.run) if isinstance(self.run, bytes) else self.run
            returned = capture.call(run, self.parameters)
            rng.captured = capture.record(self.recorded)
            return returned
        # A copy, or a simulator that edits its parameters would behave differently on a worker.
        return self.run(copy.deepcopy(self.parameters), rng)

    def failure(self, error: BaseException) -> Failure:
        *_, (frame, line) = traceback.walk_tb(error.__traceback__)
        # Code that was sent to a worker can lose its own file name.
        file = Path(frame.f_globals.get("__file__") or frame.f_code.co_filename).name
        cause = f"raised {type(error).__name__}: {error} ({file}, line {line})"
        return Failure(cause, "".join(traceback.format_exception(error)))


def replicate(task: Task) -> RunResult | Failure:
    """Runs a task, and returns its checked numbers or why it failed."""
    try:
        returned = task.call(rng := task.generator())
    except (Exception, SystemExit) as error:
        return task.failure(error)
    values = returned if isinstance(returned, Mapping) else {task.columns[-1]: returned}
    for name in task.columns:
        if name not in task.lacking and not _is_within(values.get(name), MAX_MAGNITUDE):
            return Failure.unusable(name, values)
    further = {
        f"{name} (returned)" if name in PLACE_COLUMNS else str(name): value
        for name, value in values.items()
        if str(name) not in task.columns
    }
    others = {
        name: float(value)
        for name, value in further.items()
        if _is_number(value) and _is_within(value, sys.float_info.max)
    }
    others |= rng.captured | (rng.luck() if isinstance(rng, Recording) else {})
    result = RunResult(
        [0.0 if name in task.lacking else float(values[name]) for name in task.columns], others
    )
    if lacking := result.lacks(task.relied_on):
        return Failure.unusable(lacking[0], {**values, **further})
    return result


def replicate_within(task: Task, timeout: float | None) -> RunResult | Failure:
    """Runs a task on an executor, whose workers are not ours to end: a late run is abandoned."""
    if timeout is None or task.has_own_process:
        return replicate(task)
    results: list[RunResult | Failure] = []
    thread = threading.Thread(target=lambda: results.append(replicate(task)), daemon=True)
    thread.start()
    thread.join(timeout)
    return results[0] if results else Failure.late(timeout)


def serve(timed: bool, encoding: str) -> None:
    """Runs a local worker, which says how each task went and first, if runs are ``timed``, that it has arrived.

    What the simulator prints goes to standard error, in the ``encoding`` that the parent writes there.
    """
    tasks, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The simulator may read, print or fork, and must not get at these two.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # Standard output was set up for a pipe, which on Windows has a code page that lacks most letters.
    sys.stdout = sys.stderr
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(encoding=encoding, errors="backslashreplace")
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=answers.close)

    def answer(message: object) -> None:
        sys.stdout.flush()
        pickle.dump(message, answers)
        answers.flush()

    starting = True
    while tasks.peek(1):
        try:
            task = pickle.loads(pickle.load(tasks))
        except Exception as error:
            task = Failure.lost(error)
        if starting:  # The garbage collector was held off for the imports, the simulator's included.
            gc.freeze()
            gc.enable()
            starting = False
        if timed:
            answer(None)
        answer(task if isinstance(task, Failure) else replicate(task))


def _is_number(value: Any) -> bool:
    return isinstance(value[()] if isinstance(value, np.ndarray) else value, Real | Decimal | np.bool_)


def _is_within(value: Any, limit: float) -> bool:
    try:
        return math.fabs(value) <= limit
    except (TypeError, ValueError, OverflowError):
        return False
