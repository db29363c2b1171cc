"""The result of `decide`."""

import math
from dataclasses import dataclass
from functools import partial

import pandas as pd

from cvrs_core._base.text import at_most, count, exact, names, number, quote
from cvrs_core._results.result import Drawings
from cvrs_core._results.run_plan import Planning

CHOSEN, LEADER, CONTENDER, RULED_OUT = "chosen", "leader", "could be best", "ruled out"
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(Planning):
    """``table``: n, estimate, lower and upper for the system's own mean, status, ahead_by and needed.

    ``ahead_by`` is the most by which the system could be better than the leader.
    """

    _derived = ("subset", "leader")

    delta: float | None
    """In the output's units, also if it was given as a percentage."""
    delta_share: float | None
    """If it was: its share of the leader's estimate when it was first looked at."""
    selected: str | None
    """None without ``delta``, and until the leader is shown to be within it of the best."""
    worst_gap: float
    """How much worse than the best the leader can be; infinite while the rows prove nothing."""
    forecast: int | None
    """The total replications that a choice is likely to take. Not a promise."""
    bound: str
    """``"skew guard"``, ``"normal"``, ``"betting"``, ``"fixed"`` for a fixed figure, or ``"none"``."""

    @property
    def leader(self) -> str:
        """The system that is shown to be closest to the best; as a rule, the one with the best estimate."""
        return str(self.table["status"].isin([CHOSEN, LEADER]).idxmax())

    @property
    def subset(self) -> tuple[str, ...]:
        """The systems that could be the best, in the order of the input."""
        return tuple(self.table.index[self.table["status"] != RULED_OUT])

    @property
    def legend(self) -> str:
        return (
            "Each interval is for its own system's mean alone. The answer compares the systems run by run, which "
            "can tell them apart where their intervals overlap."
        )

    @property
    def _basis(self) -> pd.DataFrame:
        return self.table

    @property
    def sentence(self) -> str:
        leader, output, k = quote(self.leader), self.data.output, len(self.table)
        if self.bound == "fixed":
            figure = self._amount(number(self.table["estimate"][self.leader], 6))
            return (
                f"{leader} has the {self._extreme} {output}, {figure}: a fixed figure, the same in every run."
            )
        if self.bound == "none":
            value = self._amount(number(self.table["estimate"].iloc[0], 6))
            return (
                f"Every run gave the same {output}, {value}, so nothing tells the systems apart.{self._next}"
            )
        if self.worst_gap == math.inf:
            return f"These runs prove nothing yet about which is best, though {leader} looks best so far.{self._next}"
        if self.worst_gap == 0:
            known = self._claim(f"it has the {self._extreme} mean {output} of the {k:,} systems")
            return f"Choose {leader}: {known}."
        gap = at_most(self.worst_gap) if self.delta is None or not self.selected else self._delta_shown
        known = self._claim(
            f"its mean {output} is within {self._amount(gap)} of the {self._extreme} among the {k:,} systems"
        )
        if self.selected:
            return f"Choose {leader}: {known}."
        others = [system for system in self.subset if system != self.leader]
        open_ = names(others) if len(others) <= _MOST_NAMED else f"{len(others):,} others"
        still = f" {open_} could still be the best." if others else ""
        stage = f"within the budget of {self.budget:,} replications" if self.over_budget else "yet"
        return f"{f'Not decided {stage}. ' * bool(self.delta)}{leader} leads: {known}.{still}{self._next}"

    @property
    def _delta_shown(self) -> str:
        assert self.delta is not None
        return min(exact(self.delta), at_most(self.delta, 4), key=len)

    @property
    def _next(self) -> str:
        if not self.needed:
            return ""
        more = (
            f"{count(sum(self.needed.values()), 'more replication')} of {count(len(self.needed), 'system')}"
        )
        if self.worst_gap == math.inf:
            return f" Run {more}: that {'may' if self.bound == 'none' else 'would start to'} show something."
        if self.over_budget and self.forecast:
            return f" Forecast, not a promise: about {at_most(self.forecast, 2)} replications in all."
        return f" Run {more}, then look again."

    def _details(self) -> list[str]:
        if self.delta is None or self.delta_share is None:
            return super()._details()
        base = f"{exact(100 * self.delta_share)}% of the leader's estimate of {number(self.delta / self.delta_share)}"
        return [f"δ = {self._amount(self._delta_shown)}, which is {base}.", *super()._details()]

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.selection import size_figure, verdict_figure

        table = self.table.assign(kept=self.table["status"] != RULED_OUT)
        return {
            "verdict": partial(verdict_figure, self._standing(table), self.selected),
            "sizes": partial(size_figure, self.table),
        }
