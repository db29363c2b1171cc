"""A table of replications as members of a study file. The numbers stand alone: no later reader can change them."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._reading.files import File
from cvrs_core._reading.upload import parse
from cvrs_core._replications.reading import LeftOut, Reading
from cvrs_core._replications.sample import Sample
from cvrs_core._replications.table import Replications

NUMBERS = "replications.csv"


def pack_table(data: Replications) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The description, and the other members of the archive."""
    *controls, output = data._sample.values
    columns = [data._owner + 1, data._numbers, output, *controls]
    numbers = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.table(columns, names=list(_column_types(len(controls)))), numbers)
    members, uploads = {NUMBERS: numbers.getvalue().to_pybytes()}, []
    if not any(isinstance(file, pd.DataFrame) for upload in data._origin for file in upload.files):
        for upload in data._origin:
            files = []
            for file in upload.files:
                files.append({"name": file.name, "member": f"originals/{len(members)}"})
                members[files[-1]["member"]] = file.content
            uploads.append({"files": files, "format": upload.arguments})
    description = {
        "systems": data.systems,
        "output": data.output,
        "controls": data.controls,
        "known_means": data._sample.known_means.tolist(),
        "crn": data.crn,
        "unit": data.unit,
        "headers": data._headers,
        "fingerprint": data.fingerprint,
        "reading": data.reading and asdict(data.reading),
        "uploads": uploads,
    }
    return description, members


def unpack_table(description: dict[str, Any], member: Callable[[str], bytes]) -> Replications:
    """Raises ValueError, TypeError or LookupError if anything is amiss."""
    systems, controls = (tuple(map(str, description[name])) for name in ("systems", "controls"))
    types = _column_types(len(controls))
    table = pyarrow.csv.read_csv(
        pa.BufferReader(member(NUMBERS)), convert_options=pyarrow.csv.ConvertOptions(column_types=types)
    )
    owner, numbers, output, *values = (table[name].to_numpy() for name in types)
    known_means = np.array(description["known_means"], dtype=float).reshape(len(controls), len(systems))
    counts = np.diff(np.searchsorted(owner, np.arange(len(systems) + 1), "right"))
    system_header, replication_header = map(str, description["headers"])
    data = Replications(
        systems=systems,
        output=str(description["output"]),
        controls=controls,
        crn=checks.flag("crn", description["crn"]),
        unit=str(description["unit"]),
        reading=description["reading"] and _reading(**description["reading"]),
        _sample=Sample(np.array([*values, output]), counts[None].astype(np.int64), known_means),
        _numbers=numbers,
        _headers=(system_header, replication_header),
    )
    if data.fingerprint != description["fingerprint"]:
        raise ValueError("its replications do not match their fingerprint")
    originals = [
        ([File(str(file["name"]), member(file["member"])) for file in upload["files"]], upload["format"])
        for upload in description["uploads"]
    ]
    try:
        uploads = [
            parse(files, **formats, output=data.output, controls=controls) for files, formats in originals
        ]
    except InputError:
        uploads = []  # The study stands without them; only the choice of other columns is lost.
    return replace(data, _origin=tuple(uploads))


def _column_types(controls: int) -> dict[str, Any]:
    measured = ["output", *(f"control_{place + 1}" for place in range(controls))]
    return dict.fromkeys(["system", "replication"], pa.int64()) | dict.fromkeys(measured, pa.float64())


def _reading(left_out: list[dict[str, str]], **stored: Any) -> Reading:
    fields: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
    return Reading(left_out=tuple(LeftOut(**item) for item in left_out), **fields)
