import io
import json
import zipfile
from pathlib import Path
from urllib.parse import parse_qsl

import pandas as pd
import pytest
from helpers import AWKWARD_NAMES, ROOT, SAMPLES, inventory_file, random_systems, table_of
from hypothesis import given
from hypothesis import strategies as st

import cvrs_core as cv
from cvrs_core._analyses.methods import methods_for
from cvrs_core._cli.main import main
from cvrs_core._studies.links import query_of, study_from_query
from cvrs_core._studies.loading import VERSION
from cvrs_core.models._catalogue import MODELS

FORMATS = ROOT / "tests" / "formats"
COMPLETED = SAMPLES / "inventory_completed.csv"


def waiting_study():
    return cv.Study(inventory_file(), settings={"best": "min", "delta": 1})


def reopened(study):
    return cv.load(io.BytesIO(study.to_bytes()))


def edited(change, member="study.json"):
    content = io.BytesIO()
    with zipfile.ZipFile(FORMATS / "study_1_table.cvrs") as old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return io.BytesIO(content.getvalue())


def with_entries(**entries):
    return edited(lambda content: json.dumps(json.loads(content) | entries))


@given(
    st.integers(0, 10**6), st.sampled_from([*methods_for("select")]), st.integers(0, 2), st.floats(1e-9, 1e9)
)
def test_any_table_comes_back_bit_for_bit_with_the_same_result(seed, method, controls, scale):
    outputs, values = random_systems(seed, len(AWKWARD_NAMES), 12, controls)
    data = table_of(scale * outputs, values, names=AWKWARD_NAMES, crn=seed % 2 == 0)
    study = cv.Study(data, settings={"best": "max", "delta": scale, "method": method})
    again = reopened(study)
    pd.testing.assert_frame_equal(again.data.to_frame(), data.to_frame(), check_exact=True)
    assert again.result.to_dict() == study.result.to_dict()
    assert again.data.reading == data.reading


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_an_example_comes_back_from_a_file_and_from_a_link(name, finished):
    model = MODELS[name](**({"residual_sd": [1, 2, 3, 2, 1]} if name == "normal" else {"crn": False}))
    settings = {
        "delta": 3 * model._delta,
        "n0": 12,
        "budget": 5000,
        "method": "nsgs",
        "alpha_split": [0.01, 0.04],
    }
    study = cv.Study(model, settings=settings, seed=77, finished=finished)
    for again in (reopened(study), study_from_query(dict(parse_qsl(query_of(study))))):
        assert (again.source, again.finished) == (model, finished)
        assert again.result.to_dict() == study.result.to_dict()


def test_a_second_stage_is_finished_later_and_a_changed_plan_loses_its_proof(tmp_path):
    data = cv.reread(inventory_file(), crn=False)
    cv.Study(data, settings={"best": "min", "delta": 2}).save(tmp_path / "s.cvrs")
    finished = reopened(cv.load(tmp_path / "s.cvrs").add_rows(COMPLETED))
    direct = cv.select(cv.reread(inventory_file("completed"), crn=False), best="min", delta=2, n0=10)
    assert finished.result.to_dict() == direct.to_dict()
    assert direct.selected and direct.guarantee.status == "proved"
    assert reopened(finished.with_settings(delta=3)).result.guarantee.status == "unproved"
    assert cv.reread(finished.data, output="demand", controls={}).counts == finished.data.counts


def test_the_command_line_saves_and_finishes_a_study(tmp_path, capsys):
    path = str(tmp_path / "no-suffix")
    first = [str(SAMPLES / "inventory_first_stage.csv"), "--control", "demand=25", "--crn"]
    assert main(["select", *first, "--best", "min", "--delta", "1", "--save", path]) == 0
    assert main(["select", path, "--add", str(COMPLETED), "--save", path]) == 0
    assert cv.load(path).result.selected == "s=20, S=80"
    for command in ("screen", "compare", "diagnose", "estimate", "advise", "choose-controls"):
        assert main([command, path]) == 0
    assert main(["select", path, "--system", "demand"]) == 2
    assert "has its own data" in capsys.readouterr().err


