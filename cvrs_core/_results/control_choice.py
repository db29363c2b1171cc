"""The result of `choose_controls`."""

from dataclasses import dataclass

import pandas as pd

from cvrs_core._base.text import count
from cvrs_core._present.exhibit import Exhibit
from cvrs_core._replications.table import Replications
from cvrs_core._results.result import Drawings, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ControlChoice(Result):
    """``table``: n, r_squared, the break-even values of R², best_subset, and its threshold_ratio."""

    _derived = ("caution",)

    data: Replications
    confidence: float
    worth: pd.DataFrame
    """For each system and control: the R² that it gives ``alone``, and that it ``adds`` to the others."""
    curve: pd.DataFrame
    """The break-even R² for screening against the replications of each system: NS Figure 1."""
    pairs: pd.DataFrame | None
    """The best subset for each pair under common random numbers."""

    @property
    def caution(self) -> str:
        return (
            "Choosing controls on the same data that you then analyse weakens the guarantee, because the choice "
            "favours lucky fits. Choose on a pilot run, and analyse fresh replications."
        )

    @property
    def sentence(self) -> str:
        paying = int((self.table["r_squared"] > self.table["screening_break_even"]).sum())
        return f"Here the controls pay for themselves in {paying:,} of {count(len(self.table), 'system')}."

    def _cautions(self) -> list[str]:
        return [self.caution]

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.controls import break_even_figure, worth_figure

        return {
            "worth": lambda: worth_figure(self.table),
            "break-even": lambda: break_even_figure(self.curve),
        }

    def _exhibits(self) -> list[Exhibit]:
        brief = self.worth.set_index("system") if len(self.data.controls) > 1 else None
        worth = Exhibit("Worth", self.worth, heading="The R² of each control:", brief=brief)
        return (
            [worth] if self.pairs is None else [worth, Exhibit("Pairs", self.pairs, heading="For each pair:")]
        )
