"""`Replications`, the runs of all systems seen through one output, and their pairing by run number."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.arrays import Bools, Ints, segment_starts
from cvrs_core._base.checks import Systems, SystemsGiven, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.escaping import Printable
from cvrs_core._base.notices import Doubt, Notice, note
from cvrs_core._base.text import (
    count,
    exact,
    in_condition,
    is_by_condition,
    known_spelling,
    listing,
    names,
    quote,
)
from cvrs_core._data.grid import (
    Grid,
    factors_among,
    is_grid,
    likely_conditions,
    matching_systems,
    numbers_are_disjoint,
    settings_of,
    with_numeric_columns,
)
from cvrs_core._data.reading import Log, Reading, WarmUp
from cvrs_core._data.runs import UNRECORDED, Column, Runs, RunsAtLook, as_rows
from cvrs_core._data.sample import Sample


@dataclass(frozen=True)
class SimulatedOrigin:
    """The built-in model and the seed behind a table, and whether a procedure chose the counts."""

    model: Any
    seed: int
    driven: bool


@dataclass(frozen=True, eq=False)
class EarlierRuns:
    """A study as it was before the rows of ``files`` were added."""

    data: "Replications"
    question: Mapping[str, Any]
    """Its settings and plan, in the types of JSON."""
    files: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replications(Printable):
    """The outputs and controls of each replication of each system. Get one from `read` or a model."""

    systems: tuple[str, ...]
    output: str
    controls: tuple[str, ...]
    crn: bool
    unit: str = ""
    reading: Reading | None = None
    _runs: Runs
    _sample: Sample
    """The runs that have the output in use and every control."""
    _numbers: Ints
    """The user's number for each row, rising within a system."""
    _headers: tuple[str, str] = ("system", "replication")
    _origin: tuple[Any, ...] = ()
    """The parsed uploads that the rows came from, kept so that other columns can be chosen."""
    _made: SimulatedOrigin | None = None
    _luck: Mapping[str, Any] | None = None
    """A simulator's recorded sums, by source, for its rows as they were made."""
    _parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """A simulator's, by name and then system. A file's are in its reading."""
    _excluded: tuple[str, ...] = ()
    """The systems whose rows a question has taken out."""
    _doubts: dict[str, tuple[Doubt, ...] | Callable[[], tuple[Doubt, ...]]] = field(default_factory=dict)
    """The reading's questions with each other output in use. A function stands for those not yet needed."""
    _log: Log | None = None
    _before: EarlierRuns | None = None
    _grid: Grid | None = None
    _cells: "Replications | None" = None
    """If the systems are designs across conditions: the table that they were made from."""
    _look: int = 1
    """The look at which `decide` left off running these rows. They cannot count as an earlier one."""
    _earlier: tuple[RunsAtLook, ...] = ()
    """The runs that it had before each addition of rows, oldest first. Across conditions they are the cells'."""

    @classmethod
    def _of(cls, runs: Runs, output: str, **fields: Any) -> Self:
        return cls(**fields, **_output_fields(runs, output))

    @property
    def outputs(self) -> tuple[str, ...]:
        """Every result column. ``output`` is the one in use."""
        return tuple(name for name in self._runs.outputs if not is_by_condition(name))

    @property
    def parameters(self) -> pd.DataFrame:
        """By system, a simulator's parameters or a file's columns that differ between systems only."""
        stored = self.reading.parameters if self.reading else self._parameters
        columns = {name: [own.get(system) for system in self.systems] for name, own in stored.items()}
        return pd.DataFrame(columns, index=system_index(self.systems))

    @cached_property
    def factors(self) -> pd.DataFrame:
        """By system, the settings that tell the systems apart, without those that follow from them."""
        settings = self._settings.loc[list(self.systems)]
        return with_numeric_columns(settings[factors_among(settings)])

    @cached_property
    def _settings(self) -> pd.DataFrame:
        """The systems' settings as text; of those that were left out too, as far as they are known."""
        stored = self.reading.parameters if self.reading else self._parameters
        known = [
            s for s in self._runs.systems if s in self._present or all(s in own for own in stored.values())
        ]
        return settings_of(known, stored)

    @property
    def _named(self) -> tuple[str, ...]:
        """Every system that a question may name."""
        return self._runs.systems

    @cached_property
    def _present(self) -> frozenset[str]:
        return frozenset(self.systems)

    def across(
        self,
        columns: str | Sequence[str],
        weights: Mapping[Any, float] | None = None,
        *,
        exclude: SystemsGiven | None = None,
    ) -> "Replications":
        """Take the factors in ``columns`` as outside your control. The systems become the designs.

        Each output is a design's average over the conditions, with ``weights`` by value, or by tuple of values.
        A limit must hold in every condition. ``exclude`` leaves out designs or conditions first.
        """
        cells = self._as_cells
        grid = Grid.of(cells._settings, columns, weights)
        return cells._without(systems_to_exclude(cells, grid, exclude), cells.output)._folded(grid)

    @property
    def cells(self) -> "Replications":
        """The runs of each design in each condition, as they were before `across`; without it, this table."""
        return self._as_cells

    @property
    def _as_cells(self) -> "Replications":
        return self._cells.with_output(self.output) if self._cells else self

    def _folded(self, grid: Grid) -> "Replications":
        grid = grid.among(self.systems)
        reading = self.reading and replace(
            self.reading, system=grid.factors, parameters=grid.by_design(self.reading.parameters)
        )
        doubts = {
            in_condition(name, c): own for name, own in self._doubts.items() for c in (None, *grid.conditions)
        }
        return replace(
            self,
            **_output_fields(grid.folded(self._runs, crn=self.crn), self.output),
            reading=reading,
            _parameters=grid.by_design(self._parameters),
            _headers=("design", self._headers[1]),
            _doubts=doubts,
            _made=None,
            _luck=None,
            _grid=grid,
            _cells=self,
        )

    def _through_cells(self, change: Callable[["Replications"], "Replications"]) -> "Replications":
        """Applies a change that only the table as it was read can take, and forms the designs again."""
        changed = change(self._as_cells)
        return changed.across(self._grid.columns, self._grid.given_weights) if self._grid else changed

    def _without(self, systems: Sequence[str], output: str) -> Self:
        """Leaves out these systems. Their rows go, but they may still be named."""
        data = self.with_output(output)
        if not systems:
            return data
        runs = data._runs
        wanted = ~np.isin(np.array(runs.systems, dtype=object), systems)
        if not set(data.systems) - set(systems):
            raise InputError("exclude leaves out every system. Keep at least two.")
        fewer = data._with_runs(runs.only(wanted[runs.owner]), data.output)
        absent = tuple(compress(runs.systems, wanted))
        reading = data.reading and data.reading.without_systems(absent, fewer.systems)
        return replace(fewer, reading=reading, _excluded=(*data._excluded, *systems))

    @property
    def warm_up(self) -> WarmUp | None:
        """What was left out at the start of a log's runs, if `read` was asked to."""
        cut = self._log and self._log.warm_up
        return replace(cut, _output=self.output) if cut else None

    def _description(self, output: str) -> str:
        """Says what the mean of an output that summarizes a log stands for; empty for any other."""
        summarized = self._log and self._log.outputs.get(output)
        return summarized.description if summarized else ""

    def with_output(self, name: str) -> Self:
        """The same runs with another of ``outputs``, or a numeric parameter, in use; less those without it."""
        if is_by_condition(name) and name in self._runs.outputs:
            return self._with_runs(self._runs, name)
        if name not in self.outputs:
            name = known_spelling(name, [*self.outputs, *self.parameters])
        if name not in self.outputs and self._grid and self._cells:
            return cast(Self, self._cells.with_output(name)._folded(self._grid))
        if name not in self.outputs and name in (fixed := self.parameters.select_dtypes("number")):
            values = fixed[name].reindex(self._runs.systems).to_numpy()[self._runs.owner]
            runs = replace(self._runs, outputs=self._runs.outputs | {name: Column(values)})
            # A column that names the systems cannot be read again as their output.
            return replace(self._with_runs(runs, name), _origin=())
        if checks.choice("output", name, self.outputs) == self.output:
            return self
        return self._with_runs(self._runs, name)

    def _doubts_of(self, output: str) -> tuple[Doubt, ...]:
        """Returns the questions that stand with this output in use."""
        doubts = self.reading.questions if self.reading else ()
        if output == self.output:
            return doubts
        if callable(own := self._doubts.get(output, doubts)):
            own = self._doubts[output] = own()
        return tuple(doubt for doubt in own if "output" not in doubt.settled_by)

    def _without_doubts(self, settled: Collection[Doubt]) -> Self:
        def left(output: str) -> tuple[Doubt, ...]:
            return tuple(doubt for doubt in self._doubts_of(output) if doubt not in settled)

        reading = self.reading and replace(self.reading, questions=left(self.output))
        return replace(self, reading=reading, _doubts={name: left(name) for name in self.outputs})

    def _with_runs(self, runs: Runs, output: str) -> Self:
        """Returns the table of these runs and this output, with the reading brought up to date."""
        data = replace(self, **_output_fields(runs, output))
        if self.reading is None:
            return data
        old, new = self._runs.column(self.output), runs.column(output)
        arguments, questions = dict(self.reading.arguments), self._doubts_of(output)
        if output != self.output:
            data = replace(data, _doubts=self._doubts | {self.output: self.reading.questions})
            # A guess must not come back as the user's own word, and so settle a doubt about it.
            guessed = [name for doubt in questions for name in doubt.settled_by]
            arguments = {"system": []} | without_keys(arguments, "unit", *guessed)
            arguments |= {"output": output} | ({"unit": new.unit} if new.unit else {})
        reading = replace(
            self.reading,
            left_out=(*(item for item in self.reading.left_out if item not in old.left_out), *new.left_out),
            notes=tuple(dict.fromkeys([*(n for n in self.reading.notes if n not in old.notes), *new.notes])),
            arguments=arguments,
            questions=questions,
        )
        return replace(data, reading=reading.without_systems(runs.systems, data.systems))

    @property
    def counts(self) -> dict[str, int]:
        """The replications of each system."""
        return dict(zip(self.systems, self._sample.counts[0].tolist(), strict=True))

    @property
    def known_means(self) -> pd.DataFrame:
        """Each control's known mean by system; empty where a system has no such control."""
        known = np.where(self._has_control, self._sample.known_means, np.nan)
        return pd.DataFrame(known.T, index=system_index(self.systems), columns=list(self.controls))

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the names, numbers and known means; the same for any file that holds them."""
        digest = hashlib.sha256(json.dumps([self.systems, self.output, self.controls, self.crn]).encode())
        for integers in (self._sample.counts, self._numbers):
            digest.update(integers.astype("<i8").tobytes())
        for floats in (self._sample.known_means, self._sample.values):
            digest.update(floats.astype("<f8").tobytes())
        return digest.hexdigest()

    def to_frame(self, *, all_outputs: bool = False) -> pd.DataFrame:
        """One row per replication: system, replication, output, controls and, with ``all_outputs``, the others."""
        owner = self._owner
        controls = np.where(self._has_control[:, owner], self._sample.values[:-1], np.nan)
        columns = [np.array(self.systems, dtype=object)[owner], self._numbers, self._sample.values[-1]]
        frame = pd.DataFrame(dict(enumerate([*columns, *controls])))
        frame = frame.set_axis([*self._headers, self.output, *self.controls], axis=1)
        if not all_outputs:
            return frame
        usable = self._runs.usable(self.output)
        others = {name: self._runs.column(name).values[usable] for name in self.outputs if name not in frame}
        return frame.join(pd.DataFrame(others, index=frame.index).replace(UNRECORDED, np.nan))

    def head(self, n: int | Mapping[str, int]) -> Self:
        """The first ``n`` replications of each system, or all that it has."""
        runs, owner = self._runs, self._runs.owner
        wanted = pd.Series(per_system("n", n, self.systems), self.systems)
        if grid := self._grid:
            by_cell = {cell: int(wanted[design]) for design, cells in grid.cells.items() for cell in cells}
            return cast(Self, self._as_cells.head(by_cell)._folded(grid))
        usable = runs.usable(self.output)
        held = runs.by_system(usable)
        most = wanted.reindex(runs.systems, fill_value=wanted.max()).to_numpy()
        # Failed runs on the way stay on record. A system with nothing else keeps its first ones.
        counted = usable | (held == 0)[owner]
        before = np.cumsum(counted) - counted - segment_starts(runs.by_system(counted))[owner]
        keep = (before < most[owner]) | ((held > 0) & (held <= most))[owner]
        made = self._made and replace(self._made, driven=False)
        shorter = _output_fields(runs.only(keep), self.output)
        return replace(self, **shorter, _origin=(), _made=made, _before=None, _look=1, _earlier=())

    def _looks_before(self, look: int) -> tuple[RunsAtLook, ...]:
        """Returns the record of the looks before this one, each with its own number.

        Additions that no study numbered are the looks just before, if there is room for one each. If there is
        not, several came between two looks, and nothing says which rows were seen.
        """
        numbered = [then for then in self._earlier if then.look]
        others = [then for then in self._earlier if not then.look]
        if (first := look - len(others)) >= max([self._look, *((then.look or 0) + 1 for then in numbered)]):
            numbered += [replace(then, look=number) for number, then in enumerate(others, first)]
        return tuple({then.look: then for then in numbered if (then.look or 0) < look}.values())

    def _with_earlier(self, earlier: Sequence[RunsAtLook]) -> Self:
        cells = self._cells and self._cells._with_earlier(earlier)
        return replace(self, _earlier=tuple(earlier), _cells=cells)

    def _at(self, then: RunsAtLook) -> "Replications":
        """Returns the table as an earlier look had it. Refuses if that had no value of the output in use."""
        cells = self._as_cells
        fixed = [*(cells.reading.parameters if cells.reading else cells._parameters)]
        cells = replace(cells, **_output_fields(then.among(cells._runs, fixed), cells.output), _earlier=())
        return cells._folded(self._grid) if self._grid else cells

    def _rows(self, keep: Bools) -> Self:
        """Returns the table with only these of the rows in use. Failed runs stay on record."""
        rows = ~self._runs.usable(self.output)
        rows[~rows] = keep
        return replace(self, **_output_fields(self._runs.only(rows), self.output))

    @property
    def _owner(self) -> Ints:
        """The system of each row."""
        return np.repeat(np.arange(len(self.systems)), self._sample.counts[0])

    @property
    def _last_numbers(self) -> Ints:
        return self._numbers[(self._sample.starts + self._sample.counts - 1).ravel()]

    @cached_property
    def _has_control(self) -> Bools:
        """Whether each system has each control, as (controls, systems)."""
        return self._runs.has_control[:, self._runs.by_system(self._runs.usable(self.output)) > 0]

    def __repr__(self) -> str:
        fewest, most = self._sample.counts.min(), self._sample.counts.max()
        each = count(most, "replication")
        return (
            f"{count(len(self.systems), 'system')} with {each if fewest == most else f'{fewest:,} to {each}'}"
            f" each; output {quote(self.output)}; "
            f"{f'controls {names(self.controls)}' if self.controls else 'no controls'}; "
            f"{'common' if self.crn else 'independent'} random numbers."
        )


def possible_conditions(data: Replications) -> list[str]:
    """Lists the factors of the user's own grid that may be outside their control, if they have named none."""
    return [] if data._grid or data._made or not is_grid(data.factors) else likely_conditions(data.factors)


