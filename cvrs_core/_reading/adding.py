"""Reading a file of further rows. Its format is its own: the first file's only helps where it is unclear."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cvrs_core._base.checks import only_keys, without_keys
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import count, listing
from cvrs_core._data.appending import (
    addition_name,
    append_runs,
    check_systems,
    find_repeated_runs,
    refuse_copies,
    repeat_doubt,
    scale_doubts,
)
from cvrs_core._data.reading import LeftOut, Reading
from cvrs_core._data.replications import Replications
from cvrs_core._data.runs import Runs, RunsAtLook
from cvrs_core._reading.cells import is_filled
from cvrs_core._reading.files import PASTED, File, gather
from cvrs_core._reading.logs.opening import are_paths
from cvrs_core._reading.logs.summarizing import assembled, later_upload
from cvrs_core._reading.numbers import DECIMAL_MARKS
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload, parse
from cvrs_core._reading.vocabulary import folded


@dataclass(frozen=True, eq=False)
class _AddedFile:
    """An upload, read with the loaded table's columns."""

    upload: Upload
    data: Replications
    reading: Reading
    runs: Runs


def upload_for(data: Replications, source: object) -> Upload:
    """``source`` parsed in the way that fits ``data``."""
    if data._log is None:
        return _table_for(data, source)
    source = source if are_paths(source) else gather(source)
    try:
        return later_upload(data, source)
    except InputError:
        # A run plan that was filled in has the summaries themselves.
        with suppress(InputError):
            plan = parse(source, output=data.output)
            if not data._log.batches and {*data._headers, data.output} <= plan.table.columns.keys():
                return plan
        raise


def _table_for(data: Replications, source: object) -> Upload:
    files = gather(source)
    given = Counter(file for file in files if isinstance(file, File))
    if twice := [file.name for file, times in given.items() if times > 1]:
        raise InputError(f"{listing(twice)} is given twice. Give each file once.")
    for earlier in data._origin:
        if _contents(files) and _contents(files) == _contents(earlier.files):
            # Read in another way, the same rows would pass for new ones.
            return parse(list(files), **earlier.arguments, output=data.output)
    formats = only_keys(data.reading.arguments if data.reading else {}, *FORMAT_ARGUMENTS)
    best, errors = None, []
    for place in _table_locations(formats):
        try:
            later = _read_at(data, files, place, formats)
        except InputError as error:
            errors.append(error)
            continue
        if best is None or _has_more_rows(later, best):
            best = later
        if "cells" not in place:
            break
    if best is None:
        raise errors[-1]
    return best.upload


