"""With hundreds of designs, every view stays short."""

import numpy as np
import pandas as pd
import pytest
from visits import open_page, said

import cvrs_core as cv
from cvrs_core._decide.result import earlier_looks_text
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


def grown(seed):
    """Forty designs at a first look, and at a second with the runs that it planned."""
    noise, means = np.random.default_rng(seed), {f"D{n}": n / 2 for n in range(40)}

    def rows(counts, first):
        made = [
            (name, first + run, noise.normal(means[name], 3))
            for name, n in counts.items()
            for run in range(n)
        ]
        return pd.DataFrame(made, columns=["system", "replication", "profit"])

    asked = {"method": "decide", "best": "max", "look": 1, "delta": 0.3}
    study = cv.Study(cv.read(rows(dict.fromkeys(means, 10), 1)), settings=asked)
    return study, study.add_rows(rows(study.result.needed, 11))


@pytest.mark.parametrize("seed", range(4))
def test_each_line_is_the_bound_that_decided_the_status(seed):
    for study in grown(seed):
        result = study.result
        rivals = result.table.drop(result.leader)
        short_of_zero = result._distances["upper"].drop(result.leader) < 0
        assert short_of_zero.tolist() == (rivals["status"] == "ruled out").tolist()


def test_a_status_that_rests_on_an_earlier_look_is_said():
    first, second = grown(0)
    afresh = cv.decide(cv.read(second.data.to_frame()), best="max", look=2, delta=0.3)
    kept = set(afresh.subset) - set(second.result.subset)
    assert kept and set(second.result.subset) <= set(first.result.subset)
    line = earlier_looks_text(second.result)
    assert line.startswith("What an earlier look showed") and "ruled out" in line
    assert f"{len(kept)} systems are" in line or all(name in line for name in kept)
    assert line in str(second.result) and line in said(open_page("Answer", second))
    assert not earlier_looks_text(first.result) and not earlier_looks_text(afresh)
