"""`read`, `add_rows` and `reread`: the one reader behind the library, the command line and the dashboard."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, TypedDict, Unpack

from cvrs_core._base import checks
from cvrs_core._base.checks import only_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import listing
from cvrs_core._data.replications import Replications
from cvrs_core._reading.adding import joined, upload_for
from cvrs_core._reading.known_means import KnownMean
from cvrs_core._reading.logs.recipe import LOG_ARGUMENTS
from cvrs_core._reading.logs.summarizing import assembled, upload_of
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload


class ColumnKeywords(TypedDict, total=False):
    """Those of `read` that can change without the files being parsed again."""

    system: str | Sequence[str] | None
    replication: str | None
    output: str | None
    controls: Mapping[str, KnownMean] | None
    crn: bool
    unit: str | None
    ignore: str | Sequence[str]
    accept: str | Sequence[str]


_COLUMN_ARGUMENTS = tuple(ColumnKeywords.__annotations__)
_TypedMean = float | str | timedelta | Mapping[str, float | str | timedelta | None]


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
    summarize: str | Sequence[str] | Mapping[str, str] | None = None,
    time: str | None = None,
    warm_up: float | str | timedelta | None = None,
    where: Mapping[str, object] | str | Sequence[str | Mapping[str, object]] | None = None,
    batches: int | None = None,
    dates: str | None = None,
    backwards: str | None = None,
    absent: str | None = None,
    series: str | Sequence[str] | None = None,
    combine: str | None = None,
    entity: str | None = None,
    event: str | None = None,
    repeats: str | None = None,
    unserved: str | None = None,
    leaves: str | None = None,
    inputs: Mapping[str, _TypedMean] | None = None,
    arrival_gap: _TypedMean | None = None,
) -> Replications:
    """Read replications from a path, an open file, a DataFrame, or a list of them.

    What is not given is worked out, unless that is ambiguous; the result's ``reading`` says how.

    Args:
        system: The column, or columns, that tell the systems apart.
        replication: The column of the replications' numbers.
        output: The column by which the systems are judged.
        controls: Each control's known mean: a number, a mapping by system, or a column's name.
        crn: Whether replication j of every system used the same random numbers.
        unit: The output's unit, for sentences and axes.
        layout: How the table is arranged; a name from docs/input.md.
        sheet: A name, a list of names or "*".
        cells: A range such as "B2:K17", "B2:K" or "Runs!B:K".
        header: Whether the first row holds the columns' names.
        encoding: A text file's encoding.
        decimal: The decimal mark, "." or ",".
        ignore: Columns that are no factor, and systems or rows (``"row 14"``) to leave out.
        accept: The codes of doubts that you have checked, with hyphens or underscores.
        summarize: For a log, with many rows for each run: names with summaries, as in
            ``{"slow": "p95(wait)"}``; one summary; or a word such as "mean" for every numeric column.
        time: The log's clock, or "" to make ``batches`` by the order of the rows.
        warm_up: The time before which a log's rows are left out, or "auto".
        where: The rows of a log to use: columns, each with a value or a list of them; a condition such
            as "arrival >= 480"; or a list of these.
        batches: How many batches of time to make of each system's one long run.
        dates: How a log writes a date such as 03/12/2024: "day-first" or "month-first".
        backwards: What a time that goes back means: "next-day", "nearest-day", "omit" or "keep".
        absent: Whether a run with no row in a log has a count and sum of "zero", or is "missing".
        series: The column, or columns, that tell several levels in one run apart, such as queues or agents.
        combine: Whether ``last`` and ``time_mean`` take the "mean" of the series, as by default, or their "sum".
        entity: In a log with a row for each event, the column that says whose event it is.
        event: The column of the events' names. Each event's time becomes a column of its entity.
        repeats: Whether the "first" or the "last" counts, of an event that an entity has several times.
        unserved: Whether customers who were never served "miss" the target of a ``share``, or it should "skip" them.
        leaves: When a log's customer has gone, such as "arrival + wait + talk". It adds the control "crowding".
        inputs: Columns of a log that the model draws, such as a service time, each with the mean that was put
            into the model: a number, a duration, a mapping by system, or a column's name. They become controls.
        arrival_gap: The mean time between arrivals that was put into the model, given like those of ``inputs``.
    """
    columns = {
        "system": system,
        "replication": replication,
        "output": output,
        "controls": controls,
        "crn": crn,
        "unit": unit,
        "ignore": ignore,
        "accept": accept,
    }
    formats = dict(zip(FORMAT_ARGUMENTS, (layout, sheet, cells, header, encoding, decimal), strict=True))
    given = (summarize, time, warm_up, where, batches, dates, backwards, absent, series, combine)
    further = (entity, event, repeats, unserved, leaves, inputs, arrival_gap)
    recipe = dict(zip(LOG_ARGUMENTS, (*given, *further), strict=True))
    return assembled(upload_of(source, columns | formats | recipe), **columns)


def add_rows(data: Replications, source: object, *, append: bool = False) -> Replications:
    """``data`` with further replications. ``source`` holds either the new rows or the whole longer table.

    With ``append``, rows whose numbers are already in use are new runs, and are numbered on.
    Rows that clearly repeat loaded ones are refused. Those that may, or are on another scale, raise a doubt.
    """
    if data._grid:
        return data._through_cells(lambda cells: add_rows(cells, source, append=append))
    return with_upload(
        data, source if isinstance(source, Upload) else upload_for(data, source), append=append
    )


def reread(data: Replications, **changes: Unpack[ColumnKeywords]) -> Replications:
    """The same files, read with other columns.

    ``changes`` are ``system``, ``replication``, ``output``, ``controls``, ``crn``, ``unit``, ``ignore`` and
    ``accept``, as in `read`. What is not given stays as it was.
    """
    if unknown := [name for name in changes if name not in _COLUMN_ARGUMENTS]:
        raise InputError(
            f"reread cannot change {listing(unknown)}. Give {listing(_COLUMN_ARGUMENTS, last='or')}."
        )
    if data._grid:
        return data._through_cells(lambda cells: reread(cells, **changes))
    if data.reading is None or not data._origin:
        raise InputError("These replications do not come straight from a file. Use read on the file instead.")
    first, *later = data._origin
    arguments = dict(data.reading.arguments)
    if changes.get("output", data.output) != data.output:
        arguments.pop("unit", None)
    return from_uploads(first, later, {**arguments, **changes})


def from_uploads(first: Upload, later: Sequence[Upload], arguments: Mapping[str, Any]) -> Replications:
    """`read` and then `add_rows`, for uploads that are already parsed."""
    columns = only_keys(arguments, *_COLUMN_ARGUMENTS)
    data = assembled(first, **columns)
    for upload in later:
        # These rows may have been added while another output was in use, and hold only that.
        errors = []
        for output in dict.fromkeys([data.output, *data.outputs]):
            try:
                data = joined(data.with_output(output), upload, again=True).with_output(data.output)
                break
            except InputError as error:
                errors.append(error)
        else:
            raise errors[0]
    return data


def with_upload(data: Replications, upload: Upload, *, append: bool = False) -> Replications:
    """`add_rows` for an upload that is already parsed."""
    return joined(data, replace(upload, append=True) if checks.flag("append", append) else upload)
