"""`reproduce`: a paper's table recomputed, with the printed figures beside ours."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from importlib import resources
from itertools import product
from typing import Any

import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.text import count, number
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._lab.evaluate import MAX_TRIALS, Evaluation, evaluate
from cvrs_core.models import Inventory, MachineRepair, Normal, Queue
from cvrs_core.models._model import Model

_SHARING = {False: "independent", "failures": "common failures", True: "common"}
STANDARD_ERRORS_APART = 3
_MEASURES = {
    "correct selection": "pcs",
    "total replications": "replications",
    "replications per system": "replications",
    "share with a second stage": "second_stage",
    "correct": "coverage",
    "correct and useful": "useful",
}


@dataclass(frozen=True)
class Experiment:
    """Describes how to recompute one row of a table. Without a method it is the model's exact means."""

    row: str
    model: Model
    method: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    by_system: str = "replications"
    """The column of the lab's table that "system i" stands for."""


@dataclass(frozen=True)
class PaperTable:
    """Describes a table of a paper: the experiments that recompute it, and its number of trials."""

    title: str
    experiments: Callable[[], Iterator[Experiment]]
    printed_trials: int
    note: str = ""


def _slippage(
    row: str, method: str, k: int, control_variance: float, residual_variance: float, correlation: float = 0
) -> Experiment:
    """Returns an experiment in the slippage configuration: the best leads all the others by δ."""
    delta = math.sqrt((control_variance + residual_variance) / 10)
    model = Normal(
        means=[0] * (k - 1) + [delta],
        control_sd=control_variance**0.5,
        residual_sd=residual_variance**0.5,
        residual_correlation=correlation,
    )
    return Experiment(row, model, method, {"delta": delta})


def _tns_1() -> Iterator[Experiment]:
    for k, method in product((2, 5, 10, 25, 100), ("nsgs", "tns-i")):
        yield _slippage(f"k={k}, {method}", method, k, 16, 1)


def _tns_2() -> Iterator[Experiment]:
    yield _slippage("nsgs", "nsgs", 10, 0, 16)
    for share in (0.2, 0.4, 0.6, 0.8):
        yield _slippage(f"R²={share}, tns-i", "tns-i", 10, 16 * share, 16 * (1 - share))


def _tns_3() -> Iterator[Experiment]:
    for correlation, method in product((0.2, 0.5, 0.8), ("tns-i", "tns-p")):
        yield _slippage(f"ρ={correlation}, {method}", method, 10, 16, 1, correlation)


def _tns_5() -> Iterator[Experiment]:
    return (Experiment(method, Queue(), method, {"delta": 0.1}) for method in ("nsgs", "tns-i", "tns-p"))


def _exact(model: Model) -> Iterator[Experiment]:
    yield Experiment("exact mean", model)


def _ns_2() -> Iterator[Experiment]:
    return (
        Experiment(f"{m}, kept", Inventory(), m, {"n0": 30}, "kept") for m in ("sample-mean", "individual")
    )


def _ns_sizes(plain: str, with_control: str, **settings: Any) -> Iterator[Experiment]:
    yield Experiment(f"{plain}, replications", Inventory(), plain, settings)
    yield Experiment(
        f"{with_control}, replications", Inventory(), with_control, settings | {"sample_size": "approximate"}
    )


def _nh_1() -> Iterator[Experiment]:
    for crn, method in [*product((False, True), ("one-way", "yang-nelson")), (True, "nap")]:
        yield Experiment(f"{_SHARING[crn]}, {method}", Inventory(crn=crn), method, {"n0": 60})


def _nh_2() -> Iterator[Experiment]:
    kinds: tuple[bool | str, ...] = (False, "failures", True)
    for crn, method in product(kinds, ("one-way", "yang-nelson")):
        yield Experiment(f"{_SHARING[crn]}, {method}", MachineRepair(crn=crn), method, {"n0": 60})
    for method in ("yang-nelson", "nap"):
        settings = {"n0": 60, "controls": ["lifetime"]}
        yield Experiment(
            f"common failures, {method} on lifetime", MachineRepair(crn="failures"), method, settings
        )


def _chen_cases(experiment: int, crn: bool) -> Iterator[tuple[str, Model, dict[str, Any]]]:
    deviations = {
        1: [6.0] * 10,
        2: [6 + i / 2 for i in range(10)],
        3: [6 - i / 2 for i in range(10)],
        4: [(100 / 3) ** 0.5] * 10,
    }
    model = Normal(
        means=range(1, 11),
        control_sd=0,
        residual_sd=deviations[experiment],
        residual_correlation=float(crn),
        autocorrelation=0.5 * (experiment == 4),
        best="min",
    )
    for n0, confidence in product((20, 30), (0.9, 0.95)):
        yield f"n0={n0}, P={confidence}", model, {"delta": 0.9, "n0": n0, "confidence": confidence}


