"""What a look has shown stays shown, however the further runs come in."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SAMPLES, text_file
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from visits import checked, labelled, open_page

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._reading.read import reread
from cvrs_core._studies.edits import with_looks_of_earlier, with_undo_record, without_last_addition
from cvrs_core._studies.keeping import KeptFolder, record_of
from cvrs_core._studies.snippets import snippet_of

QUESTION = {"best": "min", "delta": 0.05}
LIMITS = {"wait": cv.AtMost(5)}


def runs(seed, k=6, n=40):
    """Costs a little apart, and waits on both sides of the limit."""
    rng = np.random.default_rng(seed)
    place = np.repeat(np.arange(k), n)
    return pd.DataFrame(
        {
            "system": np.array(list("ABCDEFGH"))[place],
            "rep": np.tile(np.arange(1, n + 1), k),
            "cost": 10 + 0.5 * place + rng.normal(size=k * n),
            "wait": 5.2 - 0.35 * place + rng.normal(size=k * n),
        }
    )


def file_of(frame):
    return text_file(frame.to_csv(index=False), f"runs_{len(frame)}.csv")


def table(frame):
    return cv.read(file_of(frame), system="system", replication="rep", output="cost", crn=False)


def study_of(frame, **more):
    return cv.Study(table(frame), settings={"method": "decide", "look": 1} | QUESTION | more)


def reopened(study):
    return cv.load(io.BytesIO(study.to_bytes()))


def out(result):
    return set(result.table.index[result.table["status"] == "ruled out"])


def looks(result):
    """Each earlier look's number, and its rows of the first system."""
    return [(then.look.number, int(then.counts[0])) for then in result._question.earlier]


def values(then, column="cost"):
    return then.rows[column][0].values[-1]


@pytest.fixture(scope="module")
def lapse():
    """Runs in which a system that the first look rules out would be back at a second that had no record."""
    for seed in range(100):
        frame = runs(seed)
        first, more = frame.query("rep <= 12"), frame.query("12 < rep <= 15 and system <= 'B'")
        then = cv.decide(table(first), **QUESTION, look=1)
        if out(then) - out(cv.decide(table(pd.concat([first, more])), **QUESTION, look=2)):
            return first, more, out(then)
    pytest.fail("No table shows the lapse.")


def test_a_study_keeps_out_what_was_out(lapse):
    first, more, gone = lapse
    study = study_of(first).add_rows(file_of(more))
    for result in (study.result, reopened(study).result):
        assert gone <= out(result)
        assert not gone & result.needed.keys()
    assert reopened(study).result.table.equals(study.result.table)


def test_a_table_that_grew_keeps_it_out_too(lapse):
    first, more, gone = lapse
    assert gone <= out(cv.decide(cv.add_rows(table(first), file_of(more)), **QUESTION, look=2))


def test_the_longer_table_in_one_file_keeps_it_out(lapse):
    first, more, gone = lapse
    whole, study = table(pd.concat([first, more])), study_of(first)
    assert gone <= out(study.with_data(whole).result)
    assert gone <= out(with_looks_of_earlier(cv.Study(whole, settings=study.settings), [study]).result)


def test_a_kept_study_keeps_it_out(lapse, tmp_path):
    first, more, gone = lapse
    study, folder = study_of(first).add_rows(file_of(more)), KeptFolder(tmp_path / "00")
    folder.create()
    study.save(folder.path / "one.cvrs")
    assert gone <= out(folder.study("one.cvrs", record_of(study, "one.cvrs").state).result)


def test_the_command_keeps_it_out(lapse, tmp_path, capsys):
    first, more, gone = lapse
    one, two, three, saved = (str(tmp_path / name) for name in ("1.csv", "2.csv", "3.csv", "s.cvrs"))
    for path, frame in (
        (one, first),
        (two, more.query("system == 'A'")),
        (three, more.query("system == 'B'")),
    ):
        frame.to_csv(path, index=False)
    more.to_csv(both := str(tmp_path / "both.csv"), index=False)
    asked = ["--output", "cost", "--best", "min", "--delta", "0.05"]
    main(["decide", one, *asked, "--look", "1", "--save", saved])
    for words in ([saved, "--add", two, "--add", three], [one, *asked, "--look", "2", "--add", both]):
        capsys.readouterr()
        main(["decide", *words, "--json"])
        answer = json.loads(capsys.readouterr().out)
        assert answer["look"] == 2
        assert not gone & {*answer["subset"]}


def test_the_dashboard_keeps_it_out(lapse):
    first, more, gone = lapse
    app = open_page("Answer", study_of(first))
    upload = [("more.csv", more.to_csv(index=False).encode(), "text/csv")]
    app = checked(labelled(app.file_uploader, "Add the new rows").set_value(upload))
    result = app.session_state["study"].result
    assert looks(result) == [(1, 12)]
    assert gone <= out(result)


