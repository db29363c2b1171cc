"""Cuts a sheet into islands of cells at every gap, and joins those where a table only had a gap in it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Ints
from cvrs_core._reading.cells import CellGrid, factorize, is_filled, matches
from cvrs_core._reading.headers import CellKinds, counts_up, header_row_of_words
from cvrs_core._reading.numbers import rough_grid, rough_numbers
from cvrs_core._reading.summaries import are_workings
from cvrs_core._reading.vocabulary import (
    NUMBER,
    NUMBERED,
    NUMBERING,
    STATISTIC,
    SUMMARY,
    SYSTEM,
    fits,
    folded,
)

_HEADER_ROWS = 14


class Kind(IntEnum):
    """What an island holds, in rising order of how surely it is replications."""

    ASIDE = 0
    """A title, a legend, a list of parameters or workings."""
    LABELLED = 1
    """Each row has a name of its own: prices, a summary, or one row for each system."""
    TABLE = 2
    RUNS = 3


@dataclass(frozen=True, eq=False)
class Island:
    """A group of cells that belong together. ``rows`` and ``columns`` are places in the chart."""

    chart: CellKinds
    rows: Ints
    columns: Ints
    title: str = ""

    def part(self, rows: slice | Bools = slice(None), columns: slice | Bools | Ints = slice(None)) -> Self:
        return replace(self, rows=self.rows[rows], columns=self.columns[columns])

    def trimmed(self) -> Self:
        return self.part(np.asarray(self.filled.any(axis=1)), np.asarray(self.filled.any(axis=0)))

    @cached_property
    def grid(self) -> CellGrid:
        return self.chart.grid.view(self.rows, self.columns)

    @cached_property
    def filled(self) -> Bools:
        return self.chart.filled[np.ix_(self.rows, self.columns)]

    @cached_property
    def number(self) -> Bools:
        return self.chart.number[np.ix_(self.rows, self.columns)]

    @cached_property
    def word(self) -> Bools:
        return self.chart.word[np.ix_(self.rows, self.columns)]

    @cached_property
    def size(self) -> int:
        return int(self.number.sum())

    @cached_property
    def header(self) -> int | None:
        top = self.part(slice(_HEADER_ROWS))
        return header_row_of_words(CellKinds(top.grid, top.filled, top.number, top.word))

    @cached_property
    def headings(self) -> tuple[str, ...]:
        return () if self.header is None else tuple(map(folded, self.grid.row(self.header)))

    @cached_property
    def body(self) -> Self:
        start = int(self.number.any(axis=1).argmax()) if self.header is None else self.header + 1
        return self.part(slice(start, None))

    @cached_property
    def counted(self) -> int:
        """How many rows, from the first, the first column numbers."""
        cells = self.body.grid.column(0)
        values = rough_numbers(cells)
        counts = matches(cells, NUMBERED) | (values == np.arange(len(values)) + (values[0] != 0))
        return int(np.append(counts, False).argmin())

    @cached_property
    def labels(self) -> list[str]:
        """The rows' names, if each has its own."""
        cells = self.body.grid.column(0)
        named = self.body.word[:, 0].mean() > 0.6 and not self.counted
        return cells.to_pylist() if named and len(factorize(cells)[1]) >= 0.9 * len(cells) else []

    @cached_property
    def is_workings(self) -> bool:
        """Whether it names statistics, down its side or along its top."""
        if self.counted > 2 or not self.size or counts_up(list(self.headings)):
            return False
        return are_workings(
            self.headings, self.body.grid, self.body.number.any(axis=1).sum(), bool(self.labels)
        )

    @cached_property
    def kind(self) -> Kind:
        rows = int(self.body.number.any(axis=1).sum())
        results = int(self.body.number.any(axis=0).sum()) - (self.counted > 2 and not self.body.word[0, 0])
        if not rows or not results:
            return Kind.ASIDE
        if sum(fits(name, NUMBERED) for name in self.headings) > 2:
            return Kind.RUNS
        if counts_up(list(self.headings)):
            return Kind.RUNS if fits(self.headings[0], f"{SYSTEM}|{NUMBERING}|") else Kind.LABELLED
        if rows < 2 or self.is_workings:
            return Kind.ASIDE
        if any(fits(name, NUMBERING) for name in self.headings) or (self.counted and self.body.word[0, 0]):
            return Kind.RUNS
        if self.labels:
            return Kind.LABELLED if results > 1 else Kind.ASIDE
        return Kind.TABLE if rows > 2 else Kind.LABELLED

    def mentions(self, name: str) -> bool:
        return folded(name) in (*self.headings, folded(self.title), *map(folded, self.labels))


_MOST_PIECES = 600
_CELLS_EXAMINED = 50_000