def _table_locations(formats: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Where the table may be: where the first was, there but longer, or wherever the reader finds it."""
    place = only_keys(formats, "sheet", "cells")
    longer = place | {"cells": re.sub(r"(:\$?[A-Za-z]+)\$?\d+\s*$", r"\1", place.get("cells", ""))}
    places = [place, longer if "cells" in place else place, without_keys(place, "cells"), {}]
    return [one for at, one in enumerate(places) if one not in places[:at]]


def _has_more_rows(later: _AddedFile, other: _AddedFile) -> bool:
    """Whether a range cut ``other`` short."""
    if len(later.reading.questions) > len(other.reading.questions):
        return False
    rows, others = later.data.counts, other.data.counts
    if sum(rows.values()) <= sum(others.values()) or others.keys() - rows.keys():
        return False
    return all(
        np.array_equal(_values(later.data, system)[:size], _values(other.data, system))
        for system, size in others.items()
    )


def _values(data: Replications, system: str) -> Any:
    return data._sample.values[-1, data._owner == data.systems.index(system)]


def _read_at(
    data: Replications, files: Sequence[object], place: Mapping[str, Any], formats: Mapping[str, Any]
) -> _AddedFile:
    errors = []
    for helps in dict.fromkeys(
        tuple(only_keys(formats, *names).items())
        for names in ((), ("encoding",), ("layout", "header"), ("encoding", "layout", "header"))
    ):
        try:
            return _with_fitting_mark(data, files, {**place, **dict(helps)}, formats.get("decimal"))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _with_fitting_mark(
    data: Replications, files: Sequence[object], formats: Mapping[str, Any], stated: str | None
) -> _AddedFile:
    """The file, read with the decimal mark that it shows, or else that fits the scale of the loaded runs."""

    def read(mark: str | None) -> _AddedFile:
        return _read_like(data, parse(list(files), **formats, decimal=mark, output=data.output))

    def fits(later: _AddedFile) -> bool:
        return not scale_doubts(data._runs, later.runs, data.output, "", ())

    def fitting(marks: Sequence[str]) -> Iterator[_AddedFile]:
        for mark in marks:
            with suppress(InputError):
                if fits(later := read(mark)):
                    yield later

    try:
        own = read(None)
    except AmbiguityError as error:
        if error.argument != "decimal":
            raise
        if len(found := list(fitting(DECIMAL_MARKS))) == 1:
            return found[0]
        if stated is None:
            raise
        return read(stated)
    return own if stated is None or fits(own) else next(fitting([stated]), own)


def _read_like(data: Replications, upload: Upload) -> _AddedFile:
    reading, runs = data.reading or Reading(), data._runs
    system: str | Sequence[str] | None = (list(reading.system) or "") if data.reading else None
    replication = (reading.replication or "") if data.reading else None
    if all(name in upload.table.columns for name in data._headers):
        system, replication = data._headers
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
    # A row's number, or a system that these rows lack, was said of the first file alone.
    table = upload.table
    columns["ignore"] = [
        name for name in columns["ignore"] if name in table.columns or table.labelled(name).any()
    ]
    later = assembled(upload, **columns, partial=True)
    assert later.reading is not None
    check_systems(runs, later.systems)
    return _AddedFile(upload, later, later.reading, _named_alike(data, later))


def joined(data: Replications, upload: Upload, *, again: bool = False) -> Replications:
    """``data`` with the upload's new rows. Those that were accepted before, and come ``again``, are only doubted."""
    addition = addition_name(len(data._origin), upload.table.sources)
    ignore = data.reading.arguments.get("ignore", ()) if data.reading else ()
    data = data._with_earlier([*data._earlier, RunsAtLook.of(data._runs)])
    if data.reading and addition in ignore:
        left_out = (*data.reading.left_out, LeftOut(addition, "as you asked"))
        return replace(
            data, reading=replace(data.reading, left_out=left_out), _origin=(*data._origin, upload)
        )
    offers = [Candidate("Leave out these rows", {"ignore": [*ignore, addition]})] if data._origin else []
    later, output = _read_like(data, upload), data.output
    numbered = upload.table.numbered and bool(later.reading.replication)
    runs, added, renumbered = append_runs(
        data._runs, later.runs, output, numbered=numbered, append=upload.append
    )
    # New numbers are the user's word that the runs are new.
    own_numbers = numbered and not renumbered
    same_file = not own_numbers and any(_is_same_file(upload, earlier) for earlier in data._origin)
    repeat = find_repeated_runs(data._runs, added, output, same_file=same_file, own_numbers=own_numbers)
    if not (own_numbers or again):
        refuse_copies(repeat)
    longer = replace(
        data._with_runs(runs, output),
        _origin=data._origin and (*data._origin, upload),
        _log=data._log.followed_by(upload.log) if data._log and upload.log else data._log,
        _made=None,
        _before=None,
    )
    files, reading = listing(later.reading.files), longer.reading
    accept = reading.arguments.get("accept", ()) if reading else ()
    repeated = (repeat_doubt(repeat, files, accept, offers),) if repeat else ()
    scales = partial(scale_doubts, data._runs, added, files=files, accept=accept, offers=offers)
    doubts = {
        name: partial(_doubts, data, later.data, repeated, scales, accept, name) for name in runs.outputs
    }
    questions = doubts[output]()
    if reading is None and not questions:
        return longer
    reading = reading or replace(later.reading, arguments={}, parameters=data._parameters)
    note = f"Added {count(len(longer._numbers) - len(data._numbers), 'new replication')} from {files}."
    left_out = reading.left_out + later.reading.without_systems((), ()).left_out
    reading = replace(
        reading.followed_by(later.reading),
        left_out=tuple(dict.fromkeys(left_out)),
        notes=tuple(dict.fromkeys([*reading.notes, *later.reading.notes, note])),
        questions=questions,
    )
    return replace(longer, reading=reading, _doubts=dict(doubts))


def _doubts(
    data: Replications,
    later: Replications,
    repeated: tuple[Doubt, ...],
    scales: "partial[tuple[Doubt, ...]]",
    accept: Sequence[str],
    output: str,
) -> tuple[Doubt, ...]:
    """The doubts of the longer table, with ``output`` in use."""
    earlier = data._doubts_of(output)
    asked = {doubt.code for doubt in earlier}
    own = [doubt for doubt in later._doubts_of(output) if doubt.code not in asked]
    return (*earlier, *own, *(doubt for doubt in (*repeated, *scales(output)) if doubt.code not in accept))


def _contents(files: Sequence[object]) -> list[bytes]:
    return sorted(file.content for file in files if isinstance(file, File))


def _is_same_file(upload: Upload, earlier: Upload) -> bool:
    new, old = (
        {(file.name, file.content) for file in one.files if isinstance(file, File) and file.name != PASTED}
        for one in (upload, earlier)
    )
    return bool(new) and new <= old and upload.arguments == earlier.arguments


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
