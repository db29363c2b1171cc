import json
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from helpers import ROOT, SAMPLES, inventory_file
from streamlit.testing.v1 import AppTest

import cvrs_core as cv
from cvrs_core._studies import keeping
from cvrs_core._studies.keeping import Keeper, KeptStatus
from cvrs_core._studies.links import example_study

TOKEN = "ab" * 32
EXAMPLE = example_study(cv.models.Queue())


@pytest.fixture
def tab(tmp_path):
    return lambda token=TOKEN: Keeper(tmp_path / "kept", token)


def own(stage="first_stage"):
    return cv.Study(inventory_file(stage), settings={"best": "min", "delta": 1, "n0": 10})


def tables(keeper):
    return {path: path.stat().st_mtime_ns for path in keeper.folder.path.glob("*.cvrs")}


def listed(keeper):
    """Every kept study, the latest first."""
    return [keeper.restore(key)[0] for key in keeper.folder.records()]


def test_settings_and_the_plan_are_kept_without_writing_the_table_again(tab):
    first, study = tab(), own()
    first.keep(study)
    written = tables(first)
    first.keep(study.planned().with_settings(delta=2))
    back, lost = (second := tab()).restore()
    assert (back.source.fingerprint, len(listed(tab())), lost) == (study.source.fingerprint, 1, "")
    assert back.changes == ["delta was 1.0 and is now 2.0"]
    second.keep(back.with_settings(delta=3))
    assert tables(first) == written
    assert tab("cd" * 32).restore() == (None, "")


def test_each_outputs_own_delta_is_kept(tab):
    (keeper := tab()).keep(study := own())
    keeper.keep(replace(study, _other_outputs={"wait": {"delta": 0.5}}))
    assert tab().restore()[0]._other_outputs == {"wait": {"delta": 0.5}}


def test_added_rows_replace_the_table_and_an_example_leaves_it_listed(tab):
    keeper, study = tab(), own()
    keeper.keep(study)
    keeper.keep(longer := study.add_rows(SAMPLES / "inventory_completed.csv"))
    assert len(tables(keeper)) == 1
    for seed in (1, 2):
        tab().keep(example_study(cv.models.Queue(), seed), another=True)
    back, _, aside = listed(tab())
    assert back.seed == 2 and aside.result.sentence == longer.result.sentence


def test_an_example_is_written_again_only_when_it_is_another(tab):
    (keeper := tab()).keep(EXAMPLE)
    written = tables(keeper)
    keeper.keep(EXAMPLE.with_settings(delta=2))
    assert tables(keeper) == written
    keeper.keep(example_study(model := cv.models.Queue(crn=False)))
    assert tab().restore()[0].source == model


def test_two_tabs_lose_neither_study(tab):
    def work(study):
        keeper = tab()
        for delta in range(1, 12):
            keeper.keep(study.with_settings(delta=delta))

    studies = [own(), own("completed")]
    with ThreadPoolExecutor() as pool:
        list(pool.map(work, studies))
    back = listed(tab())
    assert len(back) == 2
    assert {(s.source.fingerprint, s.settings["delta"]) for s in back} == {
        (s.source.fingerprint, 11) for s in studies
    }


@pytest.mark.parametrize("token", [None, "", "../up", TOKEN + "\n", "ab"])
def test_a_token_of_another_form_is_replaced(tab, token):
    assert len({token, tab(token).token, tab(token).token}) == 3


def test_the_files_are_private_and_forgotten_on_request(tab):
    (keeper := tab()).keep(own())
    paths = [keeper.folder.path, *keeper.folder.path.iterdir()]
    assert not any(
        TOKEN in str(path) or (os.name == "posix" and path.stat().st_mode & 0o077) for path in paths
    )
    assert keeper.forget(keeper.key)
    assert not keeper.folder.path.exists() and tab().restore() == (None, "")


@pytest.mark.parametrize("pattern", ["*.cvrs", "*.json"])
@pytest.mark.parametrize("content", [b"", b"[]", b'{"study": 3, "aside": null}', None])
def test_damage_is_reported_and_spoils_no_other_study(tab, pattern, content):
    tab().keep(own())
    (path,) = tab().folder.path.glob(pattern)
    path.unlink() if content is None else path.write_bytes(content)
    back, lost = (keeper := tab()).restore()
    assert back is None and "damaged" in lost
    keeper.keep(EXAMPLE, another=True)
    assert tab().restore()[0].source == EXAMPLE.source


def test_anyones_visit_deletes_what_has_expired_and_its_owner_is_told(tab):
    (keeper := tab()).keep(own())
    for days, left in ((29, 1), (31, 0)):
        os.utime(keeper.folder.path, (then := time.time() - days * 86_400, then))
        tab(None).restore()
        assert len(tables(keeper)) == left
    assert "deleted after 30 days" in tab().restore()[1]


def test_a_full_store_refuses_and_does_not_pass_off_the_earlier_study(tab, monkeypatch):
    (keeper := tab()).keep(own())
    monkeypatch.setattr(keeping, "MOST_BYTES", 5000)
    keeper.keep(own("completed"))
    assert "more than" in keeper.problem and keeper.standing is KeptStatus.FAILED
    for key in ("", keeper.key):
        assert tab().restore(key) == (None, "Your last study could not be kept.")
    assert tab().open(keeper.key).source.fingerprint == own().source.fingerprint


