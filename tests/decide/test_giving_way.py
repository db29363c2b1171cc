"""What an earlier look showed gives way where keeping it would mislead the choice or the plans."""

import numpy as np
from questions import HARDEST, Plans
from shapes import Shaped

from cvrs_core._decide import output
from cvrs_core._decide.decide import decide_job
from cvrs_core._jobs.driver import drive

TRIALS = 150


def followed(shape):
    model = Shaped(shape, "rivals", 6, "min", delta=0.25)
    return drive(decide_job(model, look=1, n0=10, delta=0.25), model, 2, range(TRIALS))[1]


def test_the_luckiest_of_several_skewed_rivals_does_not_keep_its_lead(monkeypatch):
    allowed = 0.05 + 2 * (0.05 * 0.95 / TRIALS) ** 0.5
    assert (followed("Weibull, shape 0.5").selected != 5).mean() <= allowed
    monkeypatch.setattr(output, "_REFUTING_SKEW", np.inf)
    assert (followed("Weibull, shape 0.5").selected != 5).mean() > allowed


def test_normal_noise_hardly_ever_reopens_a_pair(monkeypatch):
    rows = followed("normal").rows
    monkeypatch.setattr(output, "_REFUTING_SKEW", np.inf)
    assert (rows != followed("normal").rows).any(axis=1).mean() <= 0.02


def test_a_shortlist_lets_go_of_a_system_that_is_beaten():
    """Its gap can be the smaller for many looks, while every plan runs a pair that cannot close."""
    plans, settings = HARDEST["The best 2 of 5, ahead by just over δ"]
    model = Plans(**plans, shape="normal")
    _, outcome = drive(decide_job(model, look=1, n0=10, budget=8000, **settings), model, 1, range(200))
    assert (outcome.selected >= 0).all()
