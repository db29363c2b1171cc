"""A log's table of runs as a member of a study file, which so does without the log itself."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cvrs_core._base.doubts import Doubt
from cvrs_core._data.log import Log
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading.files import File
from cvrs_core._reading.grid import cells_of
from cvrs_core._reading.logs.summarizing import LAYOUT, RUNS_STYLE
from cvrs_core._reading.table import Table
from cvrs_core._reading.upload import Upload


def pack_runs(table: Table, log: Log) -> bytes:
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
    """Raises ValueError, TypeError or LookupError if anything is amiss."""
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
