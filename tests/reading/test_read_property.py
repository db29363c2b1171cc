"""However a true table is written down, reading it gives the truth or a question.

Set CVRS_EXAMPLES to run these at length.
"""

import csv
import io
import os
from collections import Counter
from dataclasses import dataclass

import numpy as np
import xlsxwriter
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._reading.files import File

EXAMPLES = settings(
    max_examples=int(os.environ.get("CVRS_EXAMPLES", "150")), suppress_health_check=list(HealthCheck)
)
# The headings of the system, the replication, the output and a second result; then the word for a mean.
WORDS = [
    ("Scenario", "Replication", "Cost", "Wait", "Average"),
    ("policy", "seed", "throughput", "utilization", "mean"),
    ("Escenario", "Réplica", "Espera", "Ocupación", "Promedio"),
    ("Variante", "Lauf", "Durchsatz", "Bestand", "Mittelwert"),
    ("heuristic", "trial", "makespan", "tardiness", "AVG"),
]
NAMES = [
    ("Base", "Extra clerk", "Fast lane", "Night shift"),
    ("A", "B", "C", "D"),
    ("fifo", "lifo", "spt", "edd"),
    ("Plan 1", "Plan 2", "Plan 3", "Plan 4"),
]
LOCALES = [(",", "."), (";", ","), ("\t", "."), ("\t", ","), (",", ","), ("xlsx", ".")]
EXTRAS = ["title", "legend", "margin", "side workings", "mean below", "constant", "row number", "shuffle"]


@dataclass(frozen=True)
class Case:
    layout: str
    extras: frozenset
    words: tuple
    names: tuple
    runs: int
    locale: tuple
    encoding: str
    names_output: bool
    seed: int

    @property
    def values(self):
        """(systems, runs) of the output."""
        noise = np.random.default_rng(self.seed).normal(0, 2, (len(self.names), self.runs))
        return (50 + 3 * np.arange(len(self.names))[:, None] + noise).round(2)

    def runs_of(self, system):
        """Rows of the replication, the output and the second result."""
        other = np.random.default_rng([self.seed, system]).uniform(0.1, 0.9, self.runs).round(4)
        return [[run + 1, self.values[system, run], other[run]] for run in range(self.runs)]

    def records(self):
        return [[name, *row] for system, name in enumerate(self.names) for row in self.runs_of(system)]

    def block(self, system):
        return [list(self.words[1:4]), *self.runs_of(system)]


def long(case):
    return {"runs": with_stray_columns(case, [list(case.words[:4]), *case.records()])}


def melted(case):
    system, replication, *results, _ = case.words
    rows = [[*row[:2], *pair] for row in case.records() for pair in zip(results, row[2:], strict=True)]
    return {"runs": with_stray_columns(case, [[system, replication, "measure", "amount"], *rows])}


def wide(case):
    rows = [[run + 1, *values] for run, values in enumerate(case.values.T)]
    return {"runs": [[case.words[1], *case.names], *rows]}


def transposed(case):
    head = [case.words[0], *(f"{case.words[1]} {run + 1}" for run in range(case.runs))]
    return {"runs": [head, *([name, *values] for name, values in zip(case.names, case.values, strict=True))]}


def stacked(case):
    return {"runs": [row for at, name in enumerate(case.names) for row in [[name], *case.block(at), []]][:-1]}


def side_by_side(case):
    blocks = [[[name, "", ""], *case.block(at)] for at, name in enumerate(case.names)]
    return {
        "runs": [[cell for part in row for cell in [*part, ""]][:-1] for row in zip(*blocks, strict=True)]
    }


def one_each(case):
    return {name: with_stray_columns(case, case.block(at)) for at, name in enumerate(case.names)}


def one_for_each_run(case):
    return {f"{name}_seed{run}": [list(case.words[2:4]), results] for name, run, *results in case.records()}


LAYOUTS = {
    write.__name__: write
    for write in (long, melted, wide, transposed, stacked, side_by_side, one_each, one_for_each_run)
}


