"""Install cvrs and its peers into benchmarks/.venv, then measure. docs/benchmarks.md explains the figures.

python benchmarks/run.py [PART ...], with any of `PARTS`
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
PYTHON = HERE / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PARTS = (
    "speed",
    "classroom",
    "accuracy",
    "looks",
    "many",
    "grids",
    "deciding",
    "questions",
    "precision",
    "automatic",
    "logs",
    "log_controls",
    "capture",
)


def main(parts: list[str]) -> None:
    if not set(parts) <= set(PARTS):
        sys.exit(f"Give any of {', '.join(PARTS)}, or nothing for all.")
    if not PYTHON.exists():
        venv.create(HERE / ".venv", with_pip=True)
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run(
        [*install, "--editable", f"{HERE.parent}[ciw,simpy]", "sim-tools==1.3.0", "psutil>=6"], check=True
    )
    # Only one plain module of PyPRS is used, so Ray stays out.
    subprocess.run([*install, "--no-deps", "PyPRS==1.0.0"], check=True)
    failed = [
        part for part in parts or PARTS if subprocess.call([PYTHON, HERE / f"{part}.py"], cwd=HERE.parent)
    ]
    sys.exit(f"A target was missed, or a check failed, in: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
