"""Opens a saved `Study`."""

import os
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from cvrs_core._base import checks
from cvrs_core._base.checks import MAX_STUDY_BYTES
from cvrs_core._base.errors import InputError
from cvrs_core._data.replications import Replications
from cvrs_core._reading.files import File, named_bytes
from cvrs_core._studies.edits import without_last_addition
from cvrs_core._studies.settings import typed_settings, typed_splits
from cvrs_core._studies.stored_table import additions_as_looks, unpack_table
from cvrs_core._studies.study import Plan, Study
from cvrs_core._studies.study_file import INDEX, StudyArchive, redrawing_notes, stored_wording, unknown_name
from cvrs_core._studies.study_file import VERSION as VERSION
from cvrs_core._studies.tally import LookCounter
from cvrs_core.models._catalogue import build_model
from cvrs_core.models._model import Model

SUFFIX = ".cvrs"
DEFAULT_NAME = f"study{SUFFIX}"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
    TypeError,
    LookupError,
    AttributeError,
)


def is_study(file: File) -> bool:
    """Says whether a file is a study, by its name or, if it has been renamed, by its first member."""
    return file.name.lower().endswith(SUFFIX) or file.content[30:].startswith(INDEX.encode())


def is_study_path(path: str) -> bool:
    start = b""
    with suppress(OSError, ValueError):  # Whatever opens it next says what is wrong.
        if Path(path).is_file():  # A pipe can be read only once.
            with Path(path).open("rb") as file:
                start = file.read(64)
    return is_study(File(path, start))


def load(source: str | os.PathLike[str] | IO[bytes]) -> Study:
    """Open a study that `Study.save`, ``--save`` or the dashboard wrote."""
    return study_from_file(named_bytes(source, MAX_STUDY_BYTES))


def study_from_file(file: File) -> Study:
    """Opens the bytes of a study file, or says that it is damaged or from a newer release."""
    try:
        index = (archive := StudyArchive(file.content)).index
        if index["version"] > VERSION:
            newer = f"format {index['version']}; this one reads up to format {VERSION}"
        else:
            planned = index["plan"]["settings"] if index["plan"] else {}
            newer = unknown_name(index["settings"], index.get("model")) or unknown_name(planned)
        if not newer:
            return _study(index, archive.member)
    except _DAMAGE as error:
        raise InputError(
            f"{file.name} is damaged, or is not a cvrs study ({str(error).rstrip('.')[:200]}). Open another copy, "
            "or load the original data again."
        ) from None
    raise InputError(f"{file.name} was saved by a newer cvrs, with {newer}. Upgrade cvrs to open it.")


def _study(index: dict[str, Any], member: Callable[[str], bytes]) -> Study:
    model, plan, width = index.get("model"), index["plan"], index["width"]
    source = (
        build_model(model["name"], model["parameters"])
        if model
        else unpack_table(index["table"], member, index["version"])
    )
    width = None if width is None else checks.real("width", width)
    others = {name: typed_settings(own, False) for name, own in index.get("other_outputs", {}).items()}
    # Before version 3, only the files tell how often rows were added.
    additions = 0 if isinstance(source, Model) else len(source._origin[1:])
    study = Study(
        source,
        settings=index["settings"],
        seed=index["seed"],
        finished=index["finished"],
        _width=width,
        _other_outputs=others,
        _other_splits=typed_splits(index.get("other_splits", {})),
        _wording=stored_wording(index.get("wording", {})),
        _tally=LookCounter.stored(index["tally"]) if "tally" in index else LookCounter().at(additions),
    )
    without_last_addition(study)  # A damaged record is refused now, rather than at the click.
    if isinstance(source, Replications) and index["version"] < 4:
        study = _with_looks_recovered(study)
    if isinstance(source, Model):
        study = replace(study, _notes=redrawing_notes(source, study.seed, index.get("drawn")))
    if not plan:
        return study
    settings = typed_settings(plan["settings"], study._crn)
    return replace(study, _plan=Plan(settings, str(plan["first_stage"]), int(plan["rows"])))


def _with_looks_recovered(study: Study) -> Study:
    """Returns a study of version 3 or less with the earlier looks whose numbers can be told.

    An addition that was undone leaves a gap in the numbers, and only the last addition says where it stood.
    """
    data, tally = study.base_data, study._tally
    if not (earlier := additions_as_looks(data)):
        return study
    first, last = study.settings.get("look", tally.now + 1) - tally.now, len(earlier) - 1
    known = (
        {last: data._before.question["addition"]}
        if data._before and "addition" in data._before.question
        else {}
    )
    if tally.now == len(earlier) or known.get(last) == last:
        known = {place: place for place in range(len(earlier))}
    looks = [
        replace(earlier[place], look=first + addition, final=tally.final == addition)
        for place, addition in known.items()
        if first + addition >= 1
    ]
    before = data._before and replace(data._before, data=data._before.data._with_earlier(looks[:-1]))
    return replace(study, source=replace(data._with_earlier(looks), _before=before))
