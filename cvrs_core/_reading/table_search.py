"""Finds which sheets, and which of their islands, hold the replications."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import listing, names, quote
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading.cells import Sheet, parse_range, range_of
from cvrs_core._reading.headers import merged_upwards
from cvrs_core._reading.islands import Island, Kind, is_whole, islands_of
from cvrs_core._reading.layouts.jaamsim import without_run_facts
from cvrs_core._reading.summaries import footer_doubts
from cvrs_core._reading.vocabulary import NUMBERING, SYSTEM, fits, folded

ALL_SHEETS = "*"
_REPORT = r"\[run number\]|attrname|.*summary for replication.*|.*arena simulation results.*"
"""Marks a tool's own arrangement of a sheet, which its layout takes whole."""
_FEW_NUMBERS = 60


@dataclass(frozen=True, eq=False)
class _TableChoice:
    """Something that could be read: alike islands, or a sheet's best."""

    islands: list[Island]
    candidate: Candidate
    size: int

    @classmethod
    def of(cls, islands: list[Island], label: str, **arguments: str) -> Self:
        return cls(islands, Candidate(label, arguments), sum(island.size for island in islands))

    @property
    def kind(self) -> Kind:
        return max((island.kind for island in self.islands), default=Kind.ASIDE)

    @property
    def results(self) -> set[str]:
        return {name for one in self.islands for name in one.headings if name and not fits(name, NUMBERING)}


def tables_in(
    sheets: list[Sheet], wanted: str | Sequence[str] | None, cells: str | None, output: str | None
) -> list[Sheet]:
    """One file's sheets, narrowed to the tables to read."""
    output = None if output is None else str(output)
    if cells is None:
        sheets = [without_run_facts(sheet) for sheet in sheets]
        found = {sheet: islands_of(sheet.grid, _is_report(sheet)) for sheet in _named(sheets, wanted)}
    else:
        title, rows, columns = parse_range(cells)
        cut = [replace(one, grid=one.grid.view(rows, columns)) for one in _named(sheets, title or wanted)]
        found = {one: islands_of(one.grid, uncut=True) for one in cut}
        found = {one: islands for one, islands in found.items() if islands}
        if not found:
            raise InputError(f"{sheets[0].name} has nothing in the cells {quote(cells)}. Give another range.")
        wanted = title or wanted
    chosen = _with_runs(found, wanted, output) if wanted in (None, ALL_SHEETS) else list(found)
    if len(chosen) > 1:
        chosen_as = [
            replace(one, name=f"{one.name}, sheet {quote(one.title)}", label=one.title) for one in chosen
        ]
    else:
        chosen_as = chosen
    notes: tuple[str, ...] = ()
    if skipped := [one.title for one in sheets if one.title not in {kept.title for kept in chosen}]:
        read = (
            f"sheet {quote(chosen[0].title)} was"
            if len(chosen) == 1
            else f"sheets {names(one.title for one in chosen)} were"
        )
        notes = (f"Only the {read} read.", *_skipped(skipped, found, sheets))
    doubts = (
        _unread_numbers_doubt(chosen[0].name, *_sheet_options(found, chosen), "sheet")
        if len(found) > len(chosen) and cells is None
        else ()
    )
    tables = [
        table
        for sheet, named in zip(chosen, chosen_as, strict=True)
        for table in ([named] if cells else _tables(named, found[sheet], output, len(sheets) > 1))
    ]
    return [replace(one, notes=one.notes + notes, doubts=one.doubts + doubts) for one in tables]


def _skipped(titles: list[str], found: dict[Sheet, list[Island]], sheets: list[Sheet]) -> list[str]:
    judged = {one.title for one in found} | {one.title for one in sheets if not one.grid.shape[0]}
    titles = [title for title in titles if title in judged]
    return [f"Skipped as empty, or as holding no such replications: {names(titles)}."] if titles else []


def _named(sheets: list[Sheet], wanted: str | Sequence[str] | None) -> list[Sheet]:
    used = [one for one in sheets if one.grid.shape[0]] or sheets[:1]
    if wanted is None or wanted == ALL_SHEETS or len(used) == 1:
        return used
    by_title = {folded(one.title): one for one in used}
    titles = dict.fromkeys(folded(str(title)) for title in (wanted if isinstance(wanted, list) else [wanted]))
    if not titles or not titles.keys() <= by_title.keys():
        raise _which_sheet(used)
    return [by_title[title] for title in titles]


def _which_sheet(sheets: list[Sheet]) -> AmbiguityError:
    titles = [one.title for one in sheets]
    ways = listing((f"sheet={quote(title)}" for title in titles), 12, "or")
    return AmbiguityError(
        f"{sheets[0].name} has the sheets {names(titles)}. Give the sheet to read ({ways}), a list of them, or "
        f"{quote(ALL_SHEETS)} for all.",
        "sheet",
        [*titles, ALL_SHEETS],
    )


