"""The logs that NetLogo's spreadsheet and JaamSim's loggers write."""

import io

import numpy as np
import pytest

import cvrs_core as cv

# For each run, its doctors and the sick at each step. Runs end at different steps.
RUNS = [(2, [9, 5, 1]), (2, [8, 6, 4, 2]), (3, [4, 4]), (3, [1, 2, 9])]


def spreadsheet(with_steps):
    reporters = ["[step]"] * with_steps + ["sick", "well"]

    def line(label, cells):
        return ",".join([label, *(str(cell) for run in enumerate(RUNS, 1) for cell in cells(*run))])

    def at(step, sick):
        own = [step, sick[step], 10 - sick[step]] if step < len(sick) else [""] * 3
        return own[-len(reporters) :]

    lines = [
        "BehaviorSpace results (NetLogo 6.4.0)\nflu.nlogo\nexperiment\n03/12/2024 10:00:00:000 +0100",
        "min-pxcor,max-pxcor,min-pycor,max-pycor\n-16,16,-16,16",
        line("[run number]", lambda number, _: [number] * len(reporters)),
        line("doctors", lambda _, run: [run[0]] + [""] * (len(reporters) - 1)),
        line("[reporter]", lambda *_: reporters),
        line("[final]", lambda _, run: at(len(run[1]) - 1, run[1])),
        line("[steps]", lambda _, run: [len(run[1]) - 1] * len(reporters)),
        "",
        line("[all run data]", lambda *_: reporters),
        *(line("", lambda _, run, step=step: at(step, run[1])) for step in range(4)),
    ]
    return io.StringIO("\n".join(lines))


@pytest.mark.parametrize("with_steps", [False, True])
@pytest.mark.parametrize(
    ("summary", "warm_up", "plain"),
    [
        ("mean(sick)", None, np.mean),
        ("mean(sick)", 1, lambda sick: np.mean(sick[1:])),
        ("max(well)", None, lambda sick: 10 - min(sick)),
        ("last(sick)", None, lambda sick: sick[-1]),
    ],
)
def test_netlogos_spreadsheet_is_summarized_over_its_steps(with_steps, summary, warm_up, plain):
    data = cv.read(spreadsheet(with_steps), summarize={"y": summary}, warm_up=warm_up)
    assert len(data.systems) == 2
    assert data.to_frame()["y"].tolist() == [plain(sick) for _, sick in RUNS]


FACTS = (
    "Simulation\tSoftwareName\tJaamSim\t-\nSimulation\tSoftwareVersion\t2024-08\t-\n"
    "Simulation\tRunDuration\t8.0\th\nSimulation\tPresentSimulationTime\t0.0\th\n"
)
STAYS = np.random.default_rng(1).exponential(1, (2, 3, 30)).round(4)


def entities(scenario, replication):
    rows = (f"\n{0.25 * at + 0.1}\tPart_{at}\t{stay}" for at, stay in enumerate(STAYS[scenario, replication]))
    return "\nthis.SimTime/1[h]\tthis.obj\tthis.obj.TotalTime/1[h]" + "".join(rows)


@pytest.mark.parametrize("separate", [False, True])
def test_jaamsims_entity_log(tmp_path, separate):
    runs = list(np.ndindex(2, 3))
    if separate:
        for s, r in runs:
            (tmp_path / f"shop-Logger-s{s + 1}r{r + 1}.log").write_text(FACTS + entities(s, r))
    else:
        parts = (f"\n##### SCENARIO {s + 1} - REPLICATION {r + 1} #####\n{entities(s, r)}" for s, r in runs)
        (tmp_path / "shop-Logger.log").write_text(FACTS + "\n".join(parts))
    files = sorted(tmp_path.iterdir())
    data = cv.read(files, summarize={"y": "mean(this.obj.TotalTime/1[h])"}, warm_up=1)
    assert len(data.systems) == 2
    assert data.to_frame()["y"].tolist() == pytest.approx(STAYS[..., 4:].mean(axis=2).ravel())
    (doubt,) = cv.read(files).reading.questions
    offered = cv.read(files, **doubt.candidates[0].arguments)
    assert offered.to_frame()[offered.output].tolist() == pytest.approx(STAYS.mean(axis=2).ravel())
