"""What headings and subtitles say about systems, replications and outputs."""

import io
import re
from pathlib import Path

import numpy as np
import pytest

import cvrs_core as cv
from cvrs_core._base.notices import ONE_SEED
from cvrs_core._reading.audit import DOUBT_CODES

VALUES = np.random.default_rng(1).normal(10, 1, (24, 8)).round(3)
PROBLEMS = ["iris", "wine", "glass", "heart", "sonar", "yeast"]


def csv(header, rows, name="runs.csv"):
    file = io.BytesIO("\n".join([header, *(",".join(map(str, row)) for row in rows)]).encode())
    file.name = name
    return file


def means(data):
    assert not data.reading.doubts
    frame = data.to_frame()
    return frame.groupby(frame.columns[0], observed=True)[data.output].mean().to_dict()


def near(systems, values):
    return pytest.approx(dict(zip(systems, values, strict=True)))


def problems(header):
    return csv(header, [(name, *row[:3]) for name, row in zip(PROBLEMS, VALUES, strict=False)])


@pytest.mark.parametrize("stem", ["alg", "System ", "design_", "policy", "option"])
def test_numbered_systems(stem):
    systems = [f"{stem}{n}" for n in (1, 2, 3)]
    assert means(cv.read(problems(",".join(["dataset", *systems])))) == near(systems, VALUES[:6, :3].mean(0))


@pytest.mark.parametrize("stem", ["rep", "Run ", "y", "fold_", "seed", ""])
def test_numbered_replications(stem):
    data = cv.read(problems(f"name,{stem}1,{stem}2,{stem}3"))
    assert means(data) == near(PROBLEMS, VALUES[:6, :3].mean(1))


def test_any_other_stem_is_asked_about():
    (doubt,) = cv.read(problems("name,mix1,mix2,mix3")).reading.questions
    both = [cv.read(problems("name,mix1,mix2,mix3"), **one.arguments) for one in doubt.candidates[:2]]
    assert [set(means(data)) for data in both] == [set(PROBLEMS), {"mix1", "mix2", "mix3"}]


def test_problems_by_algorithms_are_offered_as_wide():
    with pytest.raises(cv.InputError, match='layout="wide"') as error:
        cv.read(problems("data,tabu,greedy,anneal"))
    data = cv.read(problems("data,tabu,greedy,anneal"), **error.value.candidates[0].arguments)
    assert data.counts == {"tabu": 6, "greedy": 6, "anneal": 6}


def test_an_iteration_beside_replications_is_the_scenario():
    rows = [(i // 6, i % 6, 1 + i // 6 % 2, 5 + i // 12 * 4, VALUES[i, 0]) for i in range(24)]
    data = cv.read(csv("iteration,replication,servers,room,wait", rows), output="wait")
    assert (data.reading.system, data.reading.replication) == (("servers", "room"), "replication")
    assert sorted(means(data).values()) == pytest.approx(sorted(VALUES[:, 0].reshape(4, 6).mean(1)))


def test_a_row_for_each_measure_with_its_interval():
    header = "Simulation Object,Performance Measure,Run 1,Run 2,Run 3,Run 4,Run 5,-95%,Average,95%"
    labels = [("Queue 1", "Queuing Time"), ("Queue 2", "Queuing Time"), ("Till", "Working %")]

    def report(start, name):
        return csv(header, [(*one, *row) for one, row in zip(labels, VALUES[start:], strict=False)], name)

    assert means(cv.read(report(0, "a.csv"), output="Working %")) == near(
        ["all runs"], [VALUES[2, :5].mean()]
    )
    data = cv.read([report(0, "a.csv"), report(3, "b.csv")], output="Queue 2 / Queuing Time")
    assert means(data) == near("ab", VALUES[[1, 4], :5].mean(1))


def test_a_series_is_one_scenario():
    assert means(cv.read(csv(",cost", enumerate(VALUES[:, 0])))) == near(["all runs"], [VALUES[:, 0].mean()])


def test_subtitles_under_one_header():
    rows = [["Base", ""], *enumerate(VALUES[:6, 0], 1), ["New", ""], *enumerate(VALUES[:6, 1], 1)]
    assert means(cv.read(csv("Rep,Wait", rows))) == near(["Base", "New"], VALUES[:6, :2].mean(0))


@pytest.mark.parametrize("header", ["A_wait,A_cost,B_wait,B_cost", "wait A,cost A,wait B,cost B"])
def test_headings_that_join_system_and_output(header):
    data = cv.read(csv(f"rep,{header}", [(n, *row[:4]) for n, row in enumerate(VALUES)]), output="wait")
    assert means(data) == near("AB", VALUES[:, [0, 2]].mean(0))
    assert means(data.with_output("cost")) == near("AB", VALUES[:, [1, 3]].mean(0))


def test_statistics_joined_to_outputs_are_doubted():
    assert cv.read(csv("mean_wait,mean_cost,max_wait,max_cost", VALUES[:, :4]), output="wait").reading.doubts


def test_crossed_factors_are_offered_together_first():
    rows = [("XY"[i // 12], ["wheat", "corn", "soy"][i // 4 % 3], VALUES[i, 0]) for i in range(24)]
    with pytest.raises(cv.InputError) as error:
        cv.read(csv("blend,crop,yield", rows))
    data = cv.read(csv("blend,crop,yield", rows), **error.value.candidates[0].arguments)
    assert list(data.counts.values()) == [4] * 6


def test_unnamed_blocks_are_doubted():
    rows = [*VALUES[:8, :2], [], *VALUES[8:16, :2], [], *VALUES[16:, :2]]
    assert "3 blocks" in cv.read(csv("", rows)).reading.doubts[0]


def test_only_known_doubts_can_be_accepted():
    with pytest.raises(cv.InputError, match="not-runs"):
        cv.read(problems("name,y1,y2,y3"), accept="no-runs")
    source = "".join(path.read_text("utf-8") for path in Path(cv.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'\bDoubt\(\s*"([^"]+)"', source)) | {ONE_SEED} == set(DOUBT_CODES)


@pytest.mark.parametrize("above", ["", "Parameter,Value\nrate,0.8\nservers,3\n", "Study,bank,by,me\n"])
def test_the_header_is_found_between_a_list_of_settings_and_failed_runs(above):
    rows = "A,NA,crashed,\nA,NA,crashed,\nA,4.5,,1\nA,5.5,,1\nB,6.5,,1\nB,8.5,,1\nB,7.5,,1\n"
    data = cv.read(io.StringIO(f"{above}policy,wait,note,days\n{rows}"), output="wait")
    assert data.counts == {"A": 2, "B": 3}


def test_a_first_run_without_a_number_is_not_taken_for_the_header():
    with pytest.raises(cv.InputError, match="row 2: “failed” in “wait”"):
        cv.read(io.StringIO("policy,wait\nA,failed\nA,4.5\nA,5.5\nB,6.5\nB,8.5\n"))
