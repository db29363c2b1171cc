"""Capture: a model's own draws go to cvrs' streams, keep their distributions, and leave no trace."""

import json
import pickle
import random
import tempfile
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from random import expovariate
from random import random as uniform

import ciw
import numpy as np
import pytest
import simpy
from distributed import Client
from numpy.random import default_rng, exponential
from scipy import stats

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._documents.report_card import report_card

pytestmark = pytest.mark.filterwarnings("error:Capture missed", "error:A run gave another")

AT_IMPORT, FROZEN, OWN = default_rng(1), stats.gamma(2), random.Random(1)
HELD = partial(np.random.normal, 3), random.random


def captured(run, systems=None, **keywords):
    keywords = {"controls": "auto", "crn": True} | keywords
    return cv.Simulator(run, systems=systems or {"a": 2, "b": 3}, capture=True, **keywords)


def outputs(data):
    return data._sample.values[-1]


def bank(tellers):
    random.seed(42)
    env, waits = simpy.Environment(), []
    counter = simpy.Resource(env, tellers)

    def customer():
        start = env.now
        with counter.request() as request:
            yield request
            yield env.timeout(random.expovariate(1.0))
            waits.append(env.now - start)

    def door():
        while True:
            yield env.timeout(expovariate(1.0))
            env.process(customer())

    env.process(door())
    env.run(60)
    return sum(waits) / len(waits)


class Exponential:
    def __init__(self, mean, seed=None):
        self.mean, self.rng = mean, default_rng(seed)

    def sample(self, size=None):
        return self.rng.exponential(self.mean, size=size)


def everything(scale, default=AT_IMPORT):
    np.random.seed(1)
    own = [Exponential(scale, seed) for seed in np.random.SeedSequence(1).spawn(2)]
    time.sleep(0.001)  # Lets threads overlap.
    return sum(
        [
            uniform(),
            exponential(),
            AT_IMPORT.normal(),
            default.normal(),
            OWN.gauss(0, 1),
            HELD[0](),
            HELD[1](),
            FROZEN.rvs(),
            stats.expon.rvs(),
            stats.norm(1).rvs(random_state=3),
            random.Random(3).gauss(0, 1),
            np.random.Generator(np.random.PCG64(1)).poisson(3),
            np.random.RandomState(1).rand(),
            default_rng(1).spawn(1)[0].random(),
            sum(one.sample() for one in own),
        ]
    )


PYTHON = {
    "random": (), "expovariate": (2.5,), "uniform": (5, 2), "gauss": (1, 3), "normalvariate": (1, 3),
    "lognormvariate": (1, 0.4), "gammavariate": (2, 3), "betavariate": (2, 5), "randint": (2, 6),
    "randrange": (10, 1, -2), "triangular": (1, 9, 2), "weibullvariate": (3, 2), "choice": ([1, 5, 6],),
    "choices": ([1, 5, 6], [5, 1, 2]), "paretovariate": (3,), "vonmisesvariate": (1, 2), "getrandbits": (5,),
    "sample": (range(9), 1),
}  # fmt: skip
NUMPY = {
    "random": (), "exponential": (2.5,), "uniform": (2, 5), "normal": (1, 3), "lognormal": (1, 0.4),
    "gamma": (2, 3), "beta": (2, 5), "triangular": (1, 2, 9), "weibull": (2,), "choice": ([1, 5, 6],),
    "poisson": (3,), "binomial": (5, 0.3), "geometric": (0.3,), "negative_binomial": (3, 0.4),
    "chisquare": (3,), "laplace": (1, 2), "logistic": (1, 2), "gumbel": (1, 2), "rayleigh": (2,),
    "wald": (2, 5), "standard_normal": (), "standard_exponential": (), "standard_gamma": (2,), "pareto": (3,),
}  # fmt: skip
LEGACY = NUMPY | {"rand": (), "randn": (), "randint": (2, 6), "random_sample": (), "ranf": ()}
NO_CONTROL = {"paretovariate", "vonmisesvariate", "getrandbits", "sample", "pareto"}
CASES = [
    *((lambda: random, random.Random, *case) for case in PYTHON.items()),
    *((lambda: np.random, np.random.RandomState, *case) for case in LEGACY.items()),
    *((lambda: default_rng(1), np.random.default_rng, *case) for case in NUMPY.items()),
]


