"""The result of `reproduce`."""

from dataclasses import dataclass

from cvrs_core._base.text import count, number
from cvrs_core._results.result import Drawings, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reproduction(Result):
    """``table``: row, measure, printed, ours, std_error, and whether the two ``differ`` beyond chance."""

    name: str
    title: str
    note: str
    trials: int
    seed: int

    @property
    def sentence(self) -> str:
        differing, figures = int(self.table["differ"].sum()), count(len(self.table), "figure")
        verdict = (
            f"{differing} of {figures} differ from the paper's"
            if differing
            else f"all {figures} agree with the paper's"
        )
        return f"{self.title}: {verdict}."

    def _details(self) -> list[str]:
        return [self.note] if self.note else []

    def to_markdown(self) -> str:
        """A grid of "printed / ours", for the docs."""
        shown = [
            f"{number(printed, 6)} / {number(round(ours, 3))}"
            for printed, ours in zip(self.table["printed"], self.table["ours"], strict=True)
        ]
        marked = [
            f"**{cell}**" if differ else cell
            for cell, differ in zip(shown, self.table["differ"], strict=True)
        ]
        grid = self.table.assign(cell=marked).pivot_table(
            "cell", "row", "measure", aggfunc="first", sort=False
        )
        lines = [
            ["", *grid.columns],
            ["---"] * (len(grid.columns) + 1),
            *grid.reset_index().to_numpy().tolist(),
        ]
        rows = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"## {self.name}\n\n{' '.join([self.sentence, *self._details()])}\n\n{rows}\n"

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.lab import agreement_figure

        return {"agreement": lambda: agreement_figure(self.table)}
