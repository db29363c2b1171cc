"""The generator of ``controls="auto"``: true means, replay, and the same streams on every Python."""

import copy
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from test_automatic import ARGUMENTS, recording

import cvrs_core as cv
from cvrs_core._simulators.distributions import MOMENTS

KINDS = [
    *(np.int8, np.uint8, np.int16, np.uint64, np.float16, np.float32, np.longdouble, bool, str),
    *(Decimal, Fraction, np.array),
    lambda value: value + 0.9,
    lambda value: -value - 0.6,
    lambda value: [value + 0.9],
    lambda value: np.array([value + 0.9]),
    lambda value: np.array([-value - 0.6]),
    lambda value: np.array([value], dtype=object),
    lambda value: pd.Series([value], index=[5]),
    lambda value: np.int8(value * 14),
    lambda value: np.array([value * 14], dtype=np.int8),
    lambda value: np.float16(value * 5000),
]
ODD_CALLS = [
    ("binomial", (20.9, 0.5), {}),
    ("binomial", (), {"p": 0.5, "n": 20.9}),
    ("integers", (9.6, 14.4), {}),
    ("integers", (-9.6, -4.4), {"endpoint": 2}),
    ("integers", ([-9.6], [-4.4]), {"dtype": np.int16}),
    ("integers", ([-9.6], [-4.4]), {"endpoint": True}),
    ("integers", (5.5,), {"dtype": "uint8"}),
    ("integers", (2,), {"dtype": bool}),
    ("integers", (2**64,), {"dtype": np.uint64}),
    ("integers", (np.int64(-(2**62)), np.int64(2**62 + 5)), {}),
    ("uniform", (np.int16(20000), np.int16(25000)), {}),
    ("uniform", (1, np.int8(127)), {}),
    ("standard_gamma", (2.5,), {"dtype": np.float32}),
    ("choice", (np.int8(100),), {}),
    ("choice", (np.array([100, 120, 127], dtype=np.int8),), {}),
    ("choice", (np.array([60000, 50000], dtype=np.float16),), {}),
    ("choice", ([True, False, False],), {}),
    ("choice", (range(3, 9),), {"replace": False}),
    ("choice", (pd.Series([1, 8], index=[1, 0]),), {"p": pd.Series([0.25, 0.75], dtype="float32")}),
]


def agrees_with_numpy(method, arguments, keywords):
    """The mean and spread that the recorded luck implies, against a plain generator's draws."""
    sizes = [None, 4] if keywords.get("replace", True) else [None]
    plain = getattr(np.random.default_rng(0), method)
    draws = np.hstack([plain(*arguments, **keywords, size=sizes[-1] and 2000) for _ in range(10)])
    if sizes[-1] is None:
        draws = np.array([plain(*arguments, **keywords) for _ in range(4000)])
    draws = draws.astype(float)
    for size in sizes:
        rng = recording().stream("one")
        drawn = np.hstack([getattr(rng, method)(*arguments, **keywords, size=size) for _ in range(3)])
        luck = sum(rng.luck().values())
        if not np.ptp(draws):
            assert luck == 0
            continue
        expected = (drawn.astype(float) - draws.mean()).sum() / draws.std()
        assert luck == pytest.approx(
            expected, abs=4.5 * len(drawn) / len(draws) ** 0.5 + 0.08 * abs(expected)
        )


def _variants(arguments):
    for kind in KINDS:
        for places in [range(len(arguments)), *([place] for place in range(len(arguments)))]:
            yield lambda kind=kind, places=places: [
                kind(value) if place in places else value for place, value in enumerate(arguments)
            ]


@pytest.mark.parametrize("method", MOMENTS)
def test_every_mean_is_that_of_numpys_draws_whatever_the_arguments_type(method):
    tried = 0
    for variant in _variants(ARGUMENTS[method]):
        try:
            with np.errstate(all="raise"):
                arguments = variant()
                draws = getattr(np.random.default_rng(0), method)(*arguments, size=50)
                np.asarray(draws, dtype=float).std()
        except (TypeError, ValueError, ArithmeticError):
            continue  # NumPy refuses these.
        if draws.ndim == 1 and draws.dtype.kind in "biuf":
            agrees_with_numpy(method, arguments, {})
            tried += 1
    assert tried >= 5