def systems_to_exclude(source: Any, grid: Grid | None, exclude: object) -> list[str]:
    """Lists the systems of a table or a model that ``exclude`` stands for: by name, by design, or by factors'
    values.
    """
    found: list[str] = []
    for text in Systems("").check("exclude", exclude or []):
        if text in source._named:
            found.append(text)
        elif (
            own := grid.cells_matching(source._settings, text)
            if grid
            else matching_systems(source._settings, text)
        ):
            found += own
        else:
            raise InputError(f"exclude names {quote(text)}, but the systems are {names(source._named, 12)}.")
    return found


def _output_fields(runs: Runs, output: str) -> dict[str, Any]:
    """Computes the fields of `Replications` that depend on the output in use."""
    column, usable = runs.column(output), runs.usable(output)
    if column.problem or not usable.any():
        raise InputError(
            column.problem
            or f"No row has a value of {quote(output)} and of every control. Choose other columns."
        )
    values = as_rows([*runs.controls, column.values], len(usable))
    numbers, counts = runs.numbers, runs.by_system(usable)
    if not usable.all():
        values, numbers = values.compress(usable, 1), numbers[usable]
    present = counts > 0
    return {
        "systems": tuple(compress(runs.systems, present)),
        "output": output,
        "unit": column.unit,
        "_runs": runs,
        "_sample": Sample(values, counts[None, present], runs.known_means[:, present]),
        "_numbers": numbers,
    }


