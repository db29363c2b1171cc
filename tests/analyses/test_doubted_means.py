"""A control whose mean the runs contradict: an automatic one is dropped, and no other shows a saving."""

import pytest
from test_suggest_controls import table

import cvrs_core as cv
from cvrs_core._analyses.planning import saving_against_rinott, total_without_controls
from cvrs_core._simulators.distributions import MOMENTS
from cvrs_core._studies.queries import study_as_shown
from cvrs_core._studies.what_if import control_saving


def _misjudged(shift, rng):
    work = rng.stream("work").laplace(size=30).mean()
    return shift + work + 0.1 * rng.stream("sound").normal() + 0.2 * rng.standard_t(30)


def test_a_source_that_only_the_whole_study_contradicts_is_dropped(monkeypatch):
    monkeypatch.setitem(MOMENTS, "laplace", lambda size: (0.15, 2.0))
    simulator = cv.Simulator(_misjudged, systems={"a": 0, "b": 0}, controls="auto")
    with pytest.warns(UserWarning, match="No control is made of “work”"):
        result = cv.decide(simulator, best="max", delta=0.05, seed=1)
    assert result.data.controls == ("luck: sound",)
    assert result.table["estimate"].tolist() == pytest.approx([0, 0], abs=0.08)


@pytest.mark.parametrize(("mean", "doubted"), [(25, False), (26, True)])
def test_no_page_shows_a_saving_for_a_mean_in_doubt(mean, doubted):
    data, question = cv.reread(table(100), controls={"demand": mean}), {"best": "min", "delta": 0.1}
    assert (
        "in doubt" in control_saving(study_as_shown(cv.Study(data, settings=question), "decide"))
    ) == doubted
    selection = cv.select(data, **question)
    assert (
        (saving_against_rinott(selection) is None) == (total_without_controls(selection) is None) == doubted
    )
