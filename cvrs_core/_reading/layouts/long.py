"""The long layouts: a row for each run, or for each response of each run, also over several files.

Simio, JaamSim, Mesa, OMNeT++, R and pandas write them.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import dropwhile, takewhile

import numpy as np
import pandas as pd

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import count, quote
from cvrs_core._reading import patterns
from cvrs_core._reading.cells import cells_of, check_size, factorize, is_filled, matches, names_blocks
from cvrs_core._reading.headers import Block
from cvrs_core._reading.layouts.likeness import as_outputs, unlike_by_name, unlike_by_value
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.stray_rows import last_steps, without_unnumbered_rows
from cvrs_core._reading.summaries import refuse_a_summary
from cvrs_core._reading.table import FILE_COLUMN, LONG, PART_SEPARATOR, Origin, Table
from cvrs_core._reading.vocabulary import (
    INDEX,
    METHOD,
    MISSING,
    NUMBER,
    NUMBERED,
    NUMBERING,
    PROBLEM,
    STEP,
    SUMMARY,
    SYSTEM,
    fits,
    folded,
)

_VALUE = r"values?|results?|valor|wert|valeur"
_RESPONSE = r"data ?item|responses?(?: name)?|metric|kpi|output|respuesta|performance ?measure"
RESPONSE = (
    rf"(?:{_RESPONSE}|indicat?[deo]+u?r|indikator|m[ée]tri(?:ca|que|k)|kennzahl|quantity)s?(?:[ _.]?name)?"
)
_ANY_VALUE = (
    r"(?:.*[ _.]|indicator|metric|kpi|recorded)?"
    rf"(?:{_VALUE}|valore|waarde|v[äæ]rd[ei]|warto[śs][ćc]|значение|值)"
)
_MOST_COLUMNS = 60
_MAYBE_RESPONSE = r"name|variable|measure|statistic|key"
QUALIFIER = r"simulation ?object|object ?(?:name|type)|data ?source|category|statistic ?type|module"


def response_table(block: Block, asked: bool, output: str | None = None) -> Table | None:
    table = Table.of(block, "one row per response")
    if (known := _pivoted_by_headings(table, asked)) is not None:
        return known
    if len(table.columns) > _MOST_COLUMNS or (output and folded(output) in map(folded, table.columns)):
        return None
    if not asked and len(table.named(NUMBERED)) > 1:
        return None  # The replications stand side by side.
    text = [name for name in table.columns if not table.is_numeric(name) and not fits(name, SYSTEM)]
    if block.names_its_columns and not asked:
        # Among files of one header, each may hold one response, which shows only once they are stacked.
        text = [name for name in text if table.varies(name)]
    if response := response_column(table, text, output):
        return pivoted_by_structure(table, response)
    if asked and table.named(_VALUE) and not table.named(NUMBERING):
        raise InputError(
            f"{block.sheet.name} has no column that numbers the replications. Add one named replication."
        )
    return None


def response_column(table: Table, columns: list[str], output: str | None) -> str | None:
    """The one of these that holds ``output``, or whose heading speaks of outputs."""
    named = [name for name in columns if fits(name, RESPONSE) and table.named(_ANY_VALUE)]
    return column_holding(table, columns, output) or next(iter(named), None)


def column_holding(table: Table, columns: list[str], output: str | None) -> str | None:
    """The column in which ``output`` is a cell or, failing that, whole words of just one."""
    if not output:
        return None
    wanted = folded(output)
    cells = {name: {*map(folded, table.codes(name)[1][:5000].to_pylist())} for name in columns}
    words = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])")
    found = [name for name, own in cells.items() if wanted in own] or [
        name for name, own in cells.items() if sum(bool(words.search(cell)) for cell in own) == 1
    ]
    return next(iter(found), None)


def pivoted_by_structure(table: Table, response: str) -> Table | None:
    """Pivots on ``response``. What describes a run recurs with every response; the value does not."""
    table = table.respelled([response])
    responses = table.distinct(response)
    rest = [name for name in table.columns if name != response]
    counters = table.named(f"{NUMBERING}|{STEP}")
    pairs = {name: table.count_groups([response, name]) for name in rest}
    recurring = [name for name in rest if pairs[name] > 0.75 * responses * table.distinct(name)]
    numeric = [name for name in rest if name not in counters and table.is_numeric(name)]
    index = [name for name in numeric if fits(name, INDEX) and _counts_up(table, name)]
    values = (
        [name for name in numeric if fits(name, _ANY_VALUE)]
        or [name for name in numeric if fits(name, "mean|average|avg")]
        or [name for name in numeric if name not in recurring and name not in index]
        or [name for name in numeric if table.distinct(name) > len(table) / 2 and name not in index]
        or numeric
    )
    if len(values) != 1:
        return None
    parts = [name for name in table.named(QUALIFIER) if name in rest and name not in numeric]
    others = [
        name
        for name in rest
        if name not in (*values, *parts)
        and not (pairs[name] == responses and table.distinct(name) > 1)
        and name not in index
        and not fits(name, SUMMARY)
    ]
    keys = [name for name in others if name in (*recurring, *counters) or name not in numeric]
    group = table.groups([*keys, *parts, response])
    if keys == others and not counters and group.max() + 1 < len(table):
        position = patterns.places_within(group) + 1
        table = replace(
            table, columns=table.columns | {"replication": cells_of(map(str, position))}, numbered=False
        )
        keys.append("replication")
    return pivoted(table, keys, [*parts, response], response, values[0])


def _counts_up(table: Table, name: str) -> bool:
    numbers = table.whole_numbers(name)
    return numbers is not None and bool(np.ptp(numbers) + 1 == table.distinct(name) == len(table))


def melted_doubts(table: Table) -> tuple[Doubt, ...]:
    """Asks about text that seems to say which quantity each row of a single column of results holds."""
    if len(table.columns) > _MOST_COLUMNS:
        return ()
    sample = {
        name: factorize(table.spread(name))
        for name in table.columns
        if not fits(name, f"{NUMBERING}|{STEP}|{INDEX}")
    }
    text = [name for name in sample if not table.is_numeric(name) and len(sample[name][1]) > 1]
    results = table.named(_ANY_VALUE) or [
        name for name, (codes, cells) in sample.items() if name not in text and 2 * len(cells) > len(codes)
    ]
    in_cells = [name for name in text if name != FILE_COLUMN]
    for name in text if len(results) == 1 else ():
        codes, labels = sample[name][0], sample[name][1].to_pylist()
        if fits(name, f"{SYSTEM}|{METHOD}|{PROBLEM}") or len(labels) > min(30, len(codes) / 2):
            continue
        values = rough_numbers(table.spread(results[0]))
        reason = "its heading speaks of outputs" if fits(name, RESPONSE) else unlike_by_name(labels)
        if name in in_cells and (len(in_cells) > 1 or fits(name, _MAYBE_RESPONSE)):
            reason = reason or unlike_by_value(labels, [values[codes == i] for i in range(len(labels))], 10)
        if reason:
            message = f"{quote(name)} may say which output each row holds: {reason}."
            same = Candidate("All rows hold the same output", {"layout": "long"})
            return (Doubt("quantities", message, (*as_outputs(labels), same), ("layout",)),)
    return ()


def _pivoted_by_headings(table: Table, asked: bool) -> Table | None:
    values, numbering = table.named(_VALUE), table.named(NUMBERING)
    if not values or not numbering:
        return None
    certain, possible = (
        [name for name in table.named(words) if not table.is_numeric(name)]
        for words in (_RESPONSE, _MAYBE_RESPONSE)
    )
    parts = [name for name in table.columns if name in (*certain, *possible, *table.named(QUALIFIER))]
    rest = [
        name for name in table.columns if name not in (values[0], *parts, *numbering, *table.named(INDEX))
    ]
    # In (rep, variable, value) the variable is the system: a wide table, melted.
    if not certain and not (
        possible and (asked or len(parts) > 1 or any(table.distinct(name) > 1 for name in rest))
    ):
        return None
    table = last_steps(without_unnumbered_rows(table, numbering[0])).respelled(
        [*parts, *(name for name in rest if not table.is_numeric(name))]
    )
    responses = table.count_groups(parts)

    def describes_the_run(name: str) -> bool:
        follows_response = table.distinct(name) > 1 and table.count_groups([*parts, name]) == responses
        return not follows_response and (
            not table.is_numeric(name) or 2 * responses * table.distinct(name) <= len(table)
        )

    return pivoted(
        table, [*filter(describes_the_run, rest), *numbering], parts, [*certain, *possible][0], values[0]
    )


def pivoted(table: Table, keys: list[str], parts: list[str], principal: str, value: str) -> Table:
    """A row for each combination of ``keys``, and a column for each response.

    ``parts`` name a response together; the ``principal`` one stands for it where that is enough.
    """
    run, response = table.groups(keys), table.groups(parts)
    check_size(int(run.max()) + 1, int(response.max()) + 1)
    examples = np.unique(response, return_index=True)[1]
    texts = {name: table.columns[name].take(examples).to_pylist() for name in parts}
    full = [PART_SEPARATOR.join(filter(None, words)) for words in zip(*texts.values(), strict=True)]
    if (twice := pd.Index(run * len(full) + response).duplicated()).any():
        row = int(twice.argmax())
        raise InputError(
            f"{table.place(row)}: {quote(full[response[row]])} occurs twice for the same system and replication. "
            "Add the factor that tells the rows apart, or remove the duplicates."
        )
    uses = Counter([*texts[principal], *keys])
    names = [
        short if short and uses[short] == 1 else long
        for short, long in zip(texts[principal], full, strict=True)
    ]
    source = np.full((len(full), int(run.max()) + 1), -1)
    source[response, run] = np.arange(len(table))
    runs = table.take(np.unique(run, return_index=True)[1])
    columns = {name: runs.columns[name] for name in keys}
    places = replace(table, columns={}, origins=())
    origins = [one.merged_from(places) for one in table.origins if one.column in keys]
    of_values = [one for one in table.origins if one.column == value and not one.is_heading]
    of_names = [one for one in table.origins if one.column == principal != FILE_COLUMN]
    for name, rows in zip(names, source, strict=True):
        columns[name] = table.columns[value].take(np.ma.masked_less(rows, 0)).fill_null("")
        own = places.take(rows[rows >= 0])
        origins += [Origin(name, one.source, one.cells, rows=own) for one in of_values]
        origins += [Origin(name, one.source, one.cells, True, own) for one in of_names]
    return replace(
        runs, columns=columns, responses=dict(zip(names, full, strict=True)), origins=tuple(origins)
    )


def long_table(block: Block, asked: bool, output: str | None = None) -> Table:
    """Takes any block, each row as a run."""
    return _with_doubts(_under_subtitles(Table.of(block, LONG)), block, asked)


def grouped_table(block: Block, asked: bool, output: str | None = None) -> Table | None:
    """A long table that names a system on the first of its rows only, as merged cells do."""
    table = Table.of(block, LONG)
    leading = list(takewhile(lambda name: names_blocks(table.columns[name]), table.columns))
    named = [name for name in table.named(SYSTEM) if not is_filled(table.columns[name]).all()]
    if asked:
        text = [name for name in table.columns if not table.is_numeric(name) and not fits(name, NUMBERING)]
        labels = [name for name in {*leading, *(named or text)} if not is_filled(table.columns[name]).all()]
    elif table.named(SYSTEM) and not set(table.named(SYSTEM)) & set(leading):
        labels = [name for name in named if names_blocks(table.columns[name])]
    else:
        labels = leading
    if not asked and (not labels or _under_subtitles(table) is not table):
        return None
    for name in sorted(labels):
        table = table.filled_down(name)
    return _with_doubts(table, block, asked)


def _with_doubts(table: Table, block: Block, asked: bool) -> Table:
    """With the doubts about a long table. A summary is refused, unless the user chose the layout."""
    table = _with_short_header_doubted(table, block)
    if asked:
        return table
    refuse_a_summary(table)
    return table.doubting(*melted_doubts(table))


def _with_short_header_doubted(table: Table, block: Block) -> Table:
    """Asks if a text file's rows go on beyond its header, since any of the headings may be the missing ones."""
    header, top = block.header or [], block.body.view(slice(200))
    width = len(list(dropwhile(lambda name: not name, header[::-1])))
    if not block.sheet.delimiter or not 0 < width < len(header) or top.filled()[:, width].mean() <= 0.5:
        return table
    by_position, origins = list(zip(replace(block, header=None).names, top.row(0), strict=True)), []
    for at, name in enumerate(block.names[:width]):
        offers = tuple(
            Candidate(
                f"{quote(name)} is {column}, which starts with {cell}", {"header": False, "output": column}
            )
            for column, cell in by_position[at + 1 :][: min(len(header) - width, 6)]
            if fits(cell, NUMBER)
        )
        origins.append(
            Origin(name, block.sheet.name, block.header_cells.view(columns=[at]), True, None, offers)
        )
    message = (
        f"The header of {block.sheet.name} has {count(width, 'name')}, but its rows have {len(header)} cells. "
        "The names were given to the first columns, and may belong to others."
    )
    doubt = Doubt("short-header", message, (Candidate("Choose the columns by number", {"header": False}),))
    return replace(table, origins=(*table.origins, *origins)).doubting(doubt)


