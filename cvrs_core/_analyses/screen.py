"""`screen`: the systems that could still be the best."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import ClassVar

import numpy as np
import pandas as pd

from cvrs_core._analyses.procedure import procedure_fields, run_procedure
from cvrs_core._data.replications import Replications, system_index
from cvrs_core._jobs.job import Job
from cvrs_core._jobs.result import Drawings, ProcedureResult
from cvrs_core._procedures.method import Screened
from cvrs_core._simulators.execution import CheckpointPath, Progress
from cvrs_core.models._source import Source


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SubsetResult(ProcedureResult):
    """A result whose table says which systems are ``kept``."""

    _derived: ClassVar[tuple[str, ...]] = ("notes", "subset")

    @cached_property
    def subset(self) -> tuple[str, ...]:
        """The systems that could be the best, in the order of the input."""
        return tuple(compress(self.table.index.tolist(), self.table["kept"].tolist()))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Screening(SubsetResult):
    """Says which systems could still be the best.

    ``table``: n, estimate, threshold, kept, and the hardest comparison: rival, difference, allowance.
    """

    @property
    def eliminated_by(self) -> dict[str, str]:
        """Each dropped system, with the one that beat it most clearly."""
        return {str(system): rival for system, rival in self.table["rival"][~self.table["kept"]].items()}

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.selection import threshold_figure

        return {"screening": lambda: threshold_figure(self._standing(self.table))}


def screen(
    data: Replications | Source,
    *,
    best: str | None = None,
    method: str | None = None,
    delta: float | str | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    paired_model: str = "separate",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
) -> Screening:
    """A subset that holds the best system at the given confidence.

    ``method`` defaults to ``best-bet`` under common random numbers and ``individual`` otherwise.
    ``n0`` limits the replications used; by default a table's are all used. Only ``ssps`` takes ``delta``.

    Args:
        method: A name from docs/methods.md.
        delta: The smallest difference that matters, in the output's units.
        n0: The first stage of each system: a number, or a mapping by system.
        paired_model: Fit a pair's controls as ``"separate"`` or ``"differenced"``.
        best, confidence, batch, controls, seed, workers, executor, checkpoint, progress, timeout:
            As in `decide`.
    """
    job, table, outcome, seed = run_procedure("screen", **locals())
    assert isinstance(outcome, Screened)
    return Screening(**procedure_fields(job, table, outcome, seed), table=screening_table(job, outcome))


def screening_table(job: Job, outcome: Screened) -> pd.DataFrame:
    """Returns a table of each system's hardest comparison, in the user's own sign."""
    systems = np.array(job.options.systems, dtype=object)
    estimate, difference, allowance = outcome.estimate[0], outcome.difference[0], outcome.allowance[0]
    return pd.DataFrame(
        {
            "n": outcome.required[0] * job.batch,
            "estimate": job.sign * estimate,
            "threshold": job.sign * (estimate - difference - allowance),
            "kept": outcome.kept[0],
            "rival": pd.array(np.where(np.isnan(difference), np.nan, systems[outcome.rival[0]]), dtype="str"),
            "difference": job.sign * difference,
            "allowance": allowance,
        },
        index=system_index(job.options.systems),
    )
