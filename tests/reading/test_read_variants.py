"""The same table as people and spreadsheets save it, and what must never pass silently."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD_NAMES, random_systems, table_of, text_file
from hypothesis import given, settings
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._documents.spreadsheets import csv_bytes, workbook_bytes
from cvrs_core._jobs.run_plan import blank_rows
from cvrs_core._reading import cells, delimited, files, workbooks

VALUES = np.random.default_rng(2).normal(1500, 600, size=(2, 11)).round(2)
NAMES = ["Café", "Night shift"]


@settings(max_examples=120)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    mess=st.sets(st.sampled_from(["title", "empty rows", "total", "spaces", "case", "empty column", "note"])),
)
def test_any_way_of_saving_gives_the_clean_result(encoding, delimiter, marks, line_end, mess):
    def number(value):
        text = f"{value:,.2f}".translate(str.maketrans({",": marks[0], ".": marks[1]}))
        return f'"{text}"' if delimiter in text else text

    rows = [["scenario", "replication", "cost"]]
    rows += [
        [name, str(n), number(value)]
        for name, values in zip(NAMES, VALUES, strict=True)
        for n, value in enumerate(values, 1)
    ]
    if "case" in mess:
        rows[0], rows[3][0] = [cell.upper() for cell in rows[0]], rows[3][0].upper()
    if "total" in mess:
        rows.append(["Total", "", number(VALUES.sum())])
    if "empty column" in mess:
        rows = [[*row, ""] for row in rows]
    if "empty rows" in mess:
        rows[5:5] = [[], [""] * 3]
    rows = (
        [["Results of 14 March"], []] * ("title" in mess)
        + rows
        + [["Exported by the model"]] * ("note" in mess)
    )
    text = line_end.join((f"{delimiter} " if "spaces" in mess else delimiter).join(row) for row in rows)
    data = cv.read(text_file(text, encoding=encoding), output="cost")
    assert data.systems == tuple(NAMES)
    np.testing.assert_array_equal(data.to_frame()[data.output], VALUES.ravel())


def test_a_cyrillic_code_page_is_recognized_or_can_be_given():
    text = "сценарий;rep;стоимость\n" + "".join(
        f"{name};{n};{n},5\n" for name in ("Основной план", "Ночная смена") for n in (1, 2)
    )
    assert cv.read(text_file(text, encoding="cp1251")).systems == ("Основной план", "Ночная смена")
    assert cv.read(text_file(text, encoding="koi8_r"), encoding="koi8_r").output == "стоимость"


def test_a_truly_ambiguous_mark_is_asked_about():
    text = 'system,rep,y\na,1,"1,234"\na,2,987\nb,1,"1,100"\nb,2,"2,050"\n'
    with pytest.raises(cv.InputError, match="decimal mark or a thousands separator"):
        cv.read(text_file(text))
    assert [cv.read(text_file(text), decimal=mark).to_frame()["y"][0] for mark in ".,"] == [1234, 1.234]


def test_with_semicolons_a_point_in_another_column_does_not_settle_a_comma():
    text = "system;rep;y;load\na;1;20,691;1.0\na;2;987;1.5\nb;1;21,100;1.0\nb;2;22,050;2.5\n"
    with pytest.raises(cv.InputError, match="decimal mark or a thousands separator"):
        cv.read(text_file(text), output="y")


@pytest.mark.parametrize(
    "retyped",
    [str, "A title\n\n{}Total,,3,extra\n".format, lambda text: text.replace("\n", "\xa0 \r\n")],
    ids=["clean", "ragged", "spaces"],
)
def test_the_parser_for_large_files_agrees_with_the_plain_one(monkeypatch, retyped):
    data = table_of(*random_systems(1, 3, 9, 0), names=["a,b", 'c"d', "é"])
    text = retyped(data.to_frame().to_csv(index=False, lineterminator="\n"))
    plain = cv.read(text_file(text), output="y")
    assert plain.fingerprint == data.fingerprint
    monkeypatch.setattr(delimited, "_LARGE_TEXT", 0)
    monkeypatch.setattr(cells, "_CELLS_PER_THREAD", 4)
    monkeypatch.setattr(delimited.CellGrid, "from_rows", None)
    quick = cv.read(text_file(text), output="y")
    assert (quick.fingerprint, quick.reading) == (plain.fingerprint, plain.reading)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("notes", [{2: '"oops'}, {38: '"oops'}, {20: '"oops', 25: '5" pipe'}])
def test_a_stray_quote_never_swallows_rows(monkeypatch, large, notes):
    if large:
        monkeypatch.setattr(delimited, "_LARGE_TEXT", 0)

    def read(notes):
        rows = [f"{'ab'[n % 2]},{n},{n % 7}.5,{notes.get(n, 'fine')}" for n in range(40)]
        return cv.read(text_file("\n".join(["system,rep,y,note", *rows])), system="system")

    with pytest.raises(cv.InputError, match=f"row {min(notes) + 2}: a quote"):
        read(notes)
    assert read({39: '"one,\ntwo, 3\nlines"', 5: '5" pipe'}).counts == {"a": 20, "b": 20}


@pytest.mark.parametrize("mark", ["", "NA", "NaN", "(Insuf)", "#DIV/0!", "inf"])
def test_a_missing_value_is_reported_and_does_not_shift_the_pairs(mark):
    frame = table_of(*random_systems(1, 3, 12, 1)).to_frame()
    holed = frame.astype({"y": object})
    holed.loc[14, "y"] = mark
    data = cv.read(text_file(holed.to_csv(index=False)), controls={"c0": 0}, crn=True)
    assert "row 16: no value of “y” for “s1”" in str(data.reading)
    without = cv.read(frame[frame["rep"] != 3], controls={"c0": 0}, crn=True)
    for method in ("tns-p", "anytime", "nelson-matejcik"):
        result, expected = (
            cv.select(source, best="max", delta=0.5, method=method) for source in (data, without)
        )
        verdict = ["used", "estimate_used", "needed", "kept", "lower", "upper"]
        assert result.table[verdict].equals(expected.table[verdict])
        assert result.table["n"].tolist() == [12, 11, 12]
        assert "Replication 3 is missing" in str(result)


def test_an_empty_output_is_never_passed_over_in_silence():
    frame = table_of(random_systems(1, 3, 10, 0)[0]).to_frame()
    data = cv.read(frame.assign(y=frame["y"].mask(frame["system"] == "s1")))
    assert "says nothing of “s1”" in str(cv.select(data, best="max", delta=1))
    with pytest.raises(cv.InputError, match="No row"):
        cv.read(frame.assign(y=np.nan), output="y")


def test_mixed_units_are_refused():
    with pytest.raises(cv.InputError, match="mixes the units"):
        cv.read(text_file("system,rep,y\na,1,3[min]\na,2,1[h]\nb,1,2[min]\nb,2,4[min]\n"))


def test_the_limits(monkeypatch):
    with pytest.raises(cv.InputError, match="limit is 100,000"):
        cv.read(pd.DataFrame({"system": np.arange(200_002) // 2, "y": 1.5}))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2**21)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(cv.InputError, match="unpacks to 2 MB"):
        cv.read(packed)
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 100)
    with pytest.raises(cv.InputError, match="larger than the limit"):
        cv.read(packed)


@given(st.text(alphabet='ab1.,;"\n\t -#', max_size=60))
@settings(max_examples=400)
def test_any_text_is_read_or_refused_with_a_message(text):
    try:
        data = cv.read(text_file(text))
    except cv.InputError as error:
        assert str(error).endswith(".")
    else:
        assert np.isfinite(data.to_frame()[data.output]).all()


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_names_survive_the_trip_from_the_plan_and_are_never_formulas(kind):
    import openpyxl

    names = [*AWKWARD_NAMES, "-x", "@a", "NA"]
    frame = (
        table_of(random_systems(1, len(names), 10, 0, spread=0)[0], names=names)
        .to_frame()
        .rename(columns={"y": "=y"})
    )
    data = cv.read(text_file(csv_bytes(frame).decode()))
    result = cv.select(data, best="max", delta=1, method="nelson-matejcik")
    rows = blank_rows(data, result.plan).fillna(0.5)
    content = csv_bytes(rows) if kind == "csv" else workbook_bytes({"Runs": rows})
    if kind == "csv":
        assert (
            not pd.read_csv(io.BytesIO(content), header=None, keep_default_na=False)
            .stack()
            .astype(str)
            .str.match(r"[=+\-@]")
            .any()
        )
    else:
        assert {
            cell.data_type for row in openpyxl.load_workbook(io.BytesIO(content)).active for cell in row
        } == {"s", "n"}
    longer = cv.add_rows(data, io.BytesIO(content))
    assert (longer.systems, longer.output) == (tuple(names), "=y")
    assert cv.select(longer, **result.settings).selected in names


@pytest.mark.parametrize("padding", ["", " "])
@pytest.mark.parametrize("order", [["system", "rep"], ["rep", "system"], ["late", "system"], ["y"]])
def test_the_short_cuts_for_large_files_hold_in_any_order(order, padding, monkeypatch):
    monkeypatch.setattr(cells, "_CELLS_PER_THREAD", 100)
    monkeypatch.setattr(delimited, "_LARGE_TEXT", 100)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"system": np.repeat([*"abc"], 400), "rep": np.tile(np.arange(1, 401), 3)})
    frame = frame.assign(y=rng.normal(size=1200).round(6), c=rng.normal(size=1200).round(6))
    rows = frame.assign(late=frame["rep"] > 200).sort_values(order, kind="stable").drop(columns="late")
    text = rows.to_csv(index=False).replace("\nb,", f"\nb{padding},")
    data = cv.read(text_file(text), controls={"c": 0})
    assert data.to_frame().sort_values(["system", "rep"]).to_numpy().tolist() == frame.to_numpy().tolist()
    assert data.to_frame().groupby("system")["rep"].is_monotonic_increasing.all()
    assert not data.reading.notes
    with pytest.raises(cv.InputError, match="occurs twice"):
        cv.read(text_file(text + text.splitlines()[-1]), system="system", controls={"c": 0})
