"""A flag for each keyword of the analyses, under the same name."""

import argparse
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from cvrs_core._analyses.job import CHOICES
from cvrs_core._base.text import parsed
from cvrs_core._procedures.methods import Method


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


FLAGS: dict[str, dict[str, Any]] = {
    "best": {"choices": ("min", "max"), "help": "whether smaller or larger is better"},
    "delta": {"type": float, "help": "the smallest difference that matters, in the output's units"},
    "width": {"type": float, "help": "the interval's full width, in the output's units"},
    "method": {},
    "one_round": {"action": "store_true", "default": None, "help": "you can run more only once"},
    "controls": {"nargs": "*", "metavar": "NAME", "help": "use only these of the controls"},
    "critical_value": {"choices": CHOICES["critical_value"], "help": "exact, or the bound of Theorem 4.7"},
    "confidence": {"type": float, "help": "default: 0.95"},
    "n0": {"type": parsed, "help": 'first-stage replications of each system: a number or {"system": n, ...}'},
    "batch": {"type": int, "help": "average this many consecutive replications; n0 then counts averages"},
    "budget": {"type": int, "help": "the most replications to spend in all"},
    "alpha_split": {"type": numbers, "metavar": "A,B,C", "help": "your own shares of the allowed error"},
    "sample_size": {
        "choices": CHOICES["sample_size"],
        "help": "the F rule, or its chi-squared approximation",
    },
    "screening": {"choices": CHOICES["screening"], "help": "how tns-p screens"},
    "paired_model": {
        "choices": CHOICES["paired_model"],
        "help": "both systems' controls, or their difference",
    },
    "shrink": {
        "action": "store_true",
        "default": None,
        "help": "nsgs: lower the screening threshold by delta",
    },
}


def add_flags(parser: argparse.ArgumentParser, names: Iterable[str], methods: Iterable[Method]) -> None:
    """The flags for these keywords."""
    group = parser.add_argument_group("settings")
    for name in names:
        settings = (
            {"help": "; ".join(method.label for method in methods)} if name == "method" else FLAGS[name]
        )
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the keywords that the user set."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def keywords(function: Callable[..., Any]) -> list[str]:
    """The function's keywords that have flags."""
    return [name for name in FLAGS if name in inspect.signature(function).parameters]
