"""`Simulator`: a plain Python function as a source of replications."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats, segment_rows
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names
from cvrs_core._reading.known_means import stated_means
from cvrs_core._simulators.runner import Runner
from cvrs_core._simulators.worker import Task
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request, checked_seed, system_key


class Simulator(Source):
    """Wraps ``run(parameters, rng)``, which does one replication and draws only from ``rng``.

    ``run`` returns a mapping with the output and each control, or just the output. ``systems`` maps each
    name to its parameters. ``controls`` maps each control to its known mean, one value or one by system.
    With ``crn``, replication j of every system gets the same ``rng``. ``true_means`` lets the lab score it.
    """

    _rows_at_once = 2000

    def __init__(
        self,
        run: Callable[[Any, np.random.Generator], Any],
        *,
        systems: Mapping[Any, Any],
        controls: Mapping[str, float | Mapping[str, float | None]] | None = None,
        crn: bool = False,
        output: str = "output",
        true_means: Mapping[str, float] | None = None,
    ) -> None:
        if not callable(run):
            raise InputError(f"run is {run!r}. Give a function of (parameters, rng).")
        if not isinstance(systems, Mapping) or not systems or not isinstance(controls or {}, Mapping):
            raise InputError(
                "Give systems as a mapping from name to parameters, and controls from name to known mean."
            )
        self._run, self._parameters = run, {str(name): value for name, value in systems.items()}
        self._controls = tuple(map(str, controls or {}))
        if len(self._parameters) < len(systems) or output in self._controls:
            raise InputError("Two systems, or the output and a control, have the same name. Rename one.")
        self.crn, self.output = checks.flag("crn", crn), str(output)
        means = [
            self._complete(f"The known mean of {name!r}", name, mean)
            for name, mean in (controls or {}).items()
        ]
        self._means = np.reshape(means, (-1, len(systems)))
        self._true_means = (
            None if true_means is None else self._complete("true_means", self.output, true_means)
        )
        self._runner = Runner()

    def _complete(self, what: str, column: str, stated: object) -> Floats:
        if isinstance(stated, Mapping) and (missing := set(self.systems) - set(map(str, stated))):
            raise InputError(f"{what} has no entry for {names(sorted(missing))}. Give one for every system.")
        return stated_means(column, stated, list(self.systems))

    @property
    def systems(self) -> tuple[str, ...]:
        return tuple(self._parameters)

    @property
    def controls(self) -> tuple[str, ...]:
        return self._controls

    def replicate(self, system: str, replication: int, *, seed: int, trial: int = 1) -> Any:
        """Call ``run`` just as a study with this seed does, so that a failure can be debugged."""
        place = self.systems.index(checks.choice("system", system, self.systems))
        trial, replication = checks.whole("trial", trial, 1), checks.whole("replication", replication, 1)
        return self._task(checked_seed(seed), trial - 1, place, system, replication).call()

    @property
    def _common(self) -> bool:
        return self.crn

    @property
    def _known_means(self) -> Floats:
        return np.nan_to_num(self._means)

    @property
    def _truth(self) -> Floats | None:
        return self._true_means

    def _lookahead(self, n: int, systems: int) -> int:
        return self._runner.lookahead(systems)

    def _task(self, seed: int, trial: int, place: int, system: str, replication: int) -> Task:
        wanted = [
            None if np.isnan(mean) else name
            for name, mean in zip(self.controls, self._means[:, place], strict=True)
        ]
        stream = 0 if self.crn else system_key(system)
        return Task(
            (trial, system, replication),
            self._run,
            self._parameters[system],
            seed,
            stream,
            (*wanted, self.output),
        )

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        systems = self.systems
        rows = np.column_stack(
            [
                np.repeat(request.trial, request.count),
                request.row_system,
                segment_rows(request.start + 1, request.count),
            ]
        )
        tasks = [
            self._task(request.seed, trial, place, systems[place], number)
            for trial, place, number in rows.tolist()
        ]
        return np.array(self._runner.run(tasks, (*self.controls, self.output))).reshape(len(tasks), -1).T, {}
