"""A parsed upload and a choice of columns to `Replications`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial as deferred
from itertools import compress
from typing import Any, NoReturn

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._base.checks import without_keys
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.escaping import unescape_formulas
from cvrs_core._base.notices import Doubt
from cvrs_core._base.text import names, quote
from cvrs_core._data.appending import ADDED_CODES
from cvrs_core._data.reading import LeftOut, Reading
from cvrs_core._data.replications import Replications
from cvrs_core._data.runs import Column, Runs, as_rows
from cvrs_core._reading import candidates, file_names, roles
from cvrs_core._reading.audit import DOUBT_CODES, open_doubts
from cvrs_core._reading.cells import factorize
from cvrs_core._reading.file_names import file_parts
from cvrs_core._reading.known_means import KnownMean, means_from_column, stated_means
from cvrs_core._reading.layouts import LAYOUTS
from cvrs_core._reading.logs.question import log_refusal, possible_log, with_log_doubt
from cvrs_core._reading.logs.recognition import LogShape
from cvrs_core._reading.numbers import NumberStyle, parse_numbers
from cvrs_core._reading.structure import ONE_SYSTEM, ROW_ORDER, Structure, structure_of
from cvrs_core._reading.table import FILE_COLUMN
from cvrs_core._reading.upload import Upload
from cvrs_core._reading.vocabulary import BOOKKEEPING, SYSTEM, fits

_ROWS_TRIED_FIRST = 1000


def parameters_of(found: Structure, style: NumberStyle) -> dict[str, dict[str, float | str | None]]:
    """The values that are constant within each system, by column and then system."""
    table, parameters = found.table, dict[str, dict[str, float | str | None]]()
    some = np.linspace(0, len(table) - 1, min(len(table), _ROWS_TRIED_FIRST)).astype(int)
    first_rows = found.first_rows
    if found.system == (FILE_COLUMN,):
        table = replace(table, columns=file_parts(table) | table.columns)
    for name, cells in table.columns.items():
        only_a_name = (name,) == found.system and (fits(name, SYSTEM) or not table.is_numeric(name))
        if only_a_name or name in (FILE_COLUMN, found.replication) or fits(name, BOOKKEEPING):
            continue
        own = cells.take(first_rows)
        constant = own.take(found.codes[some]).equals(cells.take(some))
        if not constant or len(factorize(own)[1]) < 2 or not own.take(found.codes).equals(cells):
            continue
        values: list[float | str | None] = [unescape_formulas(text) or None for text in own.to_pylist()]
        with suppress(InputError):
            if table.is_numeric(name):
                numbers = parse_numbers(own, style, name, table.place).values
                values = [None if np.isnan(number) else number for number in numbers.tolist()]
        parameters[name] = dict(zip(found.labels, values, strict=True))
    return parameters


_CODES = {code.replace("_", "-"): code for code in (*DOUBT_CODES, *ADDED_CODES)}
"""Hyphens and underscores are the same to a user."""


def assemble(
    upload: Upload,
    *,
    system: str | Sequence[str] | None = None,
    replication: str | None = None,
    output: str | None = None,
    controls: Mapping[str, KnownMean] | None = None,
    crn: bool = False,
    unit: str | None = None,
    ignore: str | Sequence[str] = (),
    accept: str | Sequence[str] = (),
    partial: bool = False,
) -> Replications:
    """The upload as replications. A ``partial`` one adds to another, so it may lack some systems."""
    if controls is not None and not isinstance(controls, Mapping):
        raise InputError(
            f'controls is {controls!r}. Give each control with its known mean, as in {{"demand": 25}}.'
        )
    find = upload.table.find
    means = {
        find(c, "control"): find(m, "known mean") if isinstance(m, str) else m
        for c, m in (controls or {}).items()
    }
    output = None if output is None else find(output, "output")
    taken = [
        *means,
        *(mean for mean in means.values() if isinstance(mean, str)),
        *([output] if output else []),
    ]
    ignored = [find(name, "ignore") for name in _texts("ignore", ignore)]
    accepted = [_CODES.get(code.replace("_", "-"), code) for code in _texts("accept", accept)]
    stated = {"system": system or system == ONE_SYSTEM or None, "replication": replication, "output": output}
    given = {name for name, value in stated.items() if value is not None} | upload.arguments.keys()
    holds_runs = partial or file_names.is_implied(system)
    log = None if holds_runs else possible_log(upload, system, replication, taken, ignored, accepted)
    found = None
    try:
        found = structure_of(upload.table, system, replication, [*taken, *ignored])
        if not partial:
            _check_replicated(found)
        output = output or roles.only_output(
            found.table, found.system, [n for n in found.outputs if n not in (*taken, *ignored)]
        )
    except InputError as error:
        _refuse(error, log, found, output, accepted)
    _check_one_job_each([*found.system, *filter(None, [found.replication]), output, *means])

    parsed = {
        name: parse_numbers(found.table.columns[name], upload.style, name, found.table.place)
        for name in taken
        if name != output
    }
    values, known, notes = _controls(found, {name: p.values for name, p in parsed.items()}, means, partial)
    lacking = {control: np.isnan(own) for control, own in zip(means, values, strict=True)}
    read_column = deferred(_output, found, upload.style, lacking)
    results = {output, *found.outputs} - parsed.keys()
    runs = Runs(
        tuple(found.labels),
        found.counts,
        found.numbers[found.order],
        as_rows([own[found.order] for own in values], len(found.table)),
        known,
        {name: deferred(read_column, name) for name in found.table.columns if name in results},
    )
    try:
        column = read_column(output, strict=True)
    except InputError as error:  # Such as a log's row of units.
        _refuse(error, log, found, output, accepted)
    runs.outputs[output] = replace(column, unit=str(unit or column.unit))
    if not runs.usable(output).any():
        wanted = names([output, *means])
        raise InputError(f"No row of {found.table.sources[0]} has a value of {wanted}. Choose other columns.")
    doubts_about = deferred(_doubts, found, log, ignored, accepted)
    doubts = doubts_about(output, taken, given)
    other_doubts = {
        name: deferred(doubts_about, name, [*parsed, name], given | {"output"}) for name in runs.outputs
    }
    arguments: dict[str, Any] = {
        "system": list(found.system) or [ONE_SYSTEM],
        "replication": found.replication or ROW_ORDER,
    }
    arguments |= {"output": output, "controls": _plain(means), "crn": checks.flag("crn", crn)}
    # A guess must not come back as the user's own word, and so settle a doubt about it.
    guessed = {name for doubt in doubts for name in doubt.settled_by}
    arguments = {"system": []} | without_keys(arguments, *guessed)
    arguments |= {name: own for name, own in (("ignore", ignored), ("accept", accepted)) if own}
    reading = Reading(
        files=found.table.sources,
        layout=found.table.layout,
        system=found.system,
        replication=found.replication,
        outputs=tuple(found.outputs),
        left_out=(*found.table.left_out, *column.left_out),
        notes=tuple(
            dict.fromkeys(
                [*found.table.notes, *notes, *(p.note for p in parsed.values() if p.note), *column.notes]
            )
        ),
        questions=doubts,
        parameters=parameters_of(found, upload.style),
        arguments=arguments | upload.arguments | ({"unit": unit} if unit else {}),
    )
    headers = _headers(found, [output, *means])
    data = Replications._of(runs, output, controls=tuple(means), crn=bool(crn), _headers=headers)
    reading = reading.without_systems(runs.systems, data.systems)
    return replace(data, reading=reading, _origin=(upload,), _doubts=dict(other_doubts))


def _refuse(
    error: InputError, log: LogShape | None, found: Structure | None, output: str | None, accepted: list[str]
) -> NoReturn:
    """Raise the error, or the question about a log if that is its cause."""
    if log and (refusal := log_refusal(log, found, output, accepted)):
        raise refusal from error
    raise error


def _doubts(
    found: Structure,
    log: LogShape | None,
    ignored: list[str],
    accepted: list[str],
    output: str,
    taken: list[str],
    given: set[str],
) -> tuple[Doubt, ...]:
    settled = [code for code in accepted if code not in ADDED_CODES]
    doubts = open_doubts(found, output, taken, given, ignored, settled)
    return with_log_doubt(doubts, replace(log, taken=taken), found, output, accepted) if log else doubts


def _output(
    found: Structure, style: NumberStyle, lacking: Mapping[str, Bools], name: str, *, strict: bool = False
) -> Column:
    """One output, parsed and sorted. ``lacking`` has the rows that miss each control."""
    table = found.table
    try:
        parsed = parse_numbers(table.columns[name], style, name, table.place)
    except InputError as error:
        if strict:
            raise
        return Column(np.full(len(table), np.nan), problem=str(error))
    gaps = {quote(name): np.isnan(parsed.values)}
    gaps |= {f"the control {quote(control)}": rows for control, rows in lacking.items()}
    gone, left_out = np.zeros(len(table), dtype=bool), list[LeftOut]()
    for what, rows in gaps.items():
        if (rows := rows & ~gone).any():
            systems = names(found.labels[code] for code in np.unique(found.codes[rows]))
            left_out += table.omissions(rows, f"no value of {what} for {systems}")
            gone |= rows
    notes = (parsed.note,) if parsed.note else ()
    return Column(parsed.values[found.order], parsed.unit, notes, tuple(left_out))


def _controls(
    found: Structure, numbers: dict[str, Floats], means: Mapping[str, KnownMean], partial: bool
) -> tuple[list[Floats], Floats, list[str]]:
    """The values, the known means, and notes on systems that lack a control."""
    codes, labels, notes = found.codes, found.labels, []
    values, known = [], np.zeros((len(means), len(labels)))
    for index, (control, stated) in enumerate(means.items()):
        if isinstance(stated, str):
            mean = means_from_column(stated, numbers[stated], codes, labels)
        else:
            mean = stated_means(control, stated, labels, strict=not partial)
        recorded = ~np.isnan(numbers[control])
        has_values = (
            np.ones(len(labels), bool)
            if recorded.all()
            else np.bincount(codes[recorded], minlength=len(labels)) > 0
        )
        declined = [str(s) for s, m in stated.items() if m is None] if isinstance(stated, Mapping) else []
        unknown = [s for s in compress(labels, has_values & np.isnan(mean)) if s not in declined]
        if unknown and not partial:
            raise InputError(
                f"The control {quote(control)} has no known mean for {names(unknown)}. Give one for each."
            )
        if not has_values.any() and not partial:
            raise InputError(f"The control {quote(control)} has no values. Choose another, or none.")
        # In added rows, a control that was planned for may not go missing.
        used = ~np.isnan(mean) & (has_values | partial)
        if not used.all():
            notes.append(f"{names(np.array(labels)[~used])} has no control {quote(control)}.")
        values.append(numbers[control] if used.all() else np.where(used[codes], numbers[control], 0))
        known[index] = np.where(used, mean, 0)
    return values, known, notes


def _texts(argument: str, value: object) -> list[str]:
    if value is not None and not isinstance(value, Sequence):
        raise InputError(f"{argument} is {value!r}. Give a name, or a list of names.")
    return [value] if isinstance(value, str) else [str(item) for item in value or ()]


def _check_one_job_each(columns: list[str]) -> None:
    if twice := [name for name in dict.fromkeys(columns) if columns.count(name) > 1]:
        raise InputError(
            f"The column {names(twice)} has two jobs. Use it as one of system, replication, output or control."
        )


def _check_replicated(found: Structure) -> None:
    if len(found.labels) == len(found.table):
        each = f" for each value of {names(found.system)}" * bool(found.system)
        raise AmbiguityError(
            f"{found.table.sources[0]} has one row{each}, so nothing "
            "shows how much results vary. Give a row for every replication or, if the columns are "
            'replications, the layout "transposed"; if they are systems, "wide".',
            "layout",
            LAYOUTS if (layouts := candidates.for_single_runs(found.table, found.outputs)) else (),
            layouts,
        )


def _headers(found: Structure, others: list[str]) -> tuple[str, str]:
    """Headings for the run plan that read back as the same columns."""
    system = (
        found.system[0] if len(found.system) == 1 and not fits(found.system[0], r"column \d+") else "system"
    )
    replication = found.replication or "replication"
    return f"{system}{' name' * (system in others)}", f"{replication}{' number' * (replication in others)}"


def _plain(means: Mapping[str, Any]) -> dict[str, Any]:
    """The known means in the types of JSON."""

    def plain(mean: Any) -> Any:
        if hasattr(mean, "items"):
            return {str(system): plain(value) for system, value in mean.items()}
        return mean if mean is None or isinstance(mean, str) else float(mean)

    return {control: plain(mean) for control, mean in means.items()}
