"""A flag for each keyword of the analyses, under the same name."""

import argparse
import inspect
from collections.abc import Callable
from typing import Any

from cvrs_core._analyses.job import CHOICES
from cvrs_core._cli.inputs import parsed
from cvrs_core._procedures.methods import methods_for


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


FLAGS: dict[str, dict[str, Any]] = {
    "best": {"choices": ("min", "max"), "help": "whether smaller or larger is better"},
    "delta": {"type": float, "help": "the smallest difference that matters, in the output's units"},
    "method": {},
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


def add_flags(parser: argparse.ArgumentParser, function: Callable[..., Any]) -> None:
    """The flags for the keywords that ``function`` takes."""
    group = parser.add_argument_group("settings")
    for name in _keywords(function):
        settings = FLAGS[name]
        if name == "method":
            settings = {"help": "; ".join(method.label for method in methods_for(function.__name__).values())}
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def given(arguments: argparse.Namespace, function: Callable[..., Any]) -> dict[str, Any]:
    """The keywords for ``function`` that the user set."""
    return {name: value for name in _keywords(function) if (value := getattr(arguments, name)) is not None}


def _keywords(function: Callable[..., Any]) -> list[str]:
    return [name for name in FLAGS if name in inspect.signature(function).parameters]
