"""The package as users get it, run from a folder that is not the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from driving import visit
from helpers import ROOT
from playwright.sync_api import expect
from pptx import Presentation
from servers import dashboard

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **settings):
    return subprocess.run(
        [*map(str, command)], check=True, stdout=subprocess.PIPE, encoding="utf-8", **settings
    ).stdout


@pytest.fixture(scope="module", params=["wheel", "git"])
def command(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    source = shutil.copytree(
        ROOT, folder / "source", ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache")
    )
    if request.param == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source)
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        identity = [
            "-c",
            "user.name=cvrs",
            "-c",
            "user.email=cvrs@example.invalid",
            "-c",
            "commit.gpgsign=false",
        ]
        for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
            run("git", *identity, *step, cwd=source)
    venv.create(folder / "environment")
    scripts = folder / "environment" / ("Scripts" if os.name == "nt" else "bin")
    python = shutil.which("python", path=scripts)
    # The dependencies are borrowed from this environment, so that the test needs no network.
    packages = run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip()
    Path(packages, "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    target = next(folder.glob("*.whl"), f"git+{source.as_uri()}")
    run(*PIP, "--python", python, "install", *OFFLINE, "--ignore-installed", target)
    source.rename(folder / "gone")
    assert run(python, "-c", "import cvrs_core; print(cvrs_core.__file__)", cwd=folder).startswith(packages)
    return shutil.which("cvrs", path=scripts)


def test_select_finds_the_sample_data(command, tmp_path):
    flags = ["--control", "demand=25", "--crn", "--best", "min", "--delta", "1", "--n0", "10", "--json"]
    printed = run(command, "select", "sample_data/inventory_completed.csv", *flags, cwd=tmp_path)
    assert json.loads(printed)["selected"] == "s=20, S=80"


def test_decide_writes_a_slide(command, tmp_path):
    flags = ["--output", "wait", "--best", "min", "--baseline", "Current", "--report", "slide.pptx"]
    assert "“Two more pickers”" in run(command, "decide", "sample_data/staffing.csv", *flags, cwd=tmp_path)
    assert "Two more pickers" in " ".join(
        Presentation(tmp_path / "slide.pptx").slides[0].shapes.title.text.split()
    )


def test_the_dashboard_runs_with_its_own_configuration(command, page, tmp_path):
    with dashboard([command], tmp_path) as address:
        visit(page, f"{address}/Selection?example=inventory")
        expect(page.get_by_role("button", name="Run the second stage")).to_be_visible()
        expect(page.get_by_role("button", name="Deploy")).to_have_count(0)
