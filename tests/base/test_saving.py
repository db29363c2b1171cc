"""Saving beside a virus scanner, another writer, or what a killed save left."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import ROOT

import cvrs_core as cv
from cvrs_core._base import paths
from cvrs_core._base.paths import write_atomically

KILLED = """import os, sys
from cvrs_core._base.paths import write_atomically
os.fsync = lambda _: os._exit(9)
write_atomically(sys.argv[1], b"lost")
"""


def killed_while_saving(path):
    assert subprocess.run([sys.executable, "-c", KILLED, path], cwd=ROOT).returncode == 9
    return next(path.parent.glob(f".{path.name}.*.part"))


def test_the_next_save_clears_what_a_killed_one_left(tmp_path):
    write_atomically(path := tmp_path / "a[1].cvrs", b"old")
    assert subprocess.run([sys.executable, "-c", KILLED, path], cwd=ROOT).returncode == 9
    assert (path.read_bytes(), len(os.listdir(tmp_path))) == (b"old", 2)  # noqa: PTH208
    write_atomically(path, b"new")
    assert list(tmp_path.iterdir()) == [path]


def test_a_neighbours_draft_goes_when_it_is_old_and_another_programs_never(tmp_path):
    old, fresh = (killed_while_saving(tmp_path / name) for name in ("old", "fresh"))
    (foreign := tmp_path / ".film.0123abcd.part").touch()
    for path in (old, foreign):
        os.utime(path, (1e9, 1e9))
    write_atomically(saved := tmp_path / "saved", b"")
    assert set(tmp_path.iterdir()) == {fresh, foreign, saved}


def test_a_save_whose_draft_was_cleared_by_another_writes_it_again(tmp_path, monkeypatch):
    def cleared(draft, target):
        monkeypatch.undo()
        draft.unlink()
        draft.replace(target)

    monkeypatch.setattr(Path, "replace", cleared)
    write_atomically(path := tmp_path / "file", b"whole")
    assert path.read_bytes() == b"whole"


@pytest.mark.parametrize(("refusals", "content"), [(3, b"new"), (99, b"old")])
def test_renaming_is_tried_again_for_a_short_while(refusals, content, tmp_path, monkeypatch):
    (path := tmp_path / "file").write_bytes(b"old")
    pauses, usual = [], Path.replace

    def held(draft, target):
        if len(pauses) < refusals:
            raise PermissionError(13, "Access is denied")
        usual(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(paths.time, "sleep", pauses.append)
    if content == b"new":
        write_atomically(path, b"new")
    else:
        with pytest.raises(cv.InputError, match="no other program holds"):
            write_atomically(path, b"new")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (content, [path])
    assert sum(pauses) < 2


def test_a_file_that_is_open_for_a_moment_is_replaced(tmp_path):
    (path := tmp_path / "file").write_bytes(b"old")
    (timer := threading.Timer(0.1, path.open("rb").close)).start()
    write_atomically(path, b"new")
    timer.join()
    assert path.read_bytes() == b"new"
