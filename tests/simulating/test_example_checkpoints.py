"""What each release wrote for each of its examples resumes, under the command that its docs gave."""

import json

import pytest
from helpers import ROOT

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core.examples import clinic

pytestmark = pytest.mark.filterwarnings("error:The checkpoint")

# The command, and the choice, runs and estimates that the release printed.
RELEASED = {
    "0.1.0_clinic": (
        "select --model cvrs_core.examples.clinic:simulator --best min --delta 1 --method anytime --seed 1",
        "nurses 2, doctors 3",
        [12, 12, 10],
        [29.147530075869575, 22.17442088704934, 48.06984876966465],
    ),
    "0.2.0_clinic": (
        "decide --model cvrs_core.examples.clinic:simulator --best min --delta 1 --seed 1",
        "nurses 2, doctors 3",
        [10, 10, 10],
        [27.56969411204838, 23.274963097987687, 49.64950727037595],
    ),
    "0.2.0_post_office": (
        "decide --model cvrs_core.examples.post_office:simulator --best min --delta 0.2 --seed 1",
        "1 at the counter",
        [10, 10, 10],
        [2.422882832952288, 2.929148564122004, 3.5514292161432977],
    ),
}
RELEASED |= {f"0.3.0_{example}": RELEASED[f"0.2.0_{example}"] for example in ("clinic", "post_office")}


def stored(name, folder, lines=None):
    content = (ROOT / "tests" / "formats" / f"checkpoint_{name}.jsonl").read_bytes()
    (path := folder / "runs.jsonl").write_bytes(b"".join(content.splitlines(keepends=True)[:lines]))
    return path


@pytest.mark.parametrize("lines", [1, 15, None], ids=["header", "interrupted", "finished"])
@pytest.mark.parametrize("name", RELEASED)
def test_it_resumes_to_the_released_result(name, lines, tmp_path, capsys):
    command, selected, runs, estimates = RELEASED[name]
    path = stored(name, tmp_path, lines)
    for _ in range(2):
        before = path.read_bytes()
        assert main([*command.split(), "--checkpoint", str(path), "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        assert result["selected"] == selected
        assert [row["n"] for row in result["table"].values()] == runs
        assert [row["estimate"] for row in result["table"].values()] == pytest.approx(estimates, rel=1e-9)
        assert path.read_bytes().startswith(before)
    assert path.read_bytes() == before


def test_the_first_clinics_saved_runs_are_used_by_the_library_too(tmp_path):
    path = stored("0.1.0_clinic", tmp_path)
    path.write_bytes(path.read_bytes().replace(b"25.633924953204623", b"25.5"))
    result = cv.select(clinic.simulator, best="min", delta=1, method="anytime", checkpoint=path)
    assert result.data.to_frame()["visit"].iloc[0] == 25.5


def test_a_copy_of_the_clinic_is_never_swapped_for_the_first_one(tmp_path):
    systems = {f"nurses {n}, doctors {5 - n}": {"nurses": n, "doctors": 5 - n} for n in (1, 2, 3)}
    own = cv.Simulator(clinic.run, systems=systems, output="visit", controls="auto", crn=True)
    with pytest.raises(cv.InputError, match="another run"):
        cv.screen(own, best="min", checkpoint=stored("0.1.0_clinic", tmp_path))
