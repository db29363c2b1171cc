"""Small files that stand for vast ones, and names that a spreadsheet could run."""

import __future__

import ast
import csv
import io
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from helpers import ROOT, inventory_file, table_of, text_file
from hypothesis import example, given
from hypothesis import strategies as st
from odf import opendocument, table

import cvrs_core as cv
from cvrs_core._base.escaping import escape_formulas, unescape_formulas
from cvrs_core._documents.spreadsheets import EXCEL_ROWS, csv_bytes

LAST_ROW = 1_048_576


def stray_xlsx(column):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["a", 1.5, 2.5])
        sheet.write(LAST_ROW - 1, column - 1, 1)
    return content


def stray_ods(column):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Runs")
    for rows, blanks in ((1, 1), (LAST_ROW - 2, 0), (1, column - 1)):
        sheet.addElement(row := table.TableRow(numberrowsrepeated=rows))
        row.addElement(table.TableCell(numbercolumnsrepeated=blanks or 1))
        if blanks:
            row.addElement(table.TableCell(valuetype="float", value=1))
    book.spreadsheet.addElement(sheet)
    book.write(content := io.BytesIO())
    return content


@pytest.mark.parametrize("column", [26, 90, 16_384])
@pytest.mark.parametrize("make", [stray_xlsx, stray_ods])
def test_a_stray_cell_is_named(make, column):
    with pytest.raises(cv.InputError, match=f"row 1,048,576 and column {column:,}.*stray"):
        cv.read(make(column))


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def study_with(name, member):
    with zipfile.ZipFile(ROOT / "tests" / "formats" / "study_1_table.cvrs") as old:
        return zipped({other: old.read(other) for other in old.namelist() if other != name} | {name: member})


@pytest.mark.parametrize("name", ["study.json", "replications.csv"])
def test_a_study_that_unpacks_to_too_much_is_refused(name):
    content = bytearray(study_with(name, b" " * 2**26))
    with pytest.raises(cv.InputError, match="unpacks to more"):
        cv.load(io.BytesIO(content))
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 100)
    with pytest.raises(cv.InputError, match="damaged"):
        cv.load(io.BytesIO(content))


@pytest.mark.parametrize(
    "pack", [bytes, lambda content: content[: 2**22], lambda content: zipped({"xl/workbook.xml": content})]
)
def test_a_study_stands_without_an_original_that_unpacks_to_too_much(pack, monkeypatch):
    fingerprint = inventory_file().fingerprint
    monkeypatch.setattr("cvrs_core._studies.stored_table.parse", None)
    data = cv.load(io.BytesIO(study_with("originals/1", pack(b"1,2\n" * 2**24)))).data
    assert data.fingerprint == fingerprint and "could not be read" in str(data.reading)


@pytest.mark.parametrize("wide", [False, True])
def test_values_whose_squares_overflow_are_refused(wide):
    frame = pd.DataFrame(1e200 * np.random.default_rng(1).normal(size=(6, 2)), columns=["a", "b"])
    frame = frame if wide else frame.melt(var_name="system")
    for source in (frame, text_file(frame.to_csv(index=False))):
        with pytest.raises(cv.InputError, match=r"row 2.*too large"):
            cv.read(source)


def test_a_workbook_leaves_out_too_many_replications(tmp_path):
    data = table_of(np.random.default_rng(1).normal(size=(2, EXCEL_ROWS)))
    cv.report(cv.select(data, best="min", delta=1), tmp_path / "r.xlsx")
    sheets = pd.read_excel(tmp_path / "r.xlsx", sheet_name=None, engine="calamine")
    assert "Replications" not in sheets and "too many" in sheets["Answer"]["value"].iloc[-1]


@given(st.text(" \t\r\n;,|'\"=+-@a"))
@example("a;=4+4")
def test_no_part_of_a_name_becomes_a_formula(name):
    assert unescape_formulas(escape_formulas(name)) == name
    text = csv_bytes(pd.DataFrame({"n": [1], "system": [name], f"y{name}": [2]})).decode("utf-8-sig")
    for delimiter in ";,\t":
        cells = [
            cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row
        ]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


@pytest.mark.parametrize("name", ["a;=4+4", "a\t=4", "a,-4", "a\n@b", "  =4", " a", "a;'=4", 'a;"=4"', "a|b"])
def test_such_names_read_back(name):
    systems = [f"{name}x", f"{name}y"]
    frame = pd.DataFrame({"system": np.repeat(systems, 3), "rep": [1, 2, 3] * 2, "y": np.arange(6) + 0.5})
    assert cv.read(io.BytesIO(csv_bytes(frame))).counts == dict.fromkeys(systems, 3)


def test_the_launcher_reaches_its_message_on_python_3_8(monkeypatch):
    tree = ast.parse((ROOT / "run.py").read_text(encoding="utf-8"), feature_version=(3, 8))
    code = compile(tree, "run.py", "exec")
    assert code.co_flags & __future__.annotations.compiler_flag
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match=r"needs Python 3\.11"):
        patch.setattr("sys.version_info", (3, 8, 0))
        exec(code, {"__name__": "__main__", "__file__": str(ROOT / "run.py"), "list": object})
