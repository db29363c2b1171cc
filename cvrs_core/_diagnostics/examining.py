"""Every check, applied to the output in use and to the limited ones."""

from collections.abc import Sequence
from dataclasses import replace

from cvrs_core._base.notices import WARNING
from cvrs_core._base.text import quote
from cvrs_core._data.table import Replications
from cvrs_core._diagnostics import across_systems, loaded, residuals, variation
from cvrs_core._diagnostics import controls as control_checks
from cvrs_core._diagnostics.finding import Finding
from cvrs_core._diagnostics.subject import Subject

CHECKS = (
    loaded.doubtful_reading,
    loaded.missing_runs,
    loaded.doubtful_log,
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
_OF_A_FIXED_FIGURE = (loaded.doubtful_reading, loaded.missing_runs, loaded.doubtful_log)


def findings(subjects: Sequence[Subject]) -> tuple[Finding, ...]:
    """Warnings first."""
    own, *limited = subjects
    found = {finding.message: finding for finding in _findings(own)}
    for subject in limited:
        for finding in _findings(subject):
            if finding.code != "reading" or finding.message not in found:
                message = f"For the limit on {quote(subject.data.output)}: {finding.message}"
                found.setdefault(
                    finding.message if finding.code == "control-mean" else message,
                    replace(finding, message=message, _limited=True),
                )
        found |= {finding.message: finding for finding in _mostly_empty(subject.data)}
    return tuple(sorted(found.values(), key=lambda finding: finding.severity != WARNING))


def _findings(subject: Subject) -> list[Finding]:
    return [found for check in (_OF_A_FIXED_FIGURE if subject.fixed else CHECKS) for found in check(subject)]


def _mostly_empty(data: Replications) -> list[Finding]:
    held, runs = len(data._numbers), len(data._runs.numbers)
    if 2 * held >= runs:
        return []
    message = f"Only {held:,} of the {runs:,} runs have a value of {quote(data.output)}, which is limited."
    advice = "Check that it is the column you mean, and that an empty cell does not stand for 0."
    return [Finding("sparse-output", "warning", message, advice, loaded.first_runs(data))]
