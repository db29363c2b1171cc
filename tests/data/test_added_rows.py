"""Rows added twice, in another format or on another scale, and taking them back."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import SAMPLES, inventory_file, text_file
from visits import checked, labelled, open_page, said

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._data.appending import off_scale
from cvrs_core._data.duplicates import ComparedRuns, find_duplicate
from cvrs_core._studies.edits import undoable_files, with_undo_record, without_last_addition
from cvrs_core._studies.study_file import pack_study

KINDS = {
    "measured": lambda rng, size: rng.normal(8, 1, size).round(3),
    "yes or no": lambda rng, size: rng.integers(2, size=size),
    "counts": lambda rng, size: rng.poisson(3, size),
    "thirtieths": lambda rng, size: rng.binomial(30, 0.7, size) / 30,
}
SKEWED = {
    "lognormal": lambda rng, size: rng.lognormal(0, 2, size),
    "mostly zero": lambda rng, size: (rng.random(size) < 0.1) * rng.lognormal(3, 1, size),
    "rare disasters": lambda rng, size: rng.normal(10, 1, size) + 1e4 * (rng.random(size) < 0.03),
}


def runs(seed, kind="measured", n=20, start=None):
    frame = pd.DataFrame({"policy": np.repeat(["Current", "Lean", "Fast"], n)})
    if start:
        frame["rep"] = np.tile(np.arange(n) + start, 3)
    return frame.assign(cost=KINDS[kind](np.random.default_rng(seed), 3 * n))


def file(frame, name="more.csv", **keywords):
    return text_file(frame.to_csv(index=False, **keywords), name)


def saved(data):
    return cv.load(io.BytesIO(cv.Study(data).to_bytes())).data


def codes(data):
    return [doubt.code for doubt in data.reading.questions]


def costs(data):
    return sorted(data.to_frame()["cost"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("start", "append"), [(None, False), (None, True), (1, True)])
def test_rows_are_not_added_twice(kind, start, append):
    first, second, third = (runs(seed, kind, start=start) for seed in range(3))
    data = cv.add_rows(cv.read(file(first, "first.csv")), file(second), append=append)
    later = cv.add_rows(data, third, append=append)
    assert (set(later.counts.values()), codes(later)) == ({60}, [])
    for held in (data, saved(data), saved(later)):
        for again in (second, file(second), file(second, "copy.csv", sep=";", decimal=",")):
            with pytest.raises(cv.InputError, match="repeat those already loaded"):
                cv.add_rows(held, again, append=append)


@pytest.mark.parametrize("kind", ["measured", "counts"])
def test_rows_that_partly_overlap_are_refused(kind):
    whole = runs(0, kind, n=40).groupby("policy")
    with pytest.raises(cv.InputError, match="repeat those already loaded"):
        cv.add_rows(cv.read(whole.head(25)), whole.tail(25))


def test_one_run_of_each_system_is_not_added_twice():
    data = cv.add_rows(cv.read(runs(0)), runs(1, n=1))
    with pytest.raises(cv.InputError, match="repeat those already loaded"):
        cv.add_rows(data, runs(1, n=1))


def test_reordered_rows_are_refused():
    data = cv.add_rows(cv.read(runs(0)), runs(1))
    for again in (runs(1), pd.concat([runs(1).groupby("policy").head(8), runs(2)])):
        with pytest.raises(cv.InputError, match="repeat those already loaded"):
            cv.add_rows(data, again.sample(frac=1, random_state=0))


@pytest.mark.parametrize("kind", KINDS)
def test_old_values_under_new_numbers_are_doubted(kind):
    data = cv.add_rows(cv.read(runs(0, kind, start=1)), runs(0, kind, start=21))
    assert codes(data) == codes(saved(data)) == ["added-twice"]
    assert codes(cv.reread(data, accept="added-twice")) == []


def test_a_file_given_twice_at_once_is_refused():
    with pytest.raises(cv.InputError, match="given twice"):
        cv.add_rows(cv.read(runs(0)), [file(runs(1)), file(runs(1))])


def test_a_few_runs_may_come_out_the_same_again():
    frame = pd.DataFrame({"policy": [*"aaabbb"], "cost": [0, 0, 1, 0, 0, 0]})
    data = cv.read(frame)
    with pytest.raises(cv.InputError, match="append=True"):
        cv.add_rows(data, frame)
    longer = cv.add_rows(data, frame, append=True)
    assert (longer.counts, codes(longer)) == ({"a": 6, "b": 6}, [])


def honest_trials(draw, trials):
    rng = np.random.default_rng(0)
    for _ in range(trials):
        size = rng.choice([3, 5, 10, 30])
        yield [(draw(rng, size) * 1.0, draw(rng, size) * 1.0) for _ in range(3)]


@pytest.mark.parametrize("kind", KINDS)
def test_new_runs_are_seldom_taken_for_copies(kind):
    found = [
        find_duplicate(
            [
                ComparedRuns(str(at), old[None], new[None], np.zeros(len(old), int))
                for at, (old, new) in enumerate(trial)
            ],
            same_file=False,
            own_numbers=False,
        )
        for trial in honest_trials(KINDS[kind], 200)
    ]
    assert sum(map(bool, found)) <= 4  # 2%, the loosest of the limits
    assert sum(repeat.certain for repeat in filter(None, found)) <= 1


@pytest.mark.parametrize("draw", (KINDS | SKEWED).values(), ids=KINDS | SKEWED)
def test_new_runs_are_seldom_off_scale(draw):
    assert sum(bool(off_scale(dict(enumerate(trial)))) for trial in honest_trials(draw, 400)) <= 4


@pytest.mark.parametrize("n", [1, 5, 20])
@pytest.mark.parametrize(("factor", "shift"), [(1000, 0), (60, 0), (0.1, 0), (-1, 0), (1, 273)])
def test_rows_off_the_scale_raise_a_doubt(n, factor, shift):
    more = runs(1, n=n)
    data = cv.add_rows(cv.read(runs(0)), more.assign(cost=more["cost"] * factor + shift))
    assert codes(data) == codes(saved(data)) == codes(cv.reread(data, crn=True)) == ["off-scale"]


def test_the_command_refuses_copies_and_states_the_doubt(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    more = runs(1)
    more.loc[more["policy"] == "Lean", "cost"] /= 60
    runs(0).to_csv("first.csv", index=False)
    more.to_csv("more.csv", index=False)
    words = ["decide", "first.csv", "--best", "min", "--add", "more.csv"]
    assert main([*words, "--save", "s.cvrs"]) == 0
    assert "far off the scale of “Lean”" in capsys.readouterr().out
    assert "far off the scale" in str(cv.load("s.cvrs").result)
    assert main([*words, "--accept", "off-scale"]) == 0
    assert "far off the scale" not in capsys.readouterr().out
    for twice in (words, ["decide", "s.cvrs"]):
        assert main([*twice, "--add", "more.csv"]) != 0
        assert "repeat those already loaded" in capsys.readouterr().err


@pytest.mark.parametrize("first", [{"sep": ";"}, {"sep": ","}])
@pytest.mark.parametrize("second", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"decimal": ","}])
def test_added_rows_have_their_own_decimal_mark(first, second):
    data = cv.read(file(runs(0), "first.csv", decimal=",", **first), decimal=",")
    longer = cv.add_rows(data, file(runs(1), float_format="%.3f", **second))
    for same in (longer, cv.reread(saved(longer), crn=True)):
        assert (costs(same), codes(same)) == (sorted([*runs(0)["cost"], *runs(1)["cost"]]), [])


def test_thousands_are_read_as_in_the_first_file_where_the_scale_agrees():
    first, second = (file(runs(seed), f"{seed}.csv", sep=";", float_format="%.3f") for seed in (0, 1))
    longer = cv.add_rows(cv.read(first, decimal=","), second)
    assert costs(longer) == sorted((pd.concat([runs(0), runs(1)])["cost"] * 1000).round())


def test_added_rows_have_their_own_encoding():
    first, second = (runs(seed).assign(größe=runs(seed + 2)["cost"]).to_csv(index=False) for seed in (0, 1))
    data = cv.read(text_file(first, encoding="cp1252"), encoding="cp1252", output="cost")
    for encoding in ("utf-8", "cp1252"):
        longer = cv.add_rows(data, text_file(second, "more.csv", encoding))
        assert (longer.outputs, longer.with_output("größe").counts["Lean"]) == (("cost", "größe"), 40)


@pytest.mark.parametrize(("sheet", "corner"), [("Runs", 1), ("Runs", 0), ("Later", 3)])
def test_the_first_file_s_range_does_not_cut_added_rows_short(sheet, corner, tmp_path):
    runs(0, n=5).to_excel(tmp_path / "a.xlsx", sheet_name="Runs", index=False, startrow=1, startcol=1)
    runs(1).to_excel(tmp_path / "b.xlsx", sheet_name=sheet, index=False, startrow=corner, startcol=corner)
    data = cv.read(tmp_path / "a.xlsx", sheet="Runs", cells="B2:C17")
    assert costs(cv.add_rows(data, tmp_path / "b.xlsx")) == sorted([*runs(0, n=5)["cost"], *runs(1)["cost"]])


@pytest.mark.parametrize("name", ["Current.", "\uff23urrent", "current"])
def test_a_look_alike_name_is_pointed_out(name):
    with pytest.raises(cv.InputError, match="looks like “Current”"):
        cv.add_rows(cv.read(runs(0)), runs(1).replace("Current", name))


@pytest.mark.parametrize("given", [lambda frame: frame, file], ids=["frame", "file"])
def test_each_output_has_its_own_doubts(given):
    frame = runs(0, n=60).assign(level=np.random.default_rng(1).normal(size=180).cumsum())
    own = {name: cv.read(given(frame), output=name).reading.doubts for name in ("cost", "level")}
    assert (len(own["cost"]), len(own["level"])) == (0, 1)
    for first, second in (("cost", "level"), ("level", "cost")):
        for keep in (lambda data: data, saved, lambda data: data.head(50)):
            other = keep(cv.read(given(frame), output=first)).with_output(second)
            assert other.reading.doubts == own[second]
            assert keep(other).with_output(first).reading.doubts == own[first]


@pytest.mark.parametrize("given", [lambda frame: frame, file], ids=["frame", "file"])
def test_an_output_off_its_scale_is_doubted_when_it_is_used(given):
    first, second = runs(0).assign(wait=runs(2)["cost"]), runs(1).assign(wait=60 * runs(3)["cost"])
    data = cv.add_rows(cv.read(given(first), output="cost"), given(second))
    for same in (saved(data), data):
        wait = same.with_output("wait")
        assert (codes(same), codes(wait), codes(saved(wait).with_output("cost"))) == ([], ["off-scale"], [])
        assert "far off the scale" in str(cv.decide(same, best="min", delta=1, output="wait"))


@pytest.mark.parametrize("settings", [{"method": "decide", "delta": "1%"}, {"delta": 1}])
def test_undoing_restores_the_study_also_after_saving(settings):
    before = cv.Study(inventory_file(), settings={"best": "min", **settings})
    after = with_undo_record(before, before.add_rows(SAMPLES / "inventory_completed.csv"), "more.csv")
    assert after.settings != before.settings
    for study in (after, cv.load(io.BytesIO(pack_study(after))), after.with_settings(delta=3)):
        back = without_last_addition(study)
        assert (back.settings, back._plan, undoable_files(back)) == (before.settings, None, "")
        assert (back.data.fingerprint, back.data.reading) == (before.data.fingerprint, before.data.reading)
        again = back.add_rows(SAMPLES / "inventory_completed.csv")
        assert cv.reread(again.data, crn=True).fingerprint == after.data.fingerprint


@pytest.mark.parametrize("page", ["Answer", "Selection", "Best mean"])
def test_pages_show_the_doubt_and_offer_both_ways_out(page):
    before = cv.Study(cv.read(runs(0)), settings={"best": "min", "delta": 1})
    after = with_undo_record(before, before.add_rows(runs(1).assign(cost=runs(1)["cost"] * 10)), "more.csv")
    app = open_page(page, after)
    assert "far off the scale" in said(app)
    checked(labelled(app.button, "I have checked").click())
    assert "far off the scale" not in said(app)
    checked(labelled(app.button, "Undo adding more.csv").click())
    assert app.session_state["study"].data.fingerprint == before.data.fingerprint


def test_what_was_left_out_of_the_first_file_does_not_bear_on_added_rows():
    rng = np.random.default_rng(5)

    def wide(first, names):
        return pd.DataFrame({"rep": range(first, first + 8), **{name: rng.normal(9, 1, 8) for name in names}})

    data = cv.read(wide(1, ["A", "B", "Max"]), ignore="Max")
    assert cv.add_rows(data, wide(9, ["A", "B"])).counts == {"A": 16, "B": 16}
