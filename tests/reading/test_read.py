import io

import pandas as pd
import pytest
from helpers import SAMPLES, inventory_file, text_file

import cvrs_core as cv

FIRST = pd.read_csv(SAMPLES / "inventory_first_stage.csv")
COMPLETED = pd.read_csv(SAMPLES / "inventory_completed.csv")


def test_every_kind_of_source_gives_the_same_data():
    workbook = io.BytesIO()
    FIRST.to_excel(workbook, index=False)
    with (SAMPLES / "inventory_first_stage.csv").open() as text:
        for source in (FIRST, workbook, text, [FIRST[:20], FIRST[20:]]):
            assert (
                cv.read(source, controls={"demand": 25}, crn=True).fingerprint == inventory_file().fingerprint
            )
    pd.testing.assert_frame_equal(inventory_file().to_frame(), FIRST)


def test_a_known_mean_may_be_a_mapping_or_a_column():
    path = SAMPLES / "queue_first_stage.csv"
    by_column = cv.read(path, controls={"service": "service mean"})
    assert by_column.known_means["service"].tolist() == [0.2, 0.4, 0.6, 0.8, 1.0]
    by_system = cv.read(path, controls={"service": by_column.known_means["service"].to_dict()})
    assert by_system.fingerprint == by_column.fingerprint


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("", {}, "is empty"),
        ("system,rep,y\n", {}, "no rows"),
        ("\x00\x01\x02\x03binary\x00\x00\x07", {}, "not a table"),
        ("PK\x03\x04 broken", {}, "cannot be opened as a workbook"),
        ("system,rep,y\na,1,1\na,2,oops\nb,1,3\nb,2,4\n", {}, "row 3: “oops” in “y” is not a number"),
        ("system,rep,y\na,1,1\na,1,2\nb,1,3\nb,2,4\n", {}, "occurs twice"),
        ('system,rep,y\na,1,1\n"a,2,2\nb,1,3\nb,2,4\n', {}, "never closed"),
        ("system,rep,y,z\na,1,1,5\na,2,2,7\nb,1,3,1\nb,2,4,2\n", {}, "several outputs"),
        ("system,rep,y\na,1,1\na,2,2\nb,1,3\nb,2,4\n", {"output": "cost"}, "no column “cost”"),
        (
            "system,rep,y,c\na,1,1,5\na,2,2,7\nb,1,3,1\nb,2,4,2\n",
            {"controls": {"c": {"a": 1}}},
            "no known mean for “b”",
        ),
        (
            "system,rep,y,c\na,1,1,5\na,2,2,7\nb,1,3,1\nb,2,4,2\n",
            {"output": "y", "controls": {"y": 1}},
            "two jobs",
        ),
    ],
)
def test_bad_files_name_cause_and_place(text, arguments, words):
    with pytest.raises(cv.InputError, match=words):
        cv.read(text_file(text), **arguments)


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(cv.InputError, match="cannot be opened"):
        cv.read(tmp_path / "nothing.csv")


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("whole", [True, False])
def test_new_rows_or_the_whole_file_complete_the_data(numbered, whole):
    columns = ["policy", "cost", "demand", *["rep"] * numbered]
    first = cv.read(FIRST[columns], controls={"demand": 25}, crn=True)
    later = COMPLETED if whole else COMPLETED[COMPLETED["rep"] > 10]
    assert cv.add_rows(first, later[columns]).fingerprint == inventory_file("completed").fingerprint


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (FIRST, "already loaded"),
        (FIRST.assign(cost=1.0), "other values"),
        (FIRST[:10].assign(policy="new"), "does not have"),
    ],
)
def test_rows_that_do_not_fit_are_refused(later, words):
    with pytest.raises(cv.InputError, match=words):
        cv.add_rows(inventory_file(), later)
