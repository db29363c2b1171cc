"""`compare`: multiple comparisons with the best."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import pandas as pd

from cvrs_core._analyses.procedure import procedure_fields, run_procedure
from cvrs_core._analyses.screen import SubsetResult
from cvrs_core._base.arrays import in_own_sign
from cvrs_core._data.replications import Replications, system_index
from cvrs_core._jobs.result import Drawings
from cvrs_core._procedures.method import Compared
from cvrs_core._simulators.execution import CheckpointPath, Progress
from cvrs_core.models._source import Source


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(SubsetResult):
    """Gives simultaneous intervals for each system's distance from the best of the others.

    ``table``: n, estimate, kept, and ``lower`` and ``upper`` for the mean less the best other system's.
    """

    @property
    def worst_gap(self) -> "pd.Series[float]":
        """How far behind the best each system can be, at most."""
        return self.table["lower" if self.best == "max" else "upper"].abs()

    def _details(self) -> list[str]:
        return [
            "Lower and upper are for the system's mean less that of the best of the others.",
            *super()._details(),
        ]

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.selection import interval_figure, verdict_figure

        standing = self._standing(self.table)
        return {"intervals": lambda: interval_figure(standing), "verdict": lambda: verdict_figure(standing)}


def compare(
    data: Replications | Source,
    *,
    best: str | None = None,
    method: str | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    critical_value: str = "exact",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
) -> Comparison:
    """Simultaneous intervals for each system's mean less the best of the others.

    For data that is all there will be: its amount must not have been chosen by looking at the results.
    ``method`` defaults to ``yang-nelson``. ``n0`` is the replications to use; by default all of a table's.

    Args:
        method: A name from docs/methods.md.
        n0: The first stage of each system: a number, or a mapping by system.
        critical_value: ``"exact"``, or the ``"bound"`` of Nelson and Hsu's Theorem 4.7.
        best, confidence, batch, controls, seed, workers, executor, checkpoint, progress, timeout:
            As in `decide`.
    """
    job, used, outcome, seed = run_procedure("compare", **locals())
    assert isinstance(outcome, Compared)
    lower, upper = in_own_sign(job.sign, outcome.lower[0], outcome.upper[0])
    columns = {
        "n": outcome.required[0] * job.batch,
        "estimate": job.sign * outcome.estimate[0],
        "kept": outcome.kept[0],
    }
    table = pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=system_index(used.systems))
    return Comparison(**procedure_fields(job, used, outcome, seed), table=table)
