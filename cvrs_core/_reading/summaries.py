"""Decides whether an island, a JSON key, a table, a system or a row is a summary.

A system or a labelled row is asked about, unless `derived`'s arithmetic shows it.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.cache import cached_on_object
from cvrs_core._base.checks import without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import count, names, quote
from cvrs_core._reading import derived, patterns
from cvrs_core._reading.cells import CellGrid, is_filled, matches
from cvrs_core._reading.numbers import rough_grid
from cvrs_core._reading.table import FILE_COLUMN, LONG, Table
from cvrs_core._reading.vocabulary import (
    CLOCK,
    ENTITY,
    IDENTIFIER,
    MEAN,
    METHOD,
    MISSING,
    NUMBER,
    NUMBERED,
    NUMBERING,
    REPLICATION,
    RUN,
    SPREAD,
    STATISTIC,
    STATISTICS,
    SUMMARY,
    SYSTEM,
    fits,
)

NOT_A_SYSTEM = "a summary, not a system"
NOT_A_RUN = "a summary, not a replication"
_NAMED_AFTER = derived.within_a_label(derived.ANY_STATISTIC)
_ONLY_NAMED = rf"{SUMMARY}|(?:{derived.ANY_STATISTIC})[.:]?"
# Only a bare name: "n" may be a setting, and "mean_wait" a setting or a result.
_STATISTIC_KEY = rf"(?:.*\.)?(?:{'|'.join(without_keys(STATISTICS, 'count', 'sum').values())})"
_KEEP = Candidate("Keep as results", {"accept": ["summary-or-system"]})
_LEAVE_UNPLACED = Candidate("Leave them out", {"accept": ["unplaced-rows"]})
_EXPORT_RUNS = "The methods need one row for each replication; in Simio that is the ResponseDetail export."
_NO_ACCIDENT = 1e-4
_ODD = 0.01
_MOST_SUSPECTS = 3000
_MANY_ROWS = 100_000
_MOST_COLUMNS = 30
_RUNS_EXAMINED = 200


def summary_doubt(
    message: str,
    labels: Sequence[str] = (),
    settled_by: tuple[str, ...] = (),
    *,
    are_all: bool = False,
    offers: Sequence[Candidate] = (),
) -> Doubt:
    """Asks whether to leave out these labels. ``are_all`` says that nothing would be left without them."""
    leave_out = list(offers)
    if labels and not are_all:
        leave_out.append(Candidate(f"Leave out {names(labels, 4)}", {"ignore": list(labels)}))
    if len(labels) > 1 and (are_all or len(labels) < 6):
        leave_out += [Candidate(f"Leave out only {names([one])}", {"ignore": [one]}) for one in labels[:5]]
    return Doubt("summary-or-system", message, (*leave_out, _KEEP), settled_by)


def are_workings(headings: Sequence[str], body: CellGrid, rows: int, is_labelled: bool) -> bool:
    """Whether an island with so many ``rows`` of numbers names statistics, down its side or along its top."""
    named = body.matching(STATISTIC)
    distinct = len(body.view(slice(_RUNS_EXAMINED)).cells().filter(named[:_RUNS_EXAMINED].ravel()).unique())
    if named.any() and 3 * distinct >= rows:
        return True
    on_top = sum(fits(name, STATISTIC) for name in headings)
    return bool(on_top) and (rows < 3 or (on_top > 1 and is_labelled))


def without_statistics(record: Mapping[str, Any]) -> dict[str, Any]:
    """A JSON record without the keys that name a statistic, such as "mean" or "wait.sd"."""
    return {key: value for key, value in record.items() if not fits(key, _STATISTIC_KEY)}


def has_spread(keys: Iterable[str]) -> bool:
    """Whether a JSON record states a spread, and so stands for several runs."""
    return any(fits(key, SPREAD) for key in keys)


def rows_of_rectangle(values: CellGrid, labels: list[str] | None, heading: str) -> Bools:
    """The rows of a rectangle that cannot be runs. Others with a summary's label stay, to be asked about."""
    if labels is None:
        return derived.derived_last_rows(rough_grid(values))
    gone = np.array([bool(label) and (label == heading or fits(label, SUMMARY)) for label in labels])
    if gone.any():
        numbers, texts = derived.numbers_of(values), np.array(labels)
        gone[gone] = ~derived.could_be_runs(
            texts[gone].tolist(), numbers[gone], numbers[~gone & (texts != "")]
        )
    return gone