def test_a_file_of_every_format_version_opens_whole():
    assert {path.name.split("_")[1] for path in FORMATS.glob("study_*")} == set(
        map(str, range(1, VERSION + 1))
    )
    table = cv.load(FORMATS / "study_1_table.cvrs")
    assert table.result.needed == {"s=20, S=40": 37, "s=20, S=80": 220}
    assert (table.data.unit, table.data.crn, table.changes) == ("dollars", True, [])
    assert cv.reread(table.data, output="demand", controls={}).output == "demand"
    assert table.add_rows(COMPLETED).result.selected == "s=20, S=80"
    model = cv.load(FORMATS / "study_1_model.cvrs")
    assert (model.source, model.seed) == (cv.models.Inventory(periods=20), 7)
    assert (model.result.selected, model.result.replications) == ("s=20, S=80", 96)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: io.BytesIO(b""), "damaged"),
        (lambda: COMPLETED, "not a cvrs study"),
        (lambda: ROOT / "tests" / "exports" / "one_row_per_system.xlsx", "not a cvrs study"),
        (lambda: with_entries(version=VERSION + 1, table=None), "newer cvrs.*Upgrade"),
        (lambda: with_entries(settings={"delta": "big"}), "delta is 'big'"),
        (lambda: with_entries(table=[]), "damaged"),
        (lambda: edited(lambda content: content[:-30], "replications.csv"), "damaged"),
        (
            lambda: edited(lambda content: content.replace(b"106.7", b"106.8"), "replications.csv"),
            "fingerprint",
        ),
        (lambda: with_entries(settings={"method": "future"}), "^(?!.*damaged).*method “future”.*Upgrade"),
        (lambda: with_entries(settings={"novel": 1}), "^(?!.*damaged).*setting “novel”.*Upgrade"),
        (lambda: with_entries(plan={"settings": {"method": "future"}}), "Upgrade"),
        (lambda: with_entries(model={"name": "port", "parameters": {}}), "model “port”.*Upgrade"),
        (lambda: with_entries(model={"name": "queue", "parameters": {"x": 1}}), "parameter “x”.*Upgrade"),
        (lambda: Path("absent.cvrs"), "cannot be opened"),
    ],
)
def test_a_bad_file_gets_a_clear_message(make, words):
    with pytest.raises(cv.InputError, match=words):
        cv.load(make())


@given(st.data())
def test_damage_anywhere_is_refused_or_harmless(data):
    content = bytearray((FORMATS / "study_1_table.cvrs").read_bytes())
    whole = cv.load(io.BytesIO(content)).result.to_dict()
    content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    try:
        assert cv.load(io.BytesIO(content)).result.to_dict() == whole
    except cv.InputError as error:
        assert "damaged" in str(error)


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "s.cvrs").write_text("earlier")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(cv.InputError, match="No space left"):
        waiting_study().save(path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "earlier")]


@pytest.mark.parametrize("version", [1, 2])
def test_every_version_has_all_its_outputs(version):
    data = reopened(cv.load(FORMATS / f"study_{version}_outputs.cvrs")).data
    assert (data.outputs, data.unit, data.counts) == (("cost", "wait"), "dollars", {"a": 8, "b": 8})
    wait = data.with_output("wait")
    assert (wait.unit, wait.counts) == ("min", {"a": 8, "b": 7})
    assert wait.to_frame()["wait"].tolist()[7:10] == [4, 2.125, 2.375]
    assert cv.diagnose(wait).warnings[0].code == "missing-runs"


def test_originals_that_give_other_numbers_are_not_trusted():
    def changed(content):
        return content.replace(b"106.7", b"106.8").replace(b"\n", b",1.5\n").replace(b"1.5", b"more", 1)

    data = cv.load(edited(changed, "originals/1")).data
    assert (data.outputs, data.fingerprint) == (("cost",), inventory_file().fingerprint)


def test_a_seed_that_draws_other_values_is_noted(monkeypatch):
    study = cv.load(FORMATS / "study_2_model.cvrs")
    content, link = study.to_bytes(), dict(parse_qsl(query_of(study)))

    def noted():
        both = cv.load(io.BytesIO(content)), study_from_query(link)
        return [any("differ from those drawn" in note for note in one.result.notes) for one in both]

    assert noted() == [False, False]
    run = cv.models.Inventory._run
    monkeypatch.setattr(cv.models.Inventory, "_run", lambda *given: [1.001 * row for row in run(*given)])
    assert noted() == [True, True]


@pytest.mark.parametrize(
    "entries", [{"example": "port"}, {"method": "future"}, {"novel": "1", "uses": "novel"}]
)
def test_a_link_of_a_newer_release_asks_for_an_upgrade(entries):
    assert study_from_query({"example": "queue", "utm_source": "mail"}).source == cv.models.Queue()
    with pytest.raises(cv.InputError, match="Upgrade"):
        study_from_query({"example": "queue"} | entries)


def test_unfinished_settings_can_be_saved():
    assert reopened(cv.Study(inventory_file())).settings == {}
