"""A doubt's code may be written with hyphens or underscores."""

import json

import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._data.appending import ADDED_CODES
from cvrs_core._reading.audit import DOUBT_CODES

TABLE = pd.DataFrame(
    {
        "system": ["Current"] * 4 + ["Current."] * 4 + ["Other"] * 4,
        "cost": [3.1, 4.7, 2.2, 5.9, 6.3, 4.1, 7.7, 5.2, 9.4, 8.1, 9.9, 7.3],
    }
)


@pytest.mark.parametrize("code", [*DOUBT_CODES, *ADDED_CODES])
def test_both_spellings_are_recorded_as_the_doubts_own(code):
    data = cv.read(TABLE)
    for spelled in (code.replace("-", "_"), code.replace("_", "-")):
        assert cv.read(TABLE, accept=spelled).reading.arguments["accept"] == [code]
        assert cv.reread(data, accept=[spelled]).reading.arguments["accept"] == [code]


def test_the_other_spelling_settles_a_doubt_in_the_command_and_its_saved_study(tmp_path, capsys):
    TABLE.to_csv(table := tmp_path / "runs.csv", index=False)
    assert [doubt.code for doubt in cv.read(table).reading.questions] == ["look-alike-names"]
    saved = tmp_path / "study.cvrs"
    flags = ["--best", "min", "--accept", "look_alike_names", "--json", "--save", str(saved)]
    assert main(["decide", str(table), *flags]) == 0
    assert not json.loads(capsys.readouterr().out)["reading"]["questions"]
    assert not cv.load(saved).data.reading.questions


def test_a_study_stored_with_the_other_spelling_can_be_read_again(tmp_path):
    TABLE.to_csv(table := tmp_path / "runs.csv", index=False)
    data = cv.read(table, accept="look-alike-names")
    data.reading.arguments["accept"] = ["look_alike_names"]
    cv.Study(data).save(tmp_path / "study.cvrs")
    assert not cv.reread(cv.load(tmp_path / "study.cvrs").data, unit="EUR").reading.questions


def test_an_unknown_code_is_refused_as_it_was_written():
    with pytest.raises(cv.InputError, match="no_such-code"):
        cv.read(TABLE, accept="no_such-code")
