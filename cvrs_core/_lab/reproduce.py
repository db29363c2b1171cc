"""`reproduce`: a paper's table recomputed, with the printed figures beside ours."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources

import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.text import count, number
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._lab.evaluate import MAX_TRIALS, evaluate
from cvrs_core._lab.experiments import TABLES, Experiment
from cvrs_core._lab.results import Evaluation

STANDARD_ERRORS_APART = 3
_MEASURES = {
    "correct selection": "pcs",
    "total replications": "replications",
    "replications per system": "replications",
    "share with a second stage": "second_stage",
    "correct": "coverage",
    "correct and useful": "useful",
}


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
        from cvrs_core._present.figures.lab import agreement_figure

        return {"agreement": lambda: agreement_figure(self.table)}


def reproduce(
    table: str, *, trials: int = 1000, seed: int = 1, progress: Callable[[int, int], object] | None = None
) -> Reproduction:
    """Recompute one table, such as ``"tns-1"``, ``"ns-3"``, ``"nh-2"`` or ``"chen-10"``.

    Figures differ if they are further apart than rounding and three standard errors of both studies.

    Args:
        table: The table's name.
        trials: How often to repeat each experiment.
        seed: The same seed gives the same figures.
        progress: Called with the work done and its total.
    """
    paper = TABLES[checks.choice("table", table, TABLES)]
    trials = checks.whole("trials", trials, 2, MAX_TRIALS)
    with resources.files(__package__).joinpath("printed.csv").open(encoding="utf-8") as file:
        printed = pd.read_csv(file, dtype=str)
    printed, experiments, rows = printed[printed["table"] == table], list(paper.experiments()), []
    for place, experiment in enumerate(experiments):

        def report(done: int, _: int, before: int = place * trials) -> None:
            if progress:
                progress(before + done, len(experiments) * trials)

        lab = None
        if experiment.method:
            lab = evaluate(
                experiment.model,
                method=experiment.method,
                trials=trials,
                seed=seed,
                progress=report,
                **experiment.settings,
            )
        for measure, text in printed.loc[printed["row"] == experiment.row, ["measure", "printed"]].to_numpy():
            ours, error = _our_figure(experiment, lab, measure)
            # Shares near 0 or 1 show no spread in few trials, so judge them by both figures together.
            share = (ours * trials + float(text) * paper.printed_trials) / (trials + paper.printed_trials)
            is_share = lab is not None and share <= 1 and measure != "share with a second stage"
            spread = math.sqrt(share * (1 - share)) if is_share else error * math.sqrt(trials)
            chance = STANDARD_ERRORS_APART * spread * math.sqrt(1 / trials + 1 / paper.printed_trials)
            rounding = 0.5 * 10 ** -len(text.partition(".")[2])
            rows.append(
                (
                    experiment.row,
                    measure,
                    float(text),
                    ours,
                    error,
                    abs(ours - float(text)) > chance + rounding,
                )
            )
    figures = pd.DataFrame(rows, columns=["row", "measure", "printed", "ours", "std_error", "differ"])
    return Reproduction(
        table=figures, name=table, title=paper.title, note=paper.note, trials=trials, seed=seed
    )


def _our_figure(experiment: Experiment, lab: Evaluation | None, measure: str) -> tuple[float, float]:
    if measure.startswith("system "):
        system = int(measure.split()[1]) - 1
        if lab is None:
            return experiment.model._true_means[system], 0.0
        return lab.table[experiment.by_system].iloc[system], lab.table[f"{experiment.by_system}_se"].iloc[
            system
        ]
    assert lab is not None
    name, systems = _MEASURES[measure], len(lab.table) if measure == "replications per system" else 1
    return getattr(lab, name) / systems, lab.std_errors[name] / systems
