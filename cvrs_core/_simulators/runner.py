"""Gets replications done, here or elsewhere, with the results and the errors of doing them one by one."""

import os
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from itertools import islice
from typing import Any

import pandas as pd

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, listing, quote
from cvrs_core._simulators.checkpoint import Checkpoint
from cvrs_core._simulators.processes import Processes, ProcessWatch
from cvrs_core._simulators.worker import (
    PILOT,
    PLACE_COLUMNS,
    Address,
    Failure,
    RunResult,
    Task,
    replicate,
    replicate_within,
)

_TASKS_UNDER_WAY_PER_WORKER = 4
# On Windows, Ctrl-C is noticed only between waits.
_LONGEST_WAIT = 0.2


class SimulatorError(InputError):
    """The user's simulator failed. ``finished`` has a row for each replication that it completed."""

    finished: pd.DataFrame


@dataclass(eq=False)
class Runner:
    """Serves one study, and keeps its replications from one batch to the next."""

    submit: Callable[[Task], Future[RunResult | Failure]] | None = None
    """None runs each task in this thread."""
    workers: int = 1
    runs_ahead: bool = True
    checkpoint: Checkpoint | None = None
    progress: Callable[[int, int], object] | None = None
    done: dict[Address, RunResult] = field(default_factory=dict)
    timeout: float | None = None
    watch: ProcessWatch | None = None
    capture_notes: list[str] = field(default_factory=list)
    """What the study has found that capture misses."""
    _used: int = 0
    _failed: dict[Address, Failure] = field(default_factory=dict)
    _under_way: dict[Address, Future[RunResult | Failure]] = field(default_factory=dict)
    _ended: queue.SimpleQueue[Address] = field(default_factory=queue.SimpleQueue)

    def run(
        self, needed: list[Address], ahead: Iterator[Address], task: Callable[[Address], Task]
    ) -> list[RunResult]:
        """Returns the ``needed`` results.

        Idle workers run ``ahead``, where nothing is waited for and no failure counts.
        """
        total, waiting, ahead = (
            self._used + len(needed),
            filter(self._is_new, needed),
            filter(self._is_new, ahead),
        )
        wanted = set(needed) if self.submit else set()
        for address in needed:
            try:
                while address not in self.done:
                    if address in self._failed:
                        raise self._error(task(address))
                    if self.submit is None:
                        self._record(address, replicate(task(address)))
                        continue
                    if wanted.isdisjoint(self._failed):
                        unneeded = len(self._under_way.keys() - wanted)
                        room = _TASKS_UNDER_WAY_PER_WORKER * self.workers - len(self._under_way)
                        self._start(map(task, islice(waiting, room)), self.submit)
                        # One worker is kept from running ahead, so that runs stuck there cannot block the study.
                        room = min(self.workers - len(self._under_way), self.workers - 1 - unneeded)
                        self._start(map(task, islice(ahead, max(room, 0))), self.submit)
                    elif self._is_new(address):
                        self._start(iter([task(address)]), self.submit)
                    self._collect(_LONGEST_WAIT)
            except KeyboardInterrupt:
                running = [other for other, future in self._under_way.items() if future.running()]
                raise KeyboardInterrupt(
                    f"interrupted in {_describe(running or [address], task(address).seed)}."
                    + (
                        f" The finished replications are saved in {self.checkpoint.path}."
                        if self.checkpoint
                        else ""
                    )
                ) from None
            self._used += 1
            if self.progress:
                self.progress(self._used, total)
        return [self.done[address] for address in needed]

    def close(self) -> None:
        """Saves what has ended, and drops the rest."""
        self._collect(0)
        for future in self._under_way.values():
            future.cancel()

    def _is_new(self, address: Address) -> bool:
        return address not in self.done and address not in self._failed and address not in self._under_way

    def _start(self, tasks: Iterator[Task], submit: Callable[[Task], Future[RunResult | Failure]]) -> None:
        for task in tasks:
            try:
                future = submit(task)
            except Exception as error:
                future = Future()
                future.set_exception(error)
            self._under_way[task.address] = future
            future.add_done_callback(lambda _, address=task.address: self._ended.put(address))  # type: ignore[misc]

    def _collect(self, patience: float) -> None:
        while True:
            try:
                address = self._ended.get(timeout=patience)
            except queue.Empty:
                return
            try:
                result = self._under_way[address].result()
            except BrokenExecutor as error:
                result = Failure.lost(error)._replace(suspects=tuple(self._under_way))
            except Exception as error:
                result = Failure.lost(error)
            del self._under_way[address]
            self._record(address, result)
            patience = 0

    def _record(self, address: Address, result: RunResult | Failure) -> None:
        if isinstance(result, Failure):
            self._failed[address] = result
            return
        self.done[address] = result
        if self.checkpoint:
            self.checkpoint.save(address, result)

    def _error(self, task: Task) -> SimulatorError:
        failure = self._failed[task.address]
        place = _describe([task.address], task.seed)
        if failure.suspects:
            suspects = {address: None for other in self._failed.values() for address in other.suspects}
            place = (
                f"one of {_describe(list(suspects), task.seed)}. The executor does not say which; "
                "workers without an executor would"
            )
        kept = (
            f"saved in {self.checkpoint.path}. Fix it and run again to resume"
            if self.checkpoint
            else "in this error's finished table. Fix it and run again; with a checkpoint, a run resumes"
        )
        error = SimulatorError(
            f"The simulator {failure.cause} in {place}. "
            f"The {count(self._used, 'finished replication')} before it {'is' if self._used == 1 else 'are'} {kept}."
            + failure.details
        )
        done = sorted(self.done.items())
        rows = [(trial + 1, name, number, *result.values) for (trial, name, number), result in done]
        error.finished = pd.DataFrame(rows, columns=[*PLACE_COLUMNS, *task.columns]).join(
            pd.DataFrame([result.others for _, result in done])
        )
        if failure.traceback:
            error.add_note(failure.traceback)
        return error


