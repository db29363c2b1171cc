import numpy as np
import pytest

import cvrs_core as cv
from cvrs_core.models import Inventory, Queue

PUBLISHED = [
    (Inventory(), [114.1763, 112.7424, 130.5498, 130.6992, 147.3821]),
    (Queue(), [0.8906, 0.9936, 1.1191, 1.2558, 1.3994]),
]
VARIED = [
    Inventory(),
    Inventory(crn=False, policies=[(0, 9), (9, 9)], mean_demand=4, periods=7, order_cost=5, shortage_cost=2),
    Queue(),
    Queue(crn=False, designs=[(1, 2.0), (3, 1.0)], arrival_rate=5, capacity=3, customers=4),
]


@pytest.mark.parametrize(("model", "means"), PUBLISHED)
def test_true_means_are_the_exact_ones(model, means):
    assert list(model.true_means.values()) == pytest.approx(means, abs=5e-5)


@pytest.mark.parametrize("model", VARIED)
def test_simulated_means_are_within_four_standard_errors(model):
    data = model.sample(8000, seed=1)
    by_system = data.to_frame().groupby(data.to_frame().columns[0], sort=False)
    truths = data.known_means.assign(**{data.output: list(model.true_means.values())})
    for column, truth in truths.items():
        assert (abs(by_system[column].mean() - truth) < 4 * by_system[column].sem()).all()


@pytest.mark.parametrize("model", VARIED)
def test_a_replication_does_not_depend_on_how_many_are_drawn(model):
    counts = {system: 3 + place for place, system in enumerate(model.systems)}
    assert model.sample(2500, seed=5).head(counts).fingerprint == model.sample(counts, seed=5).fingerprint
    assert model.sample(counts, seed=6).fingerprint != model.sample(counts, seed=5).fingerprint


def test_a_replication_does_not_depend_on_the_other_systems():
    whole = Inventory(crn=False).sample(5, seed=1).to_frame().set_index(["policy", "rep"])
    part = (
        Inventory(crn=False, policies=[(60, 100), (20, 40)])
        .sample(5, seed=1)
        .to_frame()
        .set_index(["policy", "rep"])
    )
    assert part.equals(whole.loc[part.index])


@pytest.mark.parametrize("kind", [Inventory, Queue])
def test_the_switch_makes_the_controls_common(kind):
    def correlation(crn):
        data = kind(crn=crn).sample(400, seed=1)
        return np.corrcoef(data.to_frame()[data.controls[0]].to_numpy().reshape(5, -1))[0, 4]

    assert correlation(True) == pytest.approx(1)
    assert abs(correlation(False)) < 4 / 400**0.5


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        (Inventory, {"policies": [(50, 40), (1, 2)]}),
        (Inventory, {"policies": [(1, 2), (1, 2)]}),
        (Inventory, {"policies": [(1, 2)]}),
        (Inventory, {"crn": "yes"}),
        (Queue, {"capacity": 2}),
        (Queue, {"arrival_rate": -1}),
    ],
)
def test_bad_parameters_are_refused(kind, parameters):
    with pytest.raises(cv.InputError):
        kind(**parameters)
