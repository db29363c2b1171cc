import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from helpers import SAMPLES, inventory_file
from streamlit.testing.v1 import AppTest

import cvrs_core as cv
from cvrs_core._studies import keeping
from cvrs_core._studies.keeping import Keeper
from cvrs_core._studies.links import example_study

TOKEN = "ab" * 32
EXAMPLE = example_study(cv.models.Queue())


@pytest.fixture
def tab(tmp_path):
    return lambda token=TOKEN: Keeper(tmp_path / "kept", token)


def own(stage="first_stage"):
    return cv.Study(inventory_file(stage), settings={"best": "min", "delta": 1, "n0": 10})


def tables(keeper):
    return {path: path.stat().st_mtime_ns for path in keeper.folder.glob("*.cvrs")}


def test_settings_and_the_plan_are_kept_without_writing_the_table_again(tab):
    first, study = tab(), own()
    first.keep(study)
    written = tables(first)
    first.keep(study.planned().with_settings(delta=2))
    back, aside, lost = (second := tab()).restore()
    assert (back.source.fingerprint, aside, lost) == (study.source.fingerprint, None, "")
    assert back.changes == ["delta was 1.0 and is now 2.0"]
    second.keep(back.with_settings(delta=3))
    assert tables(first) == written
    assert tab("cd" * 32).restore() == (None, None, "")


def test_each_outputs_own_delta_is_kept(tab):
    (keeper := tab()).keep(study := own())
    keeper.keep(replace(study, _other_outputs={"wait": {"delta": 0.5}}))
    assert tab().restore()[0]._other_outputs == {"wait": {"delta": 0.5}}


def test_added_rows_replace_the_table_and_an_example_sets_it_aside(tab):
    keeper, study = tab(), own()
    keeper.keep(study)
    keeper.keep(longer := study.add_rows(SAMPLES / "inventory_completed.csv"))
    assert len(tables(keeper)) == 1
    for seed in (1, 2):
        tab().keep(example_study(cv.models.Queue(), seed), another=True)
    back, aside, _ = tab().restore()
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
    *back, lost = tab().restore()
    assert not lost
    assert {(s.source.fingerprint, s.settings["delta"]) for s in back} == {
        (s.source.fingerprint, 11) for s in studies
    }


@pytest.mark.parametrize("token", [None, "", "../up", TOKEN + "\n", "ab"])
def test_a_token_of_another_form_is_replaced(tab, token):
    assert len({token, tab(token).token, tab(token).token}) == 3


def test_the_files_are_private_and_forgotten_on_request(tab):
    (keeper := tab()).keep(own())
    paths = [keeper.folder, *keeper.folder.iterdir()]
    assert not any(
        TOKEN in str(path) or (os.name == "posix" and path.stat().st_mode & 0o077) for path in paths
    )
    keeper.forget()
    assert not keeper.folder.exists() and tab().restore() == (None, None, "")


@pytest.mark.parametrize("pattern", ["*.cvrs", "*.json"])
@pytest.mark.parametrize("content", [b"", b"[]", b'{"study": 3, "aside": null}', None])
def test_damage_is_reported_and_then_written_over(tab, pattern, content):
    tab().keep(own())
    (path,) = tab().folder.glob(pattern)
    path.unlink() if content is None else path.write_bytes(content)
    back, _, lost = (keeper := tab()).restore()
    assert back is None and "damaged" in lost
    keeper.keep(EXAMPLE, another=True)
    assert tab().restore()[1:] == (None, "")


def test_anyones_visit_deletes_what_has_expired_and_its_owner_is_told(tab):
    (keeper := tab()).keep(own())
    for days, left in ((29, 1), (31, 0)):
        os.utime(keeper.folder, (then := time.time() - days * 86_400, then))
        tab(None).restore()
        assert len(tables(keeper)) == left
    assert "deleted after 30 days" in tab().restore()[2]


def test_a_full_store_refuses_and_does_not_pass_off_the_earlier_study(tab, monkeypatch):
    (keeper := tab()).keep(own())
    monkeypatch.setattr(keeping, "MOST_BYTES", 5000)
    keeper.keep(own("completed"))
    back, aside, lost = tab().restore()
    assert "more than" in keeper.problem and "could not be kept" in lost
    assert back is None and aside.source.fingerprint == own().source.fingerprint


def noting_page():
    from cvrs_core._dashboard import sharing, state

    state.change(confidence=0.9)
    sharing.keeping_note(state.current())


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
