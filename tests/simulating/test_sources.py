"""Which sources of randomness become controls, and what the result says of them."""

import numpy as np
import pytest

import cvrs_core as cv

WITHIN_LIMIT = {"best": "min", "delta": 0.5, "limits": {"wait": cv.AtMost(5)}}


def _staffed(given, rng):
    (cost, wait, noise), draws = given, [rng.stream(f"source {place}").normal() for place in range(6)]
    return {"cost": cost + noise * draws[4], "wait": wait + 3 * draws[2] + 0.3 * rng.standard_t(30)}


def staffed(noise=0, **how):
    systems = {"few": (1, 5.6, noise), "some": (2, 4.5, noise), "many": (3, 3, noise)}
    return cv.Simulator(_staffed, systems=systems, output="cost", controls="auto", **how)


@pytest.mark.parametrize("crn", [False, True])
def test_a_limit_gets_its_source_beside_a_fixed_objective(crn):
    result = cv.decide(staffed(crn=crn), **WITHIN_LIMIT, seed=1)
    assert "luck: source 2" in result.data.controls
    assert result.selected == "some" and result.replications < 100
    assert result.sources["source"][0] == "source 2" and result.sources["explains"][0] > 0.9


def test_the_objective_and_a_limit_each_get_their_source():
    result = cv.decide(staffed(noise=2), **WITHIN_LIMIT, seed=1)
    assert {"luck: source 2", "luck: source 4"} <= set(result.data.controls)


def test_the_saving_on_a_limit_is_near_what_running_without_the_controls_takes():
    results = [cv.decide(staffed(), **WITHIN_LIMIT, seed=seed) for seed in range(7)]
    said = np.median([one.runs_saved + one.replications + one.pilot_runs for one in results])
    plain = cv.evaluate(staffed(), method="decide", **WITHIN_LIMIT, controls=[], trials=12, seed=1)
    assert 0.5 < said / plain.replications < 2  # The variance of a dozen rows is that uncertain.


def _seeding(seed_of):
    def run(mean, rng):
        return mean + np.random.default_rng(seed_of(rng)).normal()

    return cv.Simulator(run, systems={"a": 0, "b": 0.5}, controls="auto")


def test_a_seed_is_no_control_and_the_result_names_capture():
    result = cv.decide(_seeding(lambda rng: rng.integers(2**31)), best="max", delta=0.3, seed=1)
    assert result.data.controls == ()
    assert "randomness is elsewhere" in str(result) and "capture=True" in str(result)


@pytest.mark.parametrize("seed_of", [lambda rng: int(rng.random() * 1e9), lambda rng: list(rng.bytes(4))])
def test_a_seed_that_is_made_another_way_is_suspected(seed_of):
    assert "capture=True" in str(cv.decide(_seeding(seed_of), best="max", delta=0.3, seed=1))


def test_a_uniform_draw_that_matters_is_a_control():
    def run(mean, rng):
        return mean + rng.integers(100) + rng.standard_t(30)

    simulator = cv.Simulator(run, systems={"a": 0, "b": 5}, controls="auto")
    result = cv.decide(simulator, best="max", delta=1, seed=1)
    assert len(result.data.controls) == 1 and "capture" not in str(result)


def test_many_sources_are_all_used_under_common_numbers():
    def run(given, rng):
        draws = [rng.stream(f"source {place}").normal() for place in range(7)]
        return given[0] + given[1] * (sum(draws) + 0.5 * rng.standard_t(30))

    simulator = cv.Simulator(run, systems={"a": (0, 1), "b": (0.1, 2)}, controls="auto", crn=True)
    auto, plain = (
        cv.decide(simulator, best="max", delta=0.4, seed=1, **more) for more in ({}, {"controls": []})
    )
    assert (len(auto.data.controls), auto.pilot_runs) == (7, 0)
    assert 2 * auto.replications < plain.replications


def _in_demand(given, rng):
    noise = 3 * rng.stream("work").normal() + 0.3 * rng.standard_t(30)
    wait = given["demand"] - given["staff"] + noise
    return {"cost": given["staff"] + noise, "wait": wait, "late": wait > 6, "share": rng.random()}


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize(
    "ask",
    [
        {"across": "demand", "limits": {"wait": cv.AtMost(4.5)}},
        {"limits": {"cost": cv.AtLeast(1.5), "late": cv.AtMost(0.9)}, "look": 1},
        {"limits": {"share": cv.AtMost(0.9, bounds=(0, 1))}, "delta": "90%"},
        {"top": 2, "baseline": "1 5", "budget": 400},
    ],
)
def test_every_kind_of_question_has_a_saving(ask, crn):
    systems = {f"{s} {d}": {"staff": s, "demand": d} for s in (1, 3) for d in (5, 6)}
    simulator = cv.Simulator(_in_demand, systems=systems, output="cost", controls="auto", crn=crn)
    result = cv.decide(simulator, **{"best": "min", "delta": 1} | ask, seed=1)
    assert result.sources["explains"][0] > 0.9
    assert crn or result.runs_saved > 0