def systems_of_rectangle(values: CellGrid, labels: list[str] | None, systems: list[str]) -> Bools:
    """The columns of a rectangle that sum up the others, in its rows that have one of the ``labels``."""
    top = derived.numbers_of(values.view(slice(_RUNS_EXAMINED)))
    return derived.derived_systems(systems, top[np.array(labels[:_RUNS_EXAMINED]) != ""] if labels else top)


def without_summary_systems(table: Table, column: str, runs: Sequence[str]) -> Table:
    """Leaves out the rows that sum up the others, where each row is a system and ``runs`` stand side by side."""
    if not _fitting(table, column, SUMMARY):
        return table
    values = np.array([derived.numbers_in(table.columns[name]) for name in runs[:_RUNS_EXAMINED]])
    return table.without(derived.derived_systems(table.columns[column].to_pylist(), values), NOT_A_SYSTEM)


def refuse_a_summary(table: Table) -> None:
    """Refuses a table that has only statistics for each of its labels."""
    statistics = table.named(SUMMARY)
    if len(statistics) < 2 or any(table.distinct(name) > 1 for name in table.named(f"{REPLICATION}|{RUN}")):
        return
    labels = [
        name
        for name in table.columns
        if name not in statistics and (name == next(iter(table.columns)) or not table.is_numeric(name))
    ]
    if table.count_groups(labels) == len(table):
        raise InputError(
            f"{table.sources[0]} is a summary ({names(statistics, 4)}) without the replications. {_EXPORT_RUNS}"
        )


def rows_with_spreads(table: Table, system: tuple[str, ...], spare: Sequence[str]) -> Iterator[Doubt]:
    """Asks about unnumbered rows that have a mean and a spread each. ``spare`` columns have no job."""
    means, spreads = ([c for c in table.named(words) if table.is_numeric(c)] for words in (MEAN, SPREAD))
    if not means or not spreads:
        return
    offers = [
        Candidate(f"Each {quote(name)} is a replication", {"replication": name})
        for name in spare
        if not table.is_numeric(name)
        and table.distinct(name) < len(table)
        and table.is_unique([*system, name])
    ]
    within = Candidate(f"{quote(spreads[0])} is the spread within one run", {"ignore": spreads[:1]})
    message = f"With {names([means[0], spreads[0]])}, each row looks like a summary of several runs."
    yield Doubt("summaries", f"{message} {_EXPORT_RUNS}", (*offers[:2], within))


def rows_with_names(table: Table, system: tuple[str, ...], spare: Sequence[str]) -> Iterator[Doubt]:
    """Asks about unnumbered rows that have a name each, where no heading says what the systems are."""
    if any(fits(name, f"{SYSTEM}|{METHOD}|{FILE_COLUMN}") or name in table.system for name in system):
        return
    for name in spare:
        is_id = fits(name, f"{IDENTIFIER}|{CLOCK}|{ENTITY}|{NUMBERING}|{FILE_COLUMN}") and not fits(
            name, SYSTEM
        )
        is_numeric = table.is_numeric(name)
        if is_id or (is_numeric and not fits(name, ".*name")) or table.distinct(name) < len(table):
            continue
        if is_numeric or not table.fitting(name, rf"{NUMBERED}|{MISSING}|\d+[:/.\-]\d.*").any():
            message = f"Each row has its own {quote(name)}, so it may be a system with the mean of its runs."
            offer = Candidate(f"Each {quote(name)} is a system", {"system": [name]})
            yield Doubt("summaries", f"{message} {_EXPORT_RUNS}", (offer,), ("system",))


def labelled_rows(table: Table, replication: str | None) -> Bools:
    """The rows with a word such as "Mean" in place of a replication number."""
    if replication and table.whole_numbers(replication) is None:
        return table.fitting(replication, SUMMARY)
    return np.zeros(len(table), dtype=bool)


