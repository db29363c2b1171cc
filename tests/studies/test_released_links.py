"""Links that a release wrote open with the same question and the same runs."""

import json
from urllib.parse import parse_qsl

import pytest
from helpers import ROOT

from cvrs_core._studies.links import study_from_query

LINKS = (ROOT / "tests" / "formats" / "links_0.3.0.jsonl").read_text("utf-8").splitlines()


@pytest.mark.parametrize(
    "written", [json.loads(line) for line in LINKS], ids=lambda written: written["link"][:40]
)
def test_a_released_link_opens_whole(written):
    study = study_from_query(dict(parse_qsl(written["link"])))
    assert json.loads(json.dumps(dict(study.settings))) == written["settings"]
    assert study.result.table["estimate"].to_dict() == pytest.approx(written["estimates"], rel=1e-9)
