"""run.py in a folder of its own, with a uv and a pip that only say how they were called."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

MIRROR = "https://mirror.invalid/simple"
WINDOWS_NEEDS = ("SYSTEMROOT", "COMSPEC", "PATHEXT")
NOTING = """import json, os, sys
with open(os.environ["CALLS"], "a") as calls:
    print(json.dumps([{name!r}, sys.argv[1:], {{k: v for k, v in os.environ.items() if k[:3] == "UV_"}}]), file=calls)
"""
PIP = """if sys.argv[1] == "config":
    print(os.environ["LISTED"])
"""


@pytest.fixture
def launch(tmp_path):
    for name in ("run.py", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "cvrs_core.py").write_text("print('dashboard')")
    (tmp_path / "pip").mkdir()
    (tmp_path / "pip/__init__.py").touch()
    (tmp_path / "pip/__main__.py").write_text(NOTING.format(name="pip") + PIP)
    calls, tools = tmp_path / "calls", tmp_path / "tools"
    tools.mkdir()

    def run(uv_exit, listed="", **variables):
        if uv_exit is not None:
            (tools / "uv").write_text(f"#!{sys.executable}\n{NOTING.format(name='uv')}sys.exit({uv_exit})")
            (tools / "uv").chmod(0o755)
            (tools / "uv.bat").write_text(f'@"{sys.executable}" "{tools / "uv"}" %*\n')
        calls.write_text("")
        variables |= {"PATH": str(tools), "CALLS": str(calls), "LISTED": listed}
        variables |= {name: os.environ[name] for name in WINDOWS_NEEDS if name in os.environ}
        printed = subprocess.check_output([sys.executable, "run.py"], cwd=tmp_path, env=variables, text=True)
        assert printed.endswith("dashboard\n")
        return [call for call in map(json.loads, calls.read_text().splitlines()) if "install" in call[1]]

    return run


def test_uv_installs_once_and_brings_pip(launch):
    [(tool, arguments, _)] = launch(0)
    assert tool == "uv" and arguments[-3:] == ["pip", "--editable", "."]
    assert launch(0) == []


def test_pip_takes_over_when_uv_fails(launch):
    assert [(tool, arguments[-1]) for tool, arguments, _ in launch(2)] == [("uv", "."), ("pip", ".")]


def test_pip_takes_over_when_uv_cannot_be_fetched(launch):
    assert [(tool, arguments[-1]) for tool, arguments, _ in launch(None)] == [("pip", "uv"), ("pip", ".")]


def test_uv_looks_where_pip_would(launch):
    listed = f":env:.index-url='{MIRROR}'\nglobal.index-url='other'\ninstall.find-links='\\n/a\\n/b'"
    [(_, _, variables)] = launch(0, listed)
    assert (variables["UV_INDEX_URL"], variables["UV_FIND_LINKS"]) == (MIRROR, "/a,/b")


@pytest.mark.parametrize("reason", [{"listed": "global.no-index='true'"}, {"CVRS_NO_UV": "1"}])
def test_uv_is_left_out_when_it_would_ignore_a_setting_or_is_not_wanted(launch, reason):
    assert [tool for tool, _, _ in launch(0, **reason)] == ["pip"]
