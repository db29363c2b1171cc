"""What is shown beside an answer rests on the same rows and figures as the answer."""

import numpy as np
import pandas as pd
import pytest
from pptx import Presentation

import cvrs_core as cv


def two_outputs(n, seed=1):
    rng = np.random.default_rng(seed)
    # Runs come in blocks of ten that share most of their noise.
    columns = {name: np.repeat(rng.normal(size=n // 5), 10) + 0.1 * rng.normal(size=2 * n) for name in "xy"}
    return pd.DataFrame({"system": np.repeat(["a", "b"], n), "rep": np.tile(np.arange(n), 2), **columns})


def test_other_outputs_are_batched_as_the_objective_is():
    data = cv.read(two_outputs(200), output="x")
    question = {"best": "min", "baseline": "a", "batch": 10}
    beside = cv.decide(data, **question).other_outputs.iloc[0]
    # With two systems, a baseline makes three bounds; the other outputs' two share the risk.
    itself = cv.decide(data, **question, output="y", confidence=0.925).versus_baseline.loc["b"]
    ends = ["difference", "lower", "upper"]
    assert beside[ends].tolist() == pytest.approx(itself[ends].tolist())


@pytest.mark.parametrize(("delta", "shown"), [(1001, "1,001"), (12345, "12,345"), (10.001, "10.001")])
def test_a_typed_delta_is_shown_as_typed(delta, shown, tmp_path):
    result = cv.decide(
        cv.read(two_outputs(50).assign(x=lambda f: f.x / 10), output="x"), best="min", delta=delta
    )
    cv.report(result, tmp_path / "a.pptx")
    assert f"than {shown}" in Presentation(tmp_path / "a.pptx").slides[0].shapes[1].text
    assert f"within {shown} " in result.sentence


@pytest.mark.parametrize("analysis", [cv.decide, cv.select, cv.compare])
def test_a_printed_result_has_the_warnings_that_the_command_shows(analysis):
    frame = two_outputs(50).drop(columns="y")
    frame.loc[frame["rep"] >= 20, "x"] = np.nan
    result = analysis(cv.read(frame), best="min", **({} if analysis is cv.compare else {"delta": 1}))
    assert "Warning (missing-runs): The answer leaves out 60 runs" in str(result)


@pytest.mark.parametrize("seeds", [[42] * 12, [1] * 6 + [2] * 6])
def test_runs_that_share_one_seed_are_no_fixed_figure(seeds):
    columns = {
        "system": np.repeat(["a", "b"], 6),
        "rep": [*range(6)] * 2,
        "wait": np.repeat([3.217, 4.118], 6),
    }
    result = cv.decide(cv.read(pd.DataFrame(columns | {"seed": seeds})), best="min")
    assert "the same “seed”" in str(result)
    assert "fixed" not in result.sentence
    assert not result.sentence.startswith("Choose")
    priced = pd.DataFrame(columns | {"seed": seeds, "served": np.arange(12) % 5 + 0.5})
    assert "a fixed figure" in cv.decide(cv.read(priced, output="wait"), best="min").sentence


def test_added_rows_far_off_the_scale_of_a_limited_output_are_warned_of():
    rng = np.random.default_rng(3)

    def rows(first, scale):
        reps = np.tile(np.arange(first, first + 20), 2)
        values = {"cost": rng.normal(50, 1, 40), "wait": scale * rng.normal(5, 1, 40)}
        return pd.DataFrame({"system": np.repeat(["a", "b"], 20), "rep": reps, **values})

    data = cv.add_rows(cv.read(rows(1, 1), output="cost"), rows(21, 1000))
    assert "Warning (reading)" not in str(cv.decide(data, best="min"))
    assert "Warning (reading): For the limit on “wait”" in str(
        cv.decide(data, best="min", limits={"wait": cv.AtMost(6)})
    )
