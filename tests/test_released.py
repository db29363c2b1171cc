"""Programs written against a release keep working: its names, flags, routes and results stay."""

import json

import pytest
from helpers import ROOT
from released import PARTS


def differences(then, now, place):
    """Additions are no difference."""
    if isinstance(then, dict) and isinstance(now, dict) and (then or not place.endswith("needed")):
        for name, value in then.items():
            yield from differences(value, now.get(name, "(gone)"), f"{place} / {name}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for row, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{place} / {row}")
    elif now != (pytest.approx(then, rel=1e-7, abs=1e-12) if isinstance(then, float) else then):
        yield f"{place} was {then} and is now {now}"


@pytest.mark.parametrize("part", PARTS)
def test_release_0_1_0_still_holds(part):
    lines = (ROOT / "tests" / "formats" / "release_0.1.0.jsonl").read_text(encoding="utf-8").splitlines()
    then = {name: value for title, name, value in map(json.loads, lines) if title == part}
    assert then
    assert not list(differences(then, json.loads(json.dumps(PARTS[part]())), part))