def test_forgetting_a_study_makes_room_for_one_that_was_refused(tab, monkeypatch):
    (first := tab()).keep(own("completed"))
    size = sum(path.stat().st_size for path in first.folder.path.iterdir())
    monkeypatch.setattr(keeping, "MOST_BYTES", size + 100)
    (second := tab()).keep(study := own())
    assert second.standing is KeptStatus.FAILED and len(tab().folder.records()) == 1
    first.forget(first.key)
    second.keep(study.with_settings(delta=2))
    assert second.standing is KeptStatus.KEPT and tab().restore()[0].settings["delta"] == 2


def test_no_number_of_later_studies_deletes_an_earlier_one(tab):
    tabs = [tab() for _ in range(8)]
    for delta, keeper in enumerate(tabs, 1):
        keeper.keep(own().with_settings(delta=delta))
    assert [study.settings["delta"] for study in listed(tab())] == [8, 7, 6, 5, 4, 3, 2, 1]
    assert {keeper.standing for keeper in tabs} == {KeptStatus.KEPT}
    tab().open(tabs[2].key)
    assert tab().restore()[0].settings["delta"] == 3 and tabs[2].standing is KeptStatus.KEPT


def test_no_tab_undoes_forget_and_the_next_study_is_kept(tab):
    (first := tab()).keep(own())
    study, _ = (second := tab()).restore()
    first.forget(first.key)
    for keeper in (first, second):
        keeper.keep(study.with_settings(delta=2))
        assert keeper.standing is KeptStatus.GONE and not keeper.folder.path.exists()
    first.keep(own("completed"), another=True)
    second.keep(study.with_settings(delta=3))
    assert [kept.source.fingerprint for kept in listed(tab())] == [own("completed").source.fingerprint]


def test_a_tab_that_is_behind_does_not_write_over_added_rows(tab):
    (first := tab()).keep(study := own())
    behind, _ = (second := tab()).restore()
    first.keep(longer := study.add_rows(SAMPLES / "inventory_completed.csv"))
    assert second.standing is KeptStatus.OVERTAKEN
    second.keep(behind.with_settings(delta=2))
    assert [(kept.source.counts, kept.settings["delta"]) for kept in listed(tab())] == [
        (study.source.counts, 2),
        (longer.source.counts, 1),
    ]
    assert first.standing is second.standing is KeptStatus.KEPT


def test_a_link_followed_twice_is_listed_once(tab):
    for study in (EXAMPLE, EXAMPLE.with_settings(delta=2), EXAMPLE):
        tab().keep(study, another=True)
    assert [kept.settings for kept in listed(tab())] == [EXAMPLE.settings, EXAMPLE.settings | {"delta": 2}]


def test_a_folder_written_by_0_2_0_opens_whole(tab):
    """The expected values are those that 0.2.0 read back from it."""
    folder = tab().folder
    shutil.copytree(ROOT / "tests" / "formats" / "kept_1", folder.path, copy_function=shutil.copyfile)
    os.utime(folder.path)
    for _ in range(2):
        last, lost = tab().restore()
        assert not lost and last.source.fingerprint.startswith("bef6993e92bb707b")
        assert last.settings == {
            "method": "decide",
            "best": "min",
            "delta": 1,
            "limits": [{"output": "wait", "at_most": 5, "tolerance": 0.5}],
            "baseline": "Current",
            "confidence": 0.9,
        }
        assert last._other_outputs == {"wait": {"best": "min", "delta": 0.5}}
        aside = listed(tab())[1]
        assert aside.source.fingerprint.startswith("aa0f95b59f4e21da")
        assert aside.changes == ["delta was 1.0 and is now 2.0"]
    records = folder.records()
    assert [(record.name, record.runs) for record in records.values()] == [
        ("staffing.csv", 400),
        ("inventory_first_stage.csv", 50),
    ]
    assert all(tab().forget(key) for key in records) and not folder.path.exists()


def noting_page():
    from cvrs_core._dashboard import kept_studies, state

    state.change(confidence=0.9)
    kept_studies.keeping_note(state.current())


def test_the_page_says_when_nothing_is_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CVRS_KEEP", "off")
    assert "keeps nothing" in AppTest.from_function(noting_page, default_timeout=60).run().caption[0].value
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    monkeypatch.setenv("CVRS_KEEP", str(tmp_path / "file"))
    assert (
        "cannot be written" in AppTest.from_function(noting_page, default_timeout=60).run().warning[0].value
    )


def test_a_folder_written_by_0_3_0_opens_whole(tab):
    folder = tab().folder
    shutil.copytree(ROOT / "tests" / "formats" / "kept_2", folder.path, copy_function=shutil.copyfile)
    for record in folder.path.glob("*.json"):  # Or they would have expired.
        record.write_text(json.dumps(json.loads(record.read_text("utf-8")) | {"used": time.time()}), "utf-8")
    os.utime(folder.path)
    study, lost = tab().restore()
    saved = cv.load(ROOT / "tests" / "formats" / "study_3_grid.cvrs")
    assert (lost, study.source.fingerprint) == ("", saved.source.fingerprint)
    assert study.settings == saved.settings | {"delta": 2}
