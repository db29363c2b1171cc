"""Programs written against a release keep working: its names, flags, routes and results stay."""

import json

import pytest
from helpers import ROOT
from released import PARTS

RELEASES = ("0.1.0", "0.2.0", "0.3.0")
ANY = object()
"""In place of a value that must be there, but may have changed."""


def differences(then, now, place):
    """Additions are no difference."""
    if then is ANY:
        yield from [f"{place} is gone"] * (now == "(gone)")
    elif isinstance(then, dict) and isinstance(now, dict) and (then or not place.endswith("needed")):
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


# Counted bounds, and the plans made from them, may improve in place.
MEASURED = {
    "worst_gap",
    "expected_gap",
    "forecast",
    "lower",
    "upper",
    "percent_lower",
    "percent_upper",
    "ahead_by",
}
FROM_BOUNDS = {"needed", "status", "limits", "subset", "safe", "chosen", "selected"}
WIDER = 1.5
"""How much a gap, a subset or a count of runs may grow, where a mended guard pays for an error that it had."""


def keys_alone(value):
    return dict.fromkeys(value, ANY) if isinstance(value, dict) else ANY


def still_promised(answer):
    """A counted answer's keys, columns, settings, look and leader; for a table, its estimates and counts too."""
    driven = "n0" in answer["settings"]
    free = MEASURED | FROM_BOUNDS | ({"n", "estimate", "replications"} if driven else set())

    def row(cells):
        return {name: ANY if name in free else value for name, value in cells.items()}

    kept = row(answer) | {"status": answer["status"], "constants": keys_alone(answer["constants"])}
    for name in ("table", "limits", "versus_baseline", "other_outputs"):
        if isinstance(rows := answer.get(name), dict):
            kept[name] = {key: row(cells) for key, cells in rows.items()}
        elif isinstance(rows, list):
            kept[name] = [*map(row, rows)]
    return kept


def losses(then, now, place):
    """Where a counted answer says less than it did."""
    if then["chosen"] and now["chosen"] != then["chosen"]:
        yield f"{place} chose {then['chosen']} and now chooses {now['chosen']}"
    if len(now["subset"]) > max(len(then["subset"]) + 1, WIDER * len(then["subset"])):
        yield f"{place} kept {then['subset']} and now keeps {now['subset']}"
    if then["worst_gap"] is not None and not (
        now["worst_gap"] is not None
        and now["worst_gap"] <= max(WIDER * then["worst_gap"], then["delta"] or 0)
    ):
        yield f"{place} had a gap of {then['worst_gap']} and now has {now['worst_gap']}"
    if now["replications"] > WIDER * then["replications"]:
        yield f"{place} took {then['replications']} runs and now takes {now['replications']}"
    if then["needed"] and not (now["needed"] or now["chosen"]):
        yield f"{place} had a plan, and now has neither a plan nor a choice"
    if then.get("safe") and not now.get("safe"):
        yield f"{place} no longer shows any system to be safe"


def breaches(part, then, now, place):
    for name, value in then.items():
        settings = value.get("settings", {}) if part == "counted" and isinstance(value, dict) else {}
        if name in now and settings.keys() & {"look", "final"}:
            yield from losses(value, now[name], f"{place} / {name}")
            value = still_promised(value)
        yield from differences(value, now.get(name, "(gone)"), f"{place} / {name}")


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
        for difference in breaches(part, record[part], now, f"{release} / {part}")
    ]
