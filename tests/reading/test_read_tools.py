"""Tools' own exports, melted tables, and rectangles whose columns are not systems."""

import json
import sqlite3

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, text_file

import cvrs_core as cv

HARD = ROOT / "tests" / "exports" / "hard"
KINDS = ("forage", "ferry", "bakery", "kiosk", "Ring", "lan_", "sign_", "melted", "netlogo")
CASES = [
    case
    for case in json.loads((HARD / "expected.json").read_text(encoding="utf-8"))
    if case["files"][0].startswith(KINDS) and case["should"] != "ask"
]
A, B, C = np.random.default_rng(2).normal([[20], [23], [26]], 2, size=(3, 12)).round(3)


def csv(columns, name="runs.csv"):
    return text_file(pd.DataFrame(columns).to_csv(index=False), name)


def means(data):
    return data.to_frame().groupby(data.to_frame().columns[0], sort=False)[data.output].mean().tolist()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["files"][0])
def test_the_tools_exports(case, order):
    data = cv.read([HARD / name for name in case["files"][::order]], **case["read"])
    assert sorted(means(data)) == pytest.approx(case["means"])
    assert len(data.to_frame()) == sum(case["n"])
    assert not data.reading.doubts


def test_arenas_average_column_is_not_one_output():
    with pytest.raises(cv.InputError, match="Total Time"):
        cv.read(sorted(HARD.glob("bakery*")), output="Average", sheet="DiscreteTimeStatsByRep")


NOT_SYSTEMS = {
    "names": {"wait_time": A, "service_time": B},
    "units": {"Odotus (min)": A, "Matka (km)": B},
    "scales": {"Odotus": A, "Hinta": 100 * B + 0.5},
    "counts": {"Odotus": A, "Asiakkaat": B.round()},
    "statistics": {"wait mean": A, "wait max": B},
    "bounds": {"mean": B, "min": A, "max": C},
    "a mean in Finnish": {"Yksi": A, "Kaksi": B, "Kolme": C, "Keskiarvo": ((A + B + C) / 3).round(3)},
    "a sum": {"Jono": A, "Kaikki": A + B, "Palvelu": B},
    "an axis": {"Aika": 20 + np.arange(12) / 2, "Taso": A},
    "days": {"Day 1": A, "Day 2": B, "Day 3": C},
}


@pytest.mark.parametrize("kind", NOT_SYSTEMS)
def test_columns_that_may_not_be_systems_raise_a_doubt_that_each_candidate_settles(kind):
    (doubt,) = (q for q in cv.read(csv(NOT_SYSTEMS[kind])).reading.questions if q.code == "not-systems")
    as_systems, as_output = (cv.read(csv(NOT_SYSTEMS[kind]), **doubt.candidates[i].arguments) for i in (0, 2))
    # To say how the table lies is not to say that a mean of the others is a system.
    left = ["summary-or-system"] if kind == "a mean in Finnish" else []
    assert [doubt.code for doubt in as_systems.reading.questions] == left
    assert means(as_output) == pytest.approx([list(NOT_SYSTEMS[kind].values())[1].mean()])


@pytest.mark.parametrize(
    "columns",
    [
        {"Base": A, "Fast": B, "Lean": C},
        {"Base": A, "Fast": B, "Average": (A + B) / 2},
        {"Base": A, "Fast": A + 1, "Lean": A + 2},
        {"1 server": 50 * A + 0.123, "2 server": B},
        {"Shortest queue": A, "Longest queue": B, "Random": C},
        {"Cost A": A, "Cost B": B},
    ],
)
@pytest.mark.parametrize("output", [None, "cost"])
def test_systems_side_by_side_raise_none(columns, output):
    assert not cv.read(csv(columns), output=output).reading.doubts


def test_a_misspelt_output_is_not_just_a_label():
    assert "resembles “Odotus”" in cv.read(csv({"Odotus": A, "Matka": B}), output="Odotsu").reading.doubts[0]


def test_a_swept_parameter_beside_counts_is_not_a_system():
    data = cv.read(csv({"treasure": np.repeat([20, 30], 12), "found": np.append(A, B).round()}))
    assert means(data) == pytest.approx([A.round().mean(), B.round().mean()])


@pytest.mark.parametrize("heading", ["y{}", "Rep {}", "Réplica {}", "cost_run{}"])
def test_replications_beside_factors(heading):
    repeats = {heading.format(n + 1): cells for n, cells in enumerate(np.array([A, B, C]).T)}
    data = cv.read(csv({"doctors": [1, 1, 2], "rule": ["x", "z", "x"], **repeats, "Mean": [1, 2, 3]}))
    assert set(data.reading.system) == {"doctors", "rule"}
    assert means(data) == pytest.approx([A.mean(), B.mean(), C.mean()])
    assert not data.reading.doubts