def _under_subtitles(table: Table) -> Table:
    """Makes a system column of the rows that hold only a name, if the first row is one."""
    used = [cells for cells in table.columns.values() if is_filled(cells[:1]).any()]
    if len(used) != 1 or table.named(SYSTEM):
        return table
    alone = np.sum([is_filled(cells) for cells in table.columns.values()], axis=0) == 1
    # A subtitle such as "Max" or "10%" names a system too, if it has runs below it.
    has_runs = np.zeros(len(table), dtype=bool)
    has_runs[alone] = np.diff(np.flatnonzero(alone), append=len(table)) > 2
    words = np.where(matches(used[0], SUMMARY), has_runs, ~matches(used[0], f"{NUMBER}|{MISSING}"))
    rows = np.flatnonzero(titled := alone & words)
    if len(rows) < 2 or rows[0] or np.diff([*rows, len(table)]).min() < 3:
        return table
    titles = used[0].take(rows)
    table = replace(table, columns={"system": titles.take(np.cumsum(titled) - 1)} | table.columns)
    if reason := unlike_by_name(titles.to_pylist()):
        below = np.cumsum(titled) - 1
        candidates = [
            candidate
            for at, title in enumerate(titles.to_pylist()[:6])
            for candidate in table.leaving_out(below != at, f"Read only {quote(title)}")
        ]
        message = f"Each subtitle was read as a system, but {reason}."
        table = table.doubting(Doubt("not-systems", message, tuple(candidates)))
    return table.without(titled, "a subtitle, which names the system below it")


