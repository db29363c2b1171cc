"""The experiments behind the papers' tables. printed.csv holds the papers' figures under the same labels."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

from cvrs_core.models import Inventory, MachineRepair, Normal, Queue
from cvrs_core.models._model import Model


@dataclass(frozen=True)
class Experiment:
    """One row of a table. Without a method it is the model's exact means."""

    row: str
    model: Model
    method: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    by_system: str = "replications"
    """The column of the lab's table that "system i" stands for."""


@dataclass(frozen=True)
class PaperTable:
    title: str
    experiments: Callable[[], Iterator[Experiment]]
    printed_trials: int
    note: str = ""


def _slippage(
    row: str, method: str, k: int, control_variance: float, residual_variance: float, correlation: float = 0
) -> Experiment:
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


_SHARING = {False: "independent", "failures": "common failures", True: "common"}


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
        for number, (topic, experiments, remarks) in enumerate(tables, 3 * experiment - 2):
            title = f"Chen, Table {number} ({topic}, {setting})"
            yield f"chen-{number}", PaperTable(title, experiments, 10_000, " ".join(filter(None, remarks)))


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