@pytest.mark.parametrize(("within", "plain", "method", "arguments"), CASES)
def test_a_draw_has_the_librarys_distribution_and_a_control_of_mean_zero(within, plain, method, arguments):
    n, drawn = 3000, []

    def run(_):
        generator = within()
        drawn[:] = [getattr(generator, method)(*arguments) for _ in range(n)]
        return 0

    data = captured(run, {"a": 1}).sample(1, seed=1)
    reference = getattr(plain(5), {"ranf": "rand"}.get(method, method))
    expected = np.ravel([reference(*arguments) for _ in range(n)])
    assert stats.ks_2samp(np.ravel(drawn), expected, method="asymp").pvalue > 1e-5
    assert len(data._luck) == (method not in NO_CONTROL)
    for (luck,) in data._luck.values():
        assert 0 < abs(luck) < 4.5 * n**0.5


@pytest.mark.parametrize(
    ("draw", "exact"),
    [
        (lambda: random.expovariate(lambd=4), stats.expon(scale=0.25)),
        (lambda: random.uniform(5, 2), stats.uniform(2, 3)),
        (lambda: random.lognormvariate(1, sigma=0.5), stats.lognorm(0.5, scale=np.e)),
        (lambda: random.gammavariate(2, 3), stats.gamma(2, scale=3)),
        (lambda: random.weibullvariate(3, 2), stats.weibull_min(2, scale=3)),
        (lambda: random.triangular(1, 9, 3), stats.triang(0.25, 1, 8)),
        (lambda: random.triangular(1, 9), stats.triang(0.5, 1, 8)),
        (lambda: random.randint(2, 6), stats.randint(2, 7)),
        (lambda: random.randrange(2, 7), stats.randint(2, 7)),
        (lambda: random.choice([0, 1, 2]), stats.randint(0, 3)),
        (lambda: random.choices([0, 1], cum_weights=[3, 4])[0], stats.bernoulli(0.25)),
        (lambda: np.random.randint(2, 7, size=1)[0], stats.randint(2, 7)),
        (lambda: default_rng().normal(loc=1, scale=2, size=None), stats.norm(1, 2)),
        (lambda: stats.gamma.rvs(2, loc=1, scale=3), stats.gamma(2, 1, 3)),
    ],
)
def test_the_control_is_the_standardized_draw(draw, exact):
    data = captured(lambda _: draw(), {"a": 1}).sample(8, seed=1)
    (luck,) = data._luck.values()
    assert luck == pytest.approx((outputs(data) - exact.mean()) / exact.std())


def test_every_way_to_draw_is_a_source_and_the_models_seeds_are_ignored():
    data = captured(everything).sample(4, seed=1)
    assert len(data._luck) == 16
    assert all(len(set(luck)) >= (2 if "poisson" in name else 4) for name, luck in data._luck.items())


def snapshot():
    return (
        dict(vars(random)), dict(vars(random.Random)), dict(vars(np.random)), np.random.mtrand._rand,
        expovariate, uniform, default_rng, exponential, AT_IMPORT, HELD, everything.__defaults__,
        stats.expon.random_state, random.getstate(), OWN.getstate(), str(np.random.get_state()[1].tolist()),
        np.random.get_state()[2:], AT_IMPORT.bit_generator.state,
    )  # fmt: skip


def test_everything_is_restored_also_after_an_exception():
    def failing(scale):
        random.seed(1)
        raise ValueError(everything(scale))

    before = snapshot()
    captured(everything).sample(2, seed=1)
    assert snapshot() == before
    with pytest.raises(cv.SimulatorError, match="ValueError"):
        captured(failing).sample(2, seed=1)
    assert snapshot() == before


def test_another_thread_draws_as_if_nothing_were_captured():
    def elsewhere():
        random.seed(5)
        np.random.seed(5)
        made = np.random.Generator(np.random.PCG64(5))
        assert isinstance(made, np.random.Generator)
        seen.append((expovariate(1), uniform(), exponential(), default_rng(5).random(), made.random()))

    def run(_):
        (thread := threading.Thread(target=elsewhere)).start()
        thread.join()
        return random.random()

    seen = []
    elsewhere()
    assert len(set(outputs(captured(run, {"a": 1}).sample(3, seed=1)))) == 3
    assert len(seen) > 3 and len(set(seen)) == 1


def test_purposes_are_told_apart_through_a_shared_line():
    def wait(mean):
        return random.expovariate(1 / mean)

    def run(extra):
        spare = [Exponential(1) for _ in range(extra)]
        arrivals = Exponential(1)
        for one in spare:
            one.sample()
            wait(5)
        return arrivals.sample() + wait(1)

    data = captured(run).sample(3, seed=1)
    assert len(data._luck) == 3 + 1 + 2
    assert outputs(data)[:3].tolist() == outputs(data)[3:].tolist()


