"""Layouts whose column headings name the systems, the outputs or the runs, such as ``A_wait`` or ``Rep 1``."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import names
from cvrs_core._reading import patterns
from cvrs_core._reading.cells import cells_of, filled_down, is_filled, matches
from cvrs_core._reading.headers import Block
from cvrs_core._reading.layouts.likeness import (
    along_an_axis,
    as_outputs,
    unlike_by_name,
    unlike_by_value,
    unlike_systems,
)
from cvrs_core._reading.layouts.long import QUALIFIER, RESPONSE, column_holding, pivoted
from cvrs_core._reading.numbers import rough_grid, rough_numbers
from cvrs_core._reading.summaries import without_summary_systems
from cvrs_core._reading.table import UNNAMED_OUTPUT, Labels, Proposal, Table, extracted
from cvrs_core._reading.vocabulary import INDEX, METHOD, NUMBERING, PROBLEM, SUMMARY, SYSTEM, fits, folded

_MADE = {"system", "replication", UNNAMED_OUTPUT}


def is_label(table: Table, name: str) -> bool:
    return fits(name, f"{NUMBERING}|{SYSTEM}|{METHOD}|{PROBLEM}") or not table.is_numeric(name)


def crossed_columns(block: Block) -> Table | None:
    """Reads a column for each system beside a factor; None unless a label recurs down the rows."""
    rows = Table.of(block, "one column per system, beside a factor")
    first = next((at for at, name in enumerate(block.names) if not is_label(rows, name)), 0)
    numbering = [name for name in block.names[:first] if fits(name, NUMBERING)]
    factors = [
        name
        for name in block.names[:first]
        if name not in (*numbering, *_MADE) and 2 * rows.distinct(name) <= len(rows)
    ]
    if not factors:
        return None
    if numbering:
        numbers = Labels.in_column(block.body, block.names.index(numbering[0]))
    else:
        numbers = Labels(cells_of(map(str, patterns.places_within(rows.groups(factors)) + 1)))
    results = slice(first, None)
    across = {"system": Labels(cells_of(block.names[results]), block.header_cells.view(columns=results))}
    down = {name: Labels.in_column(block.body, block.names.index(name)) for name in factors}
    values = {UNNAMED_OUTPUT: block.body.view(columns=results)}
    return extracted(block, Proposal(rows.layout, values, numbers, across, down))


_GAP = r"[ _.:/\-]+"
_MOST_COLUMNS = 500
_ROWS_EXAMINED = 1000


def prefixed_columns(block: Block, first: int, asked: bool, output: str) -> Table | None:
    """Reads headings such as ``A_wait`` from column ``first`` on. The column before numbers the rows."""
    if not (crossed := _crossed(block.names[first:], output)):
        return None
    systems, place = list(crossed[output]), {name: at for at, name in enumerate(block.names)}
    columns = {name: [place[own[system]] for system in systems] for name, own in crossed.items()}
    results = {name: block.body.view(columns=own) for name, own in columns.items()}
    numbers = Labels.in_column(block.body, first - 1) if first else Labels.counting(block.body.shape[0])
    across = {"system": Labels(cells_of(systems), block.header_cells.view(columns=columns[output]))}
    table = extracted(block, Proposal("one column per system and output", results, numbers, across))
    if asked or not (
        reason := unlike_systems(systems, rough_grid(results[output].view(slice(_ROWS_EXAMINED))))
    ):
        return table
    candidates = [Candidate("They are systems", {"layout": "wide"})]
    candidates += as_outputs(crossed[output].values(), layout="long")
    message = f"{names(systems, 4)} in the headings were read as systems, but {reason}."
    return table.doubting(Doubt("not-systems", message, tuple(candidates), ("layout",)))


def _crossed(headings: list[str], output: str) -> dict[str, dict[str, str]]:
    """The headings by output and system, if every one is such a pair and every pair is there."""
    if len(headings) > _MOST_COLUMNS or max(map(len, headings), default=0) > 200:
        return {}
    for form in ("{system}{gap}{output}", "{output}{gap}{system}"):

        def beside(form: str = form, **known: str) -> dict[str, str]:
            parts = {"system": "(.+?)", "output": "(.+?)"} | {k: re.escape(v) for k, v in known.items()}
            found = (re.fullmatch(form.format(gap=_GAP, **parts), name, re.IGNORECASE) for name in headings)
            return {match[1]: match[0] for match in found if match}

        systems, crossed = beside(output=output), dict[str, dict[str, str]]()
        # Longer names last, so that "A_fast_wait" goes to "A_fast" rather than to "A".
        pairs = {
            heading: (system, output if heading == systems[system] else name)
            for system in sorted(systems, key=len)
            for name, heading in beside(system=system).items()
        }
        for heading in filter(pairs.__contains__, headings):
            crossed.setdefault(pairs[heading][1], {})[pairs[heading][0]] = heading
        complete = len(pairs) == len(headings) and all(len(own) == len(systems) for own in crossed.values())
        if complete and min(len(systems), len(crossed)) > 1 and not {"system", "replication"} & {*crossed}:
            return crossed
    return {}


_REPEAT = re.compile(
    rf"(?:(?P<stem>.*?)[ _.\-]+)??(?P<word>{NUMBERING}|fold|[ry]|)[ _.#\-]*(?P<number>\d{{1,9}})",
    re.IGNORECASE,
)
_MOST_LABELS = 300
"""A sign table has a column for every interaction: 256 for eight factors."""


def repeated_columns(block: Block, asked: bool, output: str | None, plain: bool) -> Table | None:
    """Reads runs side by side. A ``plain`` table, with one column of labels, only if they name outputs."""
    block = _with_numbered_header(block) if block.header is None and plain else block
    series = _replication_columns(block)
    if not series or (output and not asked and folded(output) in map(folded, block.names)):
        return None
    table = Table.of(block, "replications side by side")
    repeats = [name for own in series.values() for name in own.values()]
    labels = [n for n in block.names[: block.names.index(repeats[0])] if not fits(n, SUMMARY)]
    if not 0 < len(labels) <= _MOST_LABELS or not all(map(table.is_numeric, repeats[:20])):
        return None
    table = table.without(~np.any([is_filled(table.columns[name]) for name in repeats], axis=0), "no results")
    table = table if plain else without_summary_systems(table, labels[0], repeats)
    if not len(table):
        return None
    alike = block.names_its_columns and not asked
    response = _response(table, labels, output, alike) if len(series) == 1 else None
    if plain and not response and not (alike and fits(labels[0], PROBLEM)):
        return None
    table = replace(
        table, columns=table.columns | {name: filled_down(table.columns[name]) for name in labels}
    )
    parts = [name for name in labels if response and (name == response or fits(name, QUALIFIER))]
    factors = _factors(table, [name for name in labels if name not in parts], parts)
    if factors is None:
        return None
    melted = extracted(block, _proposal(block, table, series, [*factors, *parts]))
    melted = replace(melted, left_out=table.left_out)
    if response:
        melted = pivoted(melted, [*factors, "replication"], parts, response, list(melted.columns)[-1])
    doubts = () if asked or response else _doubts(table, factors, list(next(iter(series.values())).values()))
    return replace(melted, system=tuple(factors)).doubting(*doubts)


def _with_numbered_header(block: Block) -> Block:
    """Gives the block numbers for a header: those of the first row if it only counts, or else by position."""
    first = block.body.row(0)
    counts = [[str(number + start) for number in range(len(first) - 1)] for start in (0, 1)]
    if first[1:] in counts and block.body.shape[0] > 1:
        return replace(
            block, header=first, body=block.body.view(slice(1, None)), header_row=int(block.body.rows[0])
        )
    return replace(block, header=["", *counts[1]], names_its_columns=False)


def _replication_columns(block: Block) -> dict[str, dict[int, str]]:
    """For each output, its columns by replication number."""
    found: dict[tuple[str, str], dict[int, str]] = {}
    for heading, name in zip(block.header or (), block.names, strict=False):
        match = _REPEAT.fullmatch(heading) if len(heading) < 100 else None
        if match and (len(match["word"]) > 1 or not match["stem"]):
            own = found.setdefault((match["stem"] or "", match["word"].casefold()), {})
            if own.setdefault(int(match["number"]), name) != name:
                return {}
    counting = [
        (stem or UNNAMED_OUTPUT, own)
        for (stem, word), own in found.items()
        if (len(own) > 1 and len(word) > 1) or (len(own) > 2 and min(own) < 2 and np.ptp([*own]) < len(own))
    ]
    series = dict(counting)
    return series if len(series) == len(counting) and len({(*own,) for own in series.values()}) == 1 else {}


def _response(table: Table, labels: list[str], output: str | None, alike: bool) -> str | None:
    """The column whose cells name outputs."""
    text = [name for name in labels if not table.is_numeric(name) and not fits(name, f"{SYSTEM}|{METHOD}")]
    if found := column_holding(table, text, output):
        return found
    for name in text:
        if fits(name, PROBLEM):
            continue
        # Files with the same header are a scenario each, so their rows are not.
        if fits(name, RESPONSE) or (alike and len(labels) == 1):
            return name
        if len(labels) > 1 and unlike_by_name(table.codes(name)[1][:50].to_pylist()):
            return name
    return None


def _factors(table: Table, labels: list[str], parts: list[str]) -> list[str] | None:
    """The fewest labels that tell the rows apart; None if the rows are not systems. ``parts`` name outputs."""
    chosen = list(parts)

    def is_measured(name: str) -> bool:
        digits = table.is_numeric(name) and matches(table.spread(name), r".*[.,]\d{3,}").mean() > 0.5
        return bool(digits and table.distinct(name) == len(table))

    def only_counts(name: str) -> bool:
        counts = len(table) > 2 and patterns.counts_up(rough_numbers(table.columns[name]))
        return counts and not fits(name, f"{SYSTEM}|{PROBLEM}")

    counters = [n for n in labels if fits(n, NUMBERING) or (fits(n, INDEX) and table.is_numeric(n))]
    if any(1 < table.distinct(name) < len(table) for name in counters if fits(name, NUMBERING)):
        return None
    settings = [name for name in labels if name not in counters and not is_measured(name)]
    if len(settings) == 1 and only_counts(settings[0]):
        return None
    for name in sorted(settings, key=only_counts):
        if table.divides(chosen, name):
            chosen.append(name)
    if table.count_groups(chosen) < len(table) or "replication" in chosen:
        return None
    return [name for name in chosen if name not in parts] if chosen else None


def _proposal(block: Block, rows: Table, series: dict[str, dict[int, str]], labels: list[str]) -> Proposal:
    """Gives the cells their roles. ``rows`` are those of the block that hold systems."""
    body = block.body.view(np.isin(block.body.lines(), rows.line))
    place = {name: at for at, name in enumerate(block.names)}
    columns = {stem: [place[name] for name in own.values()] for stem, own in series.items()}
    numbers = cells_of(map(str, next(iter(series.values()))))
    return Proposal(
        rows.layout,
        {stem: body.view(columns=own).transposed() for stem, own in columns.items()},
        Labels(numbers, block.header_cells.view(columns=np.concatenate(list(columns.values())))),
        {name: Labels(rows.columns[name], body.view(columns=[place[name]])) for name in labels},
    )


def _doubts(table: Table, factors: list[str], repeats: list[str]) -> tuple[Doubt, ...]:
    """Asks whether y1, y2, y3 are three outputs. Replications are in no order of size, row after row."""
    values = np.array([rough_numbers(table.spread(name)) for name in repeats[:50]])
    ranks = pd.DataFrame(values).rank().to_numpy()
    reason = unlike_by_value(repeats[:50], list(values), 10)
    if ranks.size >= 15 and ranks.shape[1] > 2 and ranks.std(axis=1).mean() < 0.3 * ranks.std():
        reason = reason or "they are in much the same order of size in every row"
    if not (reason := reason or along_an_axis(factors)):
        return ()
    message = f"{names(repeats, 3)} were read as replications, but {reason}."
    candidates = [Candidate("They are replications", {"layout": "transposed"})]
    candidates.append(Candidate("They are systems", {"layout": "wide"}))
    candidates += as_outputs(repeats, 4, layout="long")
    return (Doubt("repeats", message, tuple(candidates), ("layout",)),)
