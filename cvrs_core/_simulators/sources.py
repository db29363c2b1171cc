"""Which sources of randomness become controls. The outputs that an answer rests on are never looked at."""

from collections.abc import Callable, Sequence

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._simulators.recording import LUCK
from cvrs_core._simulators.worker import PILOT, Address, Result

PILOT_RUNS, _FIRST_GLANCE, _PILOT_SYSTEMS = 24, 6, 3


def chosen_sources(
    run: Callable[[list[Address]], list[Result]],
    first: list[Address],
    systems: Sequence[str],
    most: int,
    *,
    every: bool = False,
    worth_a_pilot: Callable[[float, float], bool] | None = lambda mean, deviation: True,
) -> tuple[tuple[str, ...], int]:
    """At most ``most`` of those met in the ``first`` runs, and the pilot runs that choosing them took.

    With ``every``, rare ones count too as long as there is room for all. ``worth_a_pilot`` sees the
    output's size and noise in the pilot's first few runs.
    """
    results = run(first) if most > 0 else []
    names = sorted({name for result in results for name in result.others if name.startswith(LUCK)})
    if every and len(names) <= most:
        return tuple(names), 0
    owner = np.array([system for _, system, _ in first[: len(results)]], dtype=object)
    luck = dict(zip(names, _luck(results, names), strict=True))
    names = [name for name in names if any(_is_steady(luck[name][owner == system]) for system in set(owner))]
    if len(names) <= most or not worth_a_pilot:
        return tuple(names if len(names) <= most else ()), 0
    tried = [
        systems[place]
        for place in np.linspace(0, len(systems) - 1, min(len(systems), _PILOT_SYSTEMS), dtype=int)
    ]
    pilot = [(PILOT, tried[j % len(tried)], j + 1) for j in range(PILOT_RUNS)]
    results = run(pilot[:_FIRST_GLANCE])
    outputs = np.reshape([result.values[-1] for result in results], (-1, len(tried)))
    if not worth_a_pilot(float(outputs.mean()), float(outputs.var(axis=0, ddof=1).mean() ** 0.5)):
        return (), _FIRST_GLANCE
    results += run(pilot[_FIRST_GLANCE:])
    rows = np.vstack([_luck(results, names), [result.values[-1] for result in results]])
    for place in range(len(tried)):
        own = rows[:, place :: len(tried)]
        own -= own.mean(axis=1, keepdims=True)
        own[-1] /= own[-1].std() or 1
    return tuple(names[place] for place in _strongest(rows, PILOT_RUNS - len(tried), most)), PILOT_RUNS


def _luck(results: list[Result], names: list[str]) -> Floats:
    return np.array([[result.others.get(name, 0.0) for result in results] for name in names])


def _is_steady(luck: Floats) -> bool:
    """Reached in most runs, and not a steady drift that only a rare event would balance."""
    return bool(np.mean(luck != 0) >= 0.75 and abs(luck.mean()) < 2.5 * luck.std())


def _strongest(rows: Floats, df: int, most: int) -> list[int]:
    """Forward selection, while the next source explains more than the best of as many useless ones would."""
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
