"""`trade_off`: two outputs against each other."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import Limit, Limits, limits_from
from cvrs_core._base.text import count, known_spelling, names, percent, quote
from cvrs_core._data.replications import Replications, batched_sample, system_index
from cvrs_core._decide.output import Output
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._stats.pareto import Criterion, pareto_efficient


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TradeOff(Result):
    """Says which systems no other beats on both of two outputs.

    ``table``: x_estimate, x_lower, x_upper, the same for y, efficient and beyond_limit.

    The last two go by the estimates alone.
    """

    _derived = ("front",)

    data: Replications
    x: str
    y: str
    best: dict[str, str]
    confidence: float
    _measures: tuple[Criterion, Criterion]
    _left_out: tuple[str, ...]

    @property
    def front(self) -> tuple[str, ...]:
        """The systems that no other beats on both outputs, in the order of the input."""
        return tuple(self.table.index[self.table["efficient"]])

    @property
    def sentence(self) -> str:
        x, y = (f"{'lower' if self.best[n] == 'min' else 'higher'} {n}" for n in (self.x, self.y))
        said = [
            f"Of {count(len(self.table), 'system')}, no other beats {names(self.front, last='or')} on both "
            f"{x} and {y}."
        ]
        if beyond := [system for system in self.front if self.table["beyond_limit"][system]]:
            said.append(f"Of these, {names(beyond)} look{'s' if len(beyond) == 1 else ''} beyond a limit.")
        if self._left_out:
            said.append(f"Left out for lack of one of the outputs: {names(self._left_out)}.")
        said.append(
            "This goes by the estimates and is no guarantee: more runs may change it. Each "
            f"{percent(self.confidence)} interval speaks of one mean of one system."
        )
        return " ".join(said)

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.trade_off import trade_off_figure

        beyond = self.table["beyond_limit"].to_numpy()
        return {"trade-off": lambda: trade_off_figure(*self._measures, beyond, "Looks beyond a limit")}


def trade_off(
    data: Replications,
    x: str,
    y: str,
    *,
    best: str | Mapping[str, str],
    limits: object = None,
    confidence: float = 0.95,
) -> TradeOff:
    """Two outputs of each system, with intervals, and the systems that no other beats on both.

    ``best`` is ``"min"`` or ``"max"`` for both, or a mapping by output. ``limits`` are as in `decide`, on
    these two outputs. The front goes by the estimates and carries no guarantee.

    Args:
        x, y: The outputs on the two axes.
        confidence: The level of the intervals.
    """
    level = checks.confidence_level(confidence)
    batched_sample(data, 1)
    views = [data.with_output(name) for name in (x, y)]
    x, y = (view.output for view in views)
    if x == y:
        raise InputError(f"x and y are both {quote(x)}. Give two of {names(data.outputs)}.")
    given = (
        {known_spelling(n, (x, y)): best[n] for n in best}
        if isinstance(best, Mapping)
        else {x: best, y: best}
    )
    directions = {n: checks.choice(f"best for {quote(n)}", given.get(n), ("min", "max")) for n in (x, y)}
    limited = limits_from(None if limits is None else Limits("").check("limits", limits))
    limited = [(known_spelling(name, (x, y)), limit) for name, limit in limited]
    if others := [name for name, _ in limited if name not in (x, y)]:
        raise InputError(
            f"There is a limit on {names(others)}, but the chart shows {names([x, y])}. Leave it out, or "
            "give it to decide."
        )
    measures = [
        _criterion(view, directions[view.output], [lim for n, lim in limited if n == view.output], level)
        for view in views
    ]
    systems = measures[0].table.index.intersection(measures[1].table.index, sort=False)
    if systems.empty:
        raise InputError(f"No system has both {names([x, y])}. Choose other outputs.")
    across, up = (replace(measure, table=measure.table.loc[systems]) for measure in measures)
    table = across.table.add_prefix("x_").join(up.table.add_prefix("y_"))
    beyond = np.zeros(len(table), dtype=bool)
    for name, limit in limited:
        estimate = (across if name == x else up).table["estimate"].to_numpy()
        beyond |= limit._side * (estimate - limit.limit) > 1e-13 * abs(limit.limit)
    return TradeOff(
        data=data,
        table=table.assign(efficient=pareto_efficient(across, up), beyond_limit=beyond),
        x=x,
        y=y,
        best=directions,
        confidence=level,
        _measures=(across, up),
        _left_out=tuple(system for system in data._runs.systems if system not in systems),
    )


def _criterion(data: Replications, best: str, limits: list[Limit], level: float) -> Criterion:
    bounds = next((limit.bounds for limit in limits if limit.bounds), None)
    output = Output(data._sample, bounds, any(limit.assume == "normal" for limit in limits))
    if bounds and not bounds[0] <= output.seen[0][0] <= output.seen[1][0] <= bounds[1]:
        raise InputError(f"Some runs' {quote(data.output)} is outside its bounds. Widen them or drop them.")
    above, below = (side.means((1 - level) / 2) for side in (output, output.negated()))
    ends = {"estimate": above.estimate[0], "lower": 0.0 - below.upper[0], "upper": above.upper[0]}
    lines = [("at most" if limit._side > 0 else "at least", limit.limit) for limit in limits]
    return Criterion(data.output, data.unit, best, pd.DataFrame(ends, system_index(data.systems)), lines)
