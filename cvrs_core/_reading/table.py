"""What every layout produces: named columns with one row for each replication."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cvrs_core._base.arrays import Bools, Ints, blocks
from cvrs_core._base.cache import cached_on_object
from cvrs_core._base.errors import AmbiguityError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import names, quote
from cvrs_core._data.appending import ADDITION
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading.cells import (
    CellGrid,
    Cells,
    cells_of,
    factorize,
    filled_down,
    is_filled,
    mask,
    matches,
    plain_whole_numbers,
)
from cvrs_core._reading.headers import Block, rows_left_out, spans
from cvrs_core._reading.numbers import is_yes_no
from cvrs_core._reading.vocabulary import BOOKKEEPING, MISSING, NUMBER, fits, folded

FILE_COLUMN = "file"
UNNAMED_OUTPUT = "value"
PART_SEPARATOR = " / "
LONG = "one row per replication"
_ROWS_EXAMINED = 1000
_MOST_PLACES = 30
_SPAN = r"[0-9]{1,9}(?:-[0-9]{1,9})?"
_ROWS_AT_ONCE = 2**15


def row_name(text: str) -> re.Match[str] | None:
    """The file and the rows in "row 12" or "runs.csv, rows 3, 7, 12-15"."""
    return re.fullmatch(rf"(?:(.+), )?rows? ({_SPAN}(?:, ?{_SPAN})*)", text, re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Origin:
    """Cells of a sheet that a layout gave to a column of the table."""

    column: str
    source: str
    cells: CellGrid
    is_heading: bool = False
    """Whether they name the column, rather than fill it."""
    rows: "Table | None" = None
    """The rows that they stood in, if those have since been merged into others."""
    elsewhere: tuple[Candidate, ...] = ()
    """For a heading in a short header, the other columns to which it may belong."""

    def merged_from(self, rows: "Table") -> Self:
        return self if self.is_heading or self.rows else replace(self, rows=rows)

    @property
    def is_mixed(self) -> bool:
        """Whether a row of these cells holds several things, so that only some of them may be in the column."""
        return self.column == FILE_COLUMN or (not self.is_heading and self.cells.shape[1] > 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Named columns of text, with a row for each run. A layout that knows their roles says so."""

    layout: str
    columns: dict[str, Cells]
    sources: tuple[str, ...]
    source: Ints
    line: Ints
    """With ``source``: where the user finds each row."""
    system: tuple[str, ...] = ()
    replication: str | None = None
    numbered: bool = True
    """False if the replication column only counts positions."""
    responses: dict[str, str] = field(default_factory=dict)
    """The full names of columns that were rows; any part of one may stand for it."""
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    origins: tuple[Origin, ...] = ()

    @classmethod
    def of(
        cls, block: Block, layout: str, columns: dict[str, Cells] | None = None, line: Ints | None = None
    ) -> Self:
        """The block as it stands, or other ``columns`` made from it."""
        source, origins = block.sheet.name, []
        if block.sheet.label_cells:
            origins.append(Origin(FILE_COLUMN, source, block.sheet.label_cells, is_heading=True))
        if columns is None:
            columns, header = {}, block.header_cells
            is_turned = block.body.is_turned
            for index, name in enumerate(block.names):
                columns[name] = block.body.column(index)
                own = block.body.view(columns=[index])
                if is_turned:  # A list of names and values, whose lines are not its rows.
                    origins.append(Origin(name, source, own.transposed(), is_heading=True))
                else:
                    origins += [
                        Origin(name, source, own),
                        Origin(name, source, header.view(columns=[index]), True),
                    ]
        line = block.body.lines() if line is None else line
        return cls(
            layout=layout,
            columns=columns,
            sources=(source,),
            source=np.broadcast_to(np.int64(0), len(line)),
            line=line,
            left_out=block.left_out,
            notes=block.sheet.notes,
            origins=tuple(origins),
        )

    @classmethod
    def of_records(
        cls, layout: str, headings: Sequence[str], by_source: Sequence[tuple[str, list[Any]]]
    ) -> Self:
        """A table of each source's records. A record is its line's number, and then a text for each heading."""
        sources, parts = zip(*by_source, strict=True)
        lines, *texts = zip(*(record for part in parts for record in part), strict=True)
        source = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        columns = dict(zip(headings, map(cells_of, texts), strict=True))
        return cls(layout=layout, columns=columns, sources=sources, source=source, line=np.array(lines))

    def __len__(self) -> int:
        return len(self.line)

    def place(self, row: int) -> str:
        return f"{self.sources[self.source[row]]}, row {self.line[row]}"

    def leaving_out(self, rows: Bools, label: str) -> list[Candidate]:
        """The offer to ignore these rows, unless they share their lines with others."""
        lines = self.line * len(self.sources) + self.source
        if not rows.any() or np.isin(lines[~rows], lines[rows]).any():
            return []
        places = []
        for source in np.unique(self.source[rows]):
            file = f"{self.sources[source]}, " if len(self.sources) > 1 else ""
            own = spans(self.line[rows & (self.source == source)])
            own = [", ".join(own)] if len(own) > _MOST_PLACES else own
            places += [f"{file}{'row' if span.isdigit() else 'rows'} {span}" for span in own]
        return [Candidate(label, {"ignore": places})]

    def omissions(self, rows: Bools, reason: str) -> tuple[LeftOut, ...]:
        sources = np.unique(self.source[rows])
        entries = (
            rows_left_out(self.sources[s], self.line[rows & (self.source == s)], reason) for s in sources
        )
        return sum(entries, ())

    def without(self, rows: Bools, reason: str) -> Self:
        """Leaves out these rows, with the reason on record."""
        if not rows.any():
            return self
        return replace(
            self.take(np.flatnonzero(~rows)), left_out=self.left_out + self.omissions(rows, reason)
        )

    def take(self, rows: Ints) -> Self:
        columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        return replace(self, columns=columns, source=self.source[rows], line=self.line[rows])

    def renamed(self, column: str, name: str) -> Self:
        columns = {name if old == column else old: cells for old, cells in self.columns.items()}
        origins = (replace(one, column=name) if one.column == column else one for one in self.origins)
        return replace(self, columns=columns, origins=tuple(origins))

    def filled_down(self, column: str) -> Self:
        """With each empty cell of the column taking the name above it, and a note."""
        table = replace(self, columns=self.columns | {column: filled_down(self.columns[column])})
        return table.noting(f"Empty cells of {quote(column)} took the name above them.")

    def fitting(self, column: str, pattern: str) -> Bools:
        """The rows whose cell in this column fits the pattern."""
        codes, labels = self.codes(column)
        return np.asarray(matches(labels, pattern)[codes])

    def doubting(self, *doubts: Doubt) -> Self:
        return replace(self, doubts=self.doubts + doubts) if doubts else self

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))

    def named(self, pattern: str) -> list[str]:
        """The columns whose name fits."""
        return [name for name in self.columns if fits(name, pattern)]

    def find(self, wanted: object, argument: str) -> str:
        """The column that the user means. What is to be ignored may also be a label or a row."""
        text = folded(str(wanted))
        attempts = [lambda name: name == str(wanted), lambda name: folded(name) == text]
        parts = {name: folded(full).split(PART_SEPARATOR) for name, full in self.responses.items()}
        attempts += [
            lambda name: set(text.split(PART_SEPARATOR)) <= set(parts.get(name, ())),
            lambda name: text in PART_SEPARATOR.join(parts.get(name, ())),
        ]
        for attempt in attempts:
            found: list[str] = list(filter(attempt, self.columns))
            if len(found) == 1:
                return found[0]
            if found:
                message = f"{quote(wanted)} fits {names(found)}. Give the {argument} by more of its name."
                raise AmbiguityError(message, argument, found)
        if argument == "ignore" and (
            row_name(str(wanted)) or fits(text, ADDITION) or self.labelled(str(wanted)).any()
        ):
            return str(wanted)
        usable = [name for name in self.columns if argument != "output" or self._holds_results(name)]
        raise AmbiguityError(
            f"{self.sources[0]} has no column {quote(wanted)} for the {argument}. Choose from "
            f"{names(self.columns, 15, 'or')}.",
            argument,
            self.columns,
            [Candidate(name, {argument: name}) for name in _most_alike_first(text, usable)],
        )

    def _holds_results(self, column: str) -> bool:
        is_label = column in self.system or (fits(column, BOOKKEEPING) and column not in self.responses)
        return not is_label and (self.is_numeric(column) or self.is_yes_no(column))

    def labelled(self, label: str) -> Bools:
        """The rows at this place, or with this label in any column; a number counts only as a system's name."""
        columns = list(self.columns)
        if fits(label, r"[\d.,]+") or not label:
            columns = list(self.system)
        rows = np.zeros(len(self), dtype=bool)
        if place := row_name(label):
            in_file = np.array([place[1] in (None, source) for source in self.sources])[self.source]
            ends = [re.findall(r"\d+", span) for span in place[2].split(",")]
            low, high = np.array(sorted((int(own[0]), int(own[-1])) for own in ends)).T
            last = np.searchsorted(low, self.line, "right") - 1
            rows = in_file & (last >= 0) & (self.line <= np.maximum.accumulate(high)[last])
        for name in columns:
            rows |= mask(pc.equal(self.columns[name], label))
        return rows

    @cached_on_object
    def codes(self, column: str) -> tuple[Ints, Cells]:
        return factorize(self.columns[column])

    @cached_on_object
    def whole_numbers(self, column: str) -> Ints | None:
        return plain_whole_numbers(self.columns[column])

    @cached_on_object
    def files_without(self, column: str) -> Bools:
        """For each source, whether it has nothing in this column."""
        filled = np.bincount(self.source[is_filled(self.columns[column])], minlength=len(self.sources))
        return np.asarray(filled == 0)

    def varies(self, column: str) -> bool:
        return len(factorize(self.spread(column))[1]) > 1 or self.distinct(column) > 1

    def distinct(self, column: str) -> int:
        return len(self.codes(column)[1])

    def groups(self, columns: Sequence[str]) -> Ints:
        """A code for each combination of values, in order of appearance."""
        codes: Ints = self.codes(columns[0])[0] if columns else np.zeros(len(self), dtype=np.int64)
        for column in columns[1:]:
            codes = pd.factorize(codes * self.distinct(column) + self.codes(column)[0])[0]
        return codes

    def count_groups(self, columns: Sequence[str]) -> int:
        """How many combinations of values these columns have."""
        return int(self.groups(columns).max(initial=-1)) + 1

    def divides(self, chosen: Sequence[str], name: str) -> bool:
        """Whether the column varies within some combination of the chosen ones."""
        return self.count_groups([*chosen, name]) > self.count_groups(chosen) if chosen else self.varies(name)

    def is_unique(self, columns: Sequence[str]) -> bool:
        # Small whole numbers, as replications have, need no hashing.
        numbers, group = self.whole_numbers(columns[-1]), self.groups(columns[:-1])
        if numbers is not None and numbers.min() >= 0:
            span = int(numbers.max()) + 1
            if (size := span * (int(group.max()) + 1)) <= 4 * len(self):
                seen = np.zeros(size, dtype=bool)
                for rows in blocks(len(self), _ROWS_AT_ONCE):
                    seen[group[rows] * span + numbers[rows]] = True
                return bool(np.count_nonzero(seen) == len(self))
        return self.count_groups(columns) == len(self)

    def respelled(self, columns: Sequence[str]) -> Self:
        """Gives values of these columns that differ only in case or spacing their commonest spelling."""
        changed = {}
        for column in columns:
            codes, labels = self.codes(column)
            usual = usual_spellings(labels, np.bincount(codes))
            if (usual != np.arange(len(labels))).any():
                changed[column] = labels.take(usual[codes])
        return replace(self, columns=self.columns | changed) if changed else self

    @cached_on_object
    def is_numeric(self, column: str) -> bool:
        """Whether most of the values are numbers. A column without any value counts too."""
        cells = self.spread(column)
        # Converting is far quicker than matching, and settles most columns.
        with suppress(pa.ArrowInvalid):
            cells.cast(pa.float64())
            return True
        return bool(2 * matches(cells, NUMBER).sum() >= (~matches(cells, MISSING)).sum())

    def is_yes_no(self, column: str) -> bool:
        return is_yes_no(self.spread(column))

    @cached_on_object
    def spread(self, column: str) -> Cells:
        """Cells from all through the column, few enough to examine quickly."""
        if len(self) <= _ROWS_EXAMINED:
            return self.columns[column]
        return self.columns[column].take(np.linspace(0, len(self) - 1, _ROWS_EXAMINED).astype(int))


