"""The page's grid, the documents' tables and the sentence round alike."""

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._dashboard.show import grid_column
from cvrs_core._present.table import PAGE, TERMINAL, Exhibit, display_table


def aligned(frame):
    return display_table(Exhibit("", frame), TERMINAL).as_text("--json")


@pytest.mark.parametrize("scale", [1e-4, 1, 1e5])
@pytest.mark.parametrize(("runs", "noise"), [(3, 1), (40, 1), (40, 0)])
def test_grid_tables_and_sentence_show_the_same_figures(scale, runs, noise):
    values = np.repeat([20.123, 22.5, 27.777], runs) + noise * np.random.default_rng(1).normal(size=3 * runs)
    columns = {"system": np.repeat([*"abc"], runs), "rep": np.tile(np.arange(runs), 3), "y": scale * values}
    result = cv.decide(cv.read(pd.DataFrame(columns)), best="min")
    shown = {one.name: one for one in display_table(Exhibit("", result.table), PAGE).columns}
    assert shown["estimate"].texts == [result._verdict.figure(system) for system in "abc"]
    for name in ("estimate", "lower", "upper"):
        if name not in shown:
            assert not np.isfinite(result.table[name]).any()
            continue
        cells, config = grid_column(shown[name])
        if form := config["type_config"].get("format"):
            cells = [format(cell, form.removeprefix("%")) for cell in cells]
        assert [cell or "" for cell in cells] == shown[name].texts


def test_wide_characters_do_not_shift_a_column():
    table = aligned(pd.DataFrame({"system": ["日本", "e\u0301", "a\u200bb"], "n": [1, 2, 3]}))
    assert table.splitlines() == ["system  runs", "日本       1", "e\u0301          2", "a\u200bb         3"]
