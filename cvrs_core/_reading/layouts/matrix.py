"""One output as a rectangle: a column for each system (wide), or a row for each (transposed)."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import names, quote
from cvrs_core._data.reading import LeftOut
from cvrs_core._reading import patterns
from cvrs_core._reading.cells import CellGrid, cells_of, factorize, is_filled, names_blocks, range_of
from cvrs_core._reading.headers import Block
from cvrs_core._reading.layouts.headings import crossed_columns, prefixed_columns, repeated_columns
from cvrs_core._reading.layouts.likeness import (
    AXIS,
    COLUMNS_ARE_SYSTEMS,
    ROWS_ARE_SYSTEMS,
    along_an_axis,
    as_outputs,
    rows_stand_apart,
    unlike_systems,
)
from cvrs_core._reading.numbers import rough_grid
from cvrs_core._reading.summaries import (
    NOT_A_RUN,
    NOT_A_SYSTEM,
    rows_of_rectangle,
    summary_doubt,
    systems_of_rectangle,
)
from cvrs_core._reading.table import UNNAMED_OUTPUT, Labels, Proposal, Table, extracted
from cvrs_core._reading.vocabulary import (
    INDEX,
    METHOD,
    MISSING,
    NUMBER,
    NUMBERING,
    STEP,
    SUMMARY,
    SYSTEM,
    fits,
)

_ROWS_EXAMINED = 200
_SYSTEM_STEM = rf"{SYSTEM}|{METHOD}|sys|alt|model|rule"
_REPLICATION_STEM = rf"(?:.*[ _.\-])?(?:{NUMBERING}|fold|split|resample|sim|simulation)|[rxy]|"
_FEW_COLUMNS = 5


def wide_table(block: Block, asked: bool, output: str | None = None) -> Table | None:
    header, top = block.header or [""] * block.body.shape[1], block.body.view(slice(_ROWS_EXAMINED))
    if asked and (table := crossed_columns(block)) is not None:
        return table
    first = 0
    while first < min(2, len(header) - 2) and _numbers_the_rows(header[first], top.column(first).to_pylist()):
        first += 1
    indexed = len(header) == 2 and header[1] and fits(header[0], f"{INDEX}|")
    if indexed and not asked and _numbers_the_rows(header[0], top.column(0).to_pylist()):
        return None  # One column of results beside its index, as pandas writes a Series.
    if (
        (asked or (_numbers_systems(header) and len(factorize(top.column(0))[1]) == top.shape[0]))
        and not first
        and len(header) > 1
        and 2 * top.matching(f"{NUMBER}|{MISSING}")[:, 0].sum() < top.shape[0]
    ):
        first = 1  # Names of test problems, days or the like stand for the replications.
    if output and (table := prefixed_columns(block, first, asked, output)) is not None:
        return table
    if not asked and (
        block.names_its_columns or not _all_results(header[first:], top.view(columns=slice(first, None)))
    ):
        return None
    numbers = block.body.column(first - 1).to_pylist() if first else None
    if numbers and not asked and 2 * numbers.count("") > len(numbers):
        return None  # Most rows would be left out.
    return _Matrix(
        block, block.body.view(columns=slice(first, None)), header[first:], numbers, "column", "row"
    ).melted(asked, output)


def transposed_table(block: Block, asked: bool, output: str | None = None) -> Table | None:
    header, body = block.header, block.body
    labels = body.view(slice(_ROWS_EXAMINED)).column(0).to_pylist()
    prefix = _common_prefix(header[1:]) if header else ""
    says_replication = prefix is not None and fits(prefix, f"{NUMBERING}|r")
    words = sum(not fits(label, f"{NUMBER}|{MISSING}") for label in labels)
    if not body.view(slice(_ROWS_EXAMINED), slice(1, 3)).matching(".*%").any():
        words += sum(
            fits(label, r"[\d.,]+ ?%") for label in labels
        )  # Names, as the results are no percentages.
    has_names = 2 * words >= len(labels) and not _numbers_the_rows("", labels)
    has_names |= bool(header and fits(header[0], SYSTEM))
    plausible = (
        prefix is not None
        and body.shape[1] > 2
        and not (header and _numbers_systems(header))
        and (says_replication or (has_names and len(set(labels)) == len(labels)))
    )
    plain = prefix is not None and (plausible or asked) and (not has_names or len(set(labels)) == len(labels))
    if (table := repeated_columns(block, asked, output, plain)) is not None:
        return table
    if not asked and (
        block.names_its_columns or not plausible or (has_names and len(set(labels)) < len(labels))
    ):
        return None
    first = int(has_names or bool(header and _common_prefix(header) is None))
    systems = body.column(0).to_pylist() if first else [""] * body.shape[0]
    values = body.view(columns=slice(first, None)).transposed()
    return _Matrix(
        block, values, systems, header[first:] if header and prefix is not None else None, "row", "column"
    ).melted(asked, output)


def _common_prefix(labels: list[str]) -> str | None:
    """What comes before the number in labels such as ``Rep 1``; None unless all are like that."""
    found = [
        re.fullmatch(r"(\D*?)[ _.#\-]*\d+", label) for label in labels if label and not fits(label, SUMMARY)
    ]
    prefixes = {match[1].casefold() if match else None for match in found}
    return prefixes.pop() if len(prefixes) == 1 else None


def _numbers_systems(header: list[str]) -> bool:
    """Whether the headings are like ``alg1``, ``alg2``, after one that does not claim the systems itself."""
    return fits(_common_prefix(header[1:]) or "", _SYSTEM_STEM) and not fits(header[0], _SYSTEM_STEM)


def _numbers_the_rows(heading: str, cells: list[str]) -> bool:
    labels = [cell for cell in cells if cell and cell != heading and not fits(cell, SUMMARY)]
    if len(set(labels)) < len(labels):
        return False
    if fits(heading, NUMBERING):
        return True
    prefix = _common_prefix(labels)
    if prefix is None or (prefix and not fits(prefix, f"{NUMBERING}|r")):
        return False
    if prefix or fits(heading, INDEX):
        return True
    return len(labels) > 2 and patterns.counts_up([int(re.sub(r"\D", "", label)) for label in labels])


def _all_results(header: list[str], top: CellGrid) -> bool:
    """Whether every column could be one system's results, and none a name, a counter or a parameter."""
    if len(header) < 2 or any(fits(name, f"{SYSTEM}|{NUMBERING}|{STEP}") for name in header):
        return False
    if (2 * (~top.matching(f"{NUMBER}|{MISSING}")).sum(axis=0) > top.shape[0]).any():
        return False
    if names_blocks(top.column(0)) and is_filled(top.column(0)).sum() > 1:
        return False
    if len(header) > 50:
        return True
    distinct = np.array([len(factorize(top.column(column))[1]) for column in range(len(header))])
    full = ~np.asarray(top.matching(MISSING).any(axis=0))
    fractional = (rough_grid(top) % 1 > 0).any(axis=0)
    like_a_parameter = full & (distinct > 1) & (3 * distinct <= top.shape[0])
    if any(_is_swept(factorize(top.column(int(column)))[0]) for column in np.flatnonzero(like_a_parameter)):
        return False
    return not (like_a_parameter.any() and (fractional & (3 * distinct > 2 * top.shape[0])).any())