def usual_spellings(labels: Cells, uses: Ints) -> Ints:
    """For each label, the place of the commonest of those that differ from it only in case or spacing."""
    alike = pd.factorize(np.array([*map(folded, labels.to_pylist())], dtype=object))[0]
    if alike.max(initial=-1) + 1 == len(alike):
        return alike
    return np.asarray(pd.Series(uses).groupby(alike).idxmax().to_numpy()[alike])


def _most_alike_first(wanted: str, columns: list[str]) -> list[str]:
    return sorted(columns, key=lambda name: -SequenceMatcher(None, wanted[:50], folded(name)[:50]).ratio())


@dataclass(frozen=True, eq=False)
class Labels:
    """A text for each row of the results, or for each column."""

    texts: Cells
    cells: CellGrid | None = None
    """Where they stand; None if the file leaves them to be counted."""

    @classmethod
    def in_column(cls, grid: CellGrid, column: int) -> Self:
        return cls(grid.column(column), grid.view(columns=[column]))

    @classmethod
    def counting(cls, size: int) -> Self:
        return cls(cells_of(map(str, range(1, size + 1))))


@dataclass(frozen=True, eq=False)
class Proposal:
    """The role of each cell. Replications go down and systems across, whichever way the sheet lies."""

    layout: str
    results: dict[str, CellGrid]
    """A rectangle for each output, all of one shape."""
    replications: Labels
    across: dict[str, Labels]
    down: dict[str, Labels] = field(default_factory=dict)
    """Factors that change from row to row, such as the test problem."""


