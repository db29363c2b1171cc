"""``controls="auto"``: streams that stay in step, controls of mean zero, and runs saved."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from automatic import useless
from helpers import ROOT
from scipy import stats

import cvrs_core as cv
from cvrs_core._analyses.methods import METHODS
from cvrs_core._simulators.distributions import MOMENTS
from cvrs_core._simulators.recording import Recording
from cvrs_core._simulators.sources import contradicted_sources

ARGUMENTS = {
    **dict.fromkeys(["random", "standard_normal", "standard_exponential"], ()),
    **dict.fromkeys(["standard_gamma", "exponential", "chisquare", "rayleigh", "poisson", "weibull"], (2.5,)),
    **dict.fromkeys(
        ["uniform", "normal", "gamma", "beta", "laplace", "logistic", "gumbel", "wald"], (2, 3.5)
    ),
    **dict.fromkeys(["binomial", "negative_binomial"], (7, 0.3)),
    "geometric": (0.3,),
    "integers": (2, 9),
    "triangular": (1, 2, 7),
    "lognormal": (1, 0.4),
    "choice": ([1, 2, 9],),
}


def recording(seed=1):
    return Recording(np.random.PCG64(seed))


@pytest.mark.parametrize("method", MOMENTS)
def test_each_control_is_the_sum_of_standardized_draws(method):
    rng, n = recording(), 200_000
    draws = getattr(rng, method)(*ARGUMENTS[method], size=n)
    mean, variance = MOMENTS[method](*ARGUMENTS[method])
    assert abs(draws.mean() - mean) < 4 * (variance / n) ** 0.5
    assert draws.var() == pytest.approx(variance, rel=0.03)
    assert list(rng.luck().values()) == [pytest.approx((draws - mean).sum() / variance**0.5)]
    rng = recording()
    one = getattr(rng, method)(*ARGUMENTS[method])
    assert sum(rng.luck().values()) == pytest.approx((one - mean) / variance**0.5)


def _awkward(parameters, rng):
    clock = 0
    while clock < 3:
        clock += rng.stream("until").exponential(1 + clock)
    if rng.stream("coin").random() < 0.02:
        rng.stream("rare").gamma(2, size=3)
    if parameters:
        rng.stream("never").random()
    rng.stream("arrays").normal([1, 50], scale=np.array([[0], [2]]), size=(2, 2))
    rng.stream("ends").integers(np.array([100, 1], dtype=np.int8), 127, endpoint=True)
    rng.stream("weighted").choice(3, p=[0.7, 0.2, 0.1])
    rng.stream("drawn out").choice([1.0, 5, 7], 2, replace=False)
    stats.gamma.rvs(2, scale=3, size=4, random_state=rng.stream("scipy"))
    return sum(child.poisson(4) for child in rng.stream("children").spawn(2))


def test_the_mean_is_zero_however_many_draws_there_are():
    data = cv.Simulator(_awkward, systems={"a": 0}, controls="auto").sample(3000, seed=1)
    luck = data.to_frame()[list(data.controls)]
    assert len(data.controls) == 9
    assert "luck: never" not in data.controls
    assert (luck.mean().abs() < 3.5 * luck.sem()).all()
    assert data.outputs == ("output",)


def test_it_still_works_as_a_generator():
    rng = recording()
    assert np.random.default_rng(rng) is rng
    assert stats.kstest(stats.t(3).rvs(2000, random_state=rng), stats.t(3).cdf).pvalue > 0.001
    assert sorted(rng.permutation(5)) == [0, 1, 2, 3, 4]
    assert rng.choice(["a", "b"]) in "ab"
    assert rng.dirichlet([1, 2]).sum() == pytest.approx(1)
    rng.choice([1, 2, 3], 2, replace=False, p=[0.8, 0.1, 0.1])
    assert rng.luck() == {}
    first, second = rng.spawn(2)
    assert len({child.random() for child in (first, second, *rng.spawn(1), rng)}) == 4


def _either_order(swapped, rng):
    def arrive():
        return rng.random()

    def serve():
        return rng.random()

    drawn = {step: step() for step in ((serve, arrive) if swapped else (arrive, serve))}
    return {"output": drawn[arrive], "other": drawn[serve], "named": rng.stream("x").random()}


def test_streams_keep_in_step_whatever_the_order():
    simulator = cv.Simulator(_either_order, systems={"a": False, "b": True}, controls="auto", crn=True)
    one, other = (simulator.replicate(system, 3, seed=1) for system in "ab")
    assert one == other
    assert len(set(one.values())) == 3
    plain = cv.Simulator(_either_order, systems={"a": False, "b": True}, crn=True)
    assert plain.replicate("a", 3, seed=1)["output"] == plain.replicate("b", 3, seed=1)["other"]


def test_streams_do_not_depend_on_the_file(tmp_path):
    code = (
        "import cvrs_core as cv\ndef run(p, rng):\n    return rng.random() + rng.random()\n"
        "print(cv.Simulator(run, systems={'a': 0}, controls='auto').replicate('a', 1, seed=1))"
    )
    printed = set()
    for name, start in (("one.py", ""), ("other.py", "# moved down\n")):
        (tmp_path / name).write_text(f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{start}{code}")
        printed.add(float(subprocess.check_output([sys.executable, tmp_path / name])))
    assert len(printed) == 1


def _linear(parameters, rng):
    mean, idle = parameters
    for place in range(idle):
        rng.stream(f"idle {place}").random()
    shock = rng.normal()
    return {
        "output": mean + rng.stream("work").gamma(4, size=4).sum() + shock + 0.5 * rng.standard_t(30),
        "shock": shock,
    }


def linear(idle=0, **how):
    means = {"a": 0, "b": 0, "c": 1}
    how = {"controls": "auto", "true_means": {s: 16 + mean for s, mean in means.items()}} | how
    return cv.Simulator(_linear, systems={s: (mean, idle) for s, mean in means.items()}, **how)


@pytest.mark.parametrize("idle", [0, 12])
def test_it_finds_the_source_that_matters_and_says_what_it_saved(idle):
    result = cv.decide(linear(idle), best="max", delta=0.99, seed=1)
    assert result.sources.iloc[0][["source", "used"]].tolist() == ["work", True]
    assert len(result.data.controls) <= 5
    assert result.pilot_runs == 24 * bool(idle)
    assert result.runs_saved > result.replications
    assert "work explains" in str(result)
    assert cv.decide(result.data, **result.settings).table.equals(result.table)
    auto, plain = (
        cv.evaluate(linear(idle, controls=kind), method="decide", best="max", delta=0.99, trials=20, seed=1)
        for kind in ("auto", None)
    )
    assert auto.pgs >= 0.9
    assert plain.replications > 3 * auto.replications


@pytest.mark.parametrize("sources", [4, 20])
def test_it_costs_little_where_it_cannot_help(sources):
    simulator = cv.Simulator(useless(sources), systems={"a": 0, "b": 1, "c": 1}, controls="auto")
    auto, plain = (
        cv.evaluate(simulator, method="decide", best="min", delta=1, trials=40, seed=1, **more)
        for more in ({}, {"controls": []})
    )
    assert auto.replications <= 1.25 * plain.replications + 2 * auto.std_errors["replications"]


@pytest.mark.parametrize(("name", "crn"), [(name, crn) for name in METHODS for crn in (True, name == "nap")])
def test_it_works_with_every_procedure(name, crn):
    method = METHODS[name]
    precision = {method.needs: 3} if method.needs else {}
    result = getattr(cv, method.analysis)(linear(2, crn=crn), method=name, best="max", seed=1, **precision)
    assert result.sources["source"][0] == "work"
    assert not getattr(result, "needed", None)


def test_declared_controls_can_be_added():
    result = cv.select(linear(controls=["auto", {"shock": 0}]), best="max", delta=1, seed=1)
    assert result.data.controls[0] == "shock"
    assert "luck: work" in result.data.controls


def test_workers_and_checkpoints_change_nothing(tmp_path):
    ask = {"best": "max", "delta": 0.99, "seed": 2}
    alone, path = cv.decide(linear(12), **ask).to_dict(), tmp_path / "runs.jsonl"
    assert cv.decide(linear(12), **ask, workers=2, checkpoint=path).to_dict() == alone
    with ThreadPoolExecutor(2) as threads:
        assert cv.decide(linear(12), **ask, executor=threads, checkpoint=path).to_dict() == alone
    with pytest.raises(cv.InputError, match="another run"):
        cv.decide(linear(12, controls=None), **ask, checkpoint=path)


def test_a_model_of_another_library_is_wrapped():
    from cvrs_core.examples.post_office import simulator

    result = cv.decide(simulator, best="min", delta=0.2, seed=1)
    assert result.selected == "1 at the counter"
    assert set(result.sources["source"]) == {"arrivals", "services"}


def test_it_works_on_dask():
    from distributed import Client

    ask = {"best": "max", "delta": 3, "seed": 2}
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        assert cv.decide(linear(), **ask, executor=client).to_dict() == cv.decide(linear(), **ask).to_dict()


def test_a_source_follows_its_changing_arguments():
    rng, scales = recording(), [1, 1, 5, 5, 1.0]
    draws = [rng.exponential(scale) for scale in scales]
    assert sum(rng.luck().values()) == pytest.approx(sum(np.divide(draws, scales) - 1))


def _misjudged(shift, rng):
    return shift + rng.stream("work").laplace(size=30).mean() + 0.1 * rng.stream("sound").normal()


@pytest.fixture
def wrong_mean(monkeypatch):
    """As if NumPy drew ``laplace`` otherwise than cvrs assumes."""
    return lambda offset: monkeypatch.setitem(MOMENTS, "laplace", lambda size: (offset, 2.0))


def test_a_source_whose_mean_is_contradicted_is_dropped_with_a_warning(wrong_mean):
    wrong_mean(2.0)
    simulator = cv.Simulator(_misjudged, systems={"a": 0, "b": 1}, controls="auto")
    with pytest.warns(UserWarning, match="No control is made of “work”"):
        result = cv.decide(simulator, best="max", delta=0.2, seed=1)
    assert result.data.controls == ("luck: sound",) and "No control is made of" in str(result)
    wrong_mean(0.2)
    with pytest.warns(UserWarning, match="No control is made of “work”"):
        assert simulator.sample(100, seed=1).controls == ("luck: sound",)


@pytest.mark.filterwarnings("ignore:No control is made")
@pytest.mark.parametrize("rows", [8, 100])
def test_a_skewed_source_with_the_right_mean_is_seldom_dropped(rows):
    luck = dict(enumerate(np.random.default_rng(0).exponential(size=(1000, 3 * rows)) - 1))
    owner = np.repeat(range(3), rows)
    assert len(contradicted_sources({str(key): luck[key] for key in luck}, owner)[0]) <= 10


def _seeded_elsewhere(mean, rng):
    return mean + np.random.default_rng(rng.integers(2**31)).normal()


@pytest.mark.parametrize("method", ["decide", "tns-i", "anytime"])
def test_a_source_that_explains_nothing_saves_nothing(method):
    simulator = cv.Simulator(_seeded_elsewhere, systems={"a": 0, "b": 0.1, "c": 0.2}, controls="auto")
    for seed in range(6):
        result = getattr(cv, METHODS[method].analysis)(
            simulator, method=method, best="max", delta=0.4, seed=seed
        )
        assert not result.sources["used"].any() and result.runs_saved == 0


def test_a_seed_that_the_systems_share_saves_nothing():
    def run(given, rng):
        return given[0] + given[1] * np.random.default_rng(rng.integers(2**31)).exponential()

    systems = {"a": (0, 1), "b": (-1, 2), "c": (0.5, 0.3)}
    simulator = cv.Simulator(run, systems=systems, controls="auto", crn=True)
    assert [cv.decide(simulator, best="max", delta=0.3, seed=seed).runs_saved for seed in (0, 1)] == [0, 0]


def test_the_saving_is_what_the_same_rows_show_without_the_sources():
    ask = {"best": "max", "delta": 0.99}
    result = cv.decide(linear(), **ask, seed=1)
    forecast = cv.decide(result.data, **ask, controls=[]).forecast - result.replications
    assert cv.decide(result.data, **result.settings).runs_saved == forecast
    assert 0.5 * forecast < result.runs_saved < 1.5 * forecast
    result, plain = (cv.select(linear(), **ask, seed=1, **more) for more in ({}, {"controls": []}))
    assert result.runs_saved == plain.replications - result.replications > 0


def test_no_saving_is_claimed_beside_a_mean_in_doubt():
    right, wrong = (
        cv.decide(linear(controls=["auto", {"shock": mean}]), best="max", delta=0.5, seed=1)
        for mean in (0, 3)
    )
    assert right.runs_saved > 0 == wrong.runs_saved
