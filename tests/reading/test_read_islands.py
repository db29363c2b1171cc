"""Finding the table among whatever else a sheet, a workbook or a folder holds."""

import csv
import io

import numpy as np
import openpyxl
import pytest

import cvrs_core as cv
from cvrs_core._studies.snippets import table_snippet

VALUES = dict(
    zip("ABC", np.random.default_rng(5).normal([[20], [30], [40]], 2, (3, 8)).round(2).tolist(), strict=True)
)
A, B, C = VALUES.values()
LONG = [["Policy", "Rep", "Wait"], *([s, j, v] for s in VALUES for j, v in enumerate(VALUES[s], 1))]
WIDE = [["Rep", *VALUES], *([j, *row] for j, row in enumerate(zip(A, B, C, strict=True), 1))]
BARE = [row[1:] for row in WIDE]
INPUTS = [["Parameter", "Value"], ["Arrival rate", 0.8], ["Servers", 3], ["Run length", 480], ["Warm-up", 60]]
WORKINGS = [["Mean", 20.1], ["Std dev", 1.9], ["t value", 2.36], ["Lower", 18.5], ["Upper", 21.7]]
SUMMARY = [["Policy", "Mean", "SD"], ["A", 20.1, 1.9], ["B", 30.2, 2.1], ["C", 39.9, 2.2]]
MEANS, SPREADS = np.mean([A, B, C], axis=1), np.std([A, B, C], axis=1, ddof=1)
FOOT = [
    ["x bar", *MEANS.round(1).tolist()],
    ["s", *SPREADS.round(1).tolist()],
    ["Upper limit", *(MEANS + 2.365 * SPREADS / 8**0.5).round(1).tolist()],
]
DEMAND = [["Size", "Chance"], [5, 0.2], [10, 0.5], [20, 0.2], [40, 0.1]]


def runs(system, *above):
    return [*above, ["Rep", "Wait", "Served"], *([j, v, 90 + j * j] for j, v in enumerate(VALUES[system], 1))]


def placed(*parts):
    """Rows of cells from (row, column, rows) parts, counted from 0."""
    cells = {
        (r + i, c + j): v for r, c, rows in parts for i, row in enumerate(rows) for j, v in enumerate(row)
    }
    height, width = (max(axis) + 1 for axis in zip(*cells, strict=True))
    return [[cells.get((r, c), "") for c in range(width)] for r in range(height)]


def named(content, name):
    file = io.BytesIO(content)
    file.name = name
    return file


def as_csv(rows, name="runs.csv"):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return named(text.getvalue().encode(), name)


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(content)
    return named(content.getvalue(), "runs.xlsx")


def assert_true_values(data, systems="ABC"):
    frame = data.to_frame()
    found = {name: list(rows[data.output]) for name, rows in frame.groupby(frame.columns[0], observed=True)}
    assert found == {name: VALUES[name] for name in systems}
    assert not data.reading.doubts


def blocks(down, across, *, above=lambda s: [[s]], below=()):
    return [(down * i, across * i, [*runs(s, *above(s)), *below]) for i, s in enumerate(VALUES)]