def without_derived(table: Table, system: tuple[str, ...], replication: str | None) -> Table:
    """Leaves out the subtotal rows, and the systems that sum up the others in each replication."""
    for column in system:
        table = _without_derived_systems(table, column, system, replication)
    # With a single system, totals have their name in whichever column comes first.
    rows = _SuspectRows(table, system or (next(iter(table.columns)),), replication)
    gone, unsure = rows.verdicts()
    table = table.without(gone, NOT_A_RUN)
    if unsure:
        message = f"{names(unsure, 4)} may sum up other rows, but the numbers do not show it, so nothing was left out."
        table = table.doubting(summary_doubt(message, unsure))
    named = [
        label for column in system for label in _fitting(table, column, _ONLY_NAMED) if label not in unsure
    ]
    named = [label for label in named if len(label) > 1]  # "N" follows "M".
    if named and table.groups(system).any():
        message = (
            f"Going by the name, {names(named, 4)} could sum up the other systems. The numbers do not show "
            "that, so nothing was left out."
        )
        are_all = any(set(table.codes(column)[1].to_pylist()) <= set(named) for column in system)
        table = table.doubting(summary_doubt(message, named, ("layout", "system"), are_all=are_all))
    return table


def unplaced_doubts(
    table: Table, system: tuple[str, ...], replication: str | None, unplaced: Bools
) -> tuple[Doubt, ...]:
    """Asks about rows that have no system or number, yet hold results that are no summary."""
    if not 0 < unplaced.sum() <= min(_MOST_SUSPECTS, len(table) / 2):
        return ()
    rows = _SuspectRows(table, system, replication, unplaced)
    labelled = np.any(
        [matches(cells.filter(unplaced), _NAMED_AFTER) for cells in table.columns.values()], axis=0
    )
    lost = [
        row
        for row, has_label in zip(np.flatnonzero(unplaced).tolist(), labelled, strict=True)
        if rows.is_like_a_run(row, has_label) and rows.chance(row, tuple(STATISTICS)) > 1
    ]
    if not lost:
        return ()
    message = (
        f"{count(len(lost), 'row')} with results but no system or replication number could not be used (first "
        f"{table.place(lost[0])}), and the numbers do not show a summary. If they are runs, fill in those cells."
    )
    offers = []
    if replication and (unplaced & table.fitting(replication, f"{MISSING}|{SUMMARY}")).any():
        offers = [Candidate("Number the runs in the order of the rows", {"replication": ""})]
    elif table.layout == LONG and not unplaced[0]:
        offers = [Candidate("They are runs of the system above them", {"layout": "grouped"})]
    offers = offers or table.leaving_out(unplaced, "Leave out these rows by number")
    return (Doubt("unplaced-rows", message, (_LEAVE_UNPLACED, *offers)),)


def mean_among_systems(
    table: Table, output: str, labels: list[str], codes: Ints, first_runs: Ints
) -> Iterator[Doubt]:
    """Asks about a first or last system that sums up the others. ``first_runs`` has some rows of each."""
    values = derived.numbers_in(table.columns[output].take(first_runs.ravel())).reshape(first_runs.shape)
    values = values[:, np.isfinite(values).all(axis=0)]
    if min(values.shape) < 3 or not np.ptp(values, axis=1).all():
        return
    for at in (len(labels) - 1, 0):
        others = np.delete(values, at, axis=0).T
        in_step = derived.in_step(values.T)[at].all()
        if not in_step and derived.chance_of_match(values[at], others, ("mean", "sum")) < _NO_ACCIDENT:
            message = f"In each replication, {quote(labels[at])} is the mean or the sum of the other systems."
            if table.labelled(labels[at]).any():
                yield summary_doubt(message, [labels[at]])
            else:
                yield _rows_doubt(message, table, codes == at)
            return


def mean_below_runs(table: Table, output: str, systems: list[Ints]) -> Iterator[Doubt]:
    """Asks about runs that nothing numbers, if each system's last row sums up those above it."""
    chance = 1.0
    for rows in systems:
        values = derived.numbers_in(table.columns[output].take(rows))
        if (
            len(values) < 4
            or (own := derived.chance_of_match(values[-1:], values[None, :-1], ("mean", "sum"))) > 1
        ):
            return
        chance *= own
    if chance < _ODD:
        last = [rows[-1] for rows in systems]
        message = (
            f"The last value of a system ({table.place(last[0])}) is the mean or the sum of those above it."
        )
        yield _rows_doubt(message, table, np.isin(np.arange(len(table)), last))


def footer_doubts(source: str, runs: CellGrid, footer: CellGrid, both: str) -> tuple[Doubt, ...]:
    """Asks about labelled rows under a numbered table. ``both`` is the range of the table and them."""
    labels = footer.column(0).to_pylist()
    stated, above = (derived.numbers_of(grid.view(columns=slice(1, None))) for grid in (footer, runs))
    if not (lost := list(compress(labels, derived.could_be_runs(labels, stated, above)))):
        return ()
    message = (
        f"{names(lost, 4)}, below the table of {source}, was left out, but the numbers do not show a summary."
    )
    keep = Candidate("Read as further runs", {"cells": both, "replication": ""})
    return (Doubt("unplaced-rows", message, (_LEAVE_UNPLACED, keep)),)


