"""`Simulator`: a Python function or a program as a source of replications, and the checks of its arguments."""

import copy
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats, Ints, segment_rows
from cvrs_core._base.checks import SystemsGiven, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import in_condition, is_by_condition, names
from cvrs_core._data.grid import Grid, settings_of
from cvrs_core._data.replications import Replications, per_system, systems_to_exclude
from cvrs_core._data.sample import Sample
from cvrs_core._reading.known_means import stated_means
from cvrs_core._simulators.checkpoint import CAPTURED
from cvrs_core._simulators.command import PRINTED_AS, UNNAMED, Command, CommandTask
from cvrs_core._simulators.conditions import DesignTask, ProgramDesignTask
from cvrs_core._simulators.recording import GLOBAL, LUCK, MISSED, NO_DRAWS
from cvrs_core._simulators.runner import Runner, open_runner
from cvrs_core._simulators.sources import chosen_sources
from cvrs_core._simulators.worker import Address, RunResult, Task
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request, checked_seed, system_key

_MOST_RUNS_AT_ONCE = 2_000_000
_RUNS_AHEAD_PER_WORKER = 12
_ROWS_FOR_EACH_SOURCE = 5


def by_name(given: Any) -> dict[str, Any]:
    """Turns one system's parameters into a dictionary."""
    if is_dataclass(given):
        given = {item.name: getattr(given, item.name, None) for item in fields(given)}
    elif isinstance(given, tuple) and hasattr(given, "_asdict"):
        given = given._asdict()
    named = given.items() if isinstance(given, Mapping) else [("parameter", given)]
    return {str(name): value.item() if isinstance(value, np.generic) else value for name, value in named}


def _scalars(given: Any) -> dict[str, Any]:
    """Picks the plain numbers and texts among one system's parameters, by name."""
    return {
        name: value
        for name, value in by_name(given).items()
        if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    }


