"""Logs to an `Upload` with a row for each run. Of many files, only one is held at a time."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.checks import only_keys, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, listing, mean_of, names, number, quote
from cvrs_core._data.reading import Log, LogControls, LogOutput, WarmUp
from cvrs_core._data.replications import Replications
from cvrs_core._data.runs import Column, Runs
from cvrs_core._reading.assemble import assemble
from cvrs_core._reading.cells import cells_of
from cvrs_core._reading.files import PASTED, File, are_keyed, gather
from cvrs_core._reading.logs.customers import controls_of
from cvrs_core._reading.logs.events import by_entity
from cvrs_core._reading.logs.marking import BATCH_COLUMN, ROW_COLUMN, mark_runs, respelled, with_row_numbers
from cvrs_core._reading.logs.naming import NamedRuns, name_runs, table_of, with_absent_runs
from cvrs_core._reading.logs.opening import Logs
from cvrs_core._reading.logs.recipe import COUNTS, LOG_ARGUMENTS, Recipe
from cvrs_core._reading.logs.reducing import RunSummaries, reduce_runs
from cvrs_core._reading.logs.rows import LogRows, as_texts
from cvrs_core._reading.logs.series import COMBINATIONS, LEVELS
from cvrs_core._reading.logs.summary import Summary, is_summary, is_word, subject_of
from cvrs_core._reading.logs.survey import MarkedLog, Survey
from cvrs_core._reading.logs.warm_up import automatic_cut, curves_of, drifting, thinned
from cvrs_core._reading.numbers import NumberStyle
from cvrs_core._reading.structure import ROW_ORDER, system_of_rows
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload, parse
from cvrs_core._reading.vocabulary import folded

LAYOUT = "a log"
RUNS_STYLE = NumberStyle(".", frozenset("."), ",")


def summarized(
    source: object,
    keywords: Mapping[str, Any],
    *,
    partial: bool = False,
    of_rows: Collection[str] = (),
    earlier: LogControls | None = None,
) -> Upload:
    """Logs as a table of their runs. ``keywords`` are those of `read`; ``partial`` logs add to others."""
    if isinstance(source, Mapping):
        source = gather(source)
        if are_keyed(source) and keywords.get("system") is None:
            keywords = {**keywords, "system": FILE_COLUMN}
    recipe = Recipe.of(keywords)
    formats = {name: v for name, v in only_keys(keywords, *FORMAT_ARGUMENTS).items() if v is not None}
    if formats.get("layout", "long") not in ("long", "netlogo"):
        raise InputError(
            f"A log has a row for each item, not the layout {formats['layout']!r}. Leave layout out."
        )
    given = Logs(source, formats, recipe.dates, recipe.where)
    logs = _logs(given, recipe, partial)
    cut = recipe.warm_up if isinstance(recipe.warm_up, float) else None
    surveys, reduced = [], []
    for log in logs():
        surveys.append(Survey.of(log))
        if not isinstance(recipe.warm_up, str):
            reduced.append(reduce_runs(log, cut))
    named = name_runs(surveys, recipe, partial=partial, of_rows=of_rows)
    systems = system_of_rows(table_of(named.columns, "the log"), named.system)[1]
    is_cut = recipe.warm_up is not None and all(one.time for one in surveys)  # A warm-up of 0 needs no clock.
    warm_up = _warm_up(logs(), surveys, named, systems, recipe) if is_cut else None
    if warm_up and warm_up.automatic:
        reduced = [reduce_runs(log, warm_up.time or None) for log in logs()]
    named = with_absent_runs(named, systems, recipe, partial=partial)
    outputs = _joined_summaries(reduced, surveys, named, recipe)
    end = float(np.fmax.reduce(np.concatenate([one.spans[:, 1] for one in surveys])))
    if cut and (cut > end or (not of_rows and all(np.isnan(own.values).all() for own in outputs.values()))):
        raise InputError(
            f"Nothing is left after a warm-up of {number(cut)}; the runs end by {number(end)}. Lower warm_up."
        )
    made, controls = None, dict[str, Floats]()
    if recipe.has_controls:
        made, controls, doubts = controls_of(
            logs, named, systems, recipe, warm_up.time if warm_up else None, earlier
        )
        if clashes := controls.keys() & outputs.keys():
            raise InputError(f"{names(clashes)} is the name of a control. Name the summaries one by one.")
        named = replace(named, doubts=(*named.doubts, *doubts), notes=(*named.notes, *made.notes))
    record = Log(
        {n: _log_output(n, own, surveys, named, systems, recipe) for n, own in outputs.items()},
        warm_up,
        recipe.batches,
        made,
    )
    notes = [*_notes(surveys, named, record, recipe), *_empty_runs(outputs, named, systems)]
    table = _table(
        surveys, named, {n: own.values for n, own in outputs.items()} | controls, notes, recipe.batches
    )
    # The log itself is not kept. What stands for it is the same only if the runs are.
    digest = hashlib.sha256(b"".join(own.values.tobytes() for own in outputs.values())).digest()
    files = tuple(File(name, digest) for name in dict.fromkeys(one.file or PASTED for one in surveys))
    # Logs that are added later take the same order of day and month.
    order = {"dates": given.order} if given.order else {}
    return Upload(files, table, RUNS_STYLE, formats | recipe.arguments | order, log=record)


def _logs(given: Logs, recipe: Recipe, partial: bool) -> Callable[[], Iterable[MarkedLog]]:
    """A way to go through the logs, as often as needed."""

    def marked(rows: LogRows) -> MarkedLog:
        rows = respelled(replace(rows, backwards=recipe.backwards), recipe)
        if recipe.entity or recipe.event or recipe.repeats:
            return MarkedLog(*by_entity(rows, recipe, given, partial=partial), recipe)
        marks = mark_runs(rows, recipe, several_files=given.are_several)
        if recipe.time == ROW_ORDER and recipe.batches:
            return MarkedLog(with_row_numbers(rows, marks), marks, replace(recipe, time=ROW_COLUMN))
        return MarkedLog(rows, marks, recipe)

    if given.are_reopened:
        return lambda: map(marked, given)
    held = [*map(marked, given)]
    return lambda: held


def _warm_up(
    logs: Iterable[MarkedLog], surveys: Sequence[Survey], named: NamedRuns, systems: list[str], recipe: Recipe
) -> WarmUp:
    spans = np.concatenate([one.spans for one in surveys])
    owner = np.full(len(spans), -1)
    owner[named.columns.index] = named.owner
    curves = curves_of(logs, owner, systems, spans)
    first = surveys[0]
    clock = f"{first.time} ({first.time_unit})" if first.time_unit else str(first.time)
    if isinstance(recipe.warm_up, float):
        return WarmUp(recipe.warm_up, False, clock, thinned(curves))
    if not curves:
        raise InputError("No level shows where the runs settle. Give warm_up as a number, or add a mean.")
    # Among all the columns are clocks and running totals, which must not decide the cut for the others.
    settling = {curve.output for curve in curves if curve.settles and curve.output not in named.columns}
    deciding = [curve for curve in curves if curve.output in settling] if recipe.every else curves
    return WarmUp(automatic_cut(deciding or curves), True, clock, thinned(curves))


def _joined_summaries(
    reduced: Sequence[Mapping[str, RunSummaries]], surveys: Sequence[Survey], named: NamedRuns, recipe: Recipe
) -> dict[str, RunSummaries]:
    """Each summary of the runs that are wanted, over all the logs."""
    if clashes := [name for name in recipe.summaries if name in (*named.system, named.replication)]:
        raise InputError(
            f"{names(clashes)} marks the runs, so no summary can have that name. Choose another."
        )
    shared = [name for name in reduced[0] if all(name in own for own in reduced)]
    outputs = [name for name in shared if not recipe.every or name not in named.columns]
    if not outputs:
        raise InputError(
            f"No column of numbers varies within the runs of {surveys[0].name}, so there is nothing to summarize. "
            "Leave summarize out, or name a column, as in mean(wait)."
        )
    wanted = named.columns.index
    # The last of each is for the runs that have no row.
    empty = {
        name: np.full((1, recipe.batches or 1), 0 if reduced[0][name].summary.function in COUNTS else np.nan)
        for name in outputs
    }
    return {
        name: RunSummaries(
            reduced[0][name].summary,
            max(own[name].unit for own in reduced),
            np.concatenate([*(own[name].values for own in reduced), empty[name]])[wanted],
            np.concatenate([*(own[name].rows for own in reduced), [0]])[wanted],
            np.concatenate([*(own[name].blanks for own in reduced), [0]])[wanted],
        )
        for name in outputs
    }


def _log_output(
    name: str,
    reduced: RunSummaries,
    surveys: Sequence[Survey],
    named: NamedRuns,
    systems: list[str],
    recipe: Recipe,
) -> LogOutput:
    blanks = pd.Series(reduced.blanks).groupby(np.array(systems)[named.owner], sort=False).sum()
    return LogOutput(
        _description(name, reduced.summary, recipe),
        {str(system): int(own) for system, own in blanks.items() if own},
        int(reduced.rows.sum()),
        reduced.unit,
        drifting(surveys, name, named.columns.index.to_numpy(), [systems[at] for at in named.owner]),
    )


def _description(name: str, summary: Summary, recipe: Recipe) -> str:
    """The output in words. A typical run's percentile is not that of all the rows, so it says which."""
    if summary.function == "mean":
        return mean_of(name, "average") if summary.is_compound and not is_summary(name) else summary.measure
    if summary.function == "time_mean":
        return summary.measure
    return f"{summary.measure} (in a typical {'batch' if recipe.batches else 'run'})"


