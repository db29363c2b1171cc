"""The working is checked as a student would: by doing its arithmetic."""

import numpy as np
import pytest
from helpers import checked_steps, random_systems, table_of
from hypothesis import given, settings
from hypothesis import strategies as st
from visits import open_page, show, unfolded

import cvrs_core as cv
from cvrs_core._analyses.methods import METHODS
from cvrs_core._analyses.working import diagnostic_working, working


@pytest.mark.parametrize("name", METHODS)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), controls=st.integers(0, 2), best=st.sampled_from(["min", "max"]))
def test_the_arithmetic_holds_and_ends_in_the_result(name, seed, controls, best):
    method, (outputs, values) = METHODS[name], random_systems(seed, 4, 150, controls, spread=0.5)
    data = table_of(outputs, values[[0] * 4] if name == "nap" else values, crn=method.paired)
    precision = {method.needs: 1.0} if method.needs else {}
    result = getattr(cv, method.analysis)(data, method=name, best=best, n0=12, **precision)
    for system, row in result.table.iterrows():
        found = checked_steps(working(result, system))
        assert ("μ" if controls and method.controls else "X̄") in found
        if method.analysis == "estimate_best" or getattr(result, "sizes", None) is not None:
            assert max(found["N"] - row["n"], 0) == row["needed"]
            assert result.needed or found["N"] == row["used"]
        if method.analysis == "screen" and not np.isnan(row["threshold"]):
            assert found["L"] == pytest.approx(row["threshold"])
        if method.analysis == "compare":
            assert found["upper"] == (row["upper"] if best == "max" else -row["lower"])
        if name == "anytime" and not row["kept"]:
            looks = result.race[result.race["system"] == system]
            assert found["U"] == looks["bound"].min() < 0
        if name == "decide":
            assert found["U"] == pytest.approx(
                result.table["ahead_by"].fillna(result.table["ahead_by"].max())[system]
            )
        if name == "kn" and not row["kept"]:
            assert found["D"] < -found["W"]


@pytest.mark.parametrize(
    "options", [{"paired_model": "differenced", "batch": 2}, {"method": "nsgs", "shrink": True}]
)
def test_options_show_in_the_working(options):
    result = cv.select(cv.models.Queue(), delta=0.2, seed=1, **options)
    assert any("W" in checked_steps(working(result, system)) for system in result.table.index)


@given(seed=st.integers(0, 10**6), controls=st.integers(0, 2))
def test_the_diagnostics_arithmetic_holds(seed, controls):
    data = table_of(*random_systems(seed, 3, 15, controls))
    found = checked_steps(diagnostic_working(data, "s1", 0.95))
    assert found["s"] == pytest.approx(cv.estimate(data).table["std_error"]["s1"])


def test_every_analysis_page_shows_its_working():
    app = open_page("Screening")
    for label in ("Screening", "Sample sizes", "Diagnostics", "Selection", "Compare", "Best mean"):
        assert any(
            "μ = X̄ − β × (C̄ − ξ)" in block.value
            for block in unfolded(show(app, label), "Show the working").code
        )


@pytest.mark.parametrize("rival", [[0, 1] * 10, [0] * 20, [2.5] + [0] * 19, np.arange(20) ** 2 + 1])
def test_the_working_shows_every_kind_of_bound(rival):
    result = cv.decide(table_of([rival, np.arange(20) ** 2 if max(rival) > 1 else [1] * 20]), best="max")
    assert checked_steps(working(result, result.leader))["U"] == result.table["ahead_by"].max()
