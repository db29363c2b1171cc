"""Where a simulator's replications run: here, in local processes, or on any executor."""

import copy
import importlib
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import TypeVar, cast

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._simulators.checkpoint import Checkpoint, stored_controls
from cvrs_core._simulators.runner import open_runner
from cvrs_core._simulators.simulator import Simulator, checked_timeout
from cvrs_core.models._source import Source
from cvrs_core.models._streams import checked_seed

Progress = Callable[[int, int], object]
CheckpointPath = str | os.PathLike[str]

_EARLIER = {"cvrs_core.examples.clinic": "cvrs_core.examples._first_clinic"}
"""Modules that each have a ``simulator``. The editions are told apart by their controls."""

Given = TypeVar("Given")


@dataclass(frozen=True)
class Execution:
    """Where and how a simulator's runs are made.

    None of these changes a result. The built-in models are vectorized and always run in this process.
    """

    workers: int | None = None
    executor: Executor | None = None
    checkpoint: CheckpointPath | None = None
    progress: Progress | None = None
    timeout: float | None = None
    """Seconds for one replication; it overrides the simulator's own."""

    def refuse_checkpoint(self) -> None:
        if self.checkpoint is not None:
            raise InputError("Only a cv.Simulator has slow runs for a checkpoint to save. Leave it out.")


@contextmanager
def running_source(source: Source, seed: int | None, execution: Execution) -> Iterator[tuple[Source, int]]:
    """Yields the source, set up to run as asked, and the seed to use."""
    workers = None if execution.workers is None else checks.whole("workers", execution.workers, 1, 10_000)
    timeout = checked_timeout(execution.timeout)
    if not isinstance(source, Simulator):
        execution.refuse_checkpoint()
        yield source, checked_seed(seed)
        return
    source = edition_for(source, execution.checkpoint)
    with ExitStack() as stack:
        checkpoint = execution.checkpoint is not None and stack.enter_context(
            closing(Checkpoint(execution.checkpoint, source._identity, source._auto or source._capture))
        )
        bound = copy.copy(source)
        bound._runner = runner = stack.enter_context(
            open_runner(workers, execution.executor, timeout or source.timeout)
        )
        if checkpoint:
            seed, saved = checkpoint.resume(seed if seed is None else checked_seed(seed), bound._repeat)
            runner.done = {address: row for address, row in saved.items() if source._can_use(row)}
            runner.checkpoint = checkpoint
        bound._check_capture(seed := checked_seed(seed))
        runner.progress = execution.progress
        yield bound, seed
        runner.progress = None
        bound._check_capture(seed)


def edition_for(source: Given, checkpoint: str | os.PathLike[str] | None) -> Given:
    """Returns ``source`` or, for a shipped example whose earlier edition wrote the checkpoint, that edition."""
    for name, earlier_name in _EARLIER.items():
        if checkpoint is not None and name in sys.modules and source is sys.modules[name].simulator:
            earlier = importlib.import_module(earlier_name).simulator
            if stored_controls(checkpoint) == list(earlier.controls):
                return cast(Given, earlier)
    return source
