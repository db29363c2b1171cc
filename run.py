"""Set up a private environment in .venv, then open the dashboard or run the tests.

python run.py [options of "cvrs app"]
python run.py test [options of pytest]

It installs with uv where that works, and otherwise with pip. Set CVRS_NO_UV=1 for pip alone.
"""

from __future__ import annotations  # so that an old Python gets as far as the message

import ast
import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)

# uv does not read pip's settings, and must not go past a company's mirror.
UV_NAMES = {
    "index-url": "UV_INDEX_URL",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "constraint": "UV_CONSTRAINT",
    "trusted-host": "UV_INSECURE_HOST",
    "cert": "SSL_CERT_FILE",
    "proxy": "ALL_PROXY",
}
HARMLESS = {
    *("timeout", "default-timeout", "retries", "cache-dir", "no-cache-dir", "index", "progress-bar", "quiet"),
    *("disable-pip-version-check", "root-user-action", "break-system-packages", "require-virtualenv"),
}


def succeeds(*command: str | Path) -> bool:
    try:
        return not subprocess.run(command, capture_output=True).returncode
    except OSError:
        return False


def pip_settings() -> dict[str, str]:
    """Returns the settings that `pip install` would go by; nothing where there is no pip."""
    for python in (sys.executable, PYTHON):
        listed = subprocess.run([python, "-m", "pip", "config", "list"], capture_output=True, text=True)
        if not listed.returncode:
            break
    lines = [line.partition("=") for line in listed.stdout.splitlines()]
    return {
        key[len(section) :]: ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")
        for key, _, value in lines
        if key.startswith(section)
    }


def uv_variables(settings: dict[str, str]) -> dict[str, str]:
    """Returns the environment for uv.

    Its own variables come first. Then it looks where pip would, and gives up soon.
    """
    given = {UV_NAMES[name]: value.strip() for name, value in settings.items() if name in UV_NAMES}
    for name, separator in (("UV_EXTRA_INDEX_URL", " "), ("UV_INSECURE_HOST", " "), ("UV_FIND_LINKS", ",")):
        given[name] = separator.join(given.get(name, "").split())
    if given["UV_EXTRA_INDEX_URL"]:
        given["UV_INDEX_STRATEGY"] = "unsafe-best-match"  # pip's way with several indexes
    return {"UV_HTTP_RETRIES": "1", **{name: value for name, value in given.items() if value}, **os.environ}


def find_uv() -> str | None:
    """Returns the user's own uv, or else one inside .venv: fetching it takes less time than it saves."""
    folder = ENVIRONMENT / "uv"
    places = os.pathsep.join(str(folder / name) for name in ("bin", "Scripts"))
    if found := shutil.which("uv") or shutil.which("uv", path=places):
        return found
    fetch = ("install", "--retries=1", "--only-binary=:all:", "--disable-pip-version-check")
    succeeds(sys.executable, "-m", "pip", *fetch, "--target", folder, "uv")
    return shutil.which("uv", path=places)


def installed_with_uv(project: str) -> bool:
    """Tries to install the project with uv, and says whether that worked."""
    if os.environ.get("CVRS_NO_UV"):
        return False
    try:
        settings = pip_settings()
        if settings.keys() - UV_NAMES.keys() - HARMLESS or not (uv := find_uv()):
            return False
        # With pip, so that the environment is the same whichever made it.
        command = [uv, "pip", "install", "--python", str(PYTHON), "pip", "--editable", project]
        subprocess.run(command, cwd=ROOT, env=uv_variables(settings), check=True)
    except (OSError, ValueError, SyntaxError, subprocess.CalledProcessError):
        print("uv did not work here, so pip takes over.", flush=True)
        return False
    return True


def install_with_pip(project: str) -> None:
    print("Installing with pip, which can take a few minutes.", flush=True)
    if not succeeds(PYTHON, "-c", "import pip"):
        subprocess.run([PYTHON, "-m", "ensurepip", "--default-pip"], stdout=subprocess.DEVNULL, check=True)
    install = [str(PYTHON), "-m", "pip", "install", "--disable-pip-version-check"]
    subprocess.run([*install, "--editable", project], cwd=ROOT, check=True)


def spell_path_in_ascii() -> None:
    """Rewrites this folder's path in the environment's .pth file in ASCII.

    The installer writes it in UTF-8, but Python 3.11 reads it in the system's code page.
    """
    for site in ("Lib/site-packages", "lib/*/site-packages"):
        for file in ENVIRONMENT.glob(f"{site}/*cvrs*.pth"):
            if not file.read_bytes().isascii():
                file.write_text(f"import sys; sys.path.append({str(ROOT)!a})\n", encoding="ascii")


def prepare(extras: str) -> None:
    """Install the project, unless this environment already has these very requirements."""
    needs = b"".join((ROOT / name).read_bytes() for name in ("requirements.txt", "pyproject.toml"))
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(needs + f'{ROOT}{extras}'.encode()).hexdigest()[:16]}"
    if stamp.exists() and PYTHON.exists():
        return
    print("Setting up a private environment in .venv. This is done once.", flush=True)
    if not succeeds(PYTHON, "-c", ""):
        venv.create(ENVIRONMENT, clear=True, symlinks=os.name != "nt")
    if not installed_with_uv(f".{extras}"):
        install_with_pip(f".{extras}")
    stamp.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"cvrs needs Python 3.11 or later; this is {sys.version.split()[0]}. Install a newer one.")
    testing = arguments[:1] == ["test"]
    try:
        prepare("[test]" if testing else "")
        spell_path_in_ascii()
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"The environment could not be set up: {error}\nCheck the network connection and that this folder "
            "can be written. On Debian or Ubuntu, install python3-venv. To start afresh, delete .venv."
        )
    # uv leaves compiling to the first import, so without a cache every start would pay for it.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    command = ["pytest", "-n", "2", *arguments[1:]] if testing else ["cvrs_core", "app", *arguments]
    try:
        return subprocess.call([PYTHON, "-m", *command], cwd=ROOT)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
