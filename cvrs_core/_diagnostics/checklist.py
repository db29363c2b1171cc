"""Applies every check to the output in use and to the limited ones, with the doubts left from reading."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cvrs_core._base.notices import WARNING
from cvrs_core._base.text import count, listing, quote
from cvrs_core._data.replications import Replications
from cvrs_core._diagnostics import controls as control_checks
from cvrs_core._diagnostics import dependence, residuals
from cvrs_core._diagnostics.finding import CheckedOutput, Evidence, Finding


def doubtful_reading(subject: CheckedOutput) -> Iterator[Finding]:
    """Reports each doubt that is left from reading the file."""
    data = subject.data
    for doubt in data.reading.questions if data.reading else ():
        yield Finding(
            "reading", "warning", doubt.message, doubt.remedy, first_runs(data), _subject=doubt.code
        )


def doubtful_log(subject: CheckedOutput) -> Iterator[Finding]:
    """Reports the warnings about the log that the runs came from."""
    data = subject.data
    for one in data._log.warnings(data.output) if data._log else ():
        yield Finding(one.code, one.severity, one.message, one.advice, first_runs(data))


def first_runs(data: Replications) -> Evidence:
    """Returns the first system's runs as evidence, for a finding that no points of its own show."""
    rows = data._owner == 0
    titles = (f"Replication of {quote(data.systems[0])}", data.output)
    return Evidence(data._numbers[rows], data._sample.values[-1, rows], titles, 0)


def missing_runs(subject: CheckedOutput) -> Iterator[Finding]:
    """Reports the runs that have no usable value."""
    data, runs = subject.data, subject.data._runs
    if not (failed := runs.failed(data.output)).any():
        return
    lost = runs.by_system(failed)
    worst_first = np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)]
    counts = listing((f"{lost[system]:,} of {quote(runs.systems[system])}" for system in worst_first), 20)
    what = quote(data.output) + (" or a control" if np.isnan(runs.controls[:, failed]).any() else "")
    own = runs.owner == worst_first[0]
    titles = (f"Replication of {quote(runs.systems[worst_first[0]])}", "Runs missing so far")
    yield Finding(
        "missing-runs",
        "warning",
        f"The answer leaves out {count(lost.sum(), 'run')} where {what} is missing or infinite: {counts}.",
        "Runs that fail are rarely a random sample, so a system may look better or worse than it is. Find out "
        "why they gave no value, run them again and add the rows.",
        Evidence(runs.numbers[own], np.cumsum(failed[own], dtype=float), titles, int(worst_first[0])),
    )


CHECKS = (
    doubtful_reading,
    missing_runs,
    doubtful_log,
    control_checks.control_mean,
    residuals.no_variation,
    dependence.declared_random_numbers,
    residuals.autocorrelation,
    residuals.non_normal,
    control_checks.non_linear,
    dependence.residual_correlation,
    residuals.unequal_variance,
    control_checks.weak_control,
)
_OF_A_FIXED_FIGURE = (doubtful_reading, missing_runs, doubtful_log)


def findings(subjects: Sequence[CheckedOutput]) -> tuple[Finding, ...]:
    """Applies every check to the subjects, and returns the findings with the warnings first."""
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


def _findings(subject: CheckedOutput) -> list[Finding]:
    return [found for check in (_OF_A_FIXED_FIGURE if subject.fixed else CHECKS) for found in check(subject)]


def _mostly_empty(data: Replications) -> list[Finding]:
    held, runs = len(data._numbers), len(data._runs.numbers)
    if 2 * held >= runs:
        return []
    message = f"Only {held:,} of the {runs:,} runs have a value of {quote(data.output)}, which is limited."
    advice = "Check that it is the column you mean, and that an empty cell does not stand for 0."
    return [Finding("sparse-output", "warning", message, advice, first_runs(data))]