def system_index(systems: tuple[str, ...]) -> "pd.Index[str]":
    """Makes the index of every result's table."""
    return pd.Index(systems, name="system", dtype="str")


def per_system(name: str, value: object, systems: tuple[str, ...]) -> Ints:
    """Returns a count for each system, from one number or a mapping."""
    if not isinstance(value, Mapping):
        return np.full(len(systems), checks.whole(name, value, 1, 2**40))
    given = {str(system): amount for system, amount in value.items()}
    if missing := [system for system in systems if system not in given]:
        raise InputError(f"{name} has no entry for {names(missing)}. Give one for every system.")
    if unknown := sorted(given.keys() - set(systems)):
        raise InputError(f"{name} names {names(unknown)}, but the systems are {names(systems)}.")
    return np.array([checks.whole(f"{name} for {quote(s)}", given[s], 1, 2**40) for s in systems])


def batched_sample(data: Replications, batch: int) -> Sample:
    """Returns the table's numbers, averaged in batches, for the analyses that take no model."""
    if not isinstance(data, Replications):
        raise InputError(
            f"The data is a {type(data).__name__}. Give the result of cv.read(...) or model.sample(...)."
        )
    batch = checks.whole("batch", batch, 1)
    check_batch(data, batch)
    return data._sample.batched(batch)


