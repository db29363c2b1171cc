"""An earlier look's bound stays, unless later runs show a skew that its guard did not allow for."""

import numpy as np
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
