"""Stores a table of replications, its original files and a log's runs in a study file, and reads them back.

The numbers stand alone: no later reader can change them.
"""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from cvrs_core._base import checks
from cvrs_core._base.checks import MAX_ROWS
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Doubt
from cvrs_core._data.reading import LeftOut, Log, Reading
from cvrs_core._data.replications import EarlierRuns, Replications
from cvrs_core._data.runs import Column, Runs, RunsAtLook
from cvrs_core._reading.cells import cells_of, check_size
from cvrs_core._reading.files import File
from cvrs_core._reading.logs.summarizing import LAYOUT, RUNS_STYLE
from cvrs_core._reading.read import from_uploads, reread
from cvrs_core._reading.table import Table
from cvrs_core._reading.upload import Upload, parse

NUMBERS, _NUMBERS_BEFORE = "replications.csv", "before.csv"
_LOOKS, _LOOKS_BEFORE = "looks.json", "looks-before.json"
# A second copy of a larger table could make the study too large to save.
_MOST_VALUES_BEFORE = 1_000_000


def pack_runs(table: Table, log: Log) -> bytes:
    """Returns the runs that were summarized from a log as JSON."""
    stored = {
        "columns": {name: cells.to_pylist() for name, cells in table.columns.items()},
        "sources": table.sources,
        "source": table.source.tolist(),
        "line": table.line.tolist(),
        "system": table.system,
        "replication": table.replication,
        "numbered": table.numbered,
        "left_out": [*map(asdict, table.left_out)],
        "notes": table.notes,
        "doubts": [*map(asdict, table.doubts)],
        "log": asdict(log),
    }
    return json.dumps(stored).encode()


def unpack_runs(content: bytes, files: Sequence[File], arguments: Mapping[str, Any]) -> Upload:
    """Reads back what `pack_runs` wrote. Raises ValueError, TypeError or LookupError if anything is amiss."""
    stored = json.loads(content)
    table = Table(
        layout=LAYOUT,
        columns={name: cells_of(map(str, texts)) for name, texts in stored["columns"].items()},
        sources=tuple(map(str, stored["sources"])),
        source=np.array(stored["source"], dtype=np.int64),
        line=np.array(stored["line"], dtype=np.int64),
        system=tuple(map(str, stored["system"])),
        replication=str(stored["replication"]),
        numbered=bool(stored["numbered"]),
        left_out=tuple(LeftOut(**item) for item in stored["left_out"]),
        notes=tuple(map(str, stored["notes"])),
        doubts=tuple(map(Doubt.from_json, stored["doubts"])),
    )
    if any(len(own) != len(table) for own in (table.source, *table.columns.values())):
        raise ValueError("the columns of a log's runs differ in length")
    return Upload(tuple(files), table, RUNS_STYLE, dict(arguments), log=Log.from_json(stored["log"]))


def pack_table(data: Replications) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Returns the table's description for the index, and the other members of the archive."""
    has_originals = bool(data._origin) and not any(
        isinstance(file, pd.DataFrame) for upload in data._origin for file in upload.files
    )
    description, numbers = _packed_numbers(data, has_originals)
    members, uploads = {NUMBERS: numbers}, []
    for upload in data._origin if has_originals else ():
        files = []
        for file in upload.files:
            files.append({"name": file.name, "member": f"originals/{len(members)}"})
            members[files[-1]["member"]] = file.content
        uploads.append({"files": files, "format": upload.arguments, "append": upload.append})
        if upload.log:
            uploads[-1]["runs"] = f"originals/{len(members)}"
            members[uploads[-1]["runs"]] = pack_runs(upload.table, upload.log)
    before, values = data._before, len(data._runs.numbers) * (len(data.outputs) + len(data.controls))
    if before and values <= _MOST_VALUES_BEFORE:
        table, members[_NUMBERS_BEFORE] = _packed_numbers(before.data, has_originals)
        description["before"] = {"table": table, "question": before.question, "files": before.files}
        members |= _packed_looks(before.data, table, _LOOKS_BEFORE)
    members |= _packed_looks(data, description, _LOOKS)
    return description | {"uploads": uploads}, members


def _packed_looks(data: Replications, description: dict[str, Any], name: str) -> dict[str, bytes]:
    """Returns the member that holds the table's earlier looks, if it has any, and names it in ``description``."""
    if not data._earlier:
        return {}
    description["looks"] = name
    return {name: json.dumps([then.to_json() for then in data._earlier], separators=(",", ":")).encode()}


def _with_looks(
    data: Replications, description: dict[str, Any], member: Callable[[str], bytes]
) -> Replications:
    stored = json.loads(member(description["looks"])) if "looks" in description else ()
    return data._with_earlier([*map(RunsAtLook.from_json, stored)])


def additions_as_looks(data: Replications) -> tuple[RunsAtLook, ...]:
    """Recovers the runs before each addition for a table of version 3 or less.

    That stored only each system's last number, which misses gaps that were filled, so the originals come first.
    """
    runs = data._runs
    if len(data._origin) > 1:
        with suppress(InputError):
            if (again := reread(data)).fingerprint == data.fingerprint:
                return again._earlier
    return tuple(RunsAtLook.up_to(runs, [last.get(s, 0) for s in runs.systems]) for last in runs.additions)