def check_batch(data: Replications, batch: int) -> None:
    """Refuses a batch size that some system cannot fill once."""
    if (fewest := data._sample.counts.min()) < batch:
        system = data.systems[int(data._sample.counts.argmin())]
        raise InputError(
            f"batch is {batch}, but {quote(system)} has only {count(fewest, 'replication')}. Lower batch."
        )


def controls_in_use(controls: tuple[str, ...], wanted: object) -> list[int]:
    """Returns the places of the wanted controls; by default, of all."""
    if wanted is None:
        return list(range(len(controls)))
    if not isinstance(wanted, list | tuple) or not all(name in controls for name in wanted):
        raise InputError(f"controls is {wanted!r}. Give a list of names from {list(controls)!r}.")
    return [place for place, name in enumerate(controls) if name in wanted]


def settings_not_in_names(data: Replications, results: Collection[str]) -> pd.DataFrame:
    """Tabulates the parameters as text, less ``results``, known means and those that every name spells out."""
    reading, table = data.reading, data.parameters
    jobs = [*reading.system, *reading.arguments.get("controls", {}).values()] if reading else []
    texts = {
        name: [*map(_text, table[name])] for name in table if name not in [*results, *data.controls, *jobs]
    }
    unsaid = {name: own for name, own in texts.items() if not all(map(_name_contains, data.systems, own))}
    return pd.DataFrame(unsaid, index=table.index)


