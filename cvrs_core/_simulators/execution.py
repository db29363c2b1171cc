"""Where a simulator's replications run: here, in local processes, or on any executor."""

import copy
import os
import pickle
import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._simulators.checkpoint import Checkpoint
from cvrs_core._simulators.runner import Runner, Spread
from cvrs_core._simulators.simulator import Simulator
from cvrs_core._simulators.worker import Address, Failure, Task, replicate
from cvrs_core.models._source import Source
from cvrs_core.models._streams import checked_seed

Progress = Callable[[int, int], object]
CheckpointPath = str | os.PathLike[str]
_TASKS_UNDER_WAY_PER_WORKER = 4


@dataclass(frozen=True)
class Execution:
    """None of these changes a result. The built-in models are vectorized and always run in this process."""

    workers: int | None = None
    executor: Executor | None = None
    checkpoint: CheckpointPath | None = None
    progress: Progress | None = None

    def refuse_checkpoint(self) -> None:
        if self.checkpoint is not None:
            raise InputError("Only a cv.Simulator has slow runs for a checkpoint to save. Leave it out.")


@contextmanager
def running(source: Source, seed: int | None, execution: Execution) -> Iterator[tuple[Source, int]]:
    """The source, set up to run as asked, and the seed to use."""
    workers = None if execution.workers is None else checks.whole("workers", execution.workers, 1, 10_000)
    if not isinstance(source, Simulator):
        execution.refuse_checkpoint()
        yield source, checked_seed(seed)
        return
    with ExitStack() as stack:
        runner = Runner(progress=execution.progress, done={}, workers=workers or 1)
        if execution.executor is not None:
            runner.workers = workers or os.cpu_count() or 1
            runner.spread = partial(
                _on_executor, _as_executor(execution.executor), _TASKS_UNDER_WAY_PER_WORKER * runner.workers
            )
        elif runner.workers > 1:
            runner.spread = stack.enter_context(_local_processes(runner.workers))
        if execution.checkpoint is not None:
            identity = {
                "output": source.output,
                "controls": source.controls,
                "crn": source.crn,
                "systems": source._parameters,
            }
            runner.checkpoint = Checkpoint(execution.checkpoint, seed, identity)
            stack.callback(runner.checkpoint.close)
            runner.done, seed = runner.checkpoint.saved, runner.checkpoint.seed
        bound = copy.copy(source)
        bound._runner = runner
        yield bound, checked_seed(seed)


def _as_executor(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)  # A Dask client.
    if not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}. Give a concurrent.futures executor or a Dask client."
        )
    return executor


def _on_executor(
    executor: Executor, window: int, tasks: Iterable[Task]
) -> Iterator[tuple[Address, list[float] | Failure]]:
    waiting, finished = iter(tasks), queue.SimpleQueue[Future[Any]]()
    under_way: dict[Future[Any], Address] = {}
    try:
        while True:
            for task in islice(waiting, window - len(under_way)):
                try:
                    future = executor.submit(replicate, task)
                except Exception as error:
                    yield task.address, _lost(error)
                    break
                under_way[future] = task.address
                future.add_done_callback(finished.put)
            if not under_way:
                return
            future = finished.get()
            address = under_way.pop(future)
            try:
                result = future.result()
            except Exception as error:
                result = address, _lost(error)
            yield result
    finally:
        for future in under_way:
            future.cancel()


@contextmanager
def _local_processes(workers: int) -> Iterator[Spread]:
    from joblib import Parallel, delayed

    with Parallel(
        n_jobs=workers, backend="loky", return_as="generator_unordered", batch_size=1, pre_dispatch="3*n_jobs"
    ) as parallel:

        def spread(tasks: Iterable[Task]) -> Iterator[tuple[Address, list[float] | Failure]]:
            under_way: dict[Address, None] = {}

            def calls() -> Iterator[Any]:
                for task in tasks:
                    under_way[task.address] = None
                    yield delayed(replicate)(task)

            try:
                for address, result in parallel(calls()):
                    del under_way[address]
                    yield address, result
            except (BrokenExecutor, pickle.PicklingError) as error:
                yield next(iter(under_way)), _lost(error)

        yield spread


def _lost(error: Exception) -> Failure:
    summary = str(error).strip().partition("\n")[0]
    return Failure(f"could not be sent to a worker, or took it down ({type(error).__name__}: {summary})")
