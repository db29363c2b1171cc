"""run.py in a folder whose name the system's code page misreads."""

import importlib.util
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

from helpers import ROOT


def test_the_environment_finds_the_project_under_a_name_with_accents(tmp_path, monkeypatch):
    (project := tmp_path / "Álvaro é λ").mkdir()
    shutil.copy(ROOT / "run.py", project)
    (project / "cvrs_core.py").write_text("open('started', 'w').close()")
    (project / "only_here.py").touch()
    spec = importlib.util.spec_from_file_location("launcher", project / "run.py")
    spec.loader.exec_module(launcher := importlib.util.module_from_spec(spec))
    venv.create(launcher.ENVIRONMENT)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": launcher.ENVIRONMENT}))
    # This is all that an editable install leaves for Python's start.
    pointer = site / "_editable_impl_cvrs.pth"
    monkeypatch.setattr(launcher, "prepare", lambda _: pointer.write_text(str(project), encoding="utf-8"))
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    assert launcher.main([]) == 0
    assert (project / "started").exists() and pointer.read_bytes().isascii()
    subprocess.run([launcher.PYTHON, "-c", "import only_here"], cwd=tmp_path, check=True)
