"""Gets a batch of replications done, and loses none of them when one fails."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile

import pandas as pd

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, quote
from cvrs_core._simulators.checkpoint import Checkpoint
from cvrs_core._simulators.worker import Address, Failure, Task, replicate

Spread = Callable[[Iterable[Task]], Iterator[tuple[Address, list[float] | Failure]]]
"""Runs tasks somewhere, drawing them as it has room, and yields the results in any order."""
_TASKS_PER_WORKER = 12


class SimulatorError(InputError):
    """The user's simulator failed. ``finished`` has a row for each replication that it completed."""

    finished: pd.DataFrame


@dataclass(eq=False)
class Runner:
    spread: Spread = field(default=lambda tasks: map(replicate, tasks))
    workers: int = 1
    checkpoint: Checkpoint | None = None
    progress: Callable[[int, int], object] | None = None
    done: dict[Address, list[float]] | None = None
    """Kept between the batches of one study; None outside a study."""
    asked: int = 0

    def lookahead(self, systems: int) -> int:
        """Rows of each system to run beyond the next look: none alone, and enough to keep workers busy."""
        return 0 if self.workers == 1 else _TASKS_PER_WORKER * self.workers // systems

    def run(self, tasks: list[Task], columns: tuple[str, ...]) -> list[list[float]]:
        """Each task's values, in order."""
        done = {} if self.done is None else self.done
        failures: dict[Address, Failure] = {}
        to_run = [task for task in tasks if task.address not in done]
        self.asked += len(tasks)
        # After a failure no new task starts, but those under way are still collected and saved.
        for finished, (address, result) in enumerate(
            self.spread(takewhile(lambda _: not failures, to_run)), 1
        ):
            if isinstance(result, Failure):
                failures[address] = result
                continue
            done[address] = result
            if self.checkpoint:
                self.checkpoint.save(address, result)
            if self.progress:
                self.progress(self.asked - len(to_run) + finished, self.asked)
        if failures:
            first = next(task for task in to_run if task.address in failures)
            raise self._error(first, failures[first.address], done, columns)
        return [done[task.address] for task in tasks]

    def _error(
        self, task: Task, failure: Failure, done: dict[Address, list[float]], columns: tuple[str, ...]
    ) -> SimulatorError:
        trial, system, replication = task.address
        kept = (
            f"are saved in {self.checkpoint.path}"
            if self.checkpoint
            else "are in this error's finished table"
        )
        remedy = "Fix it and run again" + (
            " to resume." if self.checkpoint else "; with a checkpoint, a run resumes."
        )
        error = SimulatorError(
            f"The simulator {failure.cause} in replication {replication} of system {quote(system)}, with seed "
            f"{task.seed}{f', trial {trial + 1}' if trial else ''}. "
            f"The {count(len(done), 'finished replication')} {kept}. {remedy}"
        )
        rows = [(trial + 1, name, number, *values) for (trial, name, number), values in sorted(done.items())]
        error.finished = pd.DataFrame(rows, columns=["trial", "system", "replication", *columns])
        if failure.traceback:
            error.add_note(failure.traceback)
        return error
