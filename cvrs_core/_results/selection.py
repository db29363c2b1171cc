"""The result of `select`."""

from dataclasses import dataclass

import pandas as pd

from cvrs_core._base.text import count, exact, quote
from cvrs_core._procedures.methods import IF_AHEAD
from cvrs_core._results.run_plan import Planning
from cvrs_core._results.screening import SubsetResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(SubsetResult, Planning):
    """``table``: n, estimate, kept, needed, and limits for the mean less the best other kept system's."""

    delta: float
    selected: str | None
    """None until the method has decided."""
    screening: pd.DataFrame | None
    """The first-stage screening, as in `Screening.table`, if the method screens."""
    sizes: pd.DataFrame | None
    """The sample-size calculation of a two-stage method."""

    @property
    def sentence(self) -> str:
        if self.selected is None:
            return self._undecided()
        output, delta, k = self.data.output, self._amount(exact(self.delta)), len(self.table)
        statement = f"its mean {output} is within {delta} of the {self._extreme} among the {k:,} systems"
        if self.guarantee.promise == IF_AHEAD:
            statement = (
                f"it has the {self._extreme} mean {output}, provided that the best leads by {delta} or more"
            )
        name = quote(self.selected)
        opening = f"Choose {name}" if self.guarantee.status == "proved" else f"{name} is the pick"
        return f"{opening}: {self._claim(statement)}."

    def _undecided(self) -> str:
        race = f"{len(self.subset):,} of {len(self.table):,} systems could still be the best"
        more = (
            f"{count(sum(self.needed.values()), 'more replication')} of {count(len(self.needed), 'system')}"
        )
        if self.over_budget:
            return f"Not decided within the budget of {self.budget:,} replications: {race}, and going on takes {more}."
        return f"Not decided yet: {race}. Run {more}."
