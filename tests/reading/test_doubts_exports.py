"""Every export is read rightly or with a question, and the clean ones with no doubt."""

import json

import pytest
from helpers import ROOT

import cvrs_core as cv

EXPORTS = ROOT / "tests" / "exports"
CASES = [
    pytest.param(folder, case, id=f"{case['files'][0]}-{place}")
    for folder in (EXPORTS, EXPORTS / "hard")
    for place, case in enumerate(json.loads((folder / "expected.json").read_text(encoding="utf-8")))
    if "refuse" not in case
]


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_an_export_gives_its_result_or_a_question(folder, case):
    should = case.get("should", "read")
    try:
        data = cv.read([folder / name for name in case["files"]], **case["read"])
    except cv.InputError as error:
        assert "ask" in should, error
        return
    if data.reading.doubts:
        assert "ask" in should, data.reading.doubts
        return
    assert "read" in should
    table = cv.estimate(data).table.sort_values("mean")
    assert sorted(table["n"]) == sorted(case["n"])
    assert table["mean"].tolist() == pytest.approx(case["means"])
