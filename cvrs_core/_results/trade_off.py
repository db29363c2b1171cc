"""The result of `trade_off`."""

from dataclasses import dataclass

from cvrs_core._base.text import count, names, percent
from cvrs_core._procedures.front import Measure
from cvrs_core._replications.table import Replications
from cvrs_core._results.result import Drawings, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TradeOff(Result):
    """``table``: x_estimate, x_lower, x_upper, the same for y, efficient and beyond_limit.

    The last two go by the estimates alone.
    """

    _derived = ("front",)

    data: Replications
    x: str
    y: str
    best: dict[str, str]
    confidence: float
    _measures: tuple[Measure, Measure]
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
            said.append(f"Of these, {names(beyond)} look{'s' * (len(beyond) == 1)} beyond a limit.")
        if self._left_out:
            said.append(f"Left out for lack of one of the outputs: {names(self._left_out)}.")
        said.append(
            "This goes by the estimates and is no guarantee: more runs may change it. Each "
            f"{percent(self.confidence)} interval speaks of one mean of one system."
        )
        return " ".join(said)

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.trade_off import trade_off_figure

        beyond = self.table["beyond_limit"].to_numpy()
        return {"trade-off": lambda: trade_off_figure(*self._measures, beyond, "Looks beyond a limit")}
