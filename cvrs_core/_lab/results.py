"""Defines the results of `evaluate` and `sweep`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from cvrs_core._analyses.methods import LABELS, METHODS
from cvrs_core._base.text import count, number, percent
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._present.table import Exhibit
from cvrs_core._procedures.method import Guarantee

MEASURES = {
    "pcs": "Correct selection",
    "pgs": "Selection within δ",
    "coverage": "Intervals cover",
    "useful": "Correct and useful",
    "best_kept": "Best system kept",
    "decided": "Finished within budget",
    "replications": "Total replications",
    "subset_size": "Subset size",
    "second_stage": "Share with further runs",
}
FACTORS = {
    "k": "Number of systems",
    "r_squared": "Noise that the control explains (R²)",
    "correlation": "Correlation of the residuals",
    "delta": "Smallest difference that matters (δ)",
    "n0": "First-stage replications (n₀)",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """Says how often a method was right and what it cost, as means over the trials.

    A measure that does not apply is None. ``table`` has them by system.
    """

    method: str
    settings: dict[str, Any]
    guarantee: Guarantee
    trials: int
    seed: int
    replications: float
    decided: float
    second_stage: float
    pcs: float | None = None
    """A truly best system was selected or, for a method that selects none, kept."""
    pgs: float | None = None
    coverage: float | None = None
    useful: float | None = None
    """The intervals covered, and ruled out all but the best."""
    best_kept: float | None = None
    subset_size: float | None = None
    std_errors: dict[str, float]
    subset_sizes: dict[int, float]
    """The share of trials that ended with each size."""

    @property
    def sentence(self) -> str:
        facts = [f"{number(self.replications)} replications on average"]
        name = "coverage" if self.pcs is None or METHODS[self.method].analysis == "compare" else "pcs"
        target = percent(self.settings["confidence"])
        if self.pgs is not None and (counted := self._counted):
            right = f"{round(self.pgs * self.trials):,} of them (confidence {target})"
            facts = [f"the whole answer was right in {right}", *facts]
            return f"{METHODS[self.method].label}, {count(self.trials, 'trial')}: {', with '.join(facts)}. {counted}"
        if (rate := getattr(self, name)) is not None:
            facts.insert(
                0, f"{MEASURES[name].lower()} in {round(rate * self.trials):,} of them (confidence {target})"
            )
        return f"{METHODS[self.method].label}, {count(self.trials, 'trial')}: {', with '.join(facts)}."

    @property
    def _counted(self) -> str:
        """Says what a right answer is, for the questions of `decide` that go beyond the best system."""
        asked = self.settings
        gap = "δ" if "delta" in asked else "the gap stated"
        spent = self.method == "decide" and "budget" in asked and "delta" not in asked
        if "limits" in asked:
            right = (
                f"the choice is within tolerance of every limit and no system that meets them beats it by more than "
                f"{gap}, or none meets them and the answer says so"
            )
        elif "top" in asked:
            right = f"no system left off the shortlist of {asked['top']} beats one on it by more than {gap}"
        elif spent or "baseline" in asked:
            right = f"the leader is within {gap} of the best"
        else:
            return ""
        baseline = "; and every interval against the baseline holds" if "baseline" in asked else ""
        return f"Right means that {right}{baseline}."

    def _details(self) -> list[str]:
        return [f"Seed {self.seed}. {self.guarantee}"]

    def _brief(self) -> pd.DataFrame:
        rows = [
            (label, number(getattr(self, name)), number(self.std_errors[name], 2))
            for name, label in MEASURES.items()
            if name in self.std_errors
        ]
        return pd.DataFrame(rows, columns=["measure", "mean", "standard error"])

    def _exhibits(self) -> list[Exhibit]:
        return [Exhibit("Measures", self._brief(), heading="Over all the trials:")]

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.lab import effort_figure

        return {"replications": lambda: effort_figure(self.table)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """Sets the evaluations of several methods, or values of a factor, side by side.

    ``table``: a row for each value of the factor and each method, with every measure and its ``_se``.
    """

    factor: str | None
    confidence: float
    seed: int

    @property
    def measures(self) -> list[str]:
        return sorted(
            (name for name in MEASURES if name in self.table), key=lambda name: name != "replications"
        )

    @property
    def sentence(self) -> str:
        methods = count(self.table["method"].nunique(), "method")
        over = (
            f" at {count(self.table[self.factor].nunique(), 'value')} of {self.factor}" if self.factor else ""
        )
        return f"{methods}{over}, up to {count(self.table['trials'].max(), 'trial')} each, seed {self.seed}."

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.lab import sweep_figure

        return {
            measure: partial(
                sweep_figure, self.table, measure, self.factor, MEASURES | FACTORS | LABELS, self.confidence
            )
            for measure in self.measures
        }
