"""`read`, `add_rows` and `reread`: the one reader behind the library, the command line and the dashboard."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, listing
from cvrs_core._reading.assemble import assemble
from cvrs_core._reading.grid import is_filled
from cvrs_core._reading.known_means import KnownMean
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload, parse
from cvrs_core._reading.vocabulary import folded
from cvrs_core._replications.appending import appended
from cvrs_core._replications.reading import Reading
from cvrs_core._replications.runs import Runs
from cvrs_core._replications.table import Replications

_COLUMN_ARGUMENTS = ("system", "replication", "output", "controls", "crn", "unit", "ignore", "accept")


def read(
    source: object,
    *,
    system: str | Sequence[str] | None = None,
    replication: str | None = None,
    output: str | None = None,
    controls: Mapping[str, KnownMean] | None = None,
    crn: bool = False,
    unit: str | None = None,
    layout: str | None = None,
    sheet: str | Sequence[str] | None = None,
    cells: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    ignore: str | Sequence[str] = (),
    accept: str | Sequence[str] = (),
) -> Replications:
    """Read replications from a path, an open file, a DataFrame, or a list of them.

    What is not given is worked out, unless that is ambiguous; the result's ``reading`` says how.
    ``controls`` maps each control to its known mean: a number, a mapping by system, or a column's name.
    ``crn`` says that replication j of every system used the same random numbers.
    ``sheet`` is a name, a list of names or "*"; ``cells`` is a range such as "B2:K17", "B2:K" or "Runs!B:K".
    ``ignore`` names columns that are no factor, and ``accept`` the codes of doubts that you have checked.
    """
    upload = parse(
        source,
        layout=layout,
        sheet=sheet,
        cells=cells,
        header=header,
        encoding=encoding,
        decimal=decimal,
        output=output,
        controls=controls if isinstance(controls, Mapping) else (),
    )
    return assemble(
        upload,
        system=system,
        replication=replication,
        output=output,
        controls=controls,
        crn=crn,
        unit=unit,
        ignore=ignore,
        accept=accept,
    )


def add_rows(data: Replications, source: object, *, append: bool = False) -> Replications:
    """``data`` with further replications. ``source`` holds either the new rows or the whole longer table.

    With ``append``, rows whose numbers are already in use are new runs, and are numbered on.
    """
    arguments = data.reading.arguments if data.reading else {}
    formats = {name: arguments[name] for name in FORMAT_ARGUMENTS if name in arguments}
    try:
        return with_upload(data, parse(source, **formats, output=data.output), append=append)
    except InputError:
        if not formats:
            raise
    # A filled-in run plan is not in the first file's format.
    return with_upload(data, parse(source, output=data.output), append=append)


def reread(data: Replications, **changes: Any) -> Replications:
    """The same files with another ``output``, ``controls``, ``system``, ``replication``, ``crn`` or ``unit``."""
    if unknown := [name for name in changes if name not in _COLUMN_ARGUMENTS]:
        raise InputError(
            f"reread cannot change {listing(unknown)}. Give {listing(_COLUMN_ARGUMENTS, last='or')}."
        )
    if data.reading is None or not data._origin:
        raise InputError("These replications do not come straight from a file. Use read on the file instead.")
    first, *later = data._origin
    arguments = dict(data.reading.arguments)
    if changes.get("output", data.output) != data.output:
        arguments.pop("unit", None)
    return from_uploads(first, later, arguments | changes)


def from_uploads(first: Upload, later: Sequence[Upload], arguments: Mapping[str, Any]) -> Replications:
    """`read` and then `add_rows`, for uploads that are already parsed."""
    data = assemble(first, **{name: v for name, v in arguments.items() if name in _COLUMN_ARGUMENTS})
    for upload in later:
        # These rows may have been added while another output was in use, and hold only that.
        errors = []
        for output in dict.fromkeys([data.output, *data.outputs]):
            try:
                data = with_upload(data.with_output(output), upload).with_output(data.output)
                break
            except InputError as error:
                errors.append(error)
        else:
            raise errors[0]
    return data


def with_upload(data: Replications, upload: Upload, *, append: bool = False) -> Replications:
    """`add_rows` for an upload that is already parsed."""
    reading = data.reading or Reading()
    upload = replace(upload, append=True) if checks.flag("append", append) else upload
    system: str | Sequence[str] | None = (list(reading.system) or "") if data.reading else None
    replication = (reading.replication or "") if data.reading else None
    if all(name in upload.table.columns for name in data._headers):
        system, replication = data._headers
    runs = data._runs
    known = np.where(runs.has_control, runs.known_means, None).tolist()  # type: ignore[call-overload]
    means = {
        control: dict(zip(runs.systems, own, strict=True))
        for control, own in zip(data.controls, known, strict=True)
    }
    columns: dict[str, Any] = {
        "system": system,
        "replication": replication,
        "output": data.output,
        "controls": means,
    } | {name: reading.arguments.get(name, ()) for name in ("ignore", "accept")}
    later = assemble(upload, **columns, partial=True)
    assert later.reading is not None
    numbered = upload.table.numbered and bool(later.reading.replication)
    longer = data._with_runs(
        appended(runs, _named_alike(data, later), data.output, numbered=numbered, append=upload.append),
        data.output,
    )
    if longer.reading:
        added = count(len(longer._numbers) - len(data._numbers), "new replication")
        notes = [
            *longer.reading.notes,
            *later.reading.notes,
            f"Added {added} from {listing(later.reading.files)}.",
        ]
        left_out = longer.reading.left_out + later.reading.without_systems((), ()).left_out
        reading = replace(
            longer.reading.followed_by(later.reading),
            left_out=tuple(dict.fromkeys(left_out)),
            notes=tuple(dict.fromkeys(notes)),
        )
    return replace(
        longer, reading=data.reading and reading, _origin=data._origin and (*data._origin, upload), _made=None
    )


def _named_alike(data: Replications, later: Replications) -> Runs:
    """The later runs with their outputs spelled as in ``data``, less columns that are empty or have another job."""
    arguments = data.reading.arguments if data.reading else {}
    jobs = [*(data.reading.system if data.reading else ()), *arguments.get("controls", {}).values()]
    taken = {folded(job) for job in jobs if isinstance(job, str)}
    spelling = {folded(name): name for name in data.outputs}
    cells, outputs = later._origin[0].table.columns, later._runs.outputs
    others = {
        name if name in data.outputs else spelling.get(folded(name), name): column
        for name, column in outputs.items()
        if name != later.output and folded(name) not in taken and is_filled(cells[name]).any()
    }
    return replace(later._runs, outputs=others | {data.output: outputs[later.output]})