SHEETS = {
    "workings beside": [(0, 0, LONG), (0, 4, WORKINGS)],
    "workings touching": [(0, 0, LONG), (0, 3, WORKINGS)],
    "workings touching lower down": [(0, 0, WIDE), (2, 4, WORKINGS)],
    "workings to the left": [(0, 3, WIDE), (1, 0, WORKINGS)],
    "summary beside": [(0, 0, LONG), (0, 4, SUMMARY)],
    "summary touching": [(0, 0, LONG), (0, 3, SUMMARY)],
    "summary beside wide": [(0, 0, WIDE), (0, 5, SUMMARY)],
    "summary above": [(0, 0, SUMMARY), (5, 0, LONG)],
    "summary below": [(0, 0, LONG), (26, 0, SUMMARY)],
    "summary touching below": [(0, 0, LONG), (25, 0, SUMMARY)],
    "foot": [(0, 0, WIDE), (9, 0, FOOT)],
    "foot after a gap": [(0, 0, WIDE), (10, 0, FOOT)],
    "foot labelled in the margin": [(0, 1, BARE), (9, 0, FOOT)],
    "foot in the margin after a gap": [(0, 1, BARE), (10, 0, FOOT)],
    "foot and side": [(0, 0, WIDE), (10, 0, FOOT), (0, 5, INPUTS)],
    "inputs above": [(0, 0, [["Bank study"]]), (2, 0, INPUTS), (8, 0, WIDE)],
    "inputs touching above": [(0, 0, INPUTS), (5, 0, WIDE)],
    "inputs to the left": [(0, 0, INPUTS), (0, 3, BARE)],
    "inputs to the right": [(0, 0, BARE), (0, 4, INPUTS)],
    "a distribution beside": [(0, 0, LONG), (0, 4, DEMAND)],
    "a distribution beside wide": [(0, 0, WIDE), (0, 5, DEMAND)],
    "a legend beside": [(0, 0, WIDE), (1, 5, [["A = one till"], ["B = two tills"]])],
    "a blank column": [(0, 0, [r[:2] for r in LONG]), (0, 3, [r[2:] for r in LONG])],
    "blank columns in wide": [(0, 2 * c, [[r[c]] for r in WIDE]) for c in range(4)],
    "blank rows": [(0, 0, LONG[:9]), (10, 0, LONG[9:17]), (19, 0, LONG[17:]), (1, 5, WORKINGS)],
    "a blank row under the header": [(0, 0, WIDE[:1]), (2, 0, WIDE[1:]), (3, 6, WORKINGS)],
    "a blank row and column": [
        (r + (r > 4), c + (c > 1), [[WIDE[r][c]]]) for r in range(9) for c in range(4)
    ],
    "the header again": [(0, 0, LONG[:9]), (10, 0, [LONG[0], *LONG[9:]])],
    "a numbering for each system": [(0, 3 * c, [[r[0], r[c + 1]] for r in WIDE]) for c in range(3)],
    "blocks across": blocks(0, 4),
    "blocks across, touching": blocks(0, 3),
    "blocks across with feet": blocks(0, 4, below=[[], ["x bar", 1.5, 2.5], ["Half width", 0.5, 0.7]]),
    "blocks across under a heading": [(0, 0, [["Bank study"]]), *((1, c, b) for _, c, b in blocks(0, 4))],
    "blocks down": blocks(12, 0),
    "blocks down, touching": blocks(10, 0),
    "blocks down with means, touching": blocks(11, 0, below=[["Mean", 1.5, 2.5]]),
    "blocks down with spaced titles": blocks(13, 0, above=lambda s: [[s], []]),
    "blocks down with subtitles": blocks(13, 0, above=lambda s: [[s], ["in minutes"]]),
    "blocks down with workings": [*blocks(12, 0), *((12 * i + 1, 4, WORKINGS) for i in range(3))],
    "blocks in a square": [(12 * (i // 2), 4 * (i % 2), runs(s, [s])) for i, s in enumerate(VALUES)],
    "foot labelled at the right": [(0, 0, BARE), (9, 0, [[20.1, 30.2, 39.9, "mean"], [1, 2, 3, "sd"]])],
    "inputs touching at the right": [(0, 0, WIDE), (0, 4, INPUTS)],
    "titles in the margin": [
        *((10 * i, 1, runs(s)) for i, s in enumerate(VALUES)),
        *((10 * i, 0, [[s]]) for i, s in enumerate(VALUES)),
    ],
    "blocks of one column": [(0, 2 * i, [[s], *(r[1:2] for r in runs(s))]) for i, s in enumerate(VALUES)],
    "blocks with an unnamed index": [
        (12 * i, 0, [[s], ["", "Wait"], *enumerate(VALUES[s])]) for i, s in enumerate(VALUES)
    ],
    "a remark after a blank row": [(0, 0, LONG[:23]), (24, 0, LONG[23:]), (24, 3, [["run again"]])],
    "blocks and inputs": [*blocks(0, 4), (12, 0, INPUTS)],
    "a merged header": [
        (1, 0, [r[:1] for r in WIDE]),
        *((0, 1 + 2 * i, [[s], *(r[1:] for r in runs(s))]) for i, s in enumerate(VALUES)),
    ],
    "a merged header over the numbering too": [
        (0, 0, [["Rep"], [], *(r[:1] for r in WIDE[1:])]),
        *((0, 1 + 2 * i, [[s], *(r[1:] for r in runs(s))]) for i, s in enumerate(VALUES)),
    ],
    "titles in the corner": [(0, 4 * i, [[s, "Wait", "Served"], *runs(s)[1:]]) for i, s in enumerate(VALUES)],
    "a block for each output": [
        (0, 0, [["Wait"], *WIDE]),
        (11, 0, [["Cost"], WIDE[0], *([r[0], *r[:0:-1]] for r in WIDE[1:])]),
    ],
}


@pytest.mark.parametrize("save", [as_csv, lambda rows: workbook(Results=rows)], ids=["csv", "xlsx"])
@pytest.mark.parametrize("kind", SHEETS)
def test_the_table_is_found(kind, save):
    assert_true_values(cv.read(save(placed(*SHEETS[kind])), output="Wait"))


def test_blocks_are_found_far_down_a_large_file():
    rows = [
        row for s in "AB" for row in ([s], ["Rep", "Wait"], *([j, j % 7 + 0.5] for j in range(1, 20001)), [])
    ]
    assert cv.read(as_csv(rows)).counts == {"A": 20000, "B": 20000}


def test_unlike_tables_are_a_question_that_each_candidate_answers():
    rows = placed((0, 0, WIDE), (11, 1, [["Run", "D", "E"], *(row[:3] for row in WIDE[1:])]))
    with pytest.raises(cv.InputError, match=r'cells="A1:D9".*cells="B12:D20"') as asked:
        cv.read(as_csv(rows))
    answers = [cv.read(as_csv(rows), **one.arguments).systems for one in asked.value.candidates]
    assert answers == [("A", "B", "C"), ("D", "E")]


def test_most_numbers_left_unread_are_a_doubt_until_cells_are_given():
    rows = placed((0, 0, WIDE), (12, 0, [["x", "y"], *([j * 1.5, j * 2.5] for j in range(40))]))
    assert 'cells="A1:D9"' in cv.read(as_csv(rows)).reading.doubts[0]
    assert_true_values(cv.read(as_csv(rows), cells="A1:D9"))


@pytest.mark.parametrize(
    "cells", ["B3:E11", "b3:e", "B:E", "$B$3:$E$11", "E11:B3", "Runs!B3:E11", "'Runs'!B:E"]
)
def test_any_rectangle_can_be_read(cells):
    assert_true_values(cv.read(workbook(Inputs=INPUTS, Runs=placed((2, 1, WIDE), (0, 5, LONG))), cells=cells))


@pytest.mark.parametrize("cells", ["", "B", "2,3", "A0:B4", "X90:Z99", 5])
def test_a_bad_range_is_refused(cells):
    with pytest.raises(cv.InputError, match="range"):
        cv.read(as_csv(WIDE), cells=cells)


def test_sheets_without_runs_are_skipped_by_name():
    sheets = {"Inputs": INPUTS, "Blank": [], **{s: runs(s) for s in VALUES}, "Summary": SUMMARY}
    data = cv.read(workbook(**sheets), sheet="*", output="Wait")
    assert_true_values(data)
    assert any(all(title in note for title in ("Inputs", "Blank", "Summary")) for note in data.reading.notes)
    assert_true_values(cv.read(workbook(Inputs=INPUTS, Runs=WIDE, Summary=SUMMARY)))


def test_a_list_of_sheets_and_a_range_reach_the_recipe_and_the_study(tmp_path):
    (path := tmp_path / "runs.xlsx").write_bytes(workbook(**{s: runs(s) for s in VALUES}).getvalue())
    data = cv.read(path, sheet=["A", "c"], cells="A:B")
    assert_true_values(data, "AC")
    assert "--sheet A --sheet c --cells A:B" in " ".join(table_snippet("estimate", data, {}).words)
    cv.Study(data).save(tmp_path / "study.cvrs")
    assert_true_values(cv.reread(cv.load(tmp_path / "study.cvrs").data, output="Wait"), "AC")


@pytest.mark.parametrize(
    "name", ["{s}_seed{j}", "{s}-{j}", "run{j}_{s}", "{s}/rep_{j}", "{s}/seed={j}/out", "{s} ({j})"]
)
@pytest.mark.parametrize("listed", [False, True])
def test_a_file_for_each_run(tmp_path, name, listed):
    paths = []
    for s, j, value in LONG[1:]:
        paths.append(tmp_path / f"{name.format(s=s, j=j)}.csv")
        paths[-1].parent.mkdir(parents=True, exist_ok=True)
        paths[-1].write_text(
            f"Wait,{value}\nServed,{j * j}\n" if listed else f"Wait,Served\n{value},{j * j}\n"
        )
    assert_true_values(cv.read(paths[::-1], output="Wait"))


def test_a_file_for_each_seed_holds_every_system():
    files = [
        as_csv([["Policy", "Wait"], *([s, VALUES[s][j]] for s in VALUES)], f"seed{j}.csv") for j in range(8)
    ]
    assert_true_values(cv.read(files))


def test_folders_name_the_systems_when_file_names_repeat(tmp_path):
    for s in VALUES:
        (tmp_path / s).mkdir()
        (tmp_path / s / "out.csv").write_bytes(as_csv(runs(s)).getvalue())
    assert_true_values(cv.read(sorted(tmp_path.glob("*/out.csv")), output="Wait"))


def test_many_rows_in_the_file_of_one_run_are_a_doubt():
    files = [
        as_csv([["Wait"], *([v + j] for v in VALUES[s])], f"{s}_seed{j}.csv") for s in "AB" for j in (1, 2)
    ]
    assert any("single runs" in doubt for doubt in cv.read(files).reading.doubts)


@pytest.mark.parametrize("row", [1, 20])
@pytest.mark.parametrize("length", [140_000, 1_500_000])
def test_a_very_long_cell(row, length):
    rows = [[*cells, "log" if not r else "x, " * (length // 3) * (r == row)] for r, cells in enumerate(LONG)]
    assert_true_values(cv.read(as_csv(rows), output="Wait"))


def test_a_number_in_the_name_that_may_be_a_setting_is_a_doubt():
    files = [as_csv([["Wait"], [v]], f"{s}_servers_{j}.csv") for s in "AB" for j, v in enumerate(VALUES[s])]
    assert "number_in_name" in [doubt.code for doubt in cv.read(files).reading.questions]
    assert not cv.read(files, accept="number_in_name").reading.doubts


def test_a_large_sheet_that_is_cut_keeps_every_row():
    rows = [["Rep", "A", "", "Rep", "B"], *([j, j / 7, "", j, j / 9] for j in range(1, 12001))]
    assert cv.read(as_csv(rows)).counts == {"A": 12000, "B": 12000}


def test_a_heading_beside_an_unnamed_index_is_the_header():
    assert (
        cv.read(
            [as_csv([["", "cost"], *enumerate(VALUES[s])], f"{s}.csv") for s in "AB"], output="cost"
        ).output
        == "cost"
    )


def test_a_workbook_that_lost_a_byte_is_refused():
    content = workbook(Runs=WIDE).getvalue()
    with pytest.raises(cv.InputError, match="cannot be opened"):
        cv.read(named(content[:100] + content[101:], "runs.xlsx"))
