"""Only what can have a known mean is offered as a control."""

import numpy as np
import pandas as pd
import pytest
from helpers import SAMPLES

import cvrs_core as cv


def suggested(column, *, shared=False, n=60, **more):
    """The output follows ``column``, a function of the design's place and a normal draw."""
    rng, place = np.random.default_rng(0), np.repeat([0, 1, 2], n)
    luck = np.tile(rng.normal(size=n), 3) if shared else rng.normal(size=3 * n)
    other = column(place, luck, rng)
    frame = pd.DataFrame({"system": np.array(list("ABC"))[place], "run": np.tile(np.arange(n) + 1, 3)})
    frame = frame.assign(y=other * (1 + place) + 0.5 * rng.normal(size=3 * n), x=other)
    frame = frame.assign(**{name: np.array(own)[place] for name, own in more.items()})
    return cv.suggest_controls(cv.read(frame, output="y", system="system", replication="run"), best="min")


@pytest.mark.parametrize(
    ("column", "shared"),
    [
        (lambda place, luck, rng: 10 + place + luck, False),
        (lambda place, luck, rng: 10 + 0.1 * place + luck + 0.05 * rng.normal(size=len(luck)), True),
        (lambda place, luck, rng: np.exp(luck), False),
    ],
)
def test_a_column_that_responds_to_the_design_or_is_skewed_is_held_back(column, shared):
    found = suggested(column, shared=shared)
    assert (found.offered, found.likely_results) == ((), ("x",))
    assert "cannot be a control" in found.sentence


@pytest.mark.parametrize("stated", [[10, 11, 12], [1 / 10, 1 / 11, 1 / 12]])
def test_an_input_whose_mean_or_rate_is_a_setting_is_offered(stated):
    assert suggested(lambda place, luck, rng: 10 + place + luck, setting=stated).offered == ("x",)


def test_the_same_draws_on_another_scale_are_an_input():
    found = suggested(lambda place, luck, rng: (1 + place) * np.exp(luck), shared=True)
    assert list(found.table["column"]) == ["x"]


def test_a_logs_summaries_are_never_offered():
    data = cv.read(SAMPLES / "clinic_log.csv", summarize={"wait": "mean(wait)", "slow": "p95(wait)"})
    found = cv.suggest_controls(data, best="min")
    assert found.table.empty and not found.likely_results