def _is_swept(codes: Ints) -> bool:
    """Whether the values come in equal blocks or in a cycle, as settings do and results do not."""
    return len(codes) >= 10 and patterns.is_cycle(codes) and bool((np.bincount(codes)[:-1] >= 3).all())


@dataclass(frozen=True, eq=False)
class _Matrix:
    """Results with a row for each replication and a column for each system, whichever way the sheet lies."""

    block: Block
    values: CellGrid
    systems: list[str]
    numbers: list[str] | None
    system_word: str
    replication_word: str
    left_out: tuple[LeftOut, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    def melted(self, asked: bool, output: str | None) -> Table:
        matrix = self._without_summaries()._without_padding()
        if 0 in matrix.values.shape:
            raise InputError(
                f"{self.block.sheet.name} holds only totals. Give a value for each replication of each system."
            )
        systems = [name or str(place) for place, name in enumerate(matrix.systems, 1)]
        if twice := [name for name, uses in Counter(systems).items() if uses > 1]:
            raise InputError(
                f"{self.block.sheet.name} has more than one {self.system_word} named {names(twice)}. Rename them."
            )
        layout = f"one {self.system_word} per system"
        table = extracted(self.block, matrix._proposal(layout, systems))
        table = replace(table, left_out=table.left_out + matrix.left_out).doubting(*matrix.doubts)
        if not asked:
            table = table.doubting(*matrix._doubts(self, output))
        return table if all(matrix.systems) else table.noting("Systems without a name are numbered from 1.")

    def _proposal(self, layout: str, systems: list[str]) -> Proposal:
        """Gives the cells their roles. The labels are those in the header and in the column before the results."""
        values, body = self.values, self.block.body
        upright = values if self.system_word == "column" else values.transposed()
        above = replace(self.block.header_cells, columns=upright.columns)
        beside = replace(upright, columns=body.columns[body.columns < upright.columns[0]][-1:])
        headed = replace(beside, rows=np.append(above.rows, beside.rows))
        named, numbered = (above, beside) if self.system_word == "column" else (headed, above)
        numbers = (
            Labels(cells_of(self.numbers), numbered) if self.numbers else Labels.counting(values.shape[0])
        )
        return Proposal(
            layout, {UNNAMED_OUTPUT: values}, numbers, {"system": Labels(cells_of(systems), named)}
        )

    def _doubts(self, whole: Self, output: str | None) -> tuple[Doubt, ...]:
        """Asks whether these are systems at all. ``whole`` still has the summaries."""
        label = None if output == UNNAMED_OUTPUT else output
        reason = (
            unlike_systems(self.systems, self._numeric[:_ROWS_EXAMINED], label)
            or self._unlike_replications()
            or self._in_blocks()
        )
        is_wide = self.system_word == "column"
        is_bare = is_wide and not self.block.header and not self.numbers
        turned = rows_stand_apart(self._numeric[:_ROWS_EXAMINED]) if is_bare else None
        if not (reason := turned or reason):
            return ()
        message = f"Each {self.system_word} of {self.block.sheet.name} was read as a system, but {reason}."
        if label:
            message += f" No {self.system_word} is called {quote(label)}, which serves only as a label."
        headings = self.block.names[-len(whole.systems) :] if is_wide else filter(None, whole.systems)
        candidates = (
            [COLUMNS_ARE_SYSTEMS] if is_wide and not turned else [ROWS_ARE_SYSTEMS, COLUMNS_ARE_SYSTEMS]
        )
        if not is_wide and all(fits(name, SUMMARY) for name in self.systems):
            candidates.remove(COLUMNS_ARE_SYSTEMS)  # No row would count as a run.
        candidates += as_outputs(headings, layout="long" if is_wide else "transposed")
        return (Doubt("not-systems", message, tuple(candidates), ("layout",)),)

    def _unlike_replications(self) -> str | None:
        prefix = _common_prefix(self.numbers[:_ROWS_EXAMINED]) if self.numbers else None
        in_rows = self.system_word == "row"
        unlike = (
            prefix and not fits(prefix, _REPLICATION_STEM) and (in_rows or fits(prefix, f"{AXIS}|{SYSTEM}"))
        )
        if self.numbers and unlike:
            return f"{names(self.numbers, 3)} do not sound like replications"
        return along_an_axis(self.block.names[:1]) if in_rows else None

    def _in_blocks(self) -> str | None:
        """Says so if empty rows split a bare rectangle, since they may separate runs or systems."""
        if self.block.header or self.numbers or self.system_word == "row" or len(self.systems) > _FEW_COLUMNS:
            return None
        gaps = np.diff(self.values.lines()) > 1
        if gaps.any() and not gaps.all():
            return f"empty rows split it into {gaps.sum() + 1} blocks, which may be runs or systems"
        return None

    @cached_property
    def _numeric(self) -> Floats:
        return rough_grid(self.values)

    def _without_summaries(self) -> Self:
        derived = rows_of_rectangle(self.values, self.numbers, (self.block.header or [""])[0])
        matrix = replace(self._without(0, derived, NOT_A_RUN), doubts=self._after_summaries(derived))
        if not matrix.values.shape[0]:
            return matrix
        return matrix._without(
            1, systems_of_rectangle(matrix.values, matrix.numbers, matrix.systems), NOT_A_SYSTEM
        )

    def _after_summaries(self, derived: Bools) -> tuple[Doubt, ...]:
        """Asks about unnumbered runs that follow the summaries."""
        further = np.logical_or.accumulate(derived) & ~derived
        if self.numbers is not None or not further.any():
            return ()
        message = (
            f"{self.block.sheet.name} has numbers after a {self.replication_word} of summaries. They could not be "
            "worked out from the runs, and were read as further runs."
        )
        if self.replication_word == "row":
            doubt = summary_doubt(message, [f"row {line}" for line in self.values.lines()[further]])
        else:
            body, sheet = self.block.body, self.block.sheet
            rows = np.append(self.block.header_cells.rows, body.rows)
            runs = replace(body, rows=rows, columns=body.columns[body.columns < self.values.rows[derived][0]])
            cells = f"{sheet.title}!" * bool(sheet.title) + range_of(runs)
            doubt = summary_doubt(message, offers=[Candidate("Leave them out", {"cells": cells})])
        return (doubt,)

    def _without_padding(self) -> Self:
        """Drops the zeros along the edge of an array made one too large. They would win any minimization."""
        zero = self._numeric == 0
        if min(zero.shape) < 3 or zero[1:-1, 1:-1].all():
            return self
        rows, columns = (np.asarray(zero.all(axis=axis)) for axis in (1, 0))
        rows[1:-1] = columns[1:-1] = False
        if not rows.any():
            columns &= np.array(self.systems) == ""
        if not columns.any() and zero[~rows].any():
            return self
        return self._without(0, rows, "all zeros, like padding")._without(
            1, columns, "all zeros, like padding"
        )

    def _without(self, axis: int, dropped: Bools, reason: str) -> Self:
        if not dropped.any():
            return self
        grid, word = self.values, (self.replication_word, self.system_word)[axis]
        labels = (self.numbers or [""] * len(dropped), self.systems)[axis]
        positions = (grid.rows + grid.columns[0], grid.columns + grid.rows[0])[axis]
        places = positions % grid.height + 1 if word == "row" else positions // grid.height + 1
        left_out = self.left_out + tuple(
            LeftOut(
                f"{self.block.sheet.name}, {word} {places[i]}{f' ({quote(labels[i])})' if labels[i] else ''}",
                reason,
            )
            for i in np.flatnonzero(dropped)
        )
        kept = [label for label, gone in zip(labels, dropped, strict=True) if not gone]
        if axis == 1:
            return replace(self, values=grid.view(columns=~dropped), systems=kept, left_out=left_out)
        return replace(self, values=grid.view(~dropped), numbers=self.numbers and kept, left_out=left_out)
