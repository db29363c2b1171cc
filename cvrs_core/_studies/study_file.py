"""Writes and unpacks the study file: a zip archive of JSON, CSV and the original uploads.

It also checks that this release knows a stored study's names and draws the same numbers. docs/formats.md
describes the file.
"""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from itertools import starmap
from typing import Any, Protocol

import numpy as np

from cvrs_core._analyses.methods import METHODS
from cvrs_core._base.checks import MAX_INDEX_BYTES, MAX_STUDY_BYTES
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._base.version import __version__
from cvrs_core._data.replications import Replications
from cvrs_core._present.verdict import Wording
from cvrs_core._reading.archives import member_bytes
from cvrs_core._reading.workbooks import unpacked_size
from cvrs_core._studies.settings import SETTINGS
from cvrs_core._studies.stored_table import NUMBERS, pack_table
from cvrs_core._studies.tally import LookCounter
from cvrs_core.models._catalogue import MODELS, model_name
from cvrs_core.models._model import Model

_DIGITS = 8  # The last digits may differ between processors.
FORMAT, VERSION, INDEX = "cvrs-study", 4, "study.json"
_ALWAYS_OPENED = 32 * 2**20
_MOST_PACKING = 25


def draw_checksum(model: Model, seed: int) -> list[float]:
    """Returns a checksum of what a model draws from this seed.

    It is each control and the output, summed over the first two replications of every system.
    """
    return [float(f"{total:.{_DIGITS}g}") for total in model.sample(2, seed=seed)._sample.values.sum(axis=1)]


def redrawing_notes(model: Model, seed: int, stored: object) -> tuple[str, ...]:
    """Returns a note if the seed now draws other numbers than when the study was stored.

    There is none if no values were ``stored``, as in older studies and in links written by hand.
    """
    if stored is None:
        return ()
    now = draw_checksum(model, seed)
    if (
        isinstance(stored, list)
        and [type(value) for value in stored] == [float] * len(now)
        and np.allclose(stored, now, rtol=10.0 ** (2 - _DIGITS), atol=0)
    ):
        return ()
    return (
        "The replications drawn from this seed differ from those drawn when the study was saved or the link "
        "made, so the numbers and the answer may differ too. Another version of NumPy or cvrs can cause that, "
        "as can an edited link.",
    )


class StudyContents(Protocol):
    """Lists what the file holds of a study."""

    @property
    def source(self) -> Replications | Model: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def seed(self) -> int: ...
    @property
    def finished(self) -> bool: ...
    @property
    def _plan(self) -> Any: ...
    @property
    def _width(self) -> float | None: ...
    @property
    def _other_outputs(self) -> Mapping[str, Mapping[str, Any]]: ...
    @property
    def _other_splits(self) -> Mapping[str, list[float]]: ...
    @property
    def _tally(self) -> LookCounter: ...
    @property
    def _wording(self) -> Mapping[str, Any]: ...


def stored_wording(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the presenter's words as they were stored. It raises if they are damaged."""
    return {key: value for key, value in asdict(Wording(**stored)).items() if value}


def pack_study(study: StudyContents) -> bytes:
    """Returns the bytes of the file for the study just as it is."""
    index: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"cvrs {__version__}",
        "settings": study.settings,
        "seed": study.seed,
        "finished": study.finished,
        "plan": study._plan and asdict(study._plan),
        "width": study._width,
        "tally": asdict(study._tally),
    }
    if study._other_outputs:
        index["other_outputs"] = study._other_outputs
    if study._other_splits:
        index["other_splits"] = study._other_splits
    if study._wording:
        index["wording"] = study._wording
    members: dict[str, bytes] = {}
    if isinstance(model := study.source, Model):
        parameters = {name: getattr(model, name) for name in model._parameters()}
        index["model"] = {"name": model_name(model), "parameters": parameters}
        index["drawn"] = draw_checksum(model, study.seed)
    else:
        index["table"], members = pack_table(model)
    members = {INDEX: json.dumps(index, indent=1).encode(), **members}
    size = sum(starmap(_member_size, members.items()))
    if len(members[INDEX]) <= MAX_INDEX_BYTES:
        # Numbers that pack too well would look like a file made to exhaust memory.
        for compression in (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED):
            content = io.BytesIO()
            with zipfile.ZipFile(content, "w", compression, compresslevel=1) as archive:
                for name, member in members.items():
                    archive.writestr(name, member)
            if size <= _most_unpacked(content.tell()):
                break
        if content.tell() <= MAX_STUDY_BYTES:
            return content.getvalue()
    raise InputError("This study is too large to be opened again. Read a file with fewer rows or columns.")


class StudyArchive:
    """Reads the members of a study file, but no more bytes than a study of its size can hold.

    It raises as a damaged zip does.
    """

    def __init__(self, content: bytes) -> None:
        self._archive, self._spare = zipfile.ZipFile(io.BytesIO(content)), _most_unpacked(len(content))
        self.index: dict[str, Any] = json.loads(self.member(INDEX, MAX_INDEX_BYTES))
        if self.index["format"] != FORMAT:
            raise ValueError("it has another format")

    def member(self, name: str, most: float = math.inf) -> bytes:
        if self._archive.getinfo(name).file_size <= min(most, self._spare):
            content = member_bytes(self._archive, name)
            self._spare -= _member_size(name, content)
            if self._spare >= 0:
                return content
        raise InputError("it unpacks to more than any study of its size does")


def _member_size(name: str, content: bytes) -> int:
    """Returns the bytes that a member counts for: for an original file, what it takes once read."""
    return max(len(content), 0 if name in (INDEX, NUMBERS) else unpacked_size(content))


def _most_unpacked(size: int) -> int:
    return min(_ALWAYS_OPENED + _MOST_PACKING * size, 5 * MAX_STUDY_BYTES)


def unknown_name(settings: Mapping[str, Any], model: Mapping[str, Any] | None = None) -> str:
    """Returns a phrase for the first method, setting, model or parameter that this release lacks, if any."""
    named: list[tuple[str, Any, Any]] = [
        ("method", [settings.get("method")], METHODS),
        ("setting", settings, SETTINGS),
    ]
    if model:
        named.append(("model", [model["name"]], MODELS))
        if kind := MODELS.get(str(model["name"])):
            named.append(("parameter", model["parameters"], kind._parameters()))
    unknown = (
        f"the {what} {quote(name[:60])}, which this version does not have"
        for what, given, known in named
        for name in given
        if isinstance(name, str) and name not in known
    )
    return next(unknown, "")