def _notes(surveys: Sequence[Survey], named: NamedRuns, log: Log, recipe: Recipe) -> list[str]:
    rows, runs = sum(one.size for one in surveys), sum(one.runs for one in surveys)
    notes = [f"The log has {count(rows, 'row')} in {count(runs, 'run')}.", *named.notes]
    for name, values in recipe.where.items():
        notes.append(f"Only rows whose {quote(name)} is {names(values, last='or')} were used.")
    if cut := log.warm_up:
        found = "The runs settle" if cut.automatic else "The warm-up ends"
        notes.append(f"{found} at {number(cut.time)} of {quote(cut._clock)}; earlier rows were left out.")
    if recipe.series and recipe.functions & {*LEVELS}:
        notes.append(
            f"A level is the {COMBINATIONS[recipe.combine]} over the series of {names(recipe.series)}."
        )
    if recipe.batches:
        notes.append(
            f"Each run was cut into {recipe.batches} batches of equal time, which count as replications."
        )
    if recipe.every:
        notes.append(f"Each run gave its {recipe.every} of {names(log.outputs)}.")
    else:
        each = "batch" if recipe.batches else "run"
        notes += [f"{quote(name)} is each {each}'s {own.measure}." for name, own in recipe.summaries.items()]
    notes += [warning.message for name in recipe.summaries for warning in log.warnings(name)]
    return [*dict.fromkeys(note for one in surveys for note in one.notes), *notes]


