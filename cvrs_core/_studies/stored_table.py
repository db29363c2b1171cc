"""A table of replications as members of a study file. The numbers stand alone: no later reader can change them."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_ROWS
from cvrs_core._reading.files import File
from cvrs_core._reading.grid import check_size
from cvrs_core._reading.read import from_uploads
from cvrs_core._reading.upload import parse
from cvrs_core._replications.reading import LeftOut, Reading
from cvrs_core._replications.runs import Column, Runs
from cvrs_core._replications.table import Replications

NUMBERS = "replications.csv"


def pack_table(data: Replications) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The description, and the other members of the archive."""
    runs = data._runs
    outputs = {name: runs.column(name) for name in data.outputs}
    columns = [runs.owner + 1, runs.numbers, *(column.values for column in outputs.values()), *runs.controls]
    _check_rows(len(runs.numbers), len(columns))
    headings = ["system", "replication", *_numbered("output", outputs), *_numbered("control", data.controls)]
    numbers = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.table(columns, names=headings), numbers)
    members, uploads = {NUMBERS: numbers.getvalue().to_pybytes()}, []
    if not any(isinstance(file, pd.DataFrame) for upload in data._origin for file in upload.files):
        for upload in data._origin:
            files = []
            for file in upload.files:
                files.append({"name": file.name, "member": f"originals/{len(members)}"})
                members[files[-1]["member"]] = file.content
            uploads.append({"files": files, "format": upload.arguments, "append": upload.append})
    description = {
        "systems": runs.systems,
        "output": data.output,
        "outputs": {
            name: {
                key: v for key, v in asdict(replace(column, values=np.empty(0))).items() if key != "values"
            }
            for name, column in outputs.items()
        },
        "controls": data.controls,
        "known_means": runs.known_means.tolist(),
        "crn": data.crn,
        "headers": data._headers,
        "fingerprint": data.fingerprint,
        "checksum": hashlib.sha256(members[NUMBERS]).hexdigest(),
        "reading": data.reading and asdict(data.reading),
        "uploads": uploads,
    } | ({"parameters": data._parameters} if data._parameters else {})
    return description, members


def unpack_table(description: dict[str, Any], member: Callable[[str], bytes], version: int) -> Replications:
    """Raises ValueError, TypeError or LookupError if anything is amiss."""
    systems, controls = (tuple(map(str, description[name])) for name in ("systems", "controls"))
    output, content = str(description["output"]), member(NUMBERS)
    outputs = dict(description["outputs"]) if version > 1 else {output: {"unit": str(description["unit"])}}
    if version > 1 and hashlib.sha256(content).hexdigest() != description["checksum"]:
        raise ValueError("its replications do not match their checksum")
    measured = [
        *(_numbered("output", outputs) if version > 1 else ["output"]),
        *_numbered("control", controls),
    ]
    types = dict.fromkeys(["system", "replication"], pa.int64()) | dict.fromkeys(measured, pa.float64())
    _check_rows(content.count(b"\n") + content.count(b"\r") - 1, len(types))
    options = pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types))
    table = pyarrow.csv.read_csv(pa.BufferReader(content), convert_options=options)
    owner, numbers, *values = (table[name].to_numpy() for name in types)
    runs = Runs(
        systems,
        np.diff(np.searchsorted(owner, np.arange(len(systems) + 1), "right")).astype(np.int64),
        numbers,
        np.reshape(values[len(outputs) :], (len(controls), len(numbers))),
        np.array(description["known_means"], dtype=float).reshape(len(controls), len(systems)),
        {name: Column(own, **_fields(**outputs[name])) for name, own in zip(outputs, values, strict=False)},
    )
    system_header, replication_header = map(str, description["headers"])
    data = Replications._of(
        runs,
        output,
        controls=controls,
        crn=checks.flag("crn", description["crn"]),
        reading=description["reading"] and Reading(**_fields(**description["reading"])),
        _headers=(system_header, replication_header),
        _parameters={str(name): dict(own) for name, own in description.get("parameters", {}).items()},
    )
    if data.fingerprint != description["fingerprint"]:
        raise ValueError("its replications do not match their fingerprint")
    try:
        uploads = []
        for stored in description["uploads"]:
            files = [File(str(file["name"]), member(file["member"])) for file in stored["files"]]
            upload = parse(files, **stored["format"], output=output, controls=controls)
            uploads.append(replace(upload, append=bool(stored.get("append"))))
    except InputError:
        note = "The original files in this study could not be read, so the columns cannot be chosen anew."
        return replace(
            data, reading=data.reading and replace(data.reading, notes=(*data.reading.notes, note))
        )
    data = replace(data, _origin=tuple(uploads))
    with suppress(InputError):
        return _with_other_outputs(data) if version == 1 else data
    return data


def _with_other_outputs(data: Replications) -> Replications:
    """Version 1 stored one output. Its originals count only if they still give those very numbers."""
    if not data._origin or not data.reading:
        return data
    again = from_uploads(data._origin[0], data._origin[1:], data.reading.arguments)
    # A paired method may have left some rows out before the study was saved.
    rows, stored = (pd.MultiIndex.from_arrays([side._owner, side._numbers]) for side in (again, data))
    again = again._rows(rows.isin(stored))
    return replace(data, _runs=again._runs) if again.fingerprint == data.fingerprint else data


def _check_rows(rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"A study holds at most {MAX_ROWS:,} replications, not {rows:,}. Give fewer.")
    check_size(rows, columns)


def _numbered(word: str, columns: Any) -> list[str]:
    return [f"{word}_{place + 1}" for place in range(len(columns))]


def _fields(**stored: Any) -> dict[str, Any]:
    """Of a `Reading` or a `Column`, from JSON."""
    fields = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
    return fields | {"left_out": tuple(LeftOut(**item) for item in stored.get("left_out", ()))}
