"""Chooses the sources of randomness that become controls, never looking at the outputs that an answer rests on."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.text import names as listed
from cvrs_core._simulators.recording import LUCK, SEED
from cvrs_core._simulators.worker import PILOT, Address, RunResult

PILOT_RUNS, _FIRST_GLANCE, _PILOT_SYSTEMS = 24, 6, 3
_FALSE_ALARM = 1e-5
"""For normal luck. Skewed luck raises more."""
_ROUNDING = 1e-8
"""Luck is in standard deviations, so sums that never exceed this are rounding error."""


class Bounded(NamedTuple):
    """An output whose noise the sources are to explain."""

    column: str | None = None
    """None is the output in use."""
    worth_a_pilot: Callable[[Floats, float], bool] = lambda means, deviation: True
    """Sees some systems' means, and the noise, in the pilot's first few runs."""

    def values(self, results: list[RunResult]) -> Floats:
        return np.array([result.others.get(self.column or "", result.values[-1]) for result in results])

    def needs_pilot(self, results: list[RunResult], systems: int) -> bool:
        rows = self.values(results).reshape(-1, systems)
        return self.worth_a_pilot(rows.mean(axis=0), float(rows.var(axis=0, ddof=1).mean() ** 0.5))


def chosen_sources(
    run: Callable[[list[Address]], list[RunResult]],
    first: list[Address],
    systems: Sequence[str],
    most: int,
    *,
    every: bool = False,
    outputs: Sequence[Bounded] = (Bounded(),),
    unpiloted: int = 0,
    if_many: Sequence[Bounded] = (),
) -> tuple[tuple[str, ...], int, list[str]]:
    """Chooses at most ``most`` of the sources in the ``first`` runs. Also returns the pilot runs and any notes.

    With ``every``, rare ones count too as long as there is room for all. If there is not, pilot runs
    find the strongest for each of the ``outputs``. Where no pilot is worth its runs, all are used if there are at most
    ``unpiloted``, and otherwise none. ``if_many`` stands in for empty ``outputs`` where none would be used.
    """
    results = run(first) if most > 0 else []
    names = sorted({name for result in results for name in result.others if name.startswith(LUCK)})
    names = [name for name in names if not name.startswith(SEED)]
    luck = dict(zip(names, _luck(results, names), strict=True))
    owner = np.array([systems.index(system) for _, system, _ in first[: len(results)]])
    wrong, notes = contradicted_sources(luck, owner)
    names = [name for name in names if name not in wrong and np.abs(luck[name]).max() > _ROUNDING]
    if every and len(names) <= most:
        return tuple(names), 0, notes
    names = [name for name in names if any(_is_steady(luck[name][owner == system]) for system in set(owner))]
    unchosen = tuple(names if len(names) <= max(most, unpiloted) else ())
    outputs = outputs or (() if unchosen else if_many)
    if len(names) <= most or not outputs:
        return unchosen, 0, notes
    tried = [
        systems[place]
        for place in np.linspace(0, len(systems) - 1, min(len(systems), _PILOT_SYSTEMS), dtype=int)
    ]
    pilot = [(PILOT, tried[j % len(tried)], j + 1) for j in range(PILOT_RUNS)]
    results = run(pilot[:_FIRST_GLANCE])
    if not any(output.needs_pilot(results, len(tried)) for output in outputs):
        return unchosen, _FIRST_GLANCE, notes
    results += run(pilot[_FIRST_GLANCE:])
    rankings = [
        _strongest(np.vstack([_luck(results, names), output.values(results)]), len(tried), most)
        for output in outputs
    ]
    # The outputs take turns, so that each has its strongest source before any has its second.
    in_turn = dict.fromkeys(place for place in chain(*zip_longest(*rankings)) if place is not None)
    return tuple(names[place] for place in sorted(list(in_turn)[:most])), PILOT_RUNS, notes


def _strongest(rows: Floats, systems: int, most: int) -> list[int]:
    """Ranks the sources that explain the last row, in runs that go round so many systems."""
    for place in range(systems):
        own = rows[:, place::systems]
        varies = np.ptp(own[-1]) > 0
        own -= own.mean(axis=1, keepdims=True)
        own[-1] = own[-1] / own[-1].std() if varies else 0
    return _forward_selection(rows, rows.shape[1] - systems, most)


def contradicted_sources(luck: Mapping[str, Floats], owner: Ints) -> tuple[list[str], list[str]]:
    """Finds the sources whose luck is clearly not 0 on average, and a note of them, which is also a warning.

    Each system is tested, and their total by replication, which allows for common random numbers.
    ``owner`` has each row's system, in rising order.
    """
    wrong, replication = [], np.arange(len(owner)) - np.searchsorted(owner, owner)
    for name, values in luck.items():
        totals = np.bincount(replication, values).astype(float)
        series = [totals, *np.split(values, np.flatnonzero(np.diff(owner)) + 1)]
        if min(map(_chance_of_mean, series)) < _FALSE_ALARM / len(series):
            wrong.append(name)
    if not wrong:
        return [], []
    note = (
        f"No control is made of {listed(name.removeprefix(LUCK) for name in wrong)}: the draws there average "
        "too far from the mean that their arguments imply. A rare value that no run has met can cause that."
    )
    warnings.warn(note, stacklevel=1)
    return wrong, [note]


def _chance_of_mean(luck: Floats) -> float:
    """Returns a t test's p-value for a mean of zero.

    Luck that never varies is left to the regression, which drops a constant control.
    """
    if len(luck) < 2 or (spread := luck.std(ddof=1)) <= _ROUNDING:
        return 1
    return float(2 * special.stdtr(len(luck) - 1, -abs(luck.mean()) / spread * len(luck) ** 0.5))


def _luck(results: list[RunResult], names: list[str]) -> Floats:
    return np.array([[result.others.get(name, 0.0) for result in results] for name in names])


def _is_steady(luck: Floats) -> bool:
    """Says whether a source is reached in most runs, and not a steady drift that only a rare event would balance."""
    return bool(np.mean(luck != 0) >= 0.75 and abs(luck.mean()) < 2.5 * luck.std())


def _forward_selection(rows: Floats, df: int, most: int) -> list[int]:
    """Selects sources forward, while the next explains more than the best of as many useless ones would."""
    chosen: list[int] = []
    floor, hurdle = 1e-9 * (rows * rows).sum(axis=1), 2 * np.log(len(rows) - 1)
    while len(chosen) < most and (total := rows[-1] @ rows[-1]) > floor[-1]:
        squares = (rows[:-1] * rows[:-1]).sum(axis=1)
        gains = (rows[:-1] @ rows[-1]) ** 2 / np.where(squares > floor[:-1], squares, np.inf)
        best = int(gains.argmax())
        if gains[best] * (df - len(chosen) - 1) <= hurdle * (total - gains[best]):
            break
        chosen.append(best)
        rows = rows - np.outer(rows @ rows[best] / squares[best], rows[best])
    return chosen
