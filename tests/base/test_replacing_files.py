"""Writing over a file changes its content and nothing else."""

import io
import os
import stat
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from helpers import SAMPLES, inventory_file

import cvrs_core as cv
from cvrs_core._base.paths import write_atomically
from cvrs_core._cli.main import main
from cvrs_core._documents.spreadsheets import workbook_bytes

posix = pytest.mark.skipif(os.name == "nt", reason="Needs POSIX permissions and links.")


def by_command(flag):
    question = ["--control", "demand=25", "--crn", "--best", "min", "--delta", "1"]

    def write(path):
        assert main(["select", str(SAMPLES / "inventory_first_stage.csv"), *question, flag, str(path)]) == 0

    return write


WRITERS = {
    "study.cvrs": by_command("--save"),
    "plan.csv": by_command("--plan"),
    "plan.xlsx": by_command("--plan"),
    "report.xlsx": by_command("--report"),
    "library.cvrs": lambda path: cv.Study(inventory_file()).save(path),
    "library.html": lambda path: cv.report(cv.screen(inventory_file(), best="min"), path),
}


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@posix
@pytest.mark.parametrize("name", WRITERS)
def test_a_link_and_a_private_mode_stay(name, tmp_path):
    (folder := tmp_path / "private").mkdir()
    (real := folder / "real").touch(0o600)
    (link := tmp_path / name).symlink_to(Path("private", "real"))
    WRITERS[name](link)
    assert link.is_symlink()
    assert (mode(real), list(folder.iterdir())) == (0o600, [real])
    assert real.read_bytes()


@posix
@pytest.mark.parametrize("wanted", [0o600, 0o640, 0o666])
def test_the_mode_stays_and_the_date_moves(wanted, tmp_path):
    (path := tmp_path / "file").touch()
    path.chmod(wanted)
    os.utime(path, (0, 0))
    write_atomically(path, b"")
    assert mode(path) == wanted
    assert path.stat().st_mtime > 0


@pytest.mark.skipif(os.name == "nt" or os.getuid() != 0, reason="Only root can give a file away.")
def test_the_owner_and_group_stay(tmp_path):
    (path := tmp_path / "file").touch()
    os.chown(path, 1234, 4321)
    write_atomically(path, b"new")
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 4321)


@posix
def test_a_link_to_no_file_yet_gets_one_with_the_usual_mode(tmp_path):
    (link := tmp_path / "link").symlink_to(real := tmp_path / ("n" * 250))
    write_atomically(link, b"new")
    (usual := tmp_path / "usual").touch()
    assert (real.read_bytes(), mode(real)) == (b"new", mode(usual))


@posix
def test_a_link_to_a_pipe_or_to_itself_is_refused(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    for name, target, reason in ("a", pipe, "a folder or a device"), ("b", "b", "cannot be written"):
        (link := tmp_path / name).symlink_to(target)
        with pytest.raises(cv.InputError, match=reason):
            write_atomically(link, b"new")
        assert link.is_symlink()
    assert pipe.is_fifo()


@pytest.mark.parametrize("name", ["<r>a&b</r>", "<r><t>other</t></r>"])
def test_a_name_like_excels_own_markup_stays_text(name):
    sheet = openpyxl.load_workbook(io.BytesIO(workbook_bytes({"Plan": pd.DataFrame({name: [name]})}))).active
    assert [cell.value for cell in sheet["A"]] == [name, name]
