"""With hundreds of designs, every view stays short."""

import numpy as np
import pytest

import cvrs_core as cv
from cvrs_core._documents.printout import in_brief, plan_text
from cvrs_core._documents.takeaway import lines
from cvrs_core._present.basis import facts


@pytest.fixture(scope="module")
def data():
    return cv.models.Normal(means=np.linspace(0, 10, 200), control_sd=0, residual_sd=4).sample(10, seed=1)


@pytest.mark.parametrize("asked", [{}, {"delta": 1}, {"budget": 4000}])
def test_the_words_and_tables_are_short(data, asked):
    result = cv.decide(data, best="max", look=1, **asked)
    assert len(result.sentence) < 400
    assert all(len(line.text) < 200 for line in lines(result._verdict))
    for text in (str(result), "\n".join(in_brief(result))):
        assert len(text.splitlines()) < 25 and "and 190 more rows" in text


def test_a_long_plan_is_summed_up(data):
    result = cv.decide(data, best="max", look=1, delta=1)
    sizes, text = result.needed.values(), plan_text(result.plan).splitlines()
    each = f"{min(sizes)} to {max(sizes)} each of {len(sizes)}"
    assert text[0].startswith(f"{sum(sizes):,} runs in all: {each} systems")
    assert len(text) == 13 and text[2].endswith(f" {max(sizes)}") and "--plan FILE" in text[-1]
    assert facts(result._verdict, False)[0].text.startswith(each)


@pytest.mark.parametrize("best", ["min", "max"])
def test_the_chart_has_the_rival_that_sets_the_gap(data, best):
    result = cv.decide(data, best=best, look=1)
    panel = result._chart().panels[0]
    assert len(panel.upper) == 10
    assert (panel.upper if best == "max" else -panel.lower).max() == pytest.approx(result.worst_gap)
