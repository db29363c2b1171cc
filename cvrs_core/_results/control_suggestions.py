"""The result of `suggest_controls`."""

from dataclasses import dataclass

from cvrs_core._base.text import count, names, number, quote
from cvrs_core._replications.table import Replications
from cvrs_core._results.result import Drawings, Result

WHAT_QUALIFIES = (
    "Only a random input of the model qualifies, such as the arrivals, demand or service times drawn, and never "
    "another result. Its true mean comes from the model's settings: the column's own average is not its true mean."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ControlSuggestions(Result):
    """``table``: each column, the share of the noise that it explains, share_saved and runs_saved."""

    _derived = ("offered", "caution")

    data: Replications
    further_runs: int | None
    """What `decide` forecasts as things are. If None, share_saved is of the runs for the same precision."""
    incomplete: tuple[str, ...]
    """Columns that were not judged, because some runs lack them."""
    doubted: tuple[str, ...] = ()
    """Controls that these figures leave out, because their known means are in doubt."""

    @property
    def offered(self) -> tuple[str, ...]:
        """The columns that would save runs, the best first."""
        return tuple(self.table["column"][self.table["share_saved"] > 0])

    @property
    def caution(self) -> str:
        return (
            "The savings are rough forecasts, each for one column alone. Picking a control because it fits these "
            "runs weakens the guarantee, so pick one that you expected to matter."
        )

    @property
    def sentence(self) -> str:
        if self.doubted:
            return f"{self._finding} This leaves out {names(self.doubted)}, whose known mean is in doubt."
        return self._finding

    @property
    def _finding(self) -> str:
        output = quote(self.data.output)
        if self.table.empty:
            return f"No other column clearly tracks the noise in {output}."
        first = self.table.iloc[0]
        tracks = f"{quote(first['column'])} explains {first['explains']:.0%} of the noise in {output}"
        if not self.offered:
            return f"{tracks}, but these runs show no saving from it in comparing the systems."
        saving = f"{first['share_saved']:.0%} of the runs for the same precision"
        if self.further_runs:
            saving = (
                f"{first['share_saved']:.0%} of the {count(self.further_runs, 'further run')} forecast, "
                f"or {number(float(first['runs_saved']), 2)}"
            )
        return f"{tracks}. If it is an input whose true mean you know, it would save about {saving}."

    def _details(self) -> list[str]:
        return [WHAT_QUALIFIES, self.caution]

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.suggestions import savings_figure

        return {"savings": lambda: savings_figure(self.table)}
