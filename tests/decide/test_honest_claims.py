"""No confidence from runs that never varied, and advice that fits the rows."""

import numpy as np
import pytest
from helpers import SAMPLES, table_of

import cvrs_core as cv
from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._analyses.methods import METHODS
from cvrs_core._cli.main import main
from cvrs_core._documents.report_card import headline

NOISE = np.random.default_rng(1).normal(size=(4, 40))
SKEWED = np.exp(1.5 * NOISE)
YES_NO = (NOISE > 0) * 1.0


def answer(rows, name, **more):
    method = METHODS[name]
    precision = {method.needs: 5} if method.needs else {}
    return getattr(cv, method.analysis)(table_of(rows), best="max", method=name, **precision, **more)


def top(result):
    return headline(result, diagnosis_of(result))


def unvaried(result):
    return "no-variation" in [caveat.code for caveat in result.guarantee.caveats]


@pytest.mark.parametrize("name", [name for name, row in METHODS.items() if row.promise and name != "decide"])
def test_no_confidence_from_a_constant_system(name):
    for rows in (np.zeros((2, 10)), [NOISE[0, :10], [7.1] * 10]):
        result = answer(rows, name)
        assert unvaried(result) and "95%" not in f"{result} {top(result)}"
        assert "95%" not in cv.estimate(result.data).sentence
    assert not unvaried(answer(NOISE, name))


def test_later_variation_helps_only_a_method_that_uses_it():
    rows = NOISE[:2] * 30
    rows[0, :10] = 0
    assert unvaried(answer(rows, "rinott", n0=10)) and unvaried(answer(rows, "kn"))
    assert not unvaried(answer(rows, "anytime"))


@pytest.mark.parametrize("name", ["tns-p", "anytime", "kn", "nelson-matejcik", "best-bet", "all-pair"])
def test_a_constant_difference_counts_if_it_bears_on_the_verdict(name):
    assert unvaried(answer([NOISE[0], NOISE[0] + 0.1, NOISE[1] - 50], name))
    if name != "nelson-matejcik":  # It drops no system.
        assert not unvaried(answer([NOISE[0], NOISE[0] + 0.1, NOISE[1] + 50], name))


@pytest.mark.parametrize(
    ("rows", "figure", "words"),
    [
        (NOISE, "95%", "measured in trials. 40 runs can miss an event that comes in 1 run in 14"),
        (YES_NO, "95%", "any distribution"),
        ([[3.5] * 10, [4] * 10], "Taken as exact", "fixed figure"),
        (np.zeros((2, 10)), "Not known", "No run's"),
        (NOISE[:, :2], "Not known yet", "too few"),
    ],
)
def test_how_sure_a_decision_is(rows, figure, words):
    *_, sure, effort = top(answer(rows, "decide")).facts
    assert (sure.figure, effort.label) == (figure, "Simulation runs used") and words in sure.text


@pytest.mark.parametrize("one_round", [False, True])
@pytest.mark.parametrize("rows", [SKEWED, YES_NO, SKEWED * (NOISE > 1)])
def test_decide_is_advised_where_the_noise_is_not_normal(rows, one_round):
    data = table_of(rows)
    advice = cv.advise(data, best="max", delta=0.2, one_round=one_round)
    assert list(advice.table["method"][advice.table["valid"]]) == [advice.method] == ["decide"]
    assert ("No method can promise" in advice.reason) == one_round
    chosen = cv.select(data, best="max", delta=0.2, method=advice.method, n0=10)
    assert chosen.to_dict() == cv.decide(data, best="max", delta=0.2).to_dict()


def test_decide_is_advised_without_delta_or_with_unequal_counts():
    assert cv.advise(table_of(NOISE), best="max").method == "decide"
    assert cv.advise(cv.read(table_of(NOISE).to_frame()[:-3]), best="max", delta=1).method == "decide"
    usual = cv.advise(table_of(NOISE), best="max", delta=1)
    assert usual.method == "anytime" and "decide" in usual.reason


def test_the_command_line_hands_over_to_decide(capsys):
    flags = ["--output", "cost", "--best", "min", "--delta", "0.2", "--method", "decide"]
    assert main(["select", str(SAMPLES / "inventory_first_stage.csv"), *flags]) == 0
    assert "(decide)" in capsys.readouterr().out
