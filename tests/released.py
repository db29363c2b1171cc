"""What a release promises, as plain values. Run in a release's checkout, it prints that release's record."""

import argparse
import dataclasses
import inspect
import json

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


def names():
    """Each public name's members and arguments."""
    public = {name: getattr(cv, name) for name in cv.__all__ if name not in ("models", "__version__")}
    public |= {f"models.{name}": getattr(cv.models, name) for name in cv.models.__all__}
    result = cv.select(inventory_file(), best="min", delta=1)
    public |= {"guarantee": type(result.guarantee), "reading": type(result.data.reading)}
    found = {}
    for name, thing in public.items():
        built_by_users = name in ("Simulator", "Study") or name.startswith("models.")
        found[name] = _arguments(thing) if built_by_users or inspect.isfunction(thing) else {}
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            for member in sorted({*dir(thing), *(field.name for field in fields)}):
                if not member.startswith("_"):
                    value = getattr(thing, member, None)
                    found[f"{name}.{member}"] = _arguments(value) if inspect.isfunction(value) else {}
    return found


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


PARTS = {part.__name__: part for part in (names, flags, routes, results)}

if __name__ == "__main__":
    lines = (
        f"{json.dumps([title, name, value], ensure_ascii=False)}"
        for title, part in PARTS.items()
        for name, value in part().items()
    )
    print(*lines, sep="\n")
