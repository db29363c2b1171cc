"""What a file leaves open: doubts about how it was read, and runs or rows that gave no result."""

from collections.abc import Iterator

import numpy as np

from cvrs_core._base.text import count, listing, quote
from cvrs_core._data.table import Replications
from cvrs_core._diagnostics.finding import Evidence, Finding
from cvrs_core._diagnostics.subject import Subject


def doubtful_reading(subject: Subject) -> Iterator[Finding]:
    data = subject.data
    for doubt in data.reading.questions if data.reading else ():
        yield Finding(
            "reading", "warning", doubt.message, doubt.remedy, first_runs(data), _subject=doubt.code
        )


def doubtful_log(subject: Subject) -> Iterator[Finding]:
    data = subject.data
    for one in data._log.warnings(data.output) if data._log else ():
        yield Finding(one.code, one.severity, one.message, one.advice, first_runs(data))


def first_runs(data: Replications) -> Evidence:
    """The first system's, for a finding that no points of its own show."""
    rows = data._owner == 0
    titles = (f"Replication of {quote(data.systems[0])}", data.output)
    return Evidence(data._numbers[rows], data._sample.values[-1, rows], titles, 0)


def missing_runs(subject: Subject) -> Iterator[Finding]:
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
