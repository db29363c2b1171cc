"""Chooses the sources of randomness that become controls, never looking at the outputs that an answer rests on."""

import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.text import names as listed
from cvrs_core._simulators.recording import LUCK
from cvrs_core._simulators.worker import PILOT, Address, RunResult

PILOT_RUNS, _FIRST_GLANCE, _PILOT_SYSTEMS = 24, 6, 3
_FALSE_ALARM = 1e-5
"""For normal luck. Skewed luck raises more."""
_ROUNDING = 1e-8
"""Luck is in standard deviations, so sums that never exceed this are rounding error."""


def chosen_sources(
    run: Callable[[list[Address]], list[RunResult]],
    first: list[Address],
    systems: Sequence[str],
    most: int,
    *,
    every: bool = False,
    worth_a_pilot: Callable[[float, float], bool] | None = lambda mean, deviation: True,
) -> tuple[tuple[str, ...], int, list[str]]:
    """Chooses at most ``most`` of the sources in the ``first`` runs. Also returns the pilot runs and any notes.

    With ``every``, rare ones count too as long as there is room for all. ``worth_a_pilot`` sees the
    output's size and noise in the pilot's first few runs.
    """
    results = run(first) if most > 0 else []
    names = sorted({name for result in results for name in result.others if name.startswith(LUCK)})
    luck = dict(zip(names, _luck(results, names), strict=True))
    owner = np.array([systems.index(system) for _, system, _ in first[: len(results)]])
    wrong, notes = contradicted_sources(luck, owner)
    names = [name for name in names if name not in wrong and np.abs(luck[name]).max() > _ROUNDING]
    if every and len(names) <= most:
        return tuple(names), 0, notes
    names = [name for name in names if any(_is_steady(luck[name][owner == system]) for system in set(owner))]
    if len(names) <= most or not worth_a_pilot:
        return tuple(names if len(names) <= most else ()), 0, notes
    tried = [
        systems[place]
        for place in np.linspace(0, len(systems) - 1, min(len(systems), _PILOT_SYSTEMS), dtype=int)
    ]
    pilot = [(PILOT, tried[j % len(tried)], j + 1) for j in range(PILOT_RUNS)]
    results = run(pilot[:_FIRST_GLANCE])
    outputs = np.reshape([result.values[-1] for result in results], (-1, len(tried)))
    if not worth_a_pilot(float(outputs.mean()), float(outputs.var(axis=0, ddof=1).mean() ** 0.5)):
        return (), _FIRST_GLANCE, notes
    results += run(pilot[_FIRST_GLANCE:])
    rows = np.vstack([_luck(results, names), [result.values[-1] for result in results]])
    for place in range(len(tried)):
        own = rows[:, place :: len(tried)]
        own -= own.mean(axis=1, keepdims=True)
        own[-1] /= own[-1].std() or 1
    strongest = _forward_selection(rows, PILOT_RUNS - len(tried), most)
    return tuple(names[place] for place in strongest), PILOT_RUNS, notes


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
    return sorted(chosen)