def settings_text(settings: "pd.Series[str]", most: int = 4) -> str:
    """Writes one system's row of `settings_not_in_names` as "a = 1, b = 2"."""
    each = [f"{name} = {text}" for name, text in settings.items() if text]
    return ", ".join([*each[:most], "…"] if len(each) > most else each)


def is_a_code(name: str) -> bool:
    """Says whether a name is one such as "3", "B", "S12" or "Scenario 3", which tell a reader nothing."""
    return bool(re.fullmatch(r"(?:[^\W\d_]+[\s_#=.-]*)?\d+|(?:[^\W\d_]+[\s_-]+)?[^\W\d_]", name.strip()))


def _text(value: object) -> str:
    if isinstance(value, float):
        return exact(value) if value == value else ""
    return "" if value is None else str(value)


def _name_contains(name: str, text: str) -> bool:
    return not text or bool(re.search(rf"(?<![\d.]){re.escape(text)}(?!\.?\d)", name))


def align_replications(data: Replications, *, strict: bool = True) -> tuple[Replications, tuple[Notice, ...]]:
    """Returns the data with row j of every system on the same replication number, and a note on any loss.

    A number is dropped everywhere if some system skips it. A system may simply end early. Unless
    ``strict``, numbers that hardly overlap are ignored even under common random numbers.
    """
    numbers, position, holders = np.unique(data._numbers, return_inverse=True, return_counts=True)
    systems_that_reach = len(data.systems) - np.searchsorted(np.sort(data._last_numbers), numbers)
    complete = holders == systems_that_reach
    if complete.all():
        return data, ()
    shared = int((holders == len(data.systems)).sum())
    if 2 * shared < data._sample.counts.min() and not (data.crn and strict):
        # Independent systems may be paired in any fixed way, so unrelated numbering does no harm.
        return data, ()
    if not shared:
        raise InputError(
            "Random numbers are declared common, but no replication number occurs in every system, so the "
            "rows cannot be paired. Number the replications alike in each system, or declare them "
            "independent."
        )
    lost = (
        f"Replication {listing(numbers[~complete].tolist())} is missing for some system, so this method, "
        "which pairs the systems, leaves it out for all of them."
    )
    return data._rows(complete[position]), (note("unpaired-runs", lost),)