def differing_parameters(parameters: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Picks the plain numbers and texts that tell the systems apart, by name and then system."""
    own = {system: _scalars(given) for system, given in parameters.items()}
    columns = {
        name: {system: values.get(name) for system, values in own.items()}
        for name in dict.fromkeys(name for values in own.values() for name in values)
    }
    return {name: column for name, column in columns.items() if len(set(column.values())) > 1}


def split_controls(controls: Any) -> tuple[bool, Any]:
    """Says whether "auto" is among the controls, and returns the rest."""
    parts = [controls] if isinstance(controls, str) else controls
    if not isinstance(parts, list | tuple) or "auto" not in parts:
        return False, controls
    rest = [part for part in parts if part != "auto"]
    return True, rest[0] if len(rest) == 1 else rest or None


def by_system(what: str, column: str, stated: object, systems: Sequence[str]) -> Floats:
    """Returns each system's mean, from one mean for all or a mapping that names every system."""
    if isinstance(stated, Mapping) and (missing := set(systems) - set(map(str, stated))):
        raise InputError(f"{what} has no entry for {names(sorted(missing))}. Give one for every system.")
    return stated_means(column, stated, list(systems))


def checked_true_means(stated: Mapping[Any, Any], output: str, systems: Sequence[str]) -> dict[str, Floats]:
    """Returns the true means by output.

    They may be given by system, by system and then output, or by output and then system.
    """
    if not isinstance(stated, Mapping) or not all(isinstance(entry, Mapping) for entry in stated.values()):
        stated = {output: stated}
    elif set(map(str, stated)) <= set(systems):
        outputs = dict.fromkeys(name for means in stated.values() for name in means)
        stated = {name: {s: means[name] for s, means in stated.items() if name in means} for name in outputs}
    return {str(name): by_system("true_means", name, means, systems) for name, means in stated.items()}


def checked_timeout(timeout: object) -> float | None:
    """Checks a timeout in seconds; None means no limit."""
    # Windows cannot wait for much longer than this.
    return None if timeout is None else min(checks.positive("timeout", timeout), 4e6)


class Simulator(Source):
    """Wraps ``run(parameters, rng)``, which does one replication and draws only from ``rng``.

    ``run`` returns a mapping with the output and each control, or just the output. ``systems`` maps each
    name to its parameters. ``controls`` maps each control to its known mean, one value or one by system.
    With ``crn``, replication j of every system gets the same ``rng``. ``true_means`` lets the lab score it:
    a number for each system, or a mapping by output.
    ``controls="auto"`` gives each place that draws its own stream and a control; add your own as
    ``["auto", {...}]``.
    With ``capture``, draws from `random` and `numpy.random` go to cvrs' streams, the model's own seeds are
    ignored, and ``run`` may leave out ``rng``, take a seed instead, or take the parameters by name.
    Further numbers in the mapping are kept as outputs. A run that takes over ``timeout`` seconds fails.
    """

    _rows_at_once = 2000
    _auto = False
    _capture = False
    _cells: "Simulator | None" = None
    """The simulator that one with a ``_grid`` was made from."""
    _sources: tuple[str, ...] = ()
    """The recorded sums that serve as further controls."""
    _needs: tuple[tuple[str, Sequence[float] | None], ...] = ()
    """The outputs that the question relies on, each with its declared range if it has one."""

    def __init__(
        self,
        run: Callable[[Any, np.random.Generator], Any] | Callable[[Any], Any] | Command,
        *,
        systems: Mapping[Any, Any],
        controls: Any = None,
        crn: bool = False,
        output: str = "output",
        true_means: Mapping[str, Any] | None = None,
        timeout: float | None = None,
        capture: bool = False,
    ) -> None:
        self._auto, controls = split_controls(controls)
        self._capture = checks.flag("capture", capture)
        if not callable(run) and not isinstance(run, Command):
            raise InputError(f"run is {run!r}. Give a function of (parameters, rng).")
        if not isinstance(systems, Mapping) or not systems or not isinstance(controls or {}, Mapping):
            raise InputError(
                'Give systems as a mapping from name to parameters, and controls as "auto", a mapping from '
                "name to known mean, or a list of both."
            )
        self._run, self._parameters = run, {str(name): value for name, value in systems.items()}
        self._controls = tuple(map(str, controls or {}))
        if len(self._parameters) < len(systems) or output in self._controls:
            raise InputError("Two systems, or the output and a control, have the same name. Rename one.")
        self.crn, self.output = checks.flag("crn", crn), str(output)
        means = [
            by_system(f"The known mean of {name!r}", name, mean, self.systems)
            for name, mean in (controls or {}).items()
        ]
        self._means = np.reshape(means, (-1, len(systems)))
        self._true_means = checked_true_means(true_means or {}, self.output, self.systems)
        self.timeout = checked_timeout(timeout)
        self._lacking = {
            system: frozenset(
                name for name, mean in zip(self.controls, column, strict=True) if np.isnan(mean)
            )
            for system, column in zip(self.systems, self._means.T, strict=True)
        }
        self._left_out: dict[str, Floats] = {}
        """The known means of the systems that a question excludes."""
        self._runner: Runner | None = None
        self._ahead = 0
        """Rows of each system, beyond the next request, that idle workers may start on."""

    @classmethod
    def from_command(
        cls,
        command: str | Sequence[str | os.PathLike[str]],
        *,
        systems: Mapping[Any, Any],
        controls: Any = None,
        crn: bool = False,
        output: str | None = None,
        true_means: Mapping[str, Any] | None = None,
        timeout: float | None = None,
        cwd: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Wraps a program, which is run once for each replication, in the folder ``cwd`` and with no shell.

        ``{seed}``, ``{replication}`` and each ``{parameter}`` in ``command`` are filled in. The program prints
        ``name=value`` lines or a JSON object, or writes them to the file ``{out}``. If it gives only one
        number besides the controls, ``output`` may be left out. ``systems``, ``controls``, ``crn``,
        ``true_means`` and ``timeout`` are as in `Simulator`.
        """
        given = systems.items() if isinstance(systems, Mapping) else ()
        named = {system: by_name(parameters) for system, parameters in given}
        simulator = cls(
            Command.checked(command, cwd, named),
            systems=named,
            controls=controls,
            crn=crn,
            output=UNNAMED if output is None else output,
            true_means=true_means,
            timeout=timeout,
        )
        if simulator._auto:
            raise InputError(
                'controls="auto" cannot see what another program draws. Have it print a control, such as its '
                "mean service time, and give that name with its known mean."
            )
        return simulator

    def across(
        self,
        columns: str | Sequence[str],
        weights: Mapping[Any, float] | None = None,
        *,
        exclude: SystemsGiven | None = None,
    ) -> "Simulator":
        """Take the parameters in ``columns`` as outside your control, with ``weights`` and ``exclude`` as for a table.

        The systems become the designs, and a replication is one run in each condition.
        """
        cells = self._cells or self
        grid = Grid.of(cells._settings, columns, weights)
        return cells._without(systems_to_exclude(cells, grid, exclude), self.output)._folded(grid)

    def _folded(self, grid: Grid) -> "Simulator":
        designs, grid = copy.copy(self), grid.among(self.systems)
        vars(designs).pop("_keys", None)
        places, weights = grid.indices(self.systems), grid.weights.tolist()
        designs._cells, designs._grid, designs._left_out = self, grid, {}
        designs._parameters = {
            design: [
                [weight, cell, self._parameters[cell]] for weight, cell in zip(weights, cells, strict=True)
            ]
            for design, cells in grid.cells.items()
        }
        designs._means = grid.mean(np.nan_to_num(self._means[:, places]))
        designs._lacking = dict.fromkeys(grid.designs, frozenset())
        designs._true_means = {name: grid.mean(means[places]) for name, means in self._true_means.items()}
        for place, condition in enumerate(grid.conditions):
            for name, means in self._true_means.items():
                designs._true_means[in_condition(name, condition)] = means[places[:, place]]
        return designs

    @property
    def _named(self) -> tuple[str, ...]:
        return (*self.systems, *self._left_out)

    @property
    def _settings(self) -> pd.DataFrame:
        stored = differing_parameters((self._cells or self)._parameters)
        return settings_of(self.systems, self._grid.by_design(stored) if self._grid else stored)

    def _without(self, systems: Sequence[str], output: str) -> "Simulator":
        return self._narrowed(output, self._places_without(systems))

    def _narrowed(self, output: str, kept: Ints) -> "Simulator":
        """Returns a copy with this output in use, and only these systems."""
        narrow = copy.copy(self)
        vars(narrow).pop("_keys", None)
        narrow.output, narrow._means = output, self._means[:, kept]
        narrow._parameters = {
            name: self._parameters[name] for name in np.array(self.systems, dtype=object)[kept]
        }
        narrow._true_means = {name: means[kept] for name, means in self._true_means.items()}
        narrow._left_out = self._left_out | {
            name: means
            for name, means in zip(self.systems, self._known_means.T, strict=True)
            if name not in narrow._parameters
        }
        return narrow

    def _needing(self, needs: Iterable[tuple[str, Sequence[float] | None]]) -> "Simulator":
        """Returns a copy that counts a run as failed unless it gives these outputs."""
        needing = copy.copy(self)
        needing._needs = tuple(needs)
        needing._cells = self._cells and self._cells._needing(needing._needs)
        if controls := [name for name in needing._relied_on if name in self._controls]:
            raise InputError(
                f"A limit is put on {names(controls)}, but a control's mean is known already. Leave the limit "
                "out, or return the figure under another name too."
            )
        return needing

    @property
    def _relied_on(self) -> tuple[str, ...]:
        """The further outputs that every run must give."""
        return tuple(name for name, _ in self._needs if name != self.output)

    def _can_use(self, saved: RunResult) -> bool:
        """Says whether a saved run suits the question.

        If not it is run again, as the simulator may have been mended.
        """
        outputs = saved.others | {self.output: saved.values[-1]}
        return not saved.lacks(self._relied_on) and all(
            ends[0] <= outputs[name] <= ends[1] for name, ends in self._needs if ends
        )

    def _as_table(self, sample: Sample, seed: int, *, driven: bool) -> Replications:
        """Tabulates the sample with the systems' parameters. Excluded systems have no rows, but may still be named."""
        if self._grid:
            return self._table_of_designs(self._grid, sample, seed, driven)
        if marks := [name for name in sample.others if name.startswith(PRINTED_AS)]:
            printed = [mark.removeprefix(PRINTED_AS) for mark in marks]
            if np.isnan(sample.others[marks[0]]).any():
                raise InputError(
                    f"Only some runs gave {names(printed[:1])}. Name the output, and have every run give it."
                )
            others = without_keys(sample.others, *marks, *printed)
            named = self._narrowed(printed[0], np.arange(len(self.systems)))
            return named._as_table(replace(sample, others=others), seed, driven=driven)
        luck = {
            name: np.nan_to_num(values) for name, values in sample.others.items() if name.startswith(LUCK)
        }
        others = without_keys(sample.others, *luck)
        data = super()._as_table(replace(sample, others=others), seed, driven=driven)
        left_out = [np.pad(means, (0, len(self._sources))) for means in self._left_out.values()]
        runs = replace(
            data._runs,
            systems=(*self.systems, *self._left_out),
            counts=np.pad(data._runs.counts, (0, len(self._left_out))),
            known_means=np.column_stack([data._runs.known_means, *left_out]),
        )
        return replace(data, _runs=runs, _parameters=differing_parameters(self._parameters), _luck=luck)

    def _table_of_designs(self, grid: Grid, sample: Sample, seed: int, driven: bool) -> Replications:
        """Tabulates the designs by way of the cells' own table, which is what a study keeps."""
        assert self._cells is not None
        cells = copy.copy(self._cells)
        cells._sources = self._sources
        designs = [grid.designs.index(grid.places[cell][0]) for cell in cells.systems]
        counts, further = (
            sample.counts[:, designs],
            [name for name in sample.others if not is_by_condition(name)],
        )
        rows = segment_rows(sample.starts[:, designs], counts)
        places = np.repeat([grid.conditions.index(grid.places[cell][1]) for cell in cells.systems], counts[0])

        def of_cells(name: str) -> Floats:
            absent = np.full(sample.values.shape[1], np.nan)
            each = [sample.others.get(in_condition(name, condition), absent) for condition in grid.conditions]
            return np.asarray(np.array(each)[places, rows])

        values = np.nan_to_num([*map(of_cells, (*self.controls, self.output))])
        own = Sample(values, counts, cells._known_means, {name: of_cells(name) for name in further})
        luck = {name: np.nan_to_num(sample.others[name]) for name in further if name.startswith(LUCK)}
        return replace(cells._as_table(own, seed, driven=driven)._folded(grid), _luck=luck)

    @property
    def systems(self) -> tuple[str, ...]:
        return tuple(self._parameters)

    @property
    def controls(self) -> tuple[str, ...]:
        return (*self._controls, *self._sources)

    def replicate(self, system: str, replication: int, *, seed: int, trial: int = 1) -> Any:
        """Call ``run`` just as a study with this ``seed`` does, so that a failure can be debugged.

        ``trial`` is the number of the lab's trial; a single study is trial 1.
        """
        checks.choice("system", system, self.systems)
        trial, replication = checks.whole("trial", trial, 1), checks.whole("replication", replication, 1)
        task = self._task(checked_seed(seed), (trial - 1, system, replication))
        return task.call(task.generator())

    def sample(self, n: int | Mapping[str, int], *, seed: int | None = None) -> Replications:
        """The first ``n`` replications of each system, as a table. Without ``seed``, a fresh one is drawn."""
        if not self._auto and not self._capture:
            return super().sample(n, seed=seed)
        seed, counts = checked_seed(seed), per_system("n", n, self.systems)
        with self._running() as runner:
            bound = copy.copy(self)
            bound._runner = runner
            bound._check_capture(seed)
            most = self._auto * int(counts.min()) // _ROWS_FOR_EACH_SOURCE
            first = [
                (0, s, j + 1)
                for s, rows in zip(self.systems, counts.tolist(), strict=True)
                for j in range(rows)
            ]
            bound._sources = chosen_sources(
                partial(bound._results, seed), first, self.systems, most, every=True
            )[0]
            data = Source.sample(bound, n, seed=seed)
            bound._check_capture(seed)
            return data

    def _check_capture(self, seed: int) -> None:
        """Repeats a run of the first and the last system, and warns of what capture misses.

        It is called before a study, to warn early, and after it: only then has every worker had runs to keep
        something from.
        """
        if not self._capture or not (runner := self._runner):
            return
        addresses = [(0, system, 1) for system in dict.fromkeys([self.systems[0], self.systems[-1]])]
        used, results = runner._used, self._results(seed, addresses)
        runner._used = used  # The study counts these runs when it asks for them.
        again = [self._repeat(seed, address) for address in addresses]
        figures = [
            [[*one.values, *(one.others.get(name, 0) for name in self._relied_on)] for one in runs]
            for runs in (results, again)
        ]
        repeats = np.allclose(figures[0], figures[1], rtol=1e-9, atol=0)
        marks = {name for result in results for name in result.others if name.startswith(MISSED)}
        if not all(MISSED + NO_DRAWS in result.others for result in results):
            marks.discard(MISSED + NO_DRAWS)
        # Another thread may have moved a global generator, which matters only if the run changes with it.
        missed = sorted(
            mark.removeprefix(MISSED)
            for mark in marks
            if not is_by_condition(mark) and not (repeats and mark.startswith(MISSED + GLOBAL))
        )
        notes = (
            [
                f"Capture missed {', and '.join(missed)}. Such draws give no controls, and may ignore cvrs' seed."
            ]
            if missed
            else []
        )
        if not repeats:
            notes.append(
                "A run gave another result when it was repeated with the same random numbers, so the seed does "
                "not reproduce this answer. The model draws where capture cannot see, reads the clock, or keeps "
                "something from one run to the next. If it keeps something, the runs are not independent and "
                "the answer may be wrong: build the whole model anew in each run."
            )
        notes = [text for text in notes if text not in runner.capture_notes]
        runner.capture_notes += notes
        for text in notes:
            warnings.warn(text, stacklevel=1)

    def _running(self) -> AbstractContextManager[Runner]:
        """Returns the study's runner, or else one for this call."""
        return nullcontext(self._runner) if self._runner else open_runner(None, None, self.timeout)

    def _results(self, seed: int, needed: list[Address], ahead: Iterable[Address] = ()) -> list[RunResult]:
        with self._running() as runner:
            return runner.run(needed, iter(ahead), partial(self._task, seed, runner=runner))

    @property
    def _common(self) -> bool:
        return self.crn

    @property
    def _known_means(self) -> Floats:
        return np.pad(np.nan_to_num(self._means), ((0, len(self._sources)), (0, 0)))

    @property
    def _truths(self) -> dict[str, Floats]:
        return self._true_means

    @property
    def _identity(self) -> dict[str, Any]:
        """What a checkpoint's replications depend on, apart from the seed and the code."""
        means = [[None if np.isnan(mean) else mean for mean in column] for column in self._means.T.tolist()]
        identity: dict[str, Any] = {
            "output": self.output,
            "controls": list(self._controls),
            "crn": f"{self.crn}, with a stream for each source" if self._auto else self.crn,
            "systems": self._parameters,
            "known_means": dict(zip(self.systems, means, strict=True)),
        }
        if self._capture:
            identity["crn"] = f"{identity['crn']}{CAPTURED}"
        if isinstance(self._run, Command):
            # The parameters are marked too, so that a function's checkpoint and a command's refuse each other.
            marked = {system: ("command", given) for system, given in self._parameters.items()}
            identity |= {"systems": marked, "command": [*self._run.words, self._run.folder]}
        return identity

    def _lookahead(self, n: int, systems: int) -> int:
        runner = self._runner
        return _RUNS_AHEAD_PER_WORKER * runner.workers // systems if runner and runner.runs_ahead else 0

    def _task(self, seed: int, address: Address, runner: Runner | None = None) -> Task:
        system, columns = address[1], (*self._controls, self.output)
        stream = 0 if self.crn else system_key(system)
        given = self._parameters[system], seed, stream, columns, self._lacking[system]
        if (grid := self._grid) and (cells := self._cells):
            parts = {
                condition: cells._task(seed, (address[0], cell, address[2]), runner)
                for condition, cell in zip(grid.conditions, grid.cells[system], strict=True)
            }
            kind = ProgramDesignTask if isinstance(self._run, Command) else DesignTask
            return kind(address, None, None, *given[1:], parts=parts, weights=tuple(grid.weights.tolist()))
        if not isinstance(self._run, Command):
            return Task(
                address,
                self._run,
                *given,
                recorded=self._auto,
                relied_on=self._relied_on,
                captured=self._capture,
            )
        timeout, watch = (runner.timeout, runner.watch) if runner else (self.timeout, None)
        return CommandTask(
            address, self._run, *given, relied_on=self._relied_on, timeout=timeout, watch=watch
        )

    def _repeat(self, seed: int, address: Address) -> RunResult:
        """Runs one replication afresh, where the study runs."""
        runner = Runner(self._runner.submit if self._runner else None)
        return runner.run([address], iter(()), partial(self._task, seed))[0]

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        if (total := int(request.count.sum())) > _MOST_RUNS_AT_ONCE:
            raise InputError(
                f"That takes {total:,} replications, and a simulator is asked for at most "
                f"{_MOST_RUNS_AT_ONCE:,} at once. Ask for fewer, or for less precision."
            )
        systems = self.systems
        segments = np.column_stack([request.trial, request.system, request.start, request.count]).tolist()
        needed = [
            (trial, systems[place], number + 1)
            for trial, place, start, count in segments
            for number in range(start, start + count)
        ]
        rows_ahead, self._ahead = self._ahead, 0
        ahead = (
            (trial, systems[place], start + count + step + 1)
            for step in range(rows_ahead)
            for trial, place, start, count in segments
        )
        results = self._results(request.seed, needed, ahead)
        further = dict.fromkeys(
            name for result in results for name in result.others if not name.startswith(MISSED)
        )
        values = np.reshape([result.values for result in results], (total, len(self._controls) + 1)).T
        luck = np.reshape(
            [[r.others.get(name, 0) for r in results] for name in self._sources], (len(self._sources), total)
        )
        others = {name: np.array([result.others.get(name, np.nan) for result in results]) for name in further}
        return np.vstack([values[:-1], luck, values[-1]]), others


def with_capture(simulator: Simulator) -> Simulator:
    """Returns a copy of the simulator with ``capture`` and automatic controls."""
    if isinstance(simulator._run, Command):
        raise InputError("Capture cannot see what another program draws. Leave it out.")
    captured = copy.copy(simulator)
    captured._capture = captured._auto = True
    captured._cells = simulator._cells and with_capture(simulator._cells)
    return captured
