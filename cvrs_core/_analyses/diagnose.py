"""`diagnose`: checks the data against what a method assumes, to warn before a wrong answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvrs_core._analyses.estimate import Estimates, estimate
from cvrs_core._analyses.methods import METHODS, find_method
from cvrs_core._base import checks
from cvrs_core._base.checks import only_keys
from cvrs_core._base.limits import LimitsGiven
from cvrs_core._base.text import count, listing
from cvrs_core._data.replications import Replications, batched_sample
from cvrs_core._decide.question import ASSUME, measures
from cvrs_core._decide.result import subjects_of
from cvrs_core._decide.rule import DECIDE
from cvrs_core._diagnostics.checklist import findings
from cvrs_core._diagnostics.finding import CheckedOutput, Finding
from cvrs_core._jobs.job import narrow_source
from cvrs_core._jobs.result import Drawings, ProcedureResult, Result

_FEW_REPLICATIONS = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis(Result):
    """Lists what the checks of a method's assumptions found.

    ``table``: n, r_squared and residual_sd of each system.
    """

    data: Replications
    findings: tuple[Finding, ...]
    """Warnings first."""
    _estimates: Estimates

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity == "warning")

    @property
    def sentence(self) -> str:
        if self.warnings:
            return f"{count(len(self.warnings), 'warning')}: {listing(finding.code for finding in self.warnings)}."
        few = self.table["n"].min() < _FEW_REPLICATIONS
        limit = ", though with so few replications they see only gross faults" if few else ""
        return f"The checks found no reason to doubt the assumptions{limit}."

    @property
    def _findings(self) -> tuple[Finding, ...]:
        return self.findings

    def _cautions(self) -> list[str]:
        return [str(finding) for finding in self.findings if finding not in self.warnings]

    def _drawings(self) -> Drawings:
        drawings: Drawings = {}
        for finding in self.findings:
            drawings.setdefault(finding.code, finding.plot)
        return drawings | self._estimates._drawings()


def diagnose(
    data: Replications,
    *,
    method: str | None = None,
    best: str | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    assume: str | None = ASSUME.default,
    bounds: Sequence[float] | None = None,
    limits: LimitsGiven | None = None,
    exclude: Sequence[str] | None = None,
    exact: Sequence[str] | None = None,
) -> Diagnosis:
    """Check the data against what ``method`` assumes; by default, the method that `select` would use.

    With many systems, ``best`` lets the checks concentrate on the contenders. ``assume``, ``bounds`` and
    ``limits`` are those of `decide`, and bear on no other method. The limited outputs are checked too.

    Args:
        batch, controls, exclude, exact: As in `decide`.
    """
    return _diagnosis(diagnosis_subjects(**locals()))


def diagnosis_subjects(
    data: Replications,
    *,
    method: str | None = None,
    best: str | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    **options: Any,
) -> list[CheckedOutput]:
    """Returns the outputs that `diagnose` examines, each with its method and settings."""
    data, chosen = narrow_source(data, options), DECIDE.checked(options)
    best = None if best is None else checks.choice("best", best, ("min", "max"))
    batched_sample(data, batch)
    if method == DECIDE.name or (method is None and "limits" in chosen):
        return subjects_of(data, *measures(data, 1, chosen), best, batch, controls, chosen.get("exact", ()))
    if method is None:
        return [
            replace(
                CheckedOutput.of(data, find_method("select", None, data.crn), best, batch, controls),
                method_given=False,
            )
        ]
    return [CheckedOutput.of(data, METHODS[checks.choice("method", method, METHODS)], best, batch, controls)]


def _diagnosis(examined: list[CheckedOutput]) -> Diagnosis:
    own = examined[0]
    estimates = estimate(own.data, batch=own.batch)
    table = estimates.table[["n"]].assign(
        n=own.sample.counts[0],
        r_squared=own.fit.r_squared[0],
        residual_sd=np.sqrt(own.fit.residual_variance[0]),
    )
    return Diagnosis(data=own.data, table=table, findings=findings(examined), _estimates=estimates)


def diagnose_keywords(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Returns those of an analysis's settings on which the checks depend."""
    return only_keys(
        settings, "method", "best", "batch", "controls", "assume", "bounds", "limits", "exclude", "exact"
    )


def diagnosis_of(result: ProcedureResult) -> Diagnosis:
    """Runs the checks that bear on this result."""
    return _diagnosis(result._subjects)