def extracted(block: Block, proposal: Proposal) -> Table:
    """A row for each replication of each system."""
    column, row = np.nonzero(_reached(proposal).T)
    columns = {name: labels.texts.take(row) for name, labels in proposal.down.items()}
    columns |= {name: labels.texts.take(column) for name, labels in proposal.across.items()}
    system = tuple(columns)
    columns["replication"] = proposal.replications.texts.take(row)
    for name, grid in proposal.results.items():
        positions = grid.rows[row] + grid.columns[column]
        columns[name] = grid.flat.take(positions)
    table = Table.of(block, proposal.layout, columns, positions % grid.height + 1)
    labels = proposal.down | proposal.across | {"replication": proposal.replications}
    origins = [Origin(name, block.sheet.name, grid.upright()) for name, grid in proposal.results.items()]
    origins += [Origin(name, block.sheet.name, own.cells, True) for name, own in labels.items() if own.cells]
    return replace(
        table,
        system=system,
        replication="replication",
        numbered=proposal.replications.cells is not None,
        origins=(*table.origins, *origins),
    )


def _reached(proposal: Proposal) -> Bools:
    """Which cells lie up to each system's last value. Those after it only mean fewer replications."""
    filled = np.any([grid.filled() for grid in proposal.results.values()], axis=0)
    reached = np.logical_or.accumulate(filled[::-1], axis=0)[::-1]
    reached[0] = True
    return np.asarray(reached)
