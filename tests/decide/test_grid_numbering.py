"""Grids whose runs are numbered in odd ways: what is used, what is said, and what a plan gives."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._data.grid import pair_cell_runs
from cvrs_core._jobs.run_plan import run_plan

QUESTION = {"best": "min", "delta": 0.05, "look": 1}


def rows_of(numbers, seed=0):
    """From the replication numbers by (policy, demand)."""
    rows = pd.DataFrame(
        [(*cell, j) for cell, own in numbers.items() for j in own], columns=["policy", "demand", "rep"]
    )
    return rows.assign(cost=np.random.default_rng(seed).normal(10, 1, len(rows)))


def read(rows, crn=False):
    return cv.read(rows, system=["policy", "demand"], replication="rep", output="cost", crn=crn)


def followed(plan, seed):
    ranges = zip(plan["first_replication"], plan["last_replication"] + 1, strict=True)
    cells = zip(plan["policy"], plan["demand"], strict=True)
    return rows_of({cell: range(*ends) for cell, ends in zip(cells, ranges, strict=True)}, seed)


def through_the_file(n=30):
    cells = itertools.product("AB", (1, 2, 3))
    return {cell: range(n * place + 1, n * place + n + 1) for place, cell in enumerate(cells)}


@st.composite
def numberings(draw, fewest=1):
    cells = list(itertools.product("ABC"[: draw(st.integers(2, 3))], range(1, draw(st.integers(2, 3)) + 1)))
    n, step = draw(st.integers(fewest + 2, 9)), draw(st.sampled_from([1, 1, len(cells)]))
    shift = draw(st.sampled_from(["none", "file", "design", "condition", "any"]))
    numbers = {}
    for place, (policy, demand) in enumerate(cells):
        shifts = {
            "none": 0,
            "file": place * n,
            "design": "ABC".index(policy) * n,
            "condition": demand * (n - 2),
        }
        first = 1 + (draw(st.integers(0, 12)) if shift == "any" else shifts[shift])
        own = range(first, first + step * (n + draw(st.sampled_from([0, 0, 0, 1, 5]))), step)
        gaps = draw(st.sets(st.sampled_from(own), max_size=2))
        numbers[policy, demand] = [j for j in own if j not in gaps]
    return numbers


def promised(before, needed):
    return {design: n + needed.get(design, 0) for design, n in before.items()}


@settings(max_examples=25)
@given(numberings(), st.booleans(), st.lists(st.integers(0, 12), min_size=6, max_size=6))
def test_any_plan_gives_its_counts_and_keeps_the_replications_in_hand(numbers, crn, more):
    data = read(rows_of(numbers), crn).across("demand")
    for seed, own in enumerate((more[:3], more[3:]), 1):
        needed = {design: n for design, n in zip(data.systems, own, strict=False) if n} or {"A": 1}
        longer = cv.add_rows(data, followed(run_plan(data, needed), seed))
        assert longer.counts == promised(data.counts, needed)
        if min(map(len, numbers.values())) > 1:  # A lone run is taken for a gap once numbers are shared.
            assert set(data.to_frame()["cost"]) <= set(longer.to_frame()["cost"])
        data = longer


@settings(max_examples=12)
@given(numberings(fewest=3), st.booleans())
def test_a_study_gets_what_its_plan_promised_and_accounts_for_every_run(numbers, crn):
    study = cv.Study(
        read(rows_of(numbers), crn), settings={"method": "decide", "across": "demand", **QUESTION}
    )
    before = study.result
    unused = sum(map(len, numbers.values())) - before.replications
    assert any(f"leaves out {unused} run" in note for note in before.notes) == bool(unused)
    assert bool(before.needed) == bool(len(before.plan))
    if before.needed:
        after = study.add_rows(followed(before.plan, 1)).result
        assert after.data.counts == promised(before.data.counts, before.needed)


@given(numberings(), st.booleans())
def test_no_two_replications_share_a_number_nor_with_common_numbers_two_pairs(numbers, crn):
    designs = [[np.array(own) for (p, _), own in numbers.items() if p == policy] for policy in "ABC"]
    designs, label_of = [cells for cells in designs if cells], {}
    for cells, (labels, places) in zip(designs, pair_cell_runs(designs, crn=crn), strict=True):
        label_of = label_of if crn else {}
        assert len(labels) and (np.diff(labels) > 0).all()
        for own, place in zip(cells, places.T, strict=True):
            for number, label in zip(own[place], labels, strict=True):
                assert label_of.setdefault(number, label) == label


@pytest.mark.parametrize("crn", [False, True])
def test_cells_that_overlap_in_part_use_all_their_runs(crn):
    ranges = {1: range(1, 31), 2: range(28, 58), 3: range(28, 58)}
    rows = rows_of({(policy, demand): own for policy in "AB" for demand, own in ranges.items()})
    result = cv.decide(read(rows, crn), across="demand", **QUESTION)
    assert result.data.counts == {"A": 30, "B": 30}
    assert result.table["estimate"].tolist() == pytest.approx(rows.groupby("policy")["cost"].mean().tolist())
    assert result.plan["replications"].sum() == 3 * sum(result.needed.values()) > 0


@pytest.mark.parametrize("across", ["demand", None])
def test_a_plan_goes_on_through_the_file_and_every_run_is_compared(across):
    data = read(rows_of(through_the_file()))
    for seed in (1, 2):
        plan = cv.decide(data, across=across, budget=600 * seed, **QUESTION).plan
        assert plan["first_replication"].min() > data.to_frame()["rep"].max()
        data = cv.add_rows(data, followed(plan, seed))
    result = cv.decide(data, across=across, **QUESTION)
    in_order = result.data.to_frame().set_axis(["name", "rep", "cost"], axis=1)
    in_order["rep"] = in_order.groupby("name").cumcount() + 1
    plain = cv.decide(cv.read(in_order, system="name", replication="rep", output="cost"), **QUESTION)
    assert (result.replications, result.worst_gap) == (sum(data.counts.values()), plain.worst_gap)


def test_runs_that_wait_for_other_conditions_are_not_asked_for_again():
    numbers = through_the_file() | {("A", 2): range(31, 51)}
    data = read(rows_of(numbers)).across("demand")
    assert run_plan(data, {"A": 15})["replications"].tolist() == [5, 15, 5]


@pytest.mark.parametrize("failed", [1, 4, 8, 12])
@pytest.mark.parametrize("shift", [0, 12])
def test_a_failed_run_does_not_spoil_the_plan(failed, shift):
    rows = rows_of({(p, d): range(1 + d * shift, 13 + d * shift) for p in "AB" for d in (0, 1)})
    rows.loc[failed - 1, "cost"] = np.nan
    data = read(rows).across("demand")
    assert cv.add_rows(data, followed(run_plan(data, {"A": 3}), 1)).counts == {"A": 14, "B": 12}


def test_designs_that_share_only_some_numbers_are_pointed_out():
    rows = rows_of({(p, d): range(first, first + 30) for p, first in (("A", 1), ("B", 11)) for d in (1, 2)})
    assert any("share only some" in note for note in cv.decide(read(rows), across="demand", **QUESTION).notes)