def _empty_runs(outputs: Mapping[str, RunSummaries], named: NamedRuns, systems: list[str]) -> Iterable[str]:
    for name, own in outputs.items():
        lost = np.bincount(named.owner[(own.rows == 0) & np.isnan(own.values).all(axis=1)])
        if lost.any():
            where = listing(
                f"{count(int(n), 'run')} of {quote(systems[at])}" for at, n in enumerate(lost) if n
            )
            yield f"{quote(name)} is missing where no row was left to summarize: {where}. It describes only the others."


def _table(
    surveys: Sequence[Survey],
    named: NamedRuns,
    outputs: Mapping[str, Floats],
    notes: list[str],
    batches: int | None,
) -> Table:
    runs, replication = named.columns, named.replication
    if FILE_COLUMN not in named.system and runs[FILE_COLUMN].nunique() == 1:
        runs = runs.drop(columns=FILE_COLUMN)
    if batches:
        runs, replication = runs.loc[runs.index.repeat(batches)].drop(columns=replication), BATCH_COLUMN
        runs[replication] = np.tile(np.arange(1, batches + 1), len(named.columns)).astype(str)
    columns = {name: cells_of(runs[name]) for name in (*named.system, replication)}
    columns |= {name: cells_of(as_texts(own.ravel())) for name, own in outputs.items()}
    columns |= {name: cells_of(runs[name]) for name in runs.columns if name not in columns}
    source: Ints = np.repeat(np.arange(len(surveys)), [one.runs for one in surveys])
    return Table(
        layout=LAYOUT,
        columns=columns,
        sources=tuple(one.name for one in surveys),
        source=source[runs.index],
        line=np.concatenate([one.lines for one in surveys])[runs.index],
        system=named.system,
        replication=replication,
        numbered=named.numbered,
        left_out=tuple(item for one in surveys for item in one.left_out),
        notes=tuple(notes),
        doubts=(
            *{doubt.code: doubt for one in surveys[::-1] for doubt in one.doubts[::-1]}.values(),
            *named.doubts,
        ),
    )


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
        **only_keys(keywords, *FORMAT_ARGUMENTS, "output"),
        controls=controls if isinstance(controls, Mapping) else (),
    )


