"""The two steps of `read`, for a log as for a table of runs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from cvrs_core._base.errors import InputError
from cvrs_core._base.mappings import only
from cvrs_core._base.text import listing
from cvrs_core._data.runs import Column, Runs
from cvrs_core._data.table import Replications
from cvrs_core._reading.assemble import assemble
from cvrs_core._reading.logs.recipe import LOG_ARGUMENTS
from cvrs_core._reading.logs.summarizing import summarized
from cvrs_core._reading.logs.summary import is_word
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload, parse
from cvrs_core._reading.vocabulary import folded


def upload_of(source: object, keywords: Mapping[str, Any]) -> Upload:
    """The files, parsed as these keywords of `read` say."""
    if keywords.get("summarize") is not None:
        return summarized(source, keywords)
    if given := [name for name in LOG_ARGUMENTS if keywords.get(name) is not None]:
        raise InputError(
            f'Only a log can be read with {listing(given)}. Say how to summarize its runs, as in summarize="mean".'
        )
    controls = keywords.get("controls")
    return parse(
        source,
        **only(keywords, *FORMAT_ARGUMENTS, "output"),
        controls=controls if isinstance(controls, Mapping) else (),
    )


def later_upload(data: Replications, source: object) -> Upload:
    """Further logs, summarized as those of ``data`` were, and with the very same warm-up."""
    assert data._log and data.reading
    if data._log.batches:
        raise InputError("Batches of one long run cannot be added to. Make the run longer, and read it anew.")
    keywords = only(data.reading.arguments, *LOG_ARGUMENTS)
    keywords |= {"system": list(data.reading.system) or "", "replication": data.reading.replication}
    if (cut := data._log.warm_up) and cut.automatic:
        keywords["warm_up"] = cut.time or None
    formats = only(data.reading.arguments, *FORMAT_ARGUMENTS)
    # Later runs may all lack the rows that ``where`` keeps, which does not make its column a setting.
    settings = {folded(name) for upload in data._origin[:1] for name in upload.table.columns}
    of_rows = {folded(name) for name in keywords.get("where", ())} - settings if settings else set()
    # The first file's format helps only where the later one's cannot be worked out.
    if formats:
        with suppress(InputError):
            return summarized(source, keywords | only(formats, "decimal"), partial=True, of_rows=of_rows)
    return summarized(source, keywords | formats, partial=True, of_rows=of_rows)


def assembled(upload: Upload, **columns: Any) -> Replications:
    """`assemble`, with what a log has already settled."""
    if (log := upload.log) is None:
        return assemble(upload, **columns)
    table, summarize = upload.table, upload.arguments["summarize"]
    if not columns.get("system") and columns.get("system") != "":
        columns["system"] = list(table.system) or ""
    numbering = [name for name in table.columns if folded(name) == folded(str(columns.get("replication")))]
    if not any(map(table.varies, numbering)):
        columns["replication"] = table.replication
    if columns.get("output") is None:
        controls = columns.get("controls")
        taken = {folded(str(name)) for name in controls} if isinstance(controls, Mapping) else set()
        free = [name for name in log.outputs if folded(name) not in taken]
        if len(free) == 1 or (free and not (isinstance(summarize, str) and is_word(summarize))):
            columns["output"] = free[0]
    data = assemble(upload, **columns)
    units = {name: own.unit for name, own in log.outputs.items() if own.unit and name in data.outputs}
    outputs = {name: partial(_with_unit, data._runs, name, unit) for name, unit in units.items()}
    runs = replace(data._runs, outputs=data._runs.outputs | outputs)
    return replace(data, _runs=runs, unit=runs.column(data.output).unit, _log=log)


def _with_unit(runs: Runs, output: str, unit: str) -> Column:
    column = runs.column(output)
    return replace(column, unit=column.unit or unit)
