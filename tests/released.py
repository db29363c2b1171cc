"""What a release promises, as plain values. Run in a release's checkout, it prints that release's record."""

import argparse
import dataclasses
import inspect
import json
from functools import partial

import numpy as np
from helpers import ROOT, SAMPLES, inventory_file

import cvrs_core as cv
from cvrs_core._cli.main import make_parser

SELECT = ["tns-i", "tns-p", "nelson-staum", "rinott", "nsgs", "anytime", "kn", "nelson-matejcik", "etss"]
SCREEN = ["individual", "all-pair", "best-bet", "sample-mean", "ssps"]
OPTIONS = [
    {"method": "tns-p", "screening": "all-pair", "paired_model": "differenced", "sample_size": "approximate"},
    {"method": "tns-i", "alpha_split": [0.01, 0.02, 0.01], "batch": 2, "confidence": 0.9},
    {"method": "nsgs", "shrink": True},
    {"method": "anytime", "controls": [], "budget": 80},
]
VERDICT = ["selected", "subset", "needed", "leader", "interval", "replications", "constants", "settings"]
VERDICT += ["forecast", "over_budget", "pcs", "pgs", "coverage"]
DECIDED = [
    "leader",
    "leaders",
    "chosen",
    "selected",
    "subset",
    "worst_gap",
    "expected_gap",
    "needed",
    "bound",
]
DECIDED += [
    "delta",
    "delta_share",
    "forecast",
    "budget",
    "over_budget",
    "replications",
    "constants",
    "settings",
]
DECIDED += ["table", "limits", "baseline", "versus_baseline", "other_outputs"]
STUDIES = ["study_2_decision.cvrs", "study_2_limits.cvrs", "study_2_example.cvrs"]
COUNTED_STUDIES = ["study_3_looks.cvrs", "study_3_log.cvrs", "study_3_grid.cvrs"]


def names():
    """Each public name's members and arguments."""
    public = {name: getattr(cv, name) for name in cv.__all__ if name not in ("models", "__version__")}
    public |= {f"models.{name}": getattr(cv.models, name) for name in cv.models.__all__}
    result = cv.select(inventory_file(), best="min", delta=1)
    public |= {"guarantee": type(result.guarantee), "reading": type(result.data.reading)}
    doubt = cv.read(
        ROOT / "tests" / "exports" / "hard" / "pooled_factor.csv", output="seconds", system="rule"
    ).reading.questions[0]
    caveat = cv.select(inventory_file(), best="min", delta=1, method="rinott").guarantee.caveats[0]
    public |= {"doubt": type(doubt), "candidate": type(doubt.candidates[0]), "caveat": type(caveat)}
    found = {}
    for name, thing in public.items():
        built_by_users = name in ("Simulator", "Study", "AtMost", "AtLeast") or name.startswith("models.")
        found[name] = _arguments(thing) if built_by_users or inspect.isfunction(thing) else {}
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            for member in sorted({*dir(thing), *(field.name for field in fields)}):
                if not member.startswith("_"):
                    value = getattr(thing, member, None)
                    found[f"{name}.{member}"] = _arguments(value) if _is_ours(value) else {}
    return found