def later_upload(data: Replications, source: object) -> Upload:
    """Further logs, summarized as those of ``data`` were, and with the very same warm-up."""
    assert data._log and data.reading
    if data._log.batches:
        raise InputError("Batches of one long run cannot be added to. Make the run longer, and read it anew.")
    keywords = only_keys(data.reading.arguments, *LOG_ARGUMENTS)
    keywords |= {"system": list(data.reading.system) or "", "replication": data.reading.replication}
    if (cut := data._log.warm_up) and cut.automatic:
        keywords["warm_up"] = cut.time or None
    formats = only_keys(data.reading.arguments, *FORMAT_ARGUMENTS)
    # Later runs may all lack the rows that ``where`` keeps, which does not make its column a setting.
    settings = {folded(name) for upload in data._origin[:1] for name in upload.table.columns}
    recipe = Recipe.of(keywords)
    chosen = [*recipe.where, *map(subject_of, recipe.conditions), *recipe.conditions]
    of_rows = {*map(folded, chosen)} - settings if settings else set()
    summarize = partial(summarized, source, partial=True, of_rows=of_rows, earlier=data._log.controls)
    # The first file's format helps only where the later one's cannot be worked out.
    if formats:
        with suppress(InputError):
            return summarize(keywords | only_keys(formats, "decimal"))
    return summarize(keywords | formats)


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
    made = dict.fromkeys(log.controls.names if log.controls else (), 0.0)
    if made and isinstance(given := columns.get("controls") or {}, Mapping):
        columns["controls"] = {**made, **given}
    data = assemble(upload, **columns)
    if made and data.reading:
        # The typed means bring these controls, so taking the means back must take them away.
        kept = {"controls": without_keys(data.reading.arguments.get("controls", {}), *made)}
        data = replace(data, reading=replace(data.reading, arguments={**data.reading.arguments, **kept}))
    units = {name: own.unit for name, own in log.outputs.items() if own.unit and name in data.outputs}
    outputs = {name: partial(_with_unit, data._runs, name, unit) for name, unit in units.items()}
    runs = replace(data._runs, outputs=data._runs.outputs | outputs)
    return replace(data, _runs=runs, unit=runs.column(data.output).unit, _log=log)


def _with_unit(runs: Runs, output: str, unit: str) -> Column:
    column = runs.column(output)
    return replace(column, unit=column.unit or unit)
