"""How soon a new process gives its first answer."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from measuring import Row, at_most, faster, side_by_side
from visitor import ROOT, Visitor, listening


def check_out(commit: str, folder: Path) -> Path:
    git = ["git", "-c", "advice.detachedHead=false"]
    commit = subprocess.check_output([*git, "rev-parse", commit], cwd=ROOT, text=True).strip()
    subprocess.run([*git, "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run([*git, "checkout", "--quiet", commit], cwd=folder, check=True)
    return folder


def command() -> Iterator[Row]:
    # An installed package has its bytecode, which the warm-up writes here.
    run = partial(
        subprocess.run,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    imports = partial(run, [sys.executable, "-c", "import pandas, scipy.special"])
    flags = "sample_data/inventory_completed.csv --control demand=25 --crn --best min --delta 1"
    for name, more in (("decide", ""), ("select", "--n0 10")):
        ours = partial(run, [sys.executable, "-m", "cvrs_core", name, *flags.split(), *more.split()])
        title = f"`cvrs {name}`, whole process, against importing pandas and `scipy.special`"
        yield at_most(title, side_by_side(ours, imports), 1.5)


def _to_the_first_chart(**variables: str) -> float:
    """Of the last commit, with empty caches."""
    with tempfile.TemporaryDirectory() as folder:
        clone = check_out("HEAD", Path(folder, "clone"))
        caches = {name: str(Path(folder, name)) for name in ("PIP_CACHE_DIR", "UV_CACHE_DIR")}
        python = getattr(sys, "_base_executable", sys.executable)
        start = time.perf_counter()
        with (
            listening([python, "run.py", "--no-browser", "--port"], clone, **caches, **variables) as server,
            closing(Visitor(server[0])) as user,
        ):
            user.rerun()
            assert any(element.HasField("plotly_chart") for element in user.elements) and not user.errors
            return time.perf_counter() - start


def fresh_clone() -> Iterator[Row]:
    times = _to_the_first_chart(), _to_the_first_chart(CVRS_NO_UV="1")
    yield faster("`python run.py` from a fresh clone to the first chart, against pip alone", times, 1.7)
