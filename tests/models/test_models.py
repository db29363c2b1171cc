import numpy as np
import pytest

import cvrs_core as cv
from cvrs_core.models import Deliveries, Inventory, MachineRepair, Normal, Queue, Staffing

PUBLISHED = [
    (Inventory(), [114.1763, 112.7424, 130.5498, 130.6992, 147.3821]),
    (Queue(), [0.8906, 0.9936, 1.1191, 1.2558, 1.3994]),
    (MachineRepair(), [9.4488, 9.3833, 9.2894, 9.1645, 8.7794]),
]
VARIED = [
    Inventory(),
    Inventory(crn=False, policies=[(0, 9), (9, 9)], mean_demand=4, periods=7, order_cost=5, shortage_cost=2),
    Queue(),
    Queue(crn=False, designs=[(1, 2.0), (3, 1.0)], arrival_rate=5, capacity=3, customers=4),
    MachineRepair(crn="failures", crews=[(1, 12), (6, 2)]),
    Deliveries(),
    Deliveries(crn=False, fleets=[0, 4, 6], days=3),
    Staffing(),
    Staffing(crn=False, plans=[(3, 4, 1), (2, 3, 1)], orders=20),
    Normal(means=[1, 2], residual_sd=[1, 3], control_correlation=0.5, residuals="exponential"),
    Normal(means=[1, 2], control_sd=0, autocorrelation=-0.5, residuals="heavy-tailed"),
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
    few = model.sample(counts, seed=5)
    # Another seed in between, or the rows would come from the model's memory.
    assert model.sample(counts, seed=6).fingerprint != few.fingerprint
    assert model.sample(2500, seed=5).head(counts).fingerprint == few.fingerprint


def test_a_model_draws_a_run_once_however_often_it_is_asked(monkeypatch):
    expected = cv.decide(Queue(), delta=0.1, seed=3).data.fingerprint
    drawn, run = [], Queue._run
    monkeypatch.setattr(
        Queue, "_run", lambda model, asked: drawn.append(asked.count.sum()) or run(model, asked)
    )
    model = Queue()
    model.sample(4, seed=3)
    assert cv.decide(model, delta=0.1, seed=3).data.fingerprint == expected
    assert drawn
    drawn.clear()
    assert cv.decide(model, delta=0.1, seed=3).data.fingerprint == expected
    assert not drawn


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


@pytest.mark.parametrize(
    ("crn", "common"), [(False, []), ("failures", ["lifetime"]), (True, ["lifetime", "repair"])]
)
def test_machine_repair_has_three_kinds_of_common_numbers(crn, common):
    data = MachineRepair(crn=crn).sample(3, seed=1)
    relative = (
        data.to_frame()[list(data.controls)].to_numpy().reshape(5, 3, 2)
        / data.known_means.to_numpy()[:, None]
    )
    assert [
        name
        for name, same in zip(data.controls, np.ptp(relative, axis=0).max(axis=0) < 1e-12, strict=True)
        if same
    ] == common


def test_the_normal_model_has_the_moments_asked_for():
    model = Normal(
        means=[0, 0],
        control_sd=4,
        residual_sd=[1, 2],
        control_correlation=0.3,
        residual_correlation=0.8,
        autocorrelation=0.5,
    )
    frame = model.sample(40_000, seed=1).to_frame()
    controls, residuals = (
        column.to_numpy().reshape(2, -1) for column in (frame["control"], frame["output"] - frame["control"])
    )
    assert [*controls.std(axis=1), *residuals.std(axis=1)] == pytest.approx([4, 4, 1, 2], rel=0.03)
    lagged = np.corrcoef(residuals[0, 1:], residuals[0, :-1])
    assert [
        matrix[0, 1] for matrix in (np.corrcoef(controls), np.corrcoef(residuals), lagged)
    ] == pytest.approx([0.3, 0.8, 0.5], abs=0.02)
