"""Programs written against a release keep working: its names, flags, routes and results stay."""

import json

import pytest
from helpers import ROOT
from released import PARTS

RELEASES = ("0.1.0", "0.2.0", "0.3.0")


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


def record_of(release):
    parts = {}
    for line in (ROOT / "tests" / "formats" / f"release_{release}.jsonl").read_text("utf-8").splitlines():
        part, name, value = json.loads(line)
        parts.setdefault(part, {})[name] = value
    return parts


@pytest.mark.parametrize("part", PARTS)
def test_every_release_still_holds(part):
    now, records = (
        json.loads(json.dumps(PARTS[part]())),
        {release: record_of(release) for release in RELEASES},
    )
    assert any(record.get(part) for record in records.values())
    assert not [
        difference
        for release, record in records.items()
        if part in record
        for difference in differences(record[part], now, f"{release} / {part}")
    ]
