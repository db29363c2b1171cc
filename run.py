"""Set up a private environment in .venv, then open the dashboard or run the tests.

python run.py [options of "cvrs app"]
python run.py test [options of pytest]
"""

from __future__ import annotations  # so that an old Python gets as far as the message

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def prepare(extras: str) -> None:
    """Install the project, unless this environment already has these very requirements."""
    needs = b"".join((ROOT / name).read_bytes() for name in ("requirements.txt", "pyproject.toml"))
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(needs + f'{ROOT}{extras}'.encode()).hexdigest()[:16]}"
    if stamp.exists() and PYTHON.exists():
        return
    print("Setting up a private environment in .venv. This takes a few minutes, once.", flush=True)
    if not PYTHON.exists() or subprocess.call([PYTHON, "-c", "import pip"], stderr=subprocess.DEVNULL):
        venv.create(ENVIRONMENT, with_pip=True, clear=True, symlinks=os.name != "nt")
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*install, "--editable", f".{extras}"], cwd=ROOT, check=True)
    stamp.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"cvrs needs Python 3.11 or later; this is {sys.version.split()[0]}. Install a newer one.")
    testing = arguments[:1] == ["test"]
    try:
        prepare("[test]" if testing else "")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"The environment could not be set up: {error}\nCheck the network connection and that this folder "
            "can be written. On Debian or Ubuntu, install python3-venv. To start afresh, delete .venv."
        )
    command = ["pytest", "-n", "2", *arguments[1:]] if testing else ["cvrs_core", "app", *arguments]
    try:
        return subprocess.call([PYTHON, "-m", *command], cwd=ROOT)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