def _sheet_options(
    found: dict[Sheet, list[Island]], chosen: list[Sheet]
) -> tuple[list[_TableChoice], list[_TableChoice]]:
    """The choices that the chosen sheets give, and those that the others give."""
    options = {}
    for sheet, islands in found.items():
        option = _TableChoice.of(islands, sheet.title, sheet=sheet.title)
        examined = islands[0].chart.grid.shape[0] if islands else 1
        options[sheet] = replace(option, size=option.size * sheet.grid.shape[0] // examined)
    return [options[one] for one in chosen], [option for one, option in options.items() if one not in chosen]


def _with_runs(found: dict[Sheet, list[Island]], wanted: object, output: str | None) -> list[Sheet]:
    """The sheets that hold runs, rather than inputs, notes or summaries."""
    sheets = list(found)
    options = dict(zip(_sheet_options(found, sheets)[0], sheets, strict=True))
    best = _best([option for option in options if option.size] or list(options)[:1], output)
    # A sheet with few runs, or none numbered, still belongs with those that it resembles.
    chosen = [
        sheet
        for option, sheet in options.items()
        if option in best or (option.size and _resembles(option, best))
    ]
    if len(chosen) > 1 and wanted is None:
        raise _which_sheet([*chosen, *(sheet for sheet in sheets if sheet not in chosen)])
    return chosen


def _resembles(option: _TableChoice, others: list[_TableChoice]) -> bool:
    headings = {one.headings for other in others for one in other.islands if one.kind == other.kind}
    return any(one.headings and one.headings in headings for one in option.islands) or (
        option.kind >= Kind.TABLE and any(option.results & other.results for other in others)
    )


def _best(options: list[_TableChoice], output: str | None) -> list[_TableChoice]:
    naming = [
        option
        for option in options
        if output and any(one.kind >= Kind.TABLE and one.mentions(output) for one in option.islands)
    ]
    options = naming or options
    best = max(option.kind for option in options)
    return [option for option in options if option.kind == best]


def _unread_numbers_doubt(
    source: str, read: list[_TableChoice], others: list[_TableChoice], argument: str
) -> tuple[Doubt, ...]:
    """A doubt if more numbers are left than read, or a table that could as well be meant."""
    size = sum(option.size for option in read)
    others = [option for option in others if option.kind or option.size > _FEW_NUMBERS]
    # Rows without a header, or with a numbering, may be more of the same, however few.
    rivals = [
        option
        for option in others
        if option.kind >= Kind.TABLE
        and (
            2 * option.size >= size
            or option.kind == Kind.RUNS
            or not any(one.headings for one in option.islands)
        )
    ]
    if not rivals and sum(option.size for option in others) <= size:
        return ()
    candidates = [option.candidate for option in [*read, *others]]
    if len(read) > 1:
        titles = [option.candidate.label for option in read]
        candidates[: len(read)] = [Candidate(listing(titles), {argument: titles})]
    left = listing(option.candidate.label for option in others)
    message = f"{source} has further numbers that were not read: {left}."
    return (Doubt("numbers_unexplained", message, tuple(candidates)),)


def _tables(sheet: Sheet, islands: list[Island], output: str | None, in_workbook: bool) -> list[Sheet]:
    """The sheet's one table, or its alike blocks."""
    if is_whole(islands):
        return [sheet]
    if not any(island.kind for island in islands):
        return [_single_run(sheet, islands)]

    def option_of(alike: list[Island]) -> _TableChoice:
        where = range_of(_spanning(alike).grid)
        label = alike[0].title if len(alike) == 1 else ""
        label = label or listing([name[:30] for name in _header(alike[0]) if name], 3) or "no header"
        return _TableChoice.of(alike, label, cells=f"{sheet.title}!{where}" if in_workbook else where)

    groups: dict[object, list[Island]] = {}
    for island in islands:
        if island.size:
            headings = tuple("" if name == folded(island.title) else name for name in island.headings)
            groups.setdefault(headings or island, []).append(island)
    options = [option_of(alike) for alike in groups.values()]
    best = _best(options, output)
    blocks = best[0].islands
    if output and (titled := [block for block in blocks if folded(block.title) == folded(output)]):
        blocks = titled
    elif len(best) > 1 or (len(blocks) > 1 and _columns_are_systems(blocks[0], output)):
        candidates = [option_of([block]).candidate for option in best for block in option.islands]
        ranges = (
            f"cells={json.dumps(one.arguments['cells'], ensure_ascii=False)} ({one.label})"
            for one in candidates
        )
        raise AmbiguityError(
            f"{sheet.name} holds several tables. Give the one to read: {listing(ranges, 12, 'or')}.",
            "cells",
            [candidate.arguments["cells"] for candidate in candidates],
            candidates,
        )
    doubts = _unread_numbers_doubt(
        sheet.name, best[:1], [option for option in options if option is not best[0]], "cells"
    )
    others = [island for island in islands if island not in best[0].islands]
    for block in blocks:
        for footer in (other for other in others if _is_footer(other, block)):
            both = option_of([replace(block, rows=np.union1d(block.rows, footer.rows))]).candidate
            below = replace(footer, columns=block.columns).grid
            doubts += footer_doubts(sheet.name, block.body.grid, below, both.arguments["cells"])
    if len(blocks) > 1 and not all(block.title for block in blocks):
        stacked = len({block.columns[0] for block in blocks}) == 1
        if not stacked or not any(block.kind == Kind.RUNS or block.body.word.any() for block in blocks):
            candidates = [option_of([block]).candidate for block in blocks]
            taken = "as one table" if stacked else "as a system each"
            message = (
                f"{sheet.name} has alike blocks without titles, read {taken}. Give each a title, or read one."
            )
            doubts += (Doubt("untitled_blocks", message, tuple(candidates)),)
        if stacked:
            blocks = [replace(blocks[0], rows=np.concatenate([block.rows for block in blocks]))]
    left_out = _outside(sheet, others)
    sheet = replace(sheet, doubts=doubts, left_out=left_out)
    if len(blocks) == 1:
        return [replace(sheet, grid=_spanning(blocks, gaps=False).grid)]
    return [
        replace(
            sheet,
            name=f"{sheet.name}, block {quote(label)}",
            label=label,
            within=sheet.label,
            headings=_headings(block),
            grid=block.part(slice(block.header, None)).trimmed().grid,
            label_cells=block.chart.grid.view(slice(block.body.rows[0]), block.columns),
            left_out=left_out if block is blocks[0] else (),
        )
        for block in blocks
        for label in [block.title or range_of(block.grid)]
    ]


def _single_run(sheet: Sheet, islands: list[Island]) -> Sheet:
    """Narrows a sheet to one row of results under a header, if all else is workings."""
    headed = [one for one in islands if one.size and one.header is not None and not one.is_workings]
    if len(headed) != 1 or len(headed[0].body.rows) > 1:
        return sheet
    others = [one for one in islands if one is not headed[0]]
    if not all(one.is_workings or one.labels or not one.size for one in others):
        return sheet
    return replace(sheet, grid=headed[0].grid, left_out=_outside(sheet, others))


def _outside(sheet: Sheet, others: list[Island]) -> tuple[LeftOut, ...]:
    places = listing((range_of(other.grid) for other in others), 8)
    return (LeftOut(f"{sheet.name}, cells {places}", "outside the table"),) if others else ()


def _is_footer(island: Island, table: Island) -> bool:
    touches = 0 < island.rows[0] - table.rows[-1] <= 2 and island.columns[0] == table.columns[0]
    return bool(touches and table.counted > 2 and island.header is None and island.word[:, 0].any())


def _headings(block: Island) -> tuple[str, ...]:
    """A block's headings, with those filled in that are merged upwards or missing over the numbering."""
    if block.header is None:
        return ()
    names = merged_upwards(_header(block), block.grid.row(max(block.header - 1, 0)))
    if block.counted > 2 and names[0] in ("", block.title):
        names[0] = "replication"
    return tuple(compress(names, np.asarray(block.filled[block.header :].any(axis=0))))


def _header(island: Island) -> list[str]:
    return [] if island.header is None else island.grid.row(island.header)


def _spanning(islands: list[Island], gaps: bool = True) -> Island:
    """Everything in the islands' span, or only their own cells; either way less the titles."""
    tables = [one.part(slice(one.header, None)) if one.title or len(islands) > 1 else one for one in islands]
    rows, columns = (
        np.unique(np.concatenate([getattr(one, axis) for one in tables])) for axis in ("rows", "columns")
    )
    return replace(islands[0], rows=np.arange(rows[0], rows[-1] + 1) if gaps else rows, columns=columns)


def _columns_are_systems(block: Island, output: str | None) -> bool:
    """Whether the headings name systems. The titles then name outputs."""
    named = sum(fits(name, rf"{SYSTEM}[ _\-]*\w{{1,2}}|[a-z]") for name in block.headings)
    return named > 1 and not (output and block.mentions(output))


def _is_report(sheet: Sheet) -> bool:
    top = sheet.grid.view(slice(30), slice(30))
    lines = (" ".join(filter(None, row)) for row in top.texts())
    return bool(top.matching(_REPORT).any()) or any(fits(line[:200], _REPORT) for line in lines)
