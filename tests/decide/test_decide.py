"""`decide` on tables: its bounds against plain loops, and what it may and may not say."""

import math

import numpy as np
import plain
import pytest
from helpers import inventory_file, random_systems, table_of
from hypothesis import given
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._stats.bounds import skew_guarded_t

SEEDS, DIRECTIONS = st.integers(0, 10**6), st.sampled_from(["min", "max"])


def read(frame):
    return cv.read(frame, system="system", replication="rep", output="y")


def test_the_guard_has_its_reference_value():
    assert skew_guarded_t(np.array(3.346628), 1, 10) == pytest.approx(9.839736, abs=1e-5)


@pytest.mark.parametrize(
    ("rival", "leader", "k", "expected"),
    [
        ([0] * 100, [0] * 100, 2, 0.055557),
        ([1] * 2 + [0] * 48, [0] * 2 + [1] * 8 + [0] * 40, 5, 0.126101),
    ],
)
def test_betting_has_its_reference_values(rival, leader, k, expected):
    result = cv.decide(table_of([leader, *[rival] * (k - 1)]), best="max", bounds=(0, 1))
    assert result.worst_gap == pytest.approx(expected, abs=1e-6)


@given(seed=SEEDS, k=st.integers(2, 5), q=st.integers(0, 2), best=DIRECTIONS, normal=st.booleans())
def test_the_bounds_match_a_plain_loop_on_unequal_counts(seed, k, q, best, normal):
    outputs, controls = random_systems(seed, k, 40, q)
    counts, sign = np.random.default_rng(seed).integers(12, 41, k), 1 if best == "max" else -1
    outputs = [np.exp(y[:n] / 3) for y, n in zip(outputs, counts, strict=True)]
    controls = [c[:n] for c, n in zip(controls, counts, strict=True)]
    result = cv.decide(table_of(outputs, controls), best=best, assume="normal" if normal else None)
    leader, table = int(result.leader[1:]), result.table
    for system in set(range(k)) - {leader}:
        n = min(counts[system], counts[leader])
        both = np.hstack([controls[system][:n], controls[leader][:n]])
        bound = plain.guarded_bound(
            sign * (outputs[system][:n] - outputs[leader][:n]), both, 0.05 / (k - 1), not normal
        )
        assert table["ahead_by"].iloc[system] == pytest.approx(bound, rel=1e-5)
        assert bound >= 0 or f"s{system}" not in result.subset
    assert result.worst_gap == max(0, table["ahead_by"][list(result.subset)].max())
    assert table["n"].tolist() == counts.tolist()
    assert table["upper"].iloc[0] == pytest.approx(
        plain.guarded_bound(outputs[0], controls[0], 0.025, not normal)
    )
    assert -table["lower"].iloc[0] == pytest.approx(
        plain.guarded_bound(-outputs[0], controls[0], 0.025, not normal)
    )
    if (sign * table["estimate"]).idxmax() != result.leader:
        assert "has a better estimate" in " ".join(result.notes)


@given(seed=SEEDS, n=st.integers(2, 80), best=DIRECTIONS, yes_no=st.booleans())
def test_betting_matches_a_plain_loop(seed, n, best, yes_no):
    outputs, (low, high) = np.random.default_rng(seed).beta(0.3, 1, (3, n)), (0, 1) if yes_no else (-2, 5)
    outputs[:, :2] = [0, 1]
    outputs = outputs.round() if yes_no else low + 7 * outputs
    result = cv.decide(table_of(outputs), best=best, bounds=None if yes_no else (low, high))
    leads = (outputs - outputs[int(result.leader[1:])]) * (1 if best == "max" else -1)
    expected = [plain.betting_bound(lead, high - low, 0.025) for lead in leads]
    for system, bound in result.table["ahead_by"].dropna().items():
        assert bound == pytest.approx(expected[int(system[1:])], abs=1e-6)
    assert result.table["upper"].iloc[1] == pytest.approx(
        plain.betting_bound(outputs[1], high, 0.025), abs=1e-6
    )
    assert (result.bound, result.guarantee.status) == ("betting", "proved")


@given(seed=SEEDS, scale=st.sampled_from([1e-20, 1, 1e20]))
def test_only_the_rows_and_the_question_matter(seed, scale):
    frame = (
        table_of(random_systems(seed, 4, 30, 0)[0])
        .to_frame()
        .sample(frac=0.9, random_state=seed)
        .sort_index()
    )
    whole = cv.decide(read(frame), best="max", delta=1)
    in_parts = cv.add_rows(read(frame[frame["rep"] <= 12]), frame[frame["rep"] > 12].iloc[::-1])
    assert cv.decide(in_parts, best="max", delta=1).table.equals(whole.table)
    assert cv.decide(read(frame), best="max").worst_gap == whole.worst_gap
    mirrored = cv.decide(read(frame.assign(y=-scale * frame["y"])), best="min", delta=scale)
    assert (mirrored.leader, mirrored.subset, mirrored.needed) == (whole.leader, whole.subset, whole.needed)
    assert mirrored.worst_gap == pytest.approx(scale * whole.worst_gap, rel=1e-9, abs=0)