def test_generators_among_the_parameters_do_not_repeat_their_draws():
    generator = default_rng(1)
    draws = [stats.expon().rvs, generator.random, random.random, random.Random(1).random, np.random.rand]
    for draw in [*draws, lambda: generator.random()]:
        data = captured(lambda given: given["draw"](), {"a": {"draw": draw}}).sample(3, seed=1)
        assert len(set(outputs(data))) == 3 and len(data._luck) == 1


def test_ciw_has_a_source_for_each_node():
    def run(servers):
        ciw.seed(1)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(1), None],
            service_distributions=[ciw.dists.Exponential(1.5), ciw.dists.Exponential(2)],
            routing=[[0.0, 1.0], [0.0, 0.0]],
            number_of_servers=[servers, 1],
        )
        (simulation := ciw.Simulation(network)).simulate_until_max_time(20)
        return np.mean([record.waiting_time for record in simulation.get_all_records()])

    names = captured(run).sample(2, seed=1)._luck
    assert sum("get_service_time" in name for name in names) == 2
    assert sum("inter_arrival" in name for name in names) == 1


def test_a_temporary_files_name_is_left_alone():
    def run(_):
        with tempfile.NamedTemporaryFile() as file:
            names.add(file.name)
        return random.random()

    names = set()
    assert len(captured(run).sample(2, seed=1)._luck) == 1
    assert len(names) >= 4


def test_without_automatic_controls_there_are_only_streams():
    plain, automatic = (captured(bank, controls=kind).sample(3, seed=1) for kind in (None, "auto"))
    assert not plain._luck and outputs(plain).tolist() == outputs(automatic).tolist()


def test_a_run_may_still_take_the_generator():
    data = captured(lambda _, rng: rng.normal() + random.random()).sample(3, seed=1)
    assert len(data._luck) == 2


def estimate(simulator, **keywords):
    result = cv.decide(simulator, best="min", delta=3, seed=1, **keywords)
    return result.data._sample.values.tolist(), result.data.controls


def test_workers_threads_and_checkpoints_agree_with_one_process(tmp_path):
    simulator, path = captured(everything), tmp_path / "runs.jsonl"
    expected = estimate(simulator)
    assert estimate(simulator, workers=2, checkpoint=path) == expected
    assert estimate(simulator, checkpoint=path) == expected
    with ThreadPoolExecutor(3) as threads:
        assert estimate(simulator, executor=threads) == expected
    without = cv.Simulator(everything, systems={"a": 2, "b": 3}, controls="auto", crn=True)
    with pytest.raises(cv.InputError, match="differs in capture"):
        estimate(without, checkpoint=path)


def test_threaded_dask_workers_agree_on_a_function_sent_by_value():
    generator, draw, other = default_rng(1), np.random.normal, random.random
    simulator = captured(lambda p: generator.normal(p) + draw() + other() + uniform() + everything(p))
    before = snapshot()
    with Client(
        processes=False,
        n_workers=1,
        threads_per_worker=3,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
    ) as client:
        on_dask = estimate(simulator, executor=client)
    assert on_dask == estimate(simulator)
    assert snapshot()[:12] == before[:12]


def test_a_simpy_model_gets_its_controls():
    result = cv.decide(captured(bank, {"one": 1, "three": 3}), best="min", delta=0.5, seed=1)
    assert result.selected == "three"
    assert {name.split(",")[0] for name in result.sources["source"]} == {
        "expovariate in bank.door",
        "expovariate in bank.customer",
    }


def replay(_):
    state = random.getstate()
    random.setstate(state)
    return random.random()


