"""The presenter's sentence, for every kind of answer."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import table_of, takeaway
from hypothesis import given, settings
from hypothesis import strategies as st

import cvrs_core as cv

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
        r"^“Two more” cuts Mean wait from 6\.30 \(“Current”\) to 3\.40 minutes, by at least [12]\.\d with 95%",
    ),
    "higher": (lambda: cv.decide(plans(), best="max", baseline="One more"), "raises Mean wait from 4.50"),
    "no baseline": (lowest, "is the choice, with Mean wait at 3.40 minutes: with 95% confidence, no other"),
    "no gain": (
        lambda: lowest(plans((3.5, 3.4, 6)), baseline="Current", delta=2),
        "not shown to beat “Current”",
    ),
    "baseline wins": (lambda: lowest(baseline="Two more"), "stays the choice"),
    "no δ": (lambda: lowest(plans((3.5, 3.4, 6))), r"leads so far.*better by more than 0\.\d+ minutes"),
    "undecided": (lambda: lowest(plans((3.5, 3.4, 6)), delta=0.01), "^Not decided yet"),
    "broken baseline": (
        lambda: cheapest(cv.AtMost(5, tolerance=0.5), baseline="Current"),
        "^“One more” is the choice, with cost at 4,200.*at or under 5.5.*“Current”, at 4,000, appears to break",
    ),
    "limit": (
        lambda: cheapest(cv.AtMost(5.5), baseline="Current"),
        r"^With 95% confidence, “One more” has the lowest cost \(4,200\) that keeps Mean wait at or under 5.5; "
        "“Current”, at 4,000, appears to break the limit.$",
    ),
    "tolerance": (
        lambda: cheapest(cv.AtMost(5, tolerance=2)),
        r"at or under 7, and no option within the limit \(Mean wait at most 5\) is better",
    ),
    "none meets": (lambda: cheapest(cv.AtMost(1)), "none of the 3 options meets the limit"),
    "open limit": (lambda: cheapest(cv.AtMost(3.4)), "^No option is shown to meet"),
    "shortlist": (
        lambda: lowest(top=2, delta=1),
        "^The shortlist is “Two more” and “One more”, with Mean wait at 3.40 and 4.50 minutes: with 95%",
    ),
    "fixed": (
        lambda: lowest(plans(output="cost"), baseline="Two more"),
        "to 4,000, taking the figures as fixed.$",
    ),
    "no variation": (lambda: lowest(table_of(np.ones((3, 20)))), "^Every run gave the same y, 1,"),
    "too few": (lambda: lowest(plans().head(1)), "do not yet show which is best"),
    "paper": (
        lambda: cv.select(plans(), best="min", delta=2, method="rinott"),
        "is the pick.*95% confidence",
    ),
    "paper undecided": (
        lambda: cv.select(plans(), best="min", delta=0.01, method="rinott"),
        "^Not decided yet",
    ),
    "unproved": (lambda: cv.select(cv.models.Inventory(), delta=2, method="tns-i", seed=1), "not proved"),
}


@pytest.mark.parametrize("case", CASES)
def test_each_kind_of_answer_is_one_true_sentence(case):
    make, expected = CASES[case]
    result = make()
    text = takeaway(result)
    assert re.search(expected, text), text
    assert not re.search(r"\. |(?i:mean|average) Mean|decide\b|rinott|tns|[Α-ω]", text)
    assert "confidence" not in text or result.guarantee.status in ("proved", "measured")


def test_a_name_that_is_a_number_comes_with_its_settings():
    assert takeaway(lowest(plans(names="132"))).startswith("“3” (cost = 4,400) is the choice")


@given(st.floats(0, 8), st.floats(0.01, 5), st.sampled_from(["min", "max"]))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_no_gain_is_claimed_beyond_the_interval(wait, noise, best):
    result = cv.decide(plans((4, wait, 4.2), noise), best=best, baseline="Current")
    row = result.versus_baseline.loc[result.leader]
    proved = row["lower"] if best == "max" else -row["upper"]
    claim = re.search(r"by at least ([\d.]+)", takeaway(result))
    assert bool(claim) == (proved > 0)
    assert not claim or 0 < float(claim[1]) <= proved