def _rows_doubt(message: str, table: Table, rows: Bools) -> Doubt:
    return summary_doubt(message, offers=table.leaving_out(rows, "Leave out as a summary"))


def without_ignored(table: Table, ignored: Collection[str]) -> Table:
    """Leaves out the rows that the user has named, by a label or by their number."""
    if not ignored:
        return table
    rows = np.any([table.labelled(name) for name in ignored], axis=0)
    return table.without(rows, "as you asked")


def _fitting(table: Table, column: str, pattern: str) -> list[str]:
    labels = table.codes(column)[1]
    return list(labels.filter(matches(labels, pattern)).to_pylist())


def _result_columns(table: Table, others: Collection[str | None]) -> list[str]:
    return [name for name in table.columns if name not in others and table.is_numeric(name)][:_MOST_COLUMNS]


def _without_derived_systems(
    table: Table, column: str, system: tuple[str, ...], replication: str | None
) -> Table:
    """Leaves out the systems that sum up the others, like the column of means of a melted wide table."""
    if not _fitting(table, column, _NAMED_AFTER):
        return table
    codes, labels = table.codes(column)
    if replication:
        run = table.groups([*(name for name in system if name != column), replication])
    else:
        run = patterns.places_within(codes)
    rows = np.flatnonzero((run < _RUNS_EXAMINED) & (np.bincount(codes)[codes] > 1))
    verdicts = []
    for name in _result_columns(table, (*system, replication)):
        values = np.full((_RUNS_EXAMINED, len(labels)), np.nan)
        values[run[rows], codes[rows]] = derived.numbers_in(table.columns[name].take(rows))
        if len(np.unique(values[np.isfinite(values)])) > 1:
            verdicts.append(derived.derived_systems(labels.to_pylist(), values) & is_filled(labels))
    return table.without(np.all(verdicts, axis=0)[codes], NOT_A_SYSTEM) if verdicts else table


