"""What to ask about a log: the ways of turning it into runs, likeliest first."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from cvrs_core._base.errors import AmbiguityError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import names, quote
from cvrs_core._reading import vocabulary as words
from cvrs_core._reading.cells import matches
from cvrs_core._reading.logs.events import ROWS_EXAMINED, EventShape, events_in
from cvrs_core._reading.logs.marking import MOST_NAMES
from cvrs_core._reading.logs.opening import only_log_rows
from cvrs_core._reading.logs.recipe import batches_for
from cvrs_core._reading.logs.recognition import LogShape, ignores_the_files, log_sign
from cvrs_core._reading.structure import ONE_SYSTEM, ROW_ORDER, Structure
from cvrs_core._reading.table import FILE_COLUMN
from cvrs_core._reading.upload import Upload
from cvrs_core._reading.vocabulary import fits

NOT_RUNS = "not-runs"
LOG_CODES = (NOT_RUNS, "files_are_runs", "axis-as-system")
"""The doubts whether rows are runs. To accept any of them is to say that they are."""
SUMMARY_WORDS = {
    "mean": "average",
    "p95": "95th percentile",
    "last": "last value",
    "time_mean": "average over time",
    "median": "median",
    "max": "maximum",
    "min": "minimum",
    "sum": "total",
}
ROWS_ARE_RUNS = "Each row really is a run"
_SYMPTOMS = ("ignored-factor", "replication-as-factor", "same-run")
"""Doubts that a log raises too, and that go once it is summarized."""
_ENDS = (slice(1), slice(-1, None))
_USUALLY_ASKED = r".*(?:wait|delay|queu|late|loss|sojourn|esper|warte|attente).*"


@dataclass(frozen=True, eq=False)
class LogQuestion:
    shape: LogShape
    sign: str
    """What shows that the rows are no runs."""
    output: str | None
    events: EventShape | None = None

    @classmethod
    def of(cls, shape: LogShape, found: Structure | None, output: str | None) -> Self:
        sign, table, events = log_sign(shape, found) or "", shape.table, None
        given = (*(shape.given_system or ()), shape.given_replication)
        head = replace(shape, table=table.take(np.arange(min(len(table), ROWS_EXAMINED))))
        free = [name for name in head.columns if name not in given]
        # Looking for the first run takes time, which most tables of runs can be spared.
        if any(not table.is_numeric(n) and not fits(n, words.SYSTEM) for n in free) and len(free) > 2:
            run = head.within_runs([*filter(None, [*given, head.replication])])
            events = events_in({name: head.table.columns[name].filter(run == run[0]) for name in free})
        question = cls(shape, events.sign if events else sign, output, events)
        if found or not shape.replication or (question.sign and question.measures):
            return question
        # No other reading is left. If the rows are sorted by event, those of the first run stand far apart.
        system = tuple(shape.given_system or table.named(words.SYSTEM))
        run = table.groups(marks := [*system, shape.replication])
        rows = np.flatnonzero(run == run[0])[: 10 * ROWS_EXAMINED]
        own = {name: table.columns[name].take(rows) for name in shape.columns if name not in marks}
        if not (events := events_in(own, in_blocks=True)):
            return question
        shape = replace(shape, given_system=system or None, ignored=[*shape.ignored, events.marks["event"]])
        return cls(shape, events.sign, output, events)

    @property
    def has_steps(self) -> bool:
        """Whether a row is a moment, at which levels were read, rather than an item."""
        clocks = self.shape.clocks
        if not clocks or self.shape.event_times or self.events:
            return False
        if any(fits(name, words.ENTITY) for name in self.shape.columns):
            return False
        follows = self.shape.dependent_result(self.shape.stretch) or clocks[0].name == self.output
        return bool(follows) or fits(clocks[0].name, words.CLOCK)

    @property
    def row(self) -> str:
        if self.events:
            return "one event"
        return "one step in time" if self.has_steps else "one customer or event"

    @property
    def message(self) -> str:
        message = f"Each row looks like {self.row}, not a whole run: {self.sign}."
        if "batches" in self.marks:
            return (
                f"{message} Each system seems to have one long run, "
                f"which can be cut into {self.marks['batches']} batches."
            )
        if self.shape.has_one_run_each:
            return (
                f"{message} Each system seems to have only one run, so the file has no replications. Run each "
                "system several times with other seeds, and add a column that numbers the runs."
            )
        return message

    @cached_property
    def measures(self) -> list[str]:
        """What could be summarized: columns, and the spans between the times of an item."""
        if self.events:
            return self.events.spans
        shape = self.shape
        results = sorted(shape.results, key=lambda name: not fits(name, _USUALLY_ASKED))
        times = [c.name for c in shape.event_times if not fits(c.name, f"{words.IDENTIFIER}|{words.ENTITY}")]
        if len(times) < 2:  # Dates and times of day need no even pace to be the times of an item.
            written = [name for name in shape.numbers if not shape.table.is_numeric(name)]
            times = sorted(written, key=lambda name: np.nanmean(shape.numbers[name]))
        pairs = [*pairwise(times), *([(times[0], times[-1])] if len(times) > 2 else [])]
        spans = [f"{end} - {start}" for start, end in pairs if self._is_a_new_span(start, end)]
        asked = [name for name in results if fits(name, _USUALLY_ASKED)]
        return list(dict.fromkeys([*filter(None, [self.output]), *asked, *spans, *results]))

    def _is_a_new_span(self, start: str, end: str) -> bool:
        numbers = self.shape.numbers
        span = numbers[end] - numbers[start]
        known = (
            np.allclose(span, numbers[n], atol=0.02, equal_nan=True)
            for n in self.shape.results
            if n in numbers
        )
        # A few negative stays are asked about later.
        return bool((span < 0).mean() < 0.1) and not any(known)

    @cached_property
    def marks(self) -> dict[str, Any]:
        """The keywords of `read` that say which rows belong to which run."""
        shape = self.shape
        marks: dict[str, Any] = {}
        if shape.system or not shape.has_mixed_runs:
            marks["system"] = list(shape.system) or ONE_SYSTEM
        if shape.replication:
            marks["replication"] = shape.replication
        if shape.clocks:
            # An item belongs to the time at which it came, unless the clock has to mark the runs as well.
            arrivals = shape.event_times if shape.replication else []
            marks["time"] = [*arrivals, *shape.clocks][0].name
        if shape.has_one_run_each and (batches := batches_for(shape.shortest_run)):
            marks |= {"batches": batches, "time": marks.get("time", ROW_ORDER)}
        return marks | (self.events.marks if self.events else {})

    def summaries(self, measure: str) -> list[str]:
        if self.shape.is_level(measure):
            # A mean over events counts a busy minute many times, and a quiet hour once.
            return ["time_mean", "max", "last"]
        return ["mean", "last", "time_mean", "p95"] if self.has_steps else ["mean", "p95", "last"]

    def reading_by(self, summary: str, measure: str) -> Candidate:
        label = f"Each run's {SUMMARY_WORDS[summary]} of {quote(measure)}"
        if measure in self.shape.table.columns and measure != self.marks.get("time"):
            return Candidate(label, {"summarize": summary, "output": measure} | self.marks)
        return Candidate(
            label, {"summarize": {measure: f"{summary}({measure})"}, "output": measure} | self.marks
        )

    @property
    def readings(self) -> list[Candidate]:
        if not self.measures or (self.shape.has_one_run_each and "batches" not in self.marks):
            return []
        first, *others = self.measures
        readings = [self.reading_by(summary, first) for summary in self.summaries(first)]
        if self.events or not self.output:
            readings += [self.reading_by(self.summaries(other)[0], other) for other in others[:5]]
        return readings


class LogError(AmbiguityError):
    """A log whose rows could not even be read as runs."""

    def __init__(self, question: LogQuestion, as_runs: Candidate) -> None:
        doubt = Doubt(NOT_RUNS, question.message, (*question.readings, as_runs))
        super().__init__(str(doubt), "summarize", question.summaries(question.measures[0]), doubt.candidates)


def possible_log(
    upload: Upload,
    system: str | Sequence[str] | None,
    replication: str | None,
    taken: Collection[str],
    ignored: Collection[str],
    accepted: Collection[str],
) -> LogShape | None:
    """The upload as a log, unless the user has said how to summarize it, or that its rows are runs."""
    if "summarize" in upload.arguments or set(accepted) & set(LOG_CODES):
        return None
    table = upload.table
    given = [system] if isinstance(system, str | int) else list(system or ())
    columns = tuple(table.find(name, "system") for name in given if name != ONE_SYSTEM)
    run = table.find(replication, "replication") if replication else None
    texts = [name for name in table.columns if not table.is_numeric(name)]
    # Going through every row would slow down all large tables; units and empty rows stand at an end.
    numeric = [cells for name, cells in table.columns.items() if name not in texts]
    if not all(any(matches(cells[end], words.NUMBER).any() for cells in numeric) for end in _ENDS):
        table = only_log_rows(table)
    table = table.respelled([name for name in texts if len(table.spread(name).unique()) <= MOST_NAMES])
    return LogShape(table, columns if given else None, run, taken, ignored)


def log_refusal(
    shape: LogShape, found: Structure | None, output: str | None, accepted: Sequence[str]
) -> LogError | None:
    found = found if found and (found.outputs or output) else None  # Rows with no result are no runs.
    question = LogQuestion.of(shape, found, output)
    if not question.sign or not question.measures:
        return None
    marks = {} if found else {"system": list(shape.system) or ONE_SYSTEM, "replication": ROW_ORDER}
    return LogError(question, Candidate(ROWS_ARE_RUNS, {"accept": [*accepted, NOT_RUNS], **marks}))


def with_log_doubt(
    doubts: tuple[Doubt, ...], shape: LogShape, found: Structure, output: str, accepted: Sequence[str]
) -> tuple[Doubt, ...]:
    """With one doubt for all that suggests a log, and the ways to summarize it."""
    by_name = [doubt for doubt in doubts if doubt.code in LOG_CODES]
    question = LogQuestion.of(shape, found, output)
    by_file = []
    if ignores_the_files(shape, found):
        by_file = [Candidate("Each file is a system, and each row a run", {"system": [FILE_COLUMN]})]
    if question.sign:
        message, candidates = question.message, question.readings
        if (not candidates or question.marks.get("time") == ROW_ORDER) and any(
            doubt.code in _SYMPTOMS for doubt in doubts
        ):
            return doubts  # A factor that was overlooked makes neighbours alike too.
        candidates += [
            replace(one, arguments={**one.arguments, "accept": [*accepted, NOT_RUNS]}) for one in by_file
        ]
    elif by_file:
        message = (
            f"{names(found.system)} was taken for the system, and the files' names were not used. But it varies "
            "within each file, so it may be a kind of customer, or the number of a step or a run."
        )
        candidates = (
            [*by_file, *question.readings] if shape.has_one_run_each else [*question.readings, *by_file]
        )
    else:
        return tuple(
            replace(doubt, candidates=(*question.readings, *doubt.candidates)) if doubt in by_name else doubt
            for doubt in doubts
        )
    codes = list(dict.fromkeys(doubt.code for doubt in by_name)) or [NOT_RUNS]
    as_runs = Candidate(
        ROWS_ARE_RUNS if question.sign else "It is right as read", {"accept": [*accepted, *codes]}
    )
    roles = {"system": shape.given_system, "replication": shape.given_replication}
    guessed = tuple(role for role, given in roles.items() if given is None)
    doubt = Doubt(codes[0], message, (*candidates, as_runs), guessed)
    return (doubt, *(other for other in doubts if other.code not in (*LOG_CODES, *_SYMPTOMS)))