_MOST_SPREAD_COLUMNS = 200


def across_files(table: Table, output: str | None, asked: bool) -> Table:
    """The stacked files, with what none of them shows alone. ``asked`` says that the user chose the layout."""
    if (
        len(table.sources) < 2
        or FILE_COLUMN not in table.columns
        or len(table.columns) > _MOST_SPREAD_COLUMNS
    ):
        return table
    if (joined := _side_by_side(table)) is not None:
        return joined
    wanted = "" if output is None else folded(str(output))
    if wanted in map(folded, table.codes(FILE_COLUMN)[1].to_pylist()) and not table.responses:
        return _file_per_output(table, wanted, asked)
    if asked or table.responses:
        return table
    labels = [name for name in table.columns if name != FILE_COLUMN and not fits(name, SYSTEM)]
    if wanted not in map(folded, table.columns):
        text = [name for name in labels if not table.is_numeric(name)]
        response = response_column(table, text, wanted)
        if response and (found := pivoted_by_structure(table, response)) is not None:
            return found
    if any(doubt.code == "quantities" for doubt in table.doubts):
        return table
    return table.doubting(*melted_doubts(table))


def _file_per_output(table: Table, output: str, asked: bool) -> Table:
    """Joins files that are named after the outputs."""
    *labels, last = table.columns
    if table.system and table.replication:
        return pivoted(table, labels[1:], [FILE_COLUMN], FILE_COLUMN, last)
    if output in map(folded, table.columns):
        return table
    if (found := pivoted_by_structure(table, FILE_COLUMN)) is not None or asked:
        return found or table
    raise AmbiguityError(
        f"{quote(output)} names a file, and that file has several columns of results. If each column is a "
        'system, give layout="wide".',
        "layout",
        ["wide"],
        [Candidate("Each column is a system", {"layout": "wide", "output": output})],
    )


def _side_by_side(table: Table) -> Table | None:
    """Joins files that list the same systems and runs, each with outputs of its own."""
    lacking = {name: table.files_without(name) for name in table.columns if name != FILE_COLUMN}
    keys = [name for name, files in lacking.items() if not files.any()]
    own = {name: int(files.argmin()) for name, files in lacking.items() if (~files).sum() == 1}
    if len(keys) + len(own) < len(lacking) or len(set(own.values())) < len(table.sources):
        return None
    if len([name for name in keys if table.varies(name)]) < 2 or not any(
        fits(name, NUMBERING) for name in keys
    ):
        return None
    run = table.groups(keys)
    rows = np.full((len(table.sources), run.max() + 1), -1)
    rows[table.source, run] = np.arange(len(table))
    if rows.size != len(table) or (rows < 0).any():
        return None
    columns = {name: table.columns[name].take(rows[own.get(name, 0)]) for name in (*keys, *own)}
    places = replace(table, columns={}, origins=())
    origins = tuple(one.merged_from(places) for one in table.origins)
    joined = replace(table.take(rows[0]), columns=columns, origins=origins)
    return joined.noting("The files hold different outputs of the same runs, and were joined.")