def with_stray_columns(case, rows):
    head, *body = rows
    if "shuffle" in case.extras:
        random = np.random.default_rng(case.seed)
        order = random.permutation(len(head))
        head, *body = ([row[at] for at in order] for row in [head, *body])
        random.shuffle(body)
    if "constant" in case.extras:
        head, body = [*head, "horizon"], [[*row, 480] for row in body]
    if "row number" in case.extras:
        head, body = ["", *head], [[at, *row] for at, row in enumerate(body)]
    return [head, *body]


def decorated(case, rows):
    """With what people put around a table."""
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    if "mean below" in case.extras and len(rows) > 2:
        columns = [[cell for cell in column if isinstance(cell, float)] for column in zip(*rows, strict=True)]
        means = [round(np.mean(column), 2) if column else "" for column in columns]
        if "" in means:
            means[means.index("")] = case.words[4]
            rows.append(means)
    if "side workings" in case.extras:
        workings = [["", case.words[4], 51.37], ["", "t", 2.26], ["", "Half width", 1.48]]
        rows = [row + (workings[at] if at < len(workings) else []) for at, row in enumerate(rows)]
    if "legend" in case.extras:
        rows = [["Warm-up", 60], ["Run length", 480], [], *rows]
    if "title" in case.extras:
        rows = [["Results of the study"], [], *rows]
    return [[], *(["", *row] for row in rows)] if "margin" in case.extras else rows


def text_file(case, name, rows):
    delimiter, mark = case.locale
    width, text = max(map(len, rows)), io.StringIO()
    for row in rows:
        cells = [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        csv.writer(text, delimiter=delimiter).writerow(cells + [""] * (width - len(row)))
    return File(f"{name}.csv", text.getvalue().encode(case.encoding))


def workbook(name, sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": np.datetime64("2024-01-01T00:00").item()})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return File(f"{name}.xlsx", content.getvalue())


def written(case):
    """The files, and the arguments that their owner would give."""
    sheets = {name: decorated(case, rows) for name, rows in LAYOUTS[case.layout](case).items()}
    arguments = {"output": case.words[2]} if case.names_output else {}
    if case.locale[0] != "xlsx":
        return [text_file(case, name, rows) for name, rows in sheets.items()], arguments
    if case.layout == "one_each":
        return [workbook("runs", sheets)], arguments | {"sheet": "*"}
    return [workbook(name, {"Sheet1": rows}) for name, rows in sheets.items()], arguments


cases = st.builds(
    Case,
    layout=st.sampled_from(list(LAYOUTS)),
    extras=st.frozensets(st.sampled_from(EXTRAS), max_size=4),
    words=st.sampled_from(WORDS),
    names=st.builds(lambda names, count: names[:count], st.sampled_from(NAMES), st.integers(2, 4)),
    runs=st.integers(3, 12),
    locale=st.sampled_from(LOCALES),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    names_output=st.sampled_from([True, True, True, False]),
    seed=st.integers(0, 2**16),
)


def outcome(case):
    files, arguments = written(case)
    try:
        data = cv.read(files, **arguments)
    except cv.InputError:
        return "question"
    if data.reading.doubts:
        return "question"
    frame = data.to_frame()
    found = {name: sorted(runs) for name, runs in frame.groupby(frame.columns[0])[data.output]}
    truth = {name: sorted(runs) for name, runs in zip(case.names, case.values, strict=True)}
    return "truth" if found == truth else f"misread: {data!r} {data.systems}"


def test_a_reading_is_the_truth_or_a_question():
    tally = Counter()

    @EXAMPLES
    @given(cases)
    def check(case):
        found = outcome(case)
        event(f"{case.layout}: {found}")
        assert found in ("truth", "question")
        tally[found] += case.names_output

    check()
    assert tally["truth"] > 2 * tally["question"], "Asking is no substitute for reading."


@EXAMPLES
@given(cases, st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), st.binary(max_size=6)), min_size=1))
def test_damaged_bytes_raise_nothing_but_input_errors(case, damage):
    (first, *others), arguments = written(case)
    content = bytearray(first.content)
    for place, lost, put in damage:
        start = int(place * len(content))
        content[start : start + lost] = put
    try:
        data = cv.read([File(first.name, bytes(content)), *others], **arguments)
    except cv.InputError as error:
        assert str(error)
    else:
        assert np.isfinite(data.to_frame()[data.output]).all()