@settings(max_examples=15, deadline=None, phases=[Phase.generate], derandomize=True)
@given(
    st.integers(0, 10**6),
    st.lists(st.lists(st.integers(0, 6), min_size=6, max_size=6), max_size=3),
    st.booleans(),
)
def test_nothing_that_was_shown_is_taken_back(seed, additions, limited):
    frame, held = runs(seed), np.full(6, 12)
    study = study_of(frame.query("rep <= 12"), limits=LIMITS if limited else None)
    for addition in filter(any, additions):
        then, held = study.result, held + addition
        study = study.add_rows(file_of(frame[frame["rep"] <= np.repeat(held, 40)]))
        now = study.result
        assert out(then) <= out(now)
        assert not out(then) & now.needed.keys()
        if limited:
            settled = then.limits["status"] != "open"
            assert now.limits["status"][settled].equals(then.limits["status"][settled])
        else:
            assert now.worst_gap <= then.worst_gap + 1e-9 or now.leader != then.leader


def test_a_closed_pair_gets_no_more_runs():
    closed = 0
    for seed in range(15):
        frame = runs(seed)
        study = study_of(frame.query("rep <= 12"), delta=0.8)
        later = study.add_rows(file_of(frame.query("rep == 13 and system == 'B'")))
        if later.result.leader == study.result.leader:
            then = study.result.table
            settled = set(then.index[then["ahead_by"] < 0.8])
            closed += len(settled)
            assert not settled & later.result.needed.keys()
    assert closed > 20


@settings(max_examples=6, deadline=None, phases=[Phase.generate], derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1, 10**12]))
def test_a_look_has_just_the_rows_that_it_had(seed, spacing):
    """Rows come in any order of numbers, and some runs fail in one output before they are made again."""
    frame, rng = runs(seed, k=3, n=20).eval(f"rep = rep * {spacing}"), np.random.default_rng(seed)
    came = np.tile(rng.permutation(20) % 3, 3)
    tables = [frame[came <= look].copy() for look in range(3)]
    for rows in tables[:2]:
        rows.loc[tables[0].index[0], "cost"] = rows.loc[tables[0].index[-1], "wait"] = np.nan
    study, seen = study_of(tables[0], limits=LIMITS), []
    for rows in tables[1:]:
        seen.append(study.data)
        study = study.add_rows(file_of(rows))
    for again in (study, reopened(study), study.with_data(reread(study.data, crn=True))):
        for then, data in zip(again.result._question.earlier, seen, strict=True):
            for column in ("cost", "wait"):
                assert np.array_equal(values(then, column), data.with_output(column).to_frame()[column])


def test_a_changed_question_is_worked_out_for_every_look():
    frame = runs(1)
    first, more = frame.query("rep <= 12"), frame.query("12 < rep <= 20")
    change = {"best": "max", "output": "wait", "exclude": ["F"], "confidence": 0.9, "batch": 2}
    late = study_of(first).add_rows(file_of(more)).with_settings(**change).result
    early = study_of(first).with_settings(**change).add_rows(file_of(more)).result
    assert looks(late) == [(1, 6)]
    assert late.table.equals(early.table)


def test_designs_across_conditions_have_their_earlier_rows():
    frame = pd.read_csv(SAMPLES / "hospital_grid.csv")
    number = cv.read(frame, output="cost")._headers[1]
    half = int(frame[number].max()) // 2
    first = cv.read(file_of(frame[frame[number] <= half]), output="wait").across("demand")
    grown = cv.add_rows(first, file_of(frame[frame[number] > half]))
    (then,) = cv.decide(grown, best="min", limits=LIMITS, look=2)._question.earlier
    assert np.array_equal(values(then, "wait"), first.to_frame()["wait"])


def test_an_undone_look_is_not_used_again():
    frame = runs(2)
    study = study_of(frame.query("rep <= 10"))
    longer = with_undo_record(study, study.add_rows(file_of(frame.query("rep <= 15"))), "more.csv")
    undone = without_last_addition(reopened(longer))
    assert looks(undone.result) == []
    later = undone.add_rows(file_of(frame.query("rep <= 20"))).result
    assert (later.look, looks(later)) == (3, [(1, 10)])
    assert "cv.load" in snippet_of(later).python
    assert "cv.add_rows" in snippet_of(longer.result).python
    last = undone.with_settings(final=True).result
    assert (last.look, looks(last)) == (3, [(1, 10)])


def test_looks_are_numbered_only_where_that_is_known():
    frame = runs(3)
    first, second, third = (frame.query(f"rep <= {n}") for n in (10, 15, 20))
    assert looks(study_of(first, look=3).add_rows(file_of(second)).result) == [(3, 10)]
    grown = cv.add_rows(cv.add_rows(table(first), file_of(second)), file_of(third))
    found = [looks(cv.decide(grown, **QUESTION, look=look)) for look in (None, 1, 2, 3)]
    assert found == [[], [], [], [(1, 10), (2, 15)]]
    assert looks(cv.decide(table(third), **QUESTION, look=3)) == []