def _describe(addresses: list[Address], seed: int) -> str:
    runs = []
    for trial, system, number in addresses:
        run = f"replication {number} of system {quote(system)}"
        if trial == PILOT:
            run += " in the pilot"
        elif trial:
            run += f" in trial {trial + 1}"
        runs.append(run)
    return f"{listing(runs, 20)}, with seed {seed}"


@contextmanager
def open_runner(workers: int | None, executor: Any, timeout: float | None) -> Iterator[Runner]:
    """Yields a runner with somewhere to run. Only a run in another process can be stopped at its timeout."""
    with ExitStack() as stack:
        watch = stack.enter_context(closing(ProcessWatch()))
        runner = Runner(workers=workers or 1, timeout=timeout, watch=watch)
        if executor is not None:
            prepared: Callable[[Task], Task] = _as_it_is
            if hasattr(executor, "get_executor"):  # A Dask client.
                prepared = _pickling_once()
                workers = workers or sum(executor.nthreads().values())
                executor = executor.get_executor(pure=False)
            if not isinstance(executor, Executor):
                raise InputError(
                    f"executor is a {type(executor).__name__}. Give a concurrent.futures executor or a Dask client."
                )
            runner.workers = workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
            # One dead worker breaks such a pool for good, so it is given no run that may prove needless.
            runner.runs_ahead = not isinstance(executor, ProcessPoolExecutor)
            runner.submit = lambda task: executor.submit(replicate_within, prepared(task), timeout)
        elif runner.workers > 1 or timeout:
            runner.submit = stack.enter_context(closing(Processes(runner.workers, timeout, watch))).submit
        yield stack.enter_context(closing(runner))


def _as_it_is(task: Task) -> Task:
    return task


def _pickling_once() -> Callable[[Task], Task]:
    """Makes a function that gives each task its captured model as it was pickled before the first run.

    Dask's workers may be threads of this process, and while one runs the model refers to stand-ins.
    """
    pickled: dict[int, bytes] = {}

    def dumps(run: Any) -> bytes:
        if id(run) not in pickled:
            pickled[id(run)] = import_module("cloudpickle").dumps(run)
        return pickled[id(run)]

    return lambda task: task.with_model_pickled(dumps)
