"""`effects`, against an analysis of variance written out, and against known effects."""

from itertools import product

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvrs_core as cv
from cvrs_core._cli.main import main

FACTORS = ["cubicles", "nurses", "triage"]


def grid(mean, n=6, seed=1, common=0.0, without=()):
    rng, cells = np.random.default_rng(seed), product([1, 2, 3], [2, 4], ["fast", "slow"])
    shared = common * rng.normal(size=n)
    rows = [
        (*cell, j + 1, mean(*cell) + shared[j] + rng.normal())
        for cell in cells
        for j in range(n)
        if cell not in without
    ]
    return pd.DataFrame(rows, columns=[*FACTORS, "rep", "wait"])


def read(rows):
    return cv.read(rows, system=FACTORS, replication="rep", output="wait", unit="minutes")


def additive(cubicles, nurses, triage):
    return 90 - 20.5 * cubicles - nurses


@given(seed=st.integers(0, 10**6), common=st.sampled_from([0, 50]))
def test_effects_and_shares_are_those_of_an_analysis_of_variance(seed, common):
    rows = grid(lambda c, n, t: c * n + 3 * (t == "slow"), seed=seed, common=common)
    table, grand = cv.effects(read(rows)).table.set_index(["factor", "level"]), rows["wait"].mean()
    between = ((rows.groupby(FACTORS)["wait"].transform("mean") - grand) ** 2).sum()
    for factor in FACTORS:
        squares = ((rows.groupby(factor)["wait"].transform("mean") - grand) ** 2).sum()
        for level, own in rows.groupby(factor):
            by_run = own.groupby("rep")["wait"].mean() - rows.groupby("rep")["wait"].mean()
            interval = stats.ttest_1samp(by_run, 0).confidence_interval()
            expected = [own["wait"].mean() - grand, *interval, squares / between]
            assert table.loc[(factor, level)].tolist() == pytest.approx(expected, abs=1e-8)


def test_the_sentence_names_the_factor_that_matters_most():
    result = cv.effects(read(grid(additive, 40)))
    opening, _, rest = result.sentence.partition(" by ")
    assert opening == "“cubicles” matters most: from 1 to 3 cuts wait"
    assert (float(rest.split()[0]), rest.split()[1]) == (pytest.approx(41, abs=0.4), "minutes")
    assert (result.interactions.empty, result.notes) == (True, ())
    assert "from 3 to 1 raises" in cv.effects(result.data, best="max").sentence
    for kind in ("effects", "grid"):
        assert go.Figure(result.plot(kind).to_dict()).data


def test_a_strong_interaction_is_reported_with_its_share():
    result = cv.effects(read(grid(lambda c, n, t: 10 * (n == 2) * (t == "slow"), 200)))
    assert result.interactions.to_numpy().tolist() == [["nurses", "triage", pytest.approx(1 / 3, abs=0.01)]]
    assert "What “nurses” does depends on “triage”" in result.sentence


def test_noise_alone_rarely_gives_a_finding():
    results = [cv.effects(read(grid(lambda *_: 0, 4, seed))) for seed in range(60)]
    assert sum("matters" in result.sentence for result in results) <= 7
    assert sum(len(result.interactions) > 0 for result in results) <= 7


def test_a_grid_with_holes_gives_the_true_effects_of_factors_that_add_up():
    result = cv.effects(read(grid(additive, 200, without=[(1, 2, "fast"), (1, 2, "slow"), (3, 4, "slow")])))
    assert result.table["effect"].tolist() == pytest.approx([20.5, 0, -20.5, 1, -1, 0, 0], abs=0.15)
    assert "9 of the 12" in result.notes[0]


def test_factors_that_change_together_are_not_told_apart():
    result = cv.effects(read(grid(additive).query("(nurses == 2) == (triage == 'fast')")))
    assert result.table.dropna()["factor"].unique().tolist() == ["cubicles"]
    assert "“nurses” and “triage” cannot be told apart" in result.notes[1]


def test_the_heat_map_marks_the_choice_and_the_systems_beyond_a_limit():
    rows = grid(additive, 20).assign(
        cost=lambda f: 10 * f["cubicles"] + f["nurses"] + (f["triage"] == "fast")
    )
    result = cv.decide(read(rows), output="cost", best="min", limits={"wait": cv.AtMost(55)}, look=1)
    heat, *marks = go.Figure(result.plot("grid").to_dict()).data
    assert result.leader == "cubicles=2, nurses=2, triage=slow"
    assert np.array(heat.z).tolist() == [[12, 22, 32], [14, 24, 34]]
    cells = {mark.name: sorted(zip(np.round(mark.x), np.round(mark.y), strict=True)) for mark in marks}
    assert cells == {"Chosen": [(1, 0)], "Beyond a limit": [(0, 0), (0, 1)]}


def test_the_command_prints_the_effects_and_takes_conditions(tmp_path, capsys):
    grid(additive).to_csv(path := tmp_path / "grid.csv", index=False)
    assert main(["effects", str(path)]) == 0
    assert "“cubicles” matters most" in capsys.readouterr().out
    flags = [
        "--best",
        "min",
        "--look",
        "1",
        "--across",
        "triage",
        "--weights",
        "fast=3,slow=1",
        "--exclude",
        "nurses=2",
    ]
    assert main(["decide", str(path), *flags]) == 0
    assert "Choose “cubicles=3”" in (printed := capsys.readouterr().out)
    assert "weighted averages over 2 conditions" in printed
