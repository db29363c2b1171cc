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


def a_sure_winner_is_selected(answer):
    """Without δ, the sentence said "Choose" while nothing was selected."""
    if answer["delta"] is None and answer["worst_gap"] == 0:
        leaders = answer["leaders"]
        answer.update(chosen=leaders, selected=leaders[0] if len(leaders) == 1 else None)
        for leader in leaders:
            answer["table"][leader]["status"] = "chosen"


def what_is_ruled_out_is_not_ahead(answer):
    for row in answer["table"].values():
        if row["status"] == "ruled out" and (row["ahead_by"] or 0) > 0:
            row["ahead_by"] = None


def what_is_ruled_out_is_not_run(answer):
    for system, row in answer["table"].items():
        if row["status"] == "ruled out" and row["needed"]:
            row["needed"] = 0
            del answer["needed"][system]


# Where a release's decision was itself wrong. Each puts a recorded one right.
CORRECTIONS = (a_sure_winner_is_selected, what_is_ruled_out_is_not_ahead, what_is_ruled_out_is_not_run)


def record_of(release):
    parts = {}
    for line in (ROOT / "tests" / "formats" / f"release_{release}.jsonl").read_text("utf-8").splitlines():
        part, name, value = json.loads(line)
        if isinstance(value, dict) and {"chosen", "table"} <= value.keys():
            for correct in CORRECTIONS:
                correct(value)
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
