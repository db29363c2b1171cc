"""The presenter's title and lines, for every kind of answer."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from helpers import table_of, takeaway
from hypothesis import given, settings
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._documents import takeaway as wording

NOISE = np.random.default_rng(1).normal(size=(3, 60))
NOISE -= NOISE.mean(axis=1, keepdims=True)


def plans(waits=(6.3, 3.4, 4.5), noise=1.0, output="Mean wait", names=("Current", "Two more", "One more")):
    rows = [
        {"plan": name, "rep": run + 1, "Mean wait": wait + noise * error, "cost": cost}
        for name, wait, cost, errors in zip(names, waits, (4000, 4400, 4200), NOISE, strict=True)
        for run, error in enumerate(errors)
    ]
    unit = "minutes" if output == "Mean wait" else None
    return cv.read(pd.DataFrame(rows), system="plan", replication="rep", output=output, unit=unit)


def cheapest(limit, **more):
    return cv.decide(plans(output="cost"), best="min", delta=1, limits={"Mean wait": limit}, **more)


def lowest(data=None, **more):
    return cv.decide(data or plans(), best="min", **more)


CASES = {
    "gain": (
        lambda: lowest(baseline="Current", delta=0.5),
        r"^Choose “Two more”: Mean wait falls from 6\.30 to 3\.40 minutes\n.*cost 4,400 \(up 400\)\.\n"
        r"With 95% confidence.*beats “Current” by at least [12]\.\d minutes\.$",
    ),
    "higher": (lambda: cv.decide(plans(), best="max", baseline="One more"), "Mean wait rises from 4.50"),
    "no baseline": (
        lowest,
        "^Choose “Two more”: the lowest Mean wait, at 3.40 minutes\n.*With 95% confidence, no other",
    ),
    "no gain": (
        lambda: lowest(plans((3.5, 3.4, 6)), baseline="Current", delta=2),
        "not shown to beat “Current”",
    ),
    "baseline wins": (lambda: lowest(baseline="Two more"), "^Keep “Two more”"),
    "no δ": (
        lambda: lowest(plans((3.5, 3.4, 6))),
        r"leads so far.*better by more than 0\.\d+ minutes.*Take “Two more” if",
    ),
    "undecided": (
        lambda: lowest(plans((3.5, 3.4, 6)), delta=0.01),
        r"^Not decided yet: “Two more” leads; make \d+ more runs",
    ),
    "broken baseline": (
        lambda: cheapest(cv.AtMost(5, tolerance=0.5), baseline="Current"),
        "^Choose “One more”: cost at 4,200, with Mean wait at most 5.5\n"
        r"cost 4,200 \(up 200\).*“Current” appears to break",
    ),
    "limit": (
        lambda: cheapest(cv.AtMost(5.5), baseline="Current"),
        r"^Choose “One more”: the lowest cost with Mean wait at most 5.5\ncost 4,200 \(up 200\); "
        r"Mean wait 4.50 \(down 1.80\). “Current” appears to break a limit.\nWith 95% confidence",
    ),
    "tolerance": (
        lambda: cheapest(cv.AtMost(5, tolerance=2)),
        r"at most 7, and no option within the limit \(Mean wait at most 5\) is better",
    ),
    "none meets": (lambda: cheapest(cv.AtMost(1)), "^None of the 3 options meets the limit"),
    "open limit": (lambda: cheapest(cv.AtMost(3.4)), "^No option is shown to meet"),
    "shortlist": (
        lambda: lowest(top=2, delta=1),
        "^Shortlist “Two more” and “One more”.*3.40 for “Two more” and 4.50 for “One more”.\nWith 95%",
    ),
    "fixed": (
        lambda: lowest(plans(output="cost"), baseline="Two more"),
        "from 4,400 to 4,000\n.*Taking the figures as fixed",
    ),
    "no variation": (lambda: lowest(table_of(np.ones((3, 20)))), "every run gave the same y, 1\n"),
    "too few": (lambda: lowest(plans().head(1)), "^Not decided yet.*prove nothing yet"),
    "paper": (
        lambda: cv.select(plans(), best="min", delta=2, method="rinott"),
        "^Choose “Two more”.*95% confidence",
    ),
    "paper undecided": (
        lambda: cv.select(plans(), best="min", delta=0.01, method="rinott"),
        "^Not decided yet",
    ),
    "unproved": (
        lambda: cv.select(cv.models.Inventory(), delta=2, method="tns-i", seed=1),
        "^Not proved: .*not proved",
    ),
    "final": (
        lambda: lowest(plans((3.5, 3.4, 6)), delta=0.01, look=1, final=True),
        "^Not decided by these runs.*a closer answer takes a new study",
    ),
    "safe": (
        lambda: cheapest(cv.AtMost(4.55), look=1),
        "^“Two more” is the safe choice so far: the lowest cost shown to meet the limit\n.*“One more” has a lower cost",
    ),
    "screened": (
        lambda: cv.screen(plans((3.5, 3.4, 6)), best="min"),
        "^Keep “Current” and “Two more” in the running",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_kind_of_answer_is_a_short_true_title_and_three_lines(case):
    make, expected = CASES[case]
    result = make()
    text = takeaway(result)
    assert re.search(expected, text, re.S), text
    heading, *lines = text.splitlines()
    assert len(re.sub("“.*?”", "name", heading).split()) <= 16 and ". " not in heading
    assert 1 <= len(lines) <= 3 and all(len(line.split()) <= 40 for line in lines)
    assert not re.search(r"(?i:mean|average) Mean|decide\b|rinott|tns|[Α-ω]", text)
    assert "confidence" not in text or result.guarantee.status in ("proved", "measured")
    assert not (heading.startswith("Choose") and getattr(result, "needed", None))


@pytest.mark.parametrize("case", CASES)
def test_a_doubted_answer_gives_no_order_and_says_why(case):
    verdict = CASES[case][0]()._verdict
    heading, said = wording.title(verdict, doubted=True), dict(wording.lines(verdict, doubted=True))
    assert not re.search(r"(?i)\b(choose “|shortlist|safe)", heading)
    assert re.search("In doubt|Not proved|Not decided|so far|No option is shown|Nothing to choose", heading)
    assert re.search("warning|not proved", said["How sure"])


def test_a_name_that_is_a_number_comes_with_its_settings():
    assert takeaway(lowest(plans(names="132"))).startswith("Choose “3” (cost = 4,400): ")


def test_endless_names_are_cut_and_stay_apart():
    names = ["word " * 1000 + last for last in ("ash", "birch", "cedar")]
    heading, *lines = takeaway(lowest(plans(names=names), baseline=names[0])).splitlines()
    assert "birch”" in heading and "ash”" in lines[1] and max(map(len, [heading, *lines])) < 200


def test_an_example_has_its_price_beside_the_gain():
    model = cv.models.Staffing()
    result = cv.decide(model, delta=0.5, baseline="Current", seed=1)
    prices = dict(zip(model.systems, (cost for *_, cost in model.plans), strict=True))
    extra = prices[result.leader] - prices["Current"]
    assert f"cost {prices[result.leader]:,.0f} (up {extra:,.0f})" in takeaway(result)


def test_one_forecast_of_further_runs_stands_in_both_wordings():
    result = cheapest(cv.AtMost(4.55), look=1)
    analyst, presenter = (re.findall(r"about ([\d,]+)", text) for text in (result.sentence, takeaway(result)))
    assert analyst == presenter and len(analyst) == 1
    assert int(analyst[0].replace(",", "")) == pytest.approx(result.forecast - result.replications, rel=0.1)


@given(st.floats(0.5, 3), st.floats(0.01, 1), st.integers(20, 60), st.sampled_from([1, 0.013, 7000]))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_figures_that_a_reader_can_subtract_agree(wait, noise, shared, scale):
    # With unequal counts the paired difference is not that of the two estimates.
    runs = plans((6.3 * scale, wait * scale, 9 * scale), noise * scale).to_frame()
    runs = runs[(runs["plan"] != "Current") | (runs["rep"] <= shared)]
    result = lowest(cv.read(runs, system="plan", replication="rep"), baseline="Current")

    def numbers(pattern, text):
        found = re.search(pattern.replace("#", r"([\d,.]*\d)"), text)
        return [Decimal(one.replace(",", "")) for one in found.groups()]

    before, after = numbers("falls from # to #", takeaway(result))
    size, share, least = numbers(r"by about # \(#%\), and by at least #", result.sentence)
    assert numbers(r"# \(down #\)", takeaway(result)) == [after, before - after]
    assert numbers("at least #", takeaway(result)) == [least]
    assert least <= size == before - after
    assert abs(share - 100 * size / before) <= Decimal("0.5")


@given(st.floats(0, 8), st.floats(0.01, 5), st.sampled_from(["min", "max"]))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_no_gain_is_claimed_beyond_the_interval(wait, noise, best):
    result = cv.decide(plans((4, wait, 4.2), noise), best=best, baseline="Current")
    row = result.versus_baseline.loc[result.leader]
    proved = row["lower"] if best == "max" else -row["upper"]
    claim = re.search(r"by at least ([\d.]+)", takeaway(result))
    assert bool(claim) == (proved > 0)
    assert not claim or 0 < float(claim[1]) <= proved


def test_a_gain_in_percent_comes_from_the_exact_figures():
    # Shown as 10.0 and 6.8, which differ by 32%.
    result = lowest(plans((10.049, 6.751, 30), noise=4), baseline="Current", delta=5)
    assert "about 3.2 minutes (33%)" in result.sentence


@pytest.mark.parametrize(
    "pattern",
    [
        "Move the packing line to the north hall and share its staff with the {} shift on all working days",
        "x" * 70 + "{}" + "y" * 30,
        "density={0}, vision_of_agents={0}, movement_probability={0}, regrowth_time={0}, initial_wolves={0}",
    ],
)
def test_a_long_name_leaves_the_title_short_and_the_winner_plain(pattern):
    names = [pattern.format(word) for word in ("early", "night", "late")]
    heading, *_, last = takeaway(lowest(plans(names=names))).splitlines()
    assert "night" in heading and len(heading) <= 120 and names[1] in last
    assert not re.search("= ?…", heading)


def test_a_grid_of_long_parameters_keeps_every_value_in_the_title():
    pattern = "probability_of_reproducing={}, initial_number_of_wolves={}, time_for_grass_to_regrow={}"
    names = [pattern.format(*values) for values in np.ndindex(2, 2, 2)]
    outputs = np.random.default_rng(1).normal(10 * np.arange(8)[:, None], 1, (8, 30))
    heading = takeaway(cv.decide(table_of(outputs, names=names), best="max")).splitlines()[0]
    assert re.search("“prob[^,]*=1, initial[^,]*=1, time[^,]*=1”", heading) and len(heading) <= 120
