"""`diagnose`: warnings before a wrong answer."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cvrs_core._analyses.estimate import batched_sample, estimate
from cvrs_core._analyses.job import controls_in_use
from cvrs_core._base import checks
from cvrs_core._base.mappings import only
from cvrs_core._diagnostics import across_systems, missing, reading, residuals, variation
from cvrs_core._diagnostics import controls as control_checks
from cvrs_core._diagnostics.subject import Subject
from cvrs_core._procedures.bounds import Output
from cvrs_core._procedures.decide import ASSUME, BOUNDS, DECIDE
from cvrs_core._procedures.methods import METHODS, find_method
from cvrs_core._replications.pairing import aligned
from cvrs_core._replications.table import Replications
from cvrs_core._results.diagnosis import Diagnosis
from cvrs_core._results.result import ProcedureResult

CHECKS = (
    reading.doubtful_reading,
    missing.missing_runs,
    control_checks.control_mean,
    variation.no_variation,
    across_systems.declared_random_numbers,
    residuals.autocorrelation,
    residuals.non_normal,
    control_checks.non_linear,
    across_systems.residual_correlation,
    residuals.unequal_variance,
    control_checks.weak_control,
)


def diagnose(
    data: Replications,
    *,
    method: str | None = None,
    best: str | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    assume: str | None = ASSUME.default,
    bounds: Sequence[float] | None = None,
) -> Diagnosis:
    """Check the data against what ``method`` assumes; by default, the method that `select` would use.

    With many systems, ``best`` lets the checks concentrate on the contenders. ``assume`` and ``bounds``
    are those of `decide`, and bear on no other method.
    """
    estimates = estimate(data, batch=batch)
    row = (
        find_method("select", None, data.crn)
        if method is None
        else METHODS[checks.choice("method", method, METHODS)]
    )
    best = None if best is None else checks.choice("best", best, ("min", "max"))
    guarded = (
        ASSUME.kind.check("assume", ASSUME.default if assume is None else assume) != "normal"
        and row is DECIDE
    )
    declared = bounds is not None and bool(BOUNDS.kind.check("bounds", bounds))
    betting = row is DECIDE and (
        declared or bool(Output(batched_sample(data, batch), None, False).betting[0])
    )
    used = controls_in_use(data, controls) if row.controls and not betting else []
    sample = batched_sample(aligned(data, strict=False)[0], batch).with_controls(used)
    subject = Subject(
        data,
        sample,
        tuple(data.controls[place] for place in used),
        row,
        method is not None,
        best,
        batch,
        betting,
        guarded,
    )
    findings = sorted(
        (found for check in CHECKS for found in check(subject)), key=lambda found: found.severity != "warning"
    )
    table = estimates.table[["n"]].assign(
        n=sample.counts[0],
        r_squared=subject.fit.r_squared[0],
        residual_sd=np.sqrt(subject.fit.residual_variance[0]),
    )
    return Diagnosis(data=data, table=table, findings=tuple(findings), _estimates=estimates)


def diagnose_keywords(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of an analysis's settings on which the checks depend."""
    return only(settings, "method", "best", "batch", "controls", "assume", "bounds")


def diagnosis_of(result: ProcedureResult) -> Diagnosis:
    """The checks that bear on this result."""
    return diagnose(result.data, **diagnose_keywords(result.settings))