class _SuspectRows:
    """The rows of a table that stand apart from its systems, and what they could be worked out from."""

    def __init__(
        self, table: Table, system: tuple[str, ...], replication: str | None, unplaced: Bools | None = None
    ) -> None:
        self.table, self.system, self.replication = table, system, replication
        # "Average" may also stand in a column of remarks, beside the system's own name.
        remarks = [name for name in table.columns if len(table) < _MANY_ROWS and not table.is_numeric(name)]
        apart = {column: self._apart(column) for column in dict.fromkeys([*system, *remarks])}
        self.suspects = {column: rows for column, rows in apart.items() if rows.any()}
        self.unplaced = unplaced

    def verdicts(self) -> tuple[Bools, list[str]]:
        """The rows shown to be derived, and the labels to ask about. A label goes whole or not at all."""
        gone, unsure, unnamed = np.zeros(len(self.table), dtype=bool), list[str](), {}
        is_few = sum(own.sum() for own in self.suspects.values()) <= _MOST_SUSPECTS
        for column, suspects in self.suspects.items():
            codes, labels = self.table.codes(column)
            for code, own in pd.Series(np.flatnonzero(suspects)).groupby(codes[suspects]):
                label, rows = labels[code].as_py(), own.to_numpy()
                statistics = derived.suggested(label)
                chance = self._joint_chance(rows, statistics or derived.COMMON) if is_few else np.inf
                if chance > 1:
                    unsure += [label] if statistics and column in self.system else []
                elif statistics:
                    gone[rows] = True
                else:
                    unnamed[label] = (rows, chance)
        # In a language that we do not know, subtotals share a word, and so bear one another out.
        known = {word for column in self.system for word in self._words(column)}
        by_word: dict[str, float] = {}
        for label, (_, chance) in unnamed.items():
            for word in set(label.casefold().split()) - known:
                by_word[word] = by_word.get(word, 1) * chance
        for label, (rows, chance) in unnamed.items():
            words = label.casefold().split()
            if min(by_word.get(word, chance) for word in words) < _NO_ACCIDENT:
                gone[rows] = True
            elif chance < _ODD or known.intersection(words):
                unsure.append(label)
        return gone, unsure

    def is_like_a_run(self, row: int, has_label: bool) -> bool:
        """Whether it has a number in most columns of results, unlike a note; under a label, a likely one."""
        if has_label and self._results:
            return derived.is_like_a_run(np.array([own[row] for own in self._results]), self._extremes)
        return 2 * sum(bool(np.isfinite(values[row])) for values in self._results) > len(self._results)

    def chance(self, row: int, statistics: Sequence[str]) -> float:
        """As `derived.chance_of_match`, for all of a row's numbers and the first rows that explain them."""
        naming = [*self.system, *filter(None, [self.replication if self.unplaced is not None else None])]
        label = " ".join(self.table.columns[column][row].as_py() for column in naming)
        stated = [values for values in self._results if np.isfinite(values[row])]
        for sources, by_system in self._sources(row, label) if self._runs.size else ():
            chance = 1.0
            for values in stated:
                own = values[sources]
                if by_system:
                    own = pd.Series(own).groupby(self._groups[sources]).mean().to_numpy().astype(np.float64)
                match = derived.chance_of_match(values[row : row + 1], own[None], statistics, label)
                chance = chance * match if match <= 1 and len(own) > 1 else np.inf
                if chance > 1:
                    break
            else:
                return chance
        return np.inf

    def _joint_chance(self, rows: Ints, statistics: Sequence[str]) -> float:
        joint = 1.0
        for row in rows:
            if (chance := self.chance(row, statistics)) > 1:
                return np.inf
            joint *= chance
        return joint

    def _sources(self, row: int, label: str) -> Iterator[tuple[Ints, bool]]:
        """The rows that it may sum up: a block beside it, a system there or in its label, or all."""
        runs, place = self._runs, int(np.searchsorted(self._runs, row))
        neighbours = [at for at in (place - 1, place) if 0 <= at < len(runs)]
        for at in neighbours:
            yield runs[self._blocks == self._blocks[at]], False
        for column in self.system:
            codes = self.table.codes(column)[0][runs]
            named = [code for name, code in self._names(column).items() if name in label]
            for code in dict.fromkeys([*codes[neighbours], *named]):
                yield runs[codes == code], False
        yield runs, False
        yield runs, True

    def _apart(self, column: str) -> Bools:
        """Rows whose label is text, and far rarer than a system's, and never twice in a row."""
        codes, labels = self.table.codes(column)
        worded = ~matches(labels, f"{NUMBER}|{MISSING}")
        named, sizes = matches(labels, _NAMED_AFTER), np.bincount(codes)
        rare = 2 * sizes <= sizes.max()
        if sizes.max() == 1:
            rare = named
        elif rare.any():
            rare[codes[1:][codes[1:] == codes[:-1]]] = False
            rare &= named | (worded & (column in self.system))
        return np.asarray(rare[codes]) if rare.any() else np.zeros(len(codes), dtype=bool)

    @cached_property
    def _runs(self) -> Ints:
        apart = [*self.suspects.values(), *([] if self.unplaced is None else [self.unplaced])]
        if self.system:
            apart.append(np.all([~is_filled(self.table.columns[name]) for name in self.system], axis=0))
        if self.replication:
            apart.append(~is_filled(self.table.columns[self.replication]))
        return np.flatnonzero(~np.any(np.broadcast_arrays(*apart), axis=0))

    @cached_property
    def _extremes(self) -> Floats:
        runs = [own[self._runs] for own in self._results]
        return np.array([[np.nanmin(own) for own in runs], [np.nanmax(own) for own in runs]])

    @cached_property
    def _groups(self) -> Ints:
        return self.table.groups(self.system)

    @cached_property
    def _blocks(self) -> Ints:
        return self._runs - np.arange(len(self._runs))

    @cached_property
    def _results(self) -> list[Floats]:
        """The columns of results, without those that only summaries fill, such as JaamSim's half-widths."""
        columns = _result_columns(self.table, (*self.system, self.replication))
        results = (derived.numbers_in(self.table.columns[name]) for name in columns)
        return [values for values in results if np.isfinite(values[self._runs]).any()]

    @cached_on_object
    def _names(self, column: str) -> dict[str, int]:
        codes, labels = self.table.codes(column)
        return {labels[code].as_py(): code for code in pd.unique(codes[self._runs]).tolist()}

    def _words(self, column: str) -> set[str]:
        labels = self._names(column) if self.suspects else {}
        return {word for name in labels for word in name.casefold().split()}