def _chen_selection(experiment: int) -> Iterator[Experiment]:
    for crn in (True, False):
        for label, model, settings in _chen_cases(experiment, crn):
            yield Experiment(f"{label}, {_SHARING[crn]}, rinott", model, "rinott", settings)
            yield Experiment(f"{label}, {_SHARING[crn]}, etss (heuristic)", model, "etss", settings)


def _chen_subsets(experiment: int, crn: bool) -> Iterator[Experiment]:
    for label, model, settings in _chen_cases(experiment, crn):
        yield Experiment(f"{label}, etss (heuristic), second stage", model, "etss", settings, "second_stage")
        yield Experiment(f"{label}, ssps (heuristic), kept", model, "ssps", settings, "kept")


def _chen_tables() -> Iterator[tuple[str, PaperTable]]:
    settings = ("equal variances", "rising variances", "falling variances", "autocorrelated output")
    deviations = "The standard deviations are 6 ± (i − 1)/2, which match the tables; the text says 6 ± i/2."
    notes = (
        "",
        deviations,
        deviations,
        "The paper does not fully state how its AR(1) paths continue or share random numbers.",
    )
    ssps = "The printed SSPS figures do not follow from the paper's section 2.3, which is what is run here."
    no_variance = (
        "With equal variances and fully common numbers the differences do not vary, so only system 1 is kept."
    )
    for experiment, (setting, note) in enumerate(zip(settings, notes, strict=True), 1):
        tables = (
            ("selection", partial(_chen_selection, experiment), [note]),
            ("pre-selection", partial(_chen_subsets, experiment, False), [ssps, note]),
            (
                "pre-selection with common random numbers",
                partial(_chen_subsets, experiment, True),
                [ssps, note if experiment > 1 else no_variance],
            ),
        )
        for place, (topic, experiments, remarks) in enumerate(tables, 3 * experiment - 2):
            title = f"Chen, Table {place} ({topic}, {setting})"
            yield f"chen-{place}", PaperTable(title, experiments, 10_000, " ".join(filter(None, remarks)))


_TNS, _NS, _NH = "Tsai, Nelson and Staum, Table", "Nelson and Staum, Table", "Nelson and Hsu, Table"
_SHARED_WITH_TN = (
    (
        "number of systems",
        _tns_1,
        "Ours needs fewer replications with the control than printed once k is 10 or more.",
    ),
    ("strength of the control", _tns_2, ""),
    (
        "correlated residuals",
        _tns_3,
        "The printed 34 for tns-i is at odds with the 27 of Table 1, which differs only in ρ.",
    ),
)
TABLES: dict[str, PaperTable] = {
    **{
        f"tns-{n}": PaperTable(f"{_TNS} {n} ({topic})", run, 500, note)
        for n, (topic, run, note) in enumerate(_SHARED_WITH_TN, 1)
    },
    "tns-4": PaperTable(
        f"{_TNS} 4 (the queues' means)",
        partial(_exact, Queue()),
        1,
        "The printed means are about 1% low: they are close to L/λ, which ignores blocked customers.",
    ),
    "tns-5": PaperTable(
        f"{_TNS} 5 (the queues)", _tns_5, 100, "The paper does not fully state how a replication starts."
    ),
    **{
        f"tn-{n}": PaperTable(f"Tsai and Nelson, Table {n} ({topic})", run, 500, note)
        for n, (topic, run, note) in enumerate(_SHARED_WITH_TN, 1)
    },
    "ns-1": PaperTable(f"{_NS} I (the policies' means)", partial(_exact, Inventory()), 1),
    "ns-2": PaperTable(f"{_NS} II (screening)", _ns_2, 1000),
    "ns-3": PaperTable(
        f"{_NS} III (selecting the best)", partial(_ns_sizes, "rinott", "nelson-staum", delta=1), 100
    ),
    "ns-4": PaperTable(
        f"{_NS} IV (estimating the best)",
        partial(_ns_sizes, "best-sample-mean", "best-mean", width=1, best="max"),
        100,
    ),
    "nh-1": PaperTable(
        f"{_NH} 1 (inventory)",
        _nh_1,
        1000,
        "With independent systems, Yang–Nelson is correct and useful more often here than printed.",
    ),
    "nh-2": PaperTable(
        f"{_NH} 2 (machine repair)", _nh_2, 1000, "The paper does not say which draws its controls average."
    ),
    **dict(_chen_tables()),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reproduction(Result):
    """Sets a paper's printed figures beside ours.

    ``table``: row, measure, printed, ours, std_error, and whether the two ``differ`` beyond chance.
    """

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
        from cvrs_core._figures.lab import agreement_figure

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