@pytest.mark.parametrize(
    ("run", "words"),
    [
        (lambda _, kept=[]: kept.append(random.random()) or sum(kept), "another result when it was repeated"),
        (lambda _: random.SystemRandom().gauss(0, 1), "draws from a SystemRandom"),
        (lambda _: default_rng(1).bit_generator.random_raw() % 7, "straight from a bit generator"),
        (lambda _: super(random.Random, random._inst).random(), "global generator of random"),
        (lambda _: np.random.PCG64(1).random_raw() % 7, "every draw"),
        (replay, "replay of draws"),
    ],
)
def test_what_capture_misses_is_said(run, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = captured(run).sample(3, seed=1)
    assert any(words in str(one.message) for one in caught)
    assert not any("missed" in name for name in data._sample.others)


def test_the_command_captures_a_plain_function(tmp_path, monkeypatch, capsys):
    model = (
        "import random\ndef run(given):\n    random.seed(1)\n    return random.expovariate(given['rate'])\n"
    )
    (tmp_path / "plain_model.py").write_text(model, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    flags = "--model plain_model:run --capture --vary rate=1,2 --best min --delta 0.1 --seed 1 --json"
    assert main(["decide", *flags.split()]) == 0
    table = json.loads(capsys.readouterr().out)["table"]
    # The control is the draw itself, so it leaves no noise.
    assert [row["estimate"] for row in table.values()] == pytest.approx([1, 0.5])


@pytest.mark.parametrize(
    "run",
    [
        lambda given, seed: default_rng(np.random.SeedSequence(seed + 1)).normal(given["mean"]),
        lambda given, run_number: Exponential(1, 2 * run_number).sample() + given["mean"] - 1,
        lambda given, *, random_seed: np.random.RandomState(int(random_seed)).normal(given["mean"]),
        lambda given, generator: generator.normal(given["mean"]),
        lambda given, generator, /: generator.normal(given["mean"]),
        lambda mean, rng: rng.normal(mean["mean"]),
        lambda given=None, **_: random.gauss(given["mean"], 1),
        lambda mean: random.gauss(mean, 1),
        lambda spread=1, mean=0: random.gauss(mean, spread),
        lambda seed, mean: random.Random(seed + 1).gauss(mean, 1),
        lambda **given: random.gauss(given["mean"], 1),
    ],
)
def test_a_function_is_called_as_its_signature_asks(run):
    data = captured(run, {"a": {"mean": 5}}).sample(3, seed=1)
    (luck,) = data._luck.values()
    assert outputs(data) == pytest.approx(5 + luck)


def stations(given):
    # The first station is visited more often in one system, which must not shift the second one's draws.
    return [given["service"][place].sample() for place in given["route"]][-1]


def test_generators_among_the_parameters_have_a_stream_each():
    routes = {"a": [0, 1], "b": [0, 0, 0, 1]}
    systems = {
        name: {"service": [Exponential(1), Exponential(1)], "route": route} for name, route in routes.items()
    }
    data = captured(stations, systems).sample(3, seed=1)
    assert len(data._luck) == 2 and any("service.1.rng" in name for name in data._luck)
    assert outputs(data)[:3].tolist() == outputs(data)[3:].tolist()
    assert estimate(captured(stations, systems), workers=2) == estimate(captured(stations, systems))


def test_a_generator_that_is_unpickled_in_the_run_does_not_repeat_its_draws():
    saved = pickle.dumps(default_rng(1))
    data = captured(lambda _: pickle.loads(saved).normal(), {"a": 1}).sample(3, seed=1)
    assert len(set(outputs(data))) == 3 and len(data._luck) == 1


@pytest.mark.parametrize("within", [lambda: np.random, default_rng])
def test_a_choice_among_texts_gives_a_control(within):
    def run(_):
        return int(within().choice(["mild", "grave"], p=[0.8, 0.2]) == "grave")

    data = captured(run, {"a": 1}).sample(200, seed=1)
    (luck,) = data._luck.values()
    assert luck == pytest.approx((outputs(data) - 0.2) / 0.4)
    assert outputs(data).mean() == pytest.approx(0.2, abs=0.1)


def test_what_a_model_keeps_is_found_in_a_limited_output_and_if_it_shows_late():
    kept = []

    def run(mean):
        kept.append(mean)
        return {"output": random.gauss(mean, 1), "queue": random.random() + (len(kept) > 10) / 10}

    with pytest.warns(UserWarning, match="another result") as caught:
        result = cv.decide(captured(run), best="min", delta=1, limits=["queue <= 5"], seed=1)
    assert len(caught) == 1
    assert str(result).splitlines()[1].startswith("Warning (capture-missed): A run gave another result")
    assert report_card(result, cv.diagnose(result.data)).doubted


def test_a_pilot_chooses_among_many_sources_under_common_numbers():
    def run(scale):
        minor = [default_rng(seed).normal() for seed in range(14)]
        return 1 + scale * random.gauss(0, 1) + scale / 10 + sum(minor) / 100

    result = cv.decide(captured(run), best="min", delta=0.05, seed=1)
    assert result.selected == "a" and result.replications < 100
    assert result.sources["used"][0] and result.sources["source"][0].startswith("gauss")