def test_runs_after_a_final_look_are_not_proved():
    frame = runs(3)
    study = study_of(frame.query("rep <= 10"), final=True).add_rows(file_of(frame))
    assert out(study_of(frame.query("rep <= 10"), final=True).result) <= out(study.result)
    for result in (study.result, cv.decide(study.data, **QUESTION, look=2)):
        assert [caveat.code for caveat in result.guarantee.caveats].count("runs-after-final") == 1


def test_a_models_rounds_stay_with_its_table():
    result = cv.decide(cv.models.Inventory(), delta=0.3, look=1, seed=4)
    again = cv.decide(result.data, best="min", delta=0.3, look=1)
    assert [number for number, _ in looks(again)] == list(range(1, result.look)) != []
    assert (again.chosen, again.subset) == (result.chosen, result.subset)
    assert again.worst_gap == pytest.approx(result.worst_gap)


@pytest.mark.parametrize("originals", [True, False])
def test_a_study_of_version_3_has_the_looks_that_it_holds(originals):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(ROOT / "tests/formats/study_3_looks.cvrs") as old,
        zipfile.ZipFile(content, "w") as new,
    ):
        index = json.loads(old.read("study.json"))
        index["table"]["uploads"] *= originals
        for name in old.namelist():
            new.writestr(name, json.dumps(index) if name == "study.json" else old.read(name))
    study = cv.load(io.BytesIO(content.getvalue()))
    held = [[*last.values()] for last in index["table"]["additions"]]
    for result in (study.result, reopened(study).result):
        assert [then.counts.tolist() for then in result._question.earlier] == held != []


def test_more_is_a_budget_that_does_not_grow_again():
    frame = runs(4)
    study = study_of(frame.query("rep <= 10"), delta=None, more=30, exclude=["F"])
    assert study.result.needed == study.with_settings(budget=80).result.needed
    assert sum(study.result.needed.values()) == 30
    later = reopened(study).add_rows(file_of(frame.query("rep <= 16")))
    assert (later.settings["budget"], "more" in later.settings) == (80, False)
    assert "budget-spent" in [notice.code for notice in later.result._notes]
    assert later.with_settings(more=20).result.budget == 100
    with pytest.raises(cv.InputError, match="not both"):
        cv.decide(study.data, best="min", more=10, budget=100)


def test_exact_names_systems_that_do_not_vary():
    frame = runs(5).query("rep <= 10")
    data = table(frame.assign(cost=frame["cost"].mask(frame["system"] == "A", 2.0)))
    assert cv.decide(data, **QUESTION, look=1, exact=["A"]).chosen == ("A",)
    assert not cv.decide(data, **QUESTION, look=1).chosen
    for name, fault in (("B", "its runs differ"), ("Z", "exact names")):
        with pytest.raises(cv.InputError, match=fault):
            cv.decide(data, **QUESTION, look=1, exact=[name])


def test_a_log_has_the_runs_of_its_first_file():
    log = pd.read_csv(SAMPLES / "clinic_log.csv")
    reading = {"summarize": {"slow": "p95(wait)"}, "output": "slow"}
    number = cv.read(SAMPLES / "clinic_log.csv", **reading)._headers[1]
    first = cv.read(file_of(log[log[number] <= 8]), **reading)
    study = cv.Study(first, settings={"method": "decide", "best": "min", "look": 1})
    (then,) = reopened(study.add_rows(file_of(log[log[number] > 8]))).result._question.earlier
    assert np.array_equal(values(then, "slow"), first.to_frame()["slow"])


def test_the_rounds_of_a_simulator_across_conditions_stay_with_its_study():
    def run(system, rng):
        return system["staff"] * system["demand"] + rng.normal()

    cells = {f"{s}, {d}": {"staff": s, "demand": d} for s in (1, 1.1, 1.3, 2) for d in (1, 2)}
    result = cv.decide(
        cv.Simulator(run, systems=cells), best="min", across="demand", delta=0.1, look=1, seed=1
    )
    again = reopened(cv.Study(result.data, settings=result.settings)).result
    assert looks(again) == [(then.look.number, then.counts[0, 0]) for then in result._question.earlier] != []
    assert (again.subset, again.worst_gap) == (result.subset, pytest.approx(result.worst_gap))


def test_a_column_that_becomes_an_output_later_has_its_earlier_rows():
    frame = runs(6)
    first = reread(table(frame.query("rep <= 10")), controls={"wait": 4})
    study = cv.Study(first, settings={"method": "decide", "look": 1} | QUESTION).add_rows(file_of(frame))
    assert looks(study.with_data(reread(study.data, controls={}, output="wait")).result) == [(1, 10)]
