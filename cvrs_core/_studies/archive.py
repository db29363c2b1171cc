"""The study file: a zip archive of JSON, CSV and the original uploads. docs/formats.md describes it."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, Any

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_STUDY_BYTES
from cvrs_core._base.version import __version__
from cvrs_core._reading.files import File, named_bytes
from cvrs_core._studies.settings import typed_settings
from cvrs_core._studies.stored_table import pack_table, unpack_table
from cvrs_core._studies.study import Plan, Study
from cvrs_core.models._catalogue import build_model, model_name
from cvrs_core.models._model import Model

FORMAT, VERSION, SUFFIX = "cvrs-study", 1, ".cvrs"
DEFAULT_NAME = f"study{SUFFIX}"
_INDEX = "study.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    TypeError,
    LookupError,
)


def study_bytes(study: Study) -> bytes:
    """A study that awaits runs is saved with its present settings as the plan."""
    with suppress(InputError):  # Unfinished settings are worth saving too.
        if not isinstance(study.source, Model) and study.result.needed:
            study = study._planned()
    index: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"cvrs {__version__}",
        "settings": study.settings,
        "seed": study.seed,
        "finished": study.finished,
        "plan": study._plan and asdict(study._plan),
        "width": study._width,
    }
    members: dict[str, bytes] = {}
    if isinstance(study.source, Model):
        parameters = {name: getattr(study.source, name) for name in study.source._parameters()}
        index["model"] = {"name": model_name(study.source), "parameters": parameters}
    else:
        index["table"], members = pack_table(study.source)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, member in {_INDEX: json.dumps(index, indent=1).encode(), **members}.items():
            archive.writestr(name, member)
    if max(content.tell(), sum(map(len, members.values())) / 4) > MAX_STUDY_BYTES:
        raise InputError(
            "This study is too large to be opened again. Read a file with fewer rows or columns."
        )
    return content.getvalue()


def is_study(file: File) -> bool:
    """By its name, or by its first member if it has been renamed."""
    return file.name.lower().endswith(SUFFIX) or file.content[30:].startswith(_INDEX.encode())


def is_study_path(path: str) -> bool:
    start = b""
    with suppress(OSError, ValueError):  # Whatever opens it next says what is wrong.
        if Path(path).is_file():  # A pipe can be read only once.
            with Path(path).open("rb") as file:
                start = file.read(64)
    return is_study(File(path, start))


def load(source: str | os.PathLike[str] | IO[bytes]) -> Study:
    """Open a study that `Study.save`, ``--save`` or the dashboard wrote."""
    return study_from(named_bytes(source, MAX_STUDY_BYTES))


def study_from(file: File) -> Study:
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 5 * MAX_STUDY_BYTES:
                raise ValueError("it unpacks to more than any study does")
            index = json.loads(archive.read(_INDEX))
            if index["format"] != FORMAT:
                raise ValueError("it has another format")
            if index["version"] <= VERSION:
                return _study(index, archive.read)
    except _DAMAGE as error:
        raise InputError(
            f"{file.name} is damaged, or is not a cvrs study ({str(error).rstrip('.')[:200]}). Open another copy, "
            "or load the original data again."
        ) from None
    raise InputError(
        f"{file.name} was saved by a newer cvrs, in format {index['version']}; this one reads up to format "
        f"{VERSION}. Upgrade cvrs to open it."
    )


def _study(index: dict[str, Any], member: Callable[[str], bytes]) -> Study:
    model, plan, width = index.get("model"), index["plan"], index["width"]
    source = (
        build_model(model["name"], model["parameters"]) if model else unpack_table(index["table"], member)
    )
    width = None if width is None else checks.real("width", width)
    study = Study(
        source, settings=index["settings"], seed=index["seed"], finished=index["finished"], _width=width
    )
    if not plan:
        return study
    settings = typed_settings(plan["settings"], study._crn)
    return replace(study, _plan=Plan(settings, str(plan["first_stage"]), int(plan["rows"])))