def test_a_gap_costs_only_the_pairs_that_it_is_in():
    outputs = random_systems(3, 3, 20, 0)[0] + [[0], [0], [9]]
    frame = table_of(outputs).to_frame()
    table = cv.decide(read(frame.drop(index=[4, 7])), best="max").table
    kept, nothing = np.delete(np.arange(20), [4, 7]), np.empty((20, 0))
    assert table["ahead_by"]["s0"] == pytest.approx(
        plain.guarded_bound((outputs[0] - outputs[2])[kept], nothing[2:], 0.025)
    )
    assert table["ahead_by"]["s1"] == pytest.approx(
        plain.guarded_bound(outputs[1] - outputs[2], nothing, 0.025)
    )


def test_systems_that_share_no_number_pair_by_order():
    frame = table_of(random_systems(4, 3, 15, 0)[0]).to_frame()
    apart = cv.decide(read(frame.assign(rep=np.arange(45) + 100)), best="min", delta=0.5)
    assert apart.table.equals(cv.decide(read(frame), best="min", delta=0.5).table)


def test_common_random_numbers_need_no_declaration():
    declared = inventory_file()
    undeclared = cv.decide(cv.reread(declared, crn=False), best="min", delta=1)
    assert undeclared.table.equals(cv.decide(declared, best="min", delta=1).table)


def test_without_delta_it_says_what_the_runs_prove():
    result = cv.decide(inventory_file(), best="min")
    assert (result.selected, result.needed, result.subset) == (None, {}, ("s=20, S=40", "s=20, S=80"))
    assert "“s=20, S=80” could still be the best" in result.sentence
    assert "measured" in str(result.guarantee)
    assert "an event that comes in 1 run in 4" in str(result.guarantee)
    assert cv.decide(inventory_file(), best="min", delta=1.001 * result.worst_gap).selected == result.leader
    assert set(cv.decide(inventory_file(), best="min", delta=0.999 * result.worst_gap).needed) == set(
        result.subset
    )


def test_a_percentage_is_resolved_once_and_shown():
    model = cv.models.Inventory()
    result = cv.decide(model, delta="0.5%", seed=2)
    assert result.delta == pytest.approx(
        0.005 * cv.estimate(model.sample(10, seed=2)).table["estimate"].min()
    )
    assert result.replications > 50
    assert "0.5% of the leader's estimate" in str(result)
    assert cv.decide(model, **result.settings, seed=2).table.equals(result.table)


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("q", [0, 3])
def test_too_few_rows_get_a_number_that_starts_to_prove_something(n, q):
    data = table_of(*random_systems(5, 4, 60, q))
    result = cv.decide(data.head(n), best="max")
    assert result.worst_gap == math.inf
    assert "95%" not in result.sentence
    assert (
        cv.decide(data.head({s: n + more for s, more in result.needed.items()}), best="max").worst_gap
        < math.inf
    )


@pytest.mark.parametrize("value", [0, 1, 3.7])
@pytest.mark.parametrize("n", [10, 5000])
@pytest.mark.parametrize("assume", [None, "normal"])
def test_no_variation_is_not_certainty(value, n, assume):
    result = cv.decide(table_of(np.full((3, n), value)), best="max", delta=100, assume=assume)
    assert (result.selected, len(result.subset), bool(result.needed)) == (None, 3, n == 10)
    assert "95%" not in result.sentence


@pytest.mark.parametrize("best", ["min", "max"])
def test_a_system_with_mostly_one_value_waits_for_others(best):
    steady = np.random.default_rng(1).normal(50, 0.1, 100)

    def decided(n, others):
        rare = np.append(1 + np.arange(others) / 10, np.zeros(n - others))
        return cv.decide(table_of([rare, steady[:n]]), best=best, delta=1).selected is not None

    assert [decided(30, 4), decided(30, 5), decided(99, 0), decided(100, 0)] == [False, True, False, True]


def test_a_difference_that_never_varied_is_not_exact():
    shared = np.random.default_rng(2).normal(size=20)
    result = cv.decide(table_of([shared, shared + 0.1]), best="max")
    assert result.worst_gap == pytest.approx(-0.1 + (np.ptp(shared) + 0.1) * (1 - 0.05 ** (1 / 20)))


def test_a_fixed_figure_is_exact_and_says_so():
    result = cv.decide(table_of([[30] * 5, [20] * 5, [20.5] * 5]), best="min", delta=0.1)
    assert (result.selected, result.subset, result.worst_gap) == ("s1", ("s1",), 0)
    assert "fixed figure" in result.sentence
    assert cv.decide(table_of([[0] * 5, [1] * 5]), best="max", delta=0.1).selected is None


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"bounds": (0, 113)}, "Run 2 of “s=20, S=40” gave"),
        ({"bounds": (1, 0)}, "least, most"),
        ({"bounds": (0, math.inf)}, "finite"),
        ({"assume": "lognormal"}, "Choose"),
        ({"delta": "two"}, "percentage"),
        ({"delta": "-2%"}, "percentage"),
        ({"delta": 0}, "above 0"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(cv.InputError, match=words):
        cv.decide(inventory_file(), best="min", **settings)


def test_a_plan_names_new_numbers_and_at_most_quadruples():
    result = cv.decide(inventory_file(), best="min", delta=1e-9)
    assert result.plan.to_numpy().tolist() == [[11, 40, 30]] * 2
