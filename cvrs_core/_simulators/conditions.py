"""One replication of a design: a run in each of its conditions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cvrs_core._base.text import in_condition
from cvrs_core._simulators.recording import LUCK
from cvrs_core._simulators.worker import Failure, Task, replicate


class _PartFailed(Exception):
    pass


@dataclass(frozen=True, kw_only=True)
class DesignTask(Task):
    """One replication of a design, which runs a task for each condition."""

    parts: dict[str, Task]
    """The task of each condition."""
    weights: tuple[float, ...]

    def with_model_pickled(self, dumps: Callable[[Any], bytes]) -> Self:
        parts = {condition: part.with_model_pickled(dumps) for condition, part in self.parts.items()}
        return replace(self, run=None, parts=parts)

    def call(self, rng: object) -> dict[str, Any]:
        """Runs every condition, and returns the weighted means and each condition's own values."""
        each = []
        for condition, part in self.parts.items():
            if isinstance(result := replicate(part), Failure):
                raise _PartFailed(result._replace(cause=f"at {condition} {result.cause}"))
            each.append(dict(zip(part.columns, result.values, strict=True)) | result.others)
        returned = {}
        for name in dict.fromkeys(name for own in each for name in own):
            values = [own.get(name, 0 if name.startswith(LUCK) else np.nan) for own in each]
            returned[name] = values[0] if len(set(values)) == 1 else float(np.dot(values, self.weights))
            returned |= {
                in_condition(name, one): value for one, value in zip(self.parts, values, strict=True)
            }
        return returned

    def failure(self, error: BaseException) -> Failure:
        return error.args[0] if isinstance(error, _PartFailed) else super().failure(error)


class ProgramDesignTask(DesignTask):
    """A `DesignTask` whose parts are runs of a program."""

    has_own_process = True