def _packed_numbers(data: Replications, has_originals: bool) -> tuple[dict[str, Any], bytes]:
    runs = data._runs
    outputs = {name: runs.column(name) for name in data.outputs}
    columns = [runs.owner + 1, runs.numbers, *(column.values for column in outputs.values()), *runs.controls]
    _check_rows(len(runs.numbers), len(columns))
    headings = ["system", "replication", *_numbered("output", outputs), *_numbered("control", data.controls)]
    numbers = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.table(columns, names=headings), numbers)
    content = numbers.getvalue().to_pybytes()
    # Doubts that nobody has needed yet can be worked out from the originals.
    doubted = [
        name
        for name, own in data._doubts.items()
        if name != data.output and not (has_originals and callable(own))
    ]
    optional = {
        "parameters": data._parameters,
        "additions": runs.additions,
        "log": data._log and asdict(data._log),
        "doubts": {name: [*map(asdict, data._doubts_of(name))] for name in doubted},
    }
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
        "checksum": hashlib.sha256(content).hexdigest(),
        "reading": data.reading and asdict(data.reading),
    }
    return description | {name: entry for name, entry in optional.items() if entry}, content


def unpack_table(description: dict[str, Any], member: Callable[[str], bytes], version: int) -> Replications:
    """Reads back what `pack_table` wrote.

    Raises ValueError, TypeError or LookupError if anything is amiss.
    """
    data = _with_looks(_unpacked_numbers(description, member(NUMBERS), version), description, member)
    try:
        uploads = []
        for stored in description["uploads"]:
            files = [File(str(file["name"]), member(file["member"])) for file in stored["files"]]
            if "runs" in stored:
                upload = unpack_runs(member(stored["runs"]), files, stored["format"])
            else:
                upload = parse(files, **stored["format"], output=data.output, controls=data.controls)
            uploads.append(replace(upload, append=bool(stored.get("append"))))
    except InputError:
        note = "The original files in this study could not be read, so the columns cannot be chosen anew."
        uploads = []
        data = replace(
            data, reading=data.reading and replace(data.reading, notes=(*data.reading.notes, note))
        )
    if before := description.get("before"):
        earlier = _unpacked_numbers(before["table"], member(_NUMBERS_BEFORE), version)
        earlier = _with_looks(earlier, before["table"], member)
        record = EarlierRuns(
            _with_originals(earlier, uploads[:-1]), dict(before["question"]), str(before["files"])
        )
        data = replace(data, _before=record)
    data = _with_originals(data, uploads)
    with suppress(InputError):
        return _with_other_outputs(data) if version == 1 else data
    return data


def _with_originals(data: Replications, uploads: list[Upload]) -> Replications:
    data = replace(data, _origin=tuple(uploads))
    unknown = {name: partial(_doubts_on_rereading, data, name) for name in data.outputs if uploads}
    return replace(data, _doubts={**unknown, **data._doubts})


def _doubts_on_rereading(data: Replications, output: str) -> tuple[Doubt, ...]:
    with suppress(InputError):
        return reread(data, output=output)._doubts_of(output)
    return data._doubts_of(output)


def _unpacked_numbers(description: dict[str, Any], content: bytes, version: int) -> Replications:
    systems, controls = (tuple(map(str, description[name])) for name in ("systems", "controls"))
    output = str(description["output"])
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
        tuple({name: int(last) for name, last in own.items()} for own in description.get("additions", ())),
    )
    system_header, replication_header = map(str, description["headers"])
    data = Replications._of(
        runs,
        output,
        controls=controls,
        crn=checks.flag("crn", description["crn"]),
        reading=description["reading"] and Reading(**_fields(**description["reading"])),
        _headers=(system_header, replication_header),
        _log=Log.from_json(description["log"]) if "log" in description else None,
        _parameters={str(name): dict(own) for name, own in description.get("parameters", {}).items()},
        _doubts={name: (*map(Doubt.from_json, own),) for name, own in description.get("doubts", {}).items()},
    )
    if data.fingerprint != description["fingerprint"]:
        raise ValueError("its replications do not match their fingerprint")
    return data


def _with_other_outputs(data: Replications) -> Replications:
    """Recovers the other outputs from the original files, since version 1 stored only one.

    The originals count only if they still give those very numbers.
    """
    if not data._origin or not data.reading:
        return data
    again = from_uploads(data._origin[0], data._origin[1:], data.reading.arguments)
    # A paired method may have left some rows out before the study was saved.
    rows, stored = (pd.MultiIndex.from_arrays([side._owner, side._numbers]) for side in (again, data))
    again = again._rows(rows.isin(stored))
    return (
        replace(data, _runs=again._runs, _doubts=again._doubts)
        if again.fingerprint == data.fingerprint
        else data
    )


def _check_rows(rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"A study holds at most {MAX_ROWS:,} replications, not {rows:,}. Give fewer.")
    check_size(rows, columns)


def _numbered(word: str, columns: Any) -> list[str]:
    return [f"{word}_{place + 1}" for place in range(len(columns))]


def _fields(**stored: Any) -> dict[str, Any]:
    """Returns the fields of a `Reading` or a `Column` from their JSON form."""
    fields = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
    return fields | {"left_out": tuple(LeftOut(**item) for item in stored.get("left_out", ()))}