@pytest.mark.parametrize(("method", "arguments", "keywords"), ODD_CALLS)
def test_odd_calls_have_numpys_mean(method, arguments, keywords):
    agrees_with_numpy(method, arguments, keywords)


def test_rounding_error_is_no_source():
    rng, jobs = recording(), np.random.default_rng(0).uniform(1, 9, 12)
    for _ in range(5):
        rng.choice(jobs, len(jobs), replace=False)
        rng.choice(jobs, (3, 4), False)
        rng.choice(12, size=12, replace=False)
        rng.choice([0.1, 0.1, 0.1])
        rng.choice([0.7, 0.7, 0.7, 5], 9, p=[0.1, 0.2, 0.7, 0])
        rng.integers(2**62, 2**62 + 2000)
        rng.normal(1e16, 0.3, size=3)
    assert rng.luck() == {}


def _truncated(trials, rng):
    return rng.binomial(trials, 0.5, size=40).mean() + 0.2 * (trials == 20)


def test_a_fractional_count_does_not_reverse_the_choice():
    simulator = cv.Simulator(_truncated, systems={"worse": 20.9, "better": 20}, controls="auto")
    for seed in range(3):
        result = cv.decide(simulator, best="max", delta=0.1, seed=seed)
        assert result.selected == "better"
        assert result.table["estimate"].tolist() == pytest.approx([10, 10.2])


def _restored(rng):
    state = rng.bit_generator.state
    yield rng
    rng.bit_generator.state = state
    yield rng


def _transplanted(rng):
    twin = np.random.default_rng(0)
    twin.bit_generator.state = rng.bit_generator.state
    return rng, twin


def _with_copied_bits(rng):
    return rng, np.random.Generator(copy.deepcopy(rng.bit_generator))


COPIES = [lambda rng: (rng, copy.deepcopy(rng)), lambda rng: (rng, pickle.loads(pickle.dumps(rng)))]


@pytest.mark.parametrize("twice", [*COPIES, _restored, _transplanted, _with_copied_bits])
@pytest.mark.parametrize("reach", [lambda rng: rng, lambda rng: rng.stream("x"), lambda rng: rng.spawn(1)[0]])
def test_draws_replay_from_any_place_and_add_no_luck(twice, reach):
    rng = reach(recording())
    rng.normal()
    luck = rng.luck()
    with pytest.warns(UserWarning, match="no automatic controls"):
        turns = iter(twice(rng))
        one = next(turns)
    first = [one.normal(), *one.permutation(9), one.choice(50), one.random()]
    other = next(turns)
    assert first == [other.normal(), *other.permutation(9), other.choice(50), other.random()]
    assert rng.luck() == luck != {}


@pytest.mark.filterwarnings("ignore:The simulator copies")
@pytest.mark.parametrize("controls", ["auto", None])
@pytest.mark.parametrize("twice", COPIES)
def test_a_copy_replays_named_streams_and_children(twice, controls):
    def run(_, rng):
        rng.stream("used").random()
        return [
            (one.stream("used").random(), one.stream("new").random(), one.spawn(1)[0].random())
            for one in twice(rng)
        ]

    first, again = cv.Simulator(run, systems={"a": 0}, controls=controls).replicate("a", 1, seed=1)
    assert first == again


COMPREHENSIONS = """
def run(_, rng):
    plain = [rng.random() for _ in range(rng.integers(2, 3)) if rng.random() < 2]
    nested = {k: {rng.random() for _ in range(rng.integers(1, 2))} for k in "ab"}
    inner = [sum(rng.random() for _ in "ab") + (lambda: rng.random())() for _ in "ab"]
    outer = sum(sum([rng.random() for _ in "a" for _ in "bc"]) for _ in "ab")
    for _ in []:
        pass
    return sum(plain + inner) + sum(nested["b"]) + outer + rng.random()
"""


def test_comprehensions_draw_as_they_did_on_python_3_11():
    """The value is release 0.2.0's there."""
    scope, rng = {}, recording()
    exec(COMPREHENSIONS, scope)
    assert scope["run"](None, rng) == pytest.approx(8.072660844419246, rel=1e-12)
    assert "luck: random in run.<dictcomp>.<setcomp>, line 4:31" in rng.luck()