def test_numbered_outputs_are_not_taken_for_replications_in_silence():
    design = {"a": np.repeat([1, 2, 3], 4), "b": np.tile([1, 2, 3, 4], 3), "y1": A, "y2": 3 * B, "y3": 5 * C}
    assert "repeats" in [doubt.code for doubt in cv.read(csv(design)).reading.questions]


MELTED = {
    "Malli": np.repeat(["vanha", "uusi"], 24),
    "Ajo": np.tile(np.arange(12), 4),
    "Mittari": np.tile(np.repeat(["odotus", "hinta"], 12), 2),
    "Luku": np.concatenate([A, 100.01 * C, B, 90.01 * C]),
}


@pytest.mark.parametrize("without", [[], ["Ajo"]])
def test_a_melted_table_in_any_language(without):
    frame = pd.DataFrame(MELTED).drop(columns=without)
    assert means(cv.read(frame, output="odotus")) == pytest.approx([A.mean(), B.mean()])


def test_a_melted_table_without_an_output_is_questioned():
    data = cv.read(csv({"rep" if name == "Ajo" else name: cells for name, cells in MELTED.items()}))
    assert "quantities" in [doubt.code for doubt in data.reading.questions]


def test_named_problems_can_stand_for_the_replications_of_a_wide_table():
    data = cv.read(csv({"problem": list("abcdefghijkl"), "tabu": A, "greedy": B}), layout="wide")
    assert means(data) == pytest.approx([A.mean(), B.mean()])


def test_an_interrupted_netlogo_export_is_questioned_but_a_models_own_stop_is_not():
    path = HARD / "netlogo_interrupted.csv"
    assert "ends" in [doubt.code for doubt in cv.read(path).reading.questions]
    assert not cv.read(path, layout="netlogo").reading.doubts
    runs = {"[run number]": np.arange(24) + 1, "doors": np.repeat([1, 2], 12)}
    runs |= {"[step]": (10 * np.append(A, B)).astype(int), "escaped": np.append(B, C)}
    assert not cv.read(csv(runs)).reading.doubts


def test_a_scalar_file_with_quoted_names_and_a_statistic():
    text = "version 3\n" + "".join(
        f'run r{n}\nattr configname Lan\nattr iterationvars "$a={n // 12}, $b=2"\nattr repetition {n % 12}\n'
        f'statistic Lan.sink "end delay"\nfield count 9\nfield mean {value}\nattr repetition 0\nbin 0 9\n'
        for n, value in enumerate([*A, *B])
    )
    data = cv.read(text_file(text, "all.sca"))
    assert (data.output, data.systems) == ("end delay", ("$a=0, $b=2", "$a=1, $b=2"))
    assert means(data) == pytest.approx([A.mean(), B.mean()])


def test_another_database_and_a_cut_one_are_refused(tmp_path):
    database = sqlite3.connect(tmp_path / "other.db")
    database.executescript("CREATE TABLE prices(a); INSERT INTO prices VALUES (1);")
    database.close()
    (tmp_path / "cut.sca").write_bytes((HARD / "lan_sqlite.sca").read_bytes()[:700])
    for name in ("other.db", "cut.sca"):
        with pytest.raises(cv.InputError, match="OMNeT"):
            cv.read(tmp_path / name)


def test_repast_files_of_different_batches_are_refused():
    parameters = text_file('"run","randomSeed","scouts"\n1,5,10\n2,6,10\n', "forage.batch_param_map.txt")
    with pytest.raises(cv.InputError, match="one batch"):
        cv.read([HARD / "forage.txt", parameters])


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("outputs", [1, 2])
def test_a_row_for_each_output_in_a_file_for_each_scenario(header, outputs):
    frames = {"old.csv": [A, C], "new.csv": [B, C]}
    files = [
        text_file(pd.DataFrame(rows, index=["trip", "queue"])[:outputs].to_csv(header=header), name)
        for name, rows in frames.items()
    ]
    assert means(cv.read(files, output="trip")) == pytest.approx([A.mean(), B.mean()])


@pytest.mark.parametrize("heading", ["run {}", "{}"])
def test_points_in_time_beside_runs_are_not_systems_in_silence(heading):
    runs = {heading.format(n): cells for n, cells in enumerate([A, B, C])}
    assert "points in time" in cv.read(csv({"time": np.arange(12) / 2, **runs})).reading.doubts[0]