def _is_ours(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def _arguments(function):
    return {
        name: f"{'keyword' if item.kind == item.KEYWORD_ONLY else place} = {item.default!r}"
        for place, (name, item) in enumerate(inspect.signature(function).parameters.items())
        if not name.startswith("_") and item.kind != item.VAR_KEYWORD
    }


def flags():
    (commands,) = (item for item in make_parser()._actions if isinstance(item, argparse._SubParsersAction))
    return {
        name: {flag: str(action.nargs) for action in parser._actions for flag in action.option_strings}
        for name, parser in commands.choices.items()
    }


def routes():
    return {path.stem.split("_", 1)[1]: True for path in sorted(ROOT.glob("pages/*.py"))}


def _noisy(parameters, rng):
    luck = rng.normal()
    return {"output": parameters + luck + rng.exponential(), "luck": luck}


def results():
    first, completed = inventory_file(), inventory_file("completed")
    queue = cv.read(SAMPLES / "queue_first_stage.csv", output=cv.models.Queue.output)
    normal = cv.models.Normal(means=[0, 0.5, 1] * 5, control_sd=2)
    simulator = cv.Simulator(_noisy, systems={"a": 0, "b": 1, "c": 1.2}, controls={"luck": 0})
    lowest = {"best": "min", "delta": 1}
    found = {"estimate": cv.estimate(completed)}
    for method in SELECT:
        found[f"{method}, first stage"] = cv.select(first, method=method, **lowest)
        found[f"{method}, completed"] = cv.select(completed, method=method, n0=10, **lowest)
        found[f"{method}, normal"] = cv.select(normal, method=method, delta=1, seed=3)
    for method in SCREEN:
        found[method] = cv.screen(first, method=method, **lowest)
    for method in ("yang-nelson", "one-way", "nap"):
        found[method] = cv.compare(first, method=method, best="min")
    for method in ("best-mean", "best-sample-mean"):
        found[method] = cv.estimate_best(cv.models.Inventory(), method=method, width=2, seed=2)
    for options in OPTIONS:
        found[str(options)] = cv.select(cv.models.Queue(), delta=0.1, seed=4, **options)
    found["bound"] = cv.compare(queue, best="min", critical_value="bound")
    found["repair"] = cv.select(cv.models.MachineRepair(), delta=0.1, seed=5)
    found["simulator"] = cv.select(simulator, best="max", delta=0.5, method="anytime", seed=6)
    found["lab"] = cv.evaluate(cv.models.Inventory(), method="anytime", delta=1, trials=40, seed=7)
    constants = {"rinott": cv.rinott_constant(10, 0.95, 19), "dunnett": cv.dunnett_constant(4, 0.95, 20)}
    return {name: _figures(result) for name, result in found.items()} | constants


def _figures(result):
    whole = result.to_dict()
    figures = {name: whole[name] for name in VERDICT if name in whole} | {"keys": dict.fromkeys(whole, True)}
    # Where 0.1.0 left loaded rows out of a table's counts and estimates, that was a fault.
    partial = hasattr(result, "needed") and (
        result.needed or result.replications != sum(result.data.counts.values())
    )
    columns = [name for name in result.table if not (partial and name in ("n", "estimate"))]
    figures["table"] = {name: [row[name] for row in whole["table"].values()] for name in columns}
    return figures | ({"status": result.guarantee.status} if hasattr(result, "guarantee") else {})


def _tables():
    """By kind of bound. The rows come from a model, whose draws are promised too."""
    frame = cv.models.Normal(means=[0, 0.6, 1.5, 1.6], control_sd=0).sample(40, seed=8).to_frame()
    system, replication, output = frame.columns
    y, place = frame[output], frame[system].factorize()[0]
    values = {
        "skewed": np.exp(y),
        "yes or no": (y > 1).astype(int),
        "mostly zero": np.maximum(y - 1.8, 0),
        "fixed": 10.0 + place,
        "flat": 0 * y + 3,
    }
    read = partial(cv.read, system=system, replication=replication, output=output)
    tables = {name: read(frame.assign(**{output: column})) for name, column in values.items()}
    return tables | {"with gaps": read(frame[frame.index % 7 > 0])}


def decisions():
    first, completed = inventory_file(), inventory_file("completed")
    staffing = cv.read(SAMPLES / "staffing.csv", output="wait")
    normal = cv.models.Normal(means=[0, 0.5, 1] * 2, control_sd=2)
    simulator = cv.Simulator(_noisy, systems={"a": 0, "b": 1, "c": 1.2}, controls={"luck": 0})
    cheapest = {"output": "cost", "best": "min", "delta": 1}
    found = {name: cv.decide(data, best="max", delta=0.2) for name, data in _tables().items()}
    found |= {
        "no delta": cv.decide(first, best="min"),
        "a plan": cv.decide(first, best="min", delta=1),
        "a percentage": cv.decide(first, best="min", delta="1%", confidence=0.9),
        "completed": cv.decide(completed, best="min", delta=1, controls=[]),
        "normal": cv.decide(first, best="min", delta=1, assume="normal"),
        "a range": cv.decide(completed, best="min", delta=5, bounds=(50, 200)),
        "optional controls": cv.decide(completed, best="min", delta=0.5, optional_controls=["demand"]),
        "batches": cv.decide(staffing, best="min", delta=0.5, batch=4),
        "a baseline": cv.decide(staffing, best="min", baseline="Current"),
        "a shortlist": cv.decide(staffing, best="min", top=2, delta=0.1),
        "a budget": cv.decide(first, best="min", budget=120),
        "a cap": cv.decide(first, best="min", delta=0.1, budget=80),
        "left out": cv.decide(staffing, best="max", exclude=["Current"]),
        "a limit": cv.decide(staffing, **cheapest, limits={"wait": cv.AtMost(4, tolerance=0.5)}),
        "an open limit": cv.decide(staffing, **cheapest, limits={"wait": cv.AtMost(2)}, baseline="Current"),
        "a limit too low": cv.decide(staffing, **cheapest, limits={"wait": cv.AtMost(0.1)}),
        "inventory": cv.decide(cv.models.Inventory(), delta=1, seed=1),
        "queue": cv.decide(cv.models.Queue(), delta=0.05, seed=2),
        "six systems": cv.decide(normal, delta=0.5, top=2, seed=3),
        "a budget for a model": cv.decide(normal, budget=150, seed=4),
        "staffing": cv.decide(cv.models.Staffing(), **cheapest, limits={"wait": cv.AtMost(5, 0.5)}, seed=5),
        "simulator": cv.decide(simulator, best="max", delta=0.5, seed=6),
        "automatic": cv.decide(
            cv.Simulator(_noisy, systems={"a": 0, "b": 1}, controls="auto"), best="max", delta=0.5, seed=7
        ),
    }
    lab = cv.evaluate(cv.models.Inventory(), method="decide", delta=1, trials=40, seed=7)
    others = {
        "lab": lab,
        "precision": cv.estimate(staffing, half_width="5%"),
        "trade-off": cv.trade_off(staffing, "wait", "cost", best="min"),
    }
    return {name: _decided(result) for name, result in found.items()} | {
        name: _figures(result) for name, result in others.items()
    }


def _decided(result):
    whole = result.to_dict()
    whole["settings"].pop("optional_controls", None)  # Automatic ones are named by this file's line numbers.
    keys = {"keys": dict.fromkeys(whole, True), "status": result.guarantee.status}
    return {name: whole[name] for name in DECIDED} | keys


def counted():
    """Counted looks, logs and grids."""
    grid = cv.read(SAMPLES / "hospital_grid.csv", output="cost")
    summaries = {"slow": "p95(wait)", "on time": "share(wait <= 10)"}
    log = cv.read(SAMPLES / "clinic_log.csv", summarize=summaries, time="arrival", warm_up=60, output="slow")
    found = {name: cv.decide(data, best="max", delta=0.2, look=1) for name, data in _tables().items()}
    found |= {
        "a later look": cv.decide(inventory_file("completed"), best="min", delta=0.5, look=2),
        "final": cv.decide(inventory_file(), best="min", final=True, assume="normal"),
        "in rounds": cv.decide(cv.models.Inventory(), delta=0.3, look=1, seed=4),
        "a log": cv.decide(log, best="min", baseline="Today", look=1),
        "a grid": cv.decide(
            grid,
            best="min",
            limits={"on time": cv.AtLeast(0.7)},
            across="demand",
            exclude={"nurses": [1, 2], "doctors": 2},
            look=1,
        ),
    }
    effects = cv.effects(grid, output="wait").to_dict()["table"]
    brief = {
        name: _decided(result) | {"look": result.look, "safe": result.safe} for name, result in found.items()
    }
    del brief["a grid"]["limits"]
    return brief | {"effects": effects} | _opened(COUNTED_STUDIES)


def studies():
    return _opened(STUDIES)


def _opened(files):
    """The files were written by the release itself."""
    opened = {name: cv.load(ROOT / "tests" / "formats" / name) for name in files}
    return {
        name: _decided(study.result) | {"stored": dict(study.settings), "fingerprint": study.data.fingerprint}
        for name, study in opened.items()
    }


PARTS = {part.__name__: part for part in (names, flags, routes, results, decisions, studies, counted)}

if __name__ == "__main__":
    lines = (
        f"{json.dumps([title, name, value], ensure_ascii=False)}"
        for title, part in PARTS.items()
        for name, value in part().items()
    )
    print(*lines, sep="\n")