def islands_of(grid: CellGrid, uncut: bool = False) -> list[Island]:
    """A sheet's islands in reading order. For a large sheet that is one table, those of a sample."""
    height, width = grid.shape
    if (
        height > 3 * (few := max(20, _CELLS_EXAMINED // (10 * max(width, 1))))
        and height * width > _CELLS_EXAMINED
    ):
        gaps = np.flatnonzero(~(is_filled(grid.column(0)) & is_filled(grid.column(width - 1))))[:few]
        near = (gaps[:, None] + np.arange(-3, 5)).clip(0, height - 1).ravel()
        sample = _islands(grid.view(np.unique(np.r_[:few, near, height - few : height])), uncut)
        if is_whole(sample):
            return sample
    return _islands(grid, uncut)


def is_whole(islands: list[Island]) -> bool:
    """Whether there is one table, with at most lines of text above and below, which any layout passes over."""
    tables = [island for island in islands if island.size]
    if len(tables) != 1:
        return not tables
    table = tables[0]
    beside = table.chart.filled[table.rows].sum() > table.filled.sum()
    return not beside and all(len(one.columns) == 1 for one in islands if one is not table)


def _islands(grid: CellGrid, uncut: bool) -> list[Island]:
    if 0 in grid.shape or not (chart := CellKinds.of(grid)).filled.any():
        return []
    whole = Island(chart, np.arange(grid.shape[0]), np.arange(grid.shape[1])).trimmed()
    pieces = []
    for piece in _split_at_gaps(whole):
        pieces.append(piece)
        if uncut or len(pieces) > _MOST_PIECES:
            return [whole]
    pieces = [part for piece in pieces for part in _without_side_workings(piece)]
    pieces = _joined_down([part for piece in pieces for part in _split_at_headers(piece)])
    pieces = _joined_across([part for piece in pieces for part in _without_foot_workings(piece)])
    pieces = [part for piece in pieces for part in _split_under_merged_titles(piece)]
    return _titled(_titled_in_the_corner(_in_order(pieces)))


def _in_order(pieces: list[Island]) -> list[Island]:
    return sorted(pieces, key=lambda piece: (piece.rows[0], piece.columns[0]))


def _split_at_gaps(island: Island) -> Iterator[Island]:
    """Splits at empty rows and columns, again and again. Double spacing is no gap."""
    steps = np.diff(island.rows)
    spacing = 2 if len(steps) > 3 and steps.min() == 2 and np.median(steps) == 2 else 1
    for axis, gaps in ((1, np.diff(island.columns) > 1), (0, steps > spacing)):
        if gaps.any():
            for start, stop in pairwise([0, *(np.flatnonzero(gaps) + 1), None]):
                span = slice(start, stop)
                yield from _split_at_gaps(
                    (island.part(columns=span) if axis else island.part(span)).trimmed()
                )
            return
    yield island


def _without_side_workings(island: Island) -> list[Island]:
    """Splits off short columns at the right that name statistics, or label the last rows as such."""
    first = int(island.filled[:, -1].argmax())
    foot = island.part(slice(first, None))
    labelled = first > 3 and foot.word[:, -1].all() and foot.number.any(axis=1).all()
    if labelled and matches(foot.grid.column(-1), STATISTIC).mean() >= 0.5:
        return _cut(island, len(foot.rows))
    heights = island.filled.sum(axis=0)
    short = np.maximum.accumulate(heights[::-1])[::-1] <= 0.7 * heights.max()
    for column in np.flatnonzero(short)[:20]:
        side = island.part(columns=slice(column, column + 1)).trimmed()
        named = side.grid.matching(STATISTIC)[:, 0]
        labels_numbers = side.word.all() and island.number[:, column + 1 :].any()
        is_list = (
            labels_numbers and column == len(heights) - 2 and len(side.labels) == np.ptp(side.rows) + 1 > 2
        )
        if (
            is_list
            or (named[1:].any() and (labels_numbers or side.size))
            or (named[0] and heights[column] <= 2)
        ):
            return [island.part(columns=span).trimmed() for span in (slice(column), slice(column, None))]
    return [island]


def _split_at_headers(island: Island) -> list[Island]:
    """Splits blocks that touch: at the title above a repeat of the header, or at a summary's header."""
    if island.header is None:
        return [island]
    starts, widths, numbers = [0], island.filled.sum(axis=1), np.asarray(island.number.any(axis=1))
    for row in np.flatnonzero(~numbers[:-1] & numbers[1:])[:_MOST_PIECES].tolist():
        if row <= island.header + 1:
            continue
        cells = island.grid.row(row)
        if tuple(map(folded, cells)) == island.headings:
            is_title = widths[row - 1] < widths[row] or not numbers[row - 1]
            is_title &= widths[row - 1] == 1 or not fits(island.grid.row(row - 1)[0], SUMMARY)
            is_title &= not fits(island.grid.row(row - 1)[0], NUMBER)
            starts += [row - 1] if is_title and row - 1 > starts[-1] else []
        elif any(fits(cell, STATISTIC) for cell in cells) and island.part(slice(row, None)).is_workings:
            starts.append(row)
    return [island.part(slice(*span)).trimmed() for span in pairwise([*starts, None])]


def _joined_down(pieces: list[Island]) -> list[Island]:
    joined: list[Island] = []
    for piece in _in_order(pieces):
        above = [place for place, other in enumerate(joined) if _share_columns(other, piece)]
        place = max(above, key=lambda place: joined[place].rows[-1], default=None)
        if place is not None and _continues(joined[place], piece):
            joined[place] = _union(joined[place], piece)
        else:
            joined.append(piece)
    return joined


def _share_columns(one: Island, other: Island) -> bool:
    return bool(one.columns[0] <= other.columns[-1] and other.columns[0] <= one.columns[-1])


def _union(one: Island, other: Island) -> Island:
    return replace(one, rows=np.union1d(one.rows, other.rows), columns=np.union1d(one.columns, other.columns))


def _continues(upper: Island, lower: Island) -> bool:
    """Whether ``lower`` is further rows of ``upper``, or the rows under a header that stands alone."""
    if not lower.number[0].any() or lower.header is not None:
        return False
    if not upper.size:
        return bool(upper.filled[-1].sum() >= max(len(lower.columns) - 1, min(2, len(lower.columns))))
    inside = lower.columns[0] == upper.columns[0] or np.isin(lower.columns, upper.columns).all()
    if _goes_on_alike(upper, lower):
        return True
    if not inside or lower.is_workings or upper.is_workings:
        return False
    above = replace(upper.body, columns=lower.columns)
    alike = not (lower.word[0] & above.number.any(axis=0) & ~above.word.any(axis=0)).any()
    return alike and (upper.kind > Kind.ASIDE or len(lower.columns) == len(upper.columns))


def _goes_on_alike(upper: Island, lower: Island) -> bool:
    """Whether the rows on both sides of a gap are of one kind. A few rows alone can pass for workings."""
    above = upper.body
    if not np.array_equal(upper.columns, lower.columns) or (above.word[-1] != lower.word[0]).any():
        return False
    is_same_system = above.grid.column(0)[-2:].to_pylist() == lower.grid.row(0)[:1] * 2
    return is_same_system or (bool(upper.headings) and not lower.is_workings)


def _without_foot_workings(island: Island) -> list[Island]:
    """Splits off the last rows, if they have labels where the rows above have numbers or nothing."""
    body = island.body
    labelled = body.word[:, 0] & ~body.grid.view(columns=slice(1)).matching(NUMBERED)[:, 0]
    first = int(labelled.argmax())
    if first < 2 or len(island.columns) < 2 or not (labelled | ~body.filled[:, 0])[first:].all():
        return [island]
    numbered = island.counted == first or fits((*island.headings, "")[0], NUMBERING)
    if body.filled[:first, 0].any() and not numbered:
        return [island]
    if body.grid.view(slice(first, None), slice(1)).matching(SUMMARY).all() and numbered:
        return [island]  # The layouts name each such row as they leave it out.
    return _cut(island, len(body.rows) - first)


def _cut(island: Island, last_rows: int) -> list[Island]:
    return [island.part(rows).trimmed() for rows in (slice(-last_rows), slice(-last_rows, None))]


def _joined_across(pieces: list[Island]) -> list[Island]:
    repeats = Counter(piece.headings for piece in pieces if piece.headings)
    blocks = {
        headings
        for headings, uses in repeats.items()
        if uses > 1 and not all(fits(name, NUMBERING) for name in headings)
    }
    joined: list[Island] = []
    for piece in sorted(pieces, key=lambda piece: piece.columns[0]):
        for place, left in enumerate(joined):
            if blocks.isdisjoint((left.headings, piece.headings)) and (wider := _widened(left, piece)):
                joined[place] = wider
                break
        else:
            joined.append(piece)
    return joined


def _widened(left: Island, right: Island) -> Island | None:
    """The two as one table, if their rows are level."""
    if left.columns[-1] >= right.columns[0] or not (left.size or right.size):
        return None
    if any(side.is_workings and not side.headings for side in (left, right)):
        return None
    one, other = (
        side.body if side.size else side.part(slice(len(side.rows) > 1, None)) for side in (left, right)
    )
    if abs(one.rows[0] - other.rows[0]) > (not (left.headings and right.headings)):
        return None
    if left.headings and right.counted > 2 and len(right.columns) > 1:
        # It has a numbering of its own, and so belongs here only if that is the same and the rest is new.
        if left.headings[:1] != right.headings[:1] or left.counted != right.counted:
            return None
        shared = set(left.headings[1:]) & set(right.headings)
        return None if shared else _union(left, right.part(columns=slice(1, None)))
    level = one.rows[-1] == other.rows[-1] and len(one.rows) > 1
    if right.is_workings or left.is_workings or (right.labels and right.size and left.kind > Kind.LABELLED):
        return None
    # Systems may have unequal numbers of replications, and only the first columns a label for their totals.
    ragged = (
        right.headings and left.headings and not other.word.any() and len(other.rows) > 2 and not left.labels
    )
    return _union(left, right) if level or (ragged and _of_like_size(left, other)) else None


def _of_like_size(table: Island, more: Island) -> bool:
    """Whether further columns could hold the same quantity as the table's."""
    results = table.body.part(columns=slice(table.counted > 2, None))
    own, theirs = (np.abs(rough_grid(side.grid.view(slice(200)))) for side in (results, more))
    if np.isnan(own).all() or np.isnan(theirs).all(axis=0).any():
        return True
    typical = np.nanmedian(theirs, axis=0)
    return bool(((np.nanmin(own) / 10 <= typical) & (typical / 10 <= np.nanmax(own))).all())


def _split_under_merged_titles(island: Island) -> list[Island]:
    """Splits a header that repeats under a row of titles into blocks. Columns before them go to all."""
    headings, header = island.headings, island.header
    if not header:
        return [island]
    first = next((place for place, name in enumerate(headings) if name and headings.count(name) > 1), None)
    if first is None:
        return [island]
    starts = [place for place, name in enumerate(headings) if name == headings[first]]
    width, above = starts[1] - first, island.grid.row(header - 1)
    titles = [" ".join(dict.fromkeys(filter(None, above[start : start + width]))) for start in starts]
    alike = len({headings[start : start + width] for start in starts}) == 1
    if not alike or not all(titles) or len(set(titles)) < len(titles):
        return [island]
    blocks = [
        replace(island.part(slice(header - 1, None), np.r_[:first, start : start + width]), title=title)
        for start, title in zip(starts, titles, strict=True)
    ]
    rest = island.part(columns=slice(starts[-1] + width, None))
    return [*blocks, rest] if len(rest.columns) else blocks


def _titled_in_the_corner(pieces: list[Island]) -> list[Island]:
    """Titles blocks by their first heading, if only that differs and it stands over no results."""
    cornered = [p for p in pieces if len(p.headings) > 1 and (p.counted > 2 or not p.body.filled[:, 0].any())]
    titled = {}
    for rest in {piece.headings[1:] for piece in cornered}:
        alike = [piece for piece in cornered if piece.headings[1:] == rest]
        corners = {piece.headings[0] for piece in alike if not fits(piece.headings[0], f"{NUMBERING}|")}
        for piece in alike if len(corners) == len(alike) > 1 else ():
            table = piece.part(slice(piece.header, None))
            title = table.grid.row(0)[0]
            titled[piece] = replace(table.part(columns=slice(not piece.counted, None)), title=title)
    return [titled.get(piece, piece) for piece in pieces]


def _titled(pieces: list[Island]) -> list[Island]:
    """Titles alike blocks by the nearest line above them that tells them apart."""
    if len(pieces) == 1:
        return pieces
    lines = {piece: _lines_above(piece, pieces) for piece in pieces if piece.kind and not piece.title}
    titles: dict[Island, str] = {}
    for headings in {piece.headings for piece in lines}:
        alike = [piece for piece in lines if piece.headings == headings]
        levels = list(zip(*(lines[piece] for piece in alike), strict=False))
        for texts in [*levels, tuple(", ".join(lines[piece][: len(levels)][::-1]) for piece in alike)]:
            if len(set(texts)) == len(alike):
                titles |= dict(zip(alike, texts, strict=True))
                break
    return [replace(piece, title=titles[piece]) if piece in titles else piece for piece in pieces]


def _lines_above(island: Island, pieces: list[Island]) -> list[str]:
    top = island.body.rows[0] if island.header is None else island.rows[island.header]
    tables = (other for other in pieces if other.rows[-1] < top and _share_columns(island, other))
    ends = [
        other.rows[-1] + 1
        for other in tables
        if other.kind > Kind.LABELLED or other.headings == island.headings
    ]
    grid, lines = island.chart.grid.view(columns=island.columns), []
    for row in range(top - 1, max(top - 7, max(ends, default=0) - 1), -1):
        cells = list(dict.fromkeys(filter(None, grid.row(row))))
        if cells and not (len(cells) > 1 and fits(cells[0], STATISTIC)):
            lines.append(" ".join(cells).rstrip(":"))
    return lines
