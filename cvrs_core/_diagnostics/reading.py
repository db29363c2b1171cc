"""Doubts about how the file was read, which stand beside every verdict as warnings."""

from collections.abc import Iterator

from cvrs_core._base.text import quote
from cvrs_core._diagnostics.finding import Evidence, Finding
from cvrs_core._diagnostics.subject import Subject


def doubtful_reading(subject: Subject) -> Iterator[Finding]:
    data = subject.data
    for doubt in data.reading.questions if data.reading else ():
        rows = data._owner == 0
        titles = (f"Replication of {quote(data.systems[0])}", data.output)
        evidence = Evidence(data._numbers[rows], data._sample.values[-1, rows], titles, 0)
        yield Finding("reading", "warning", doubt.message, doubt.remedy, evidence, _subject=doubt.code)
