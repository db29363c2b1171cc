"""`diagnose`: warnings before a wrong answer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from cvrs_core._analyses.estimate import batched_sample, estimate
from cvrs_core._analyses.job import controls_in_use
from cvrs_core._analyses.narrowing import narrowed, through
from cvrs_core._base import checks
from cvrs_core._base.mappings import only
from cvrs_core._base.requirements import limits_from
from cvrs_core._base.text import quote
from cvrs_core._diagnostics import across_systems, missing, reading, residuals, variation
from cvrs_core._diagnostics import controls as control_checks
from cvrs_core._diagnostics.finding import Evidence, Finding
from cvrs_core._diagnostics.subject import Subject
from cvrs_core._procedures.bounds import Output
from cvrs_core._procedures.decide import ASSUME, BOUNDS, DECIDE, LIMITS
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
_OF_A_FIXED_FIGURE = (reading.doubtful_reading, missing.missing_runs)


def diagnose(
    data: Replications,
    *,
    method: str | None = None,
    best: str | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    assume: str | None = ASSUME.default,
    bounds: Sequence[float] | None = None,
    limits: Any = None,
    exclude: Sequence[str] | None = None,
) -> Diagnosis:
    """Check the data against what ``method`` assumes; by default, the method that `select` would use.

    With many systems, ``best`` lets the checks concentrate on the contenders. ``assume``, ``bounds`` and
    ``limits`` are those of `decide`, and bear on no other method. The limited outputs are checked too.
    """
    own, *limited = subjects(
        data,
        method=method,
        best=best,
        batch=batch,
        controls=controls,
        assume=assume,
        bounds=bounds,
        limits=limits,
        exclude=exclude,
    )
    estimates = estimate(own.data, batch=batch)
    found = {finding.message: finding for finding in _findings(own)}
    for subject in limited:
        for finding in _findings(subject):
            if finding.code != "reading":
                message = f"For the limit on {quote(subject.data.output)}: {finding.message}"
                found.setdefault(
                    finding.message if finding.code == "control-mean" else message,
                    replace(finding, message=message, _limited=True),
                )
        found |= {finding.message: finding for finding in _mostly_empty(subject.data)}
    table = estimates.table[["n"]].assign(
        n=own.sample.counts[0],
        r_squared=own.fit.r_squared[0],
        residual_sd=np.sqrt(own.fit.residual_variance[0]),
    )
    return Diagnosis(
        data=own.data, table=table, findings=_warnings_first(found.values()), _estimates=estimates
    )


def subjects(
    data: Replications,
    *,
    method: str | None = None,
    best: str | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    assume: str | None = None,
    bounds: Sequence[float] | None = None,
    limits: Any = None,
    exclude: Sequence[str] | None = None,
) -> list[Subject]:
    """What `diagnose` examines: the output in use, then each limited output that is no fixed figure."""
    data = narrowed(data, {"exclude": exclude})
    method = DECIDE.name if limits and method is None else method
    found = [_subject(data, method, best, batch, controls, assume, bounds)]
    records = LIMITS.kind.check("limits", limits) if limits and method == DECIDE.name else None
    for name, limit in limits_from(cast(Any, records)):
        seen = through(data, name)
        if name != data.output and not Output(seen._sample, limit.bounds, False).fixed[0]:
            found.append(_subject(seen, method, None, batch, controls, limit.assume, limit.bounds))
    return found


def _findings(subject: Subject) -> list[Finding]:
    return [found for check in (_OF_A_FIXED_FIGURE if subject.fixed else CHECKS) for found in check(subject)]


def _mostly_empty(data: Replications) -> list[Finding]:
    held, runs, first = len(data._numbers), len(data._runs.numbers), data._owner == 0
    if 2 * held >= runs:
        return []
    message = f"Only {held:,} of the {runs:,} runs have a value of {quote(data.output)}, which is limited."
    titles = (f"Replication of {quote(data.systems[0])}", data.output)
    evidence = Evidence(data._numbers[first], data._sample.values[-1, first], titles, 0)
    advice = "Check that it is the column you mean, and that an empty cell does not stand for 0."
    return [Finding("sparse-output", "warning", message, advice, evidence)]


def _warnings_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda found: found.severity != "warning"))


def _subject(
    data: Replications,
    method: str | None,
    best: str | None,
    batch: int,
    controls: Sequence[str] | None,
    assume: str | None,
    bounds: Sequence[float] | None,
) -> Subject:
    batched = batched_sample(data, batch)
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
    betting = row is DECIDE and (declared or bool(Output(batched, None, False).betting[0]))
    used = controls_in_use(data, controls) if row.controls and not betting else []
    sample = batched_sample(aligned(data, strict=False)[0], batch).with_controls(used)
    return Subject(
        data,
        sample,
        tuple(data.controls[place] for place in used),
        row,
        method is not None,
        best,
        batch,
        betting,
        guarded,
        fixed=row is DECIDE and not declared and bool(Output(sample, None, False).fixed[0]),
    )


def diagnose_keywords(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of an analysis's settings on which the checks depend."""
    return only(settings, "method", "best", "batch", "controls", "assume", "bounds", "limits", "exclude")


def diagnosis_of(result: ProcedureResult) -> Diagnosis:
    """The checks that bear on this result."""
    return diagnose(result.data, **diagnose_keywords(result.settings))