def unused_runs(data: Replications) -> tuple[Notice, ...]:
    """Notes the runs that the averages and comparisons of designs across conditions leave out."""
    if (grid := data._grid) is None:
        return ()
    held, used, notes = data._as_cells.counts, data.counts, []
    spare = {
        f"{quote(design)} at {condition}": left
        for design, cells in grid.cells.items()
        for condition, cell in zip(grid.conditions, cells, strict=True)
        if (left := held.get(cell, 0) - used.get(design, 0))
    }
    if spare:
        each = listing((f"{left:,} of {cell}" for cell, left in spare.items()), 6)
        text = (
            f"The answer leaves out {count(sum(spare.values()), 'run')} with no run to go with in some other "
            f"condition: {each}. To use them, give a design's runs the same replication numbers in every condition."
        )
        notes.append(note("unused-runs", text))
    return tuple(notes)


def partly_paired(data: Replications) -> tuple[Notice, ...]:
    """Gives a note, if comparing the systems by replication number leaves out runs that their averages use."""
    if numbers_to_pair_by(data) is None:
        return ()
    numbers = sorted(np.split(data._numbers, data._sample.starts[0, 1:]), key=len)
    if numbers_are_disjoint(numbers) or all(np.isin(*pair).all() for pair in pairwise(numbers)):
        return ()
    text = (
        "The designs share only some of their replication numbers, so a comparison of two may leave out runs "
        "that their averages use. To use them all, number every design's runs alike."
    )
    return (note("unpaired-designs", text),)


def numbers_to_pair_by(data: Replications) -> Ints | None:
    """Returns the rows' numbers; None if row j of every system is its replication j."""
    return (
        None
        if (data._last_numbers == data._sample.counts[0]).all() and data._numbers.min() == 1
        else data._numbers
    )
