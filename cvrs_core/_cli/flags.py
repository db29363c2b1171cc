"""Makes a flag for each keyword of the analyses, under the same name."""

import argparse
import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from cvrs_core._analyses.keywords import SETTINGS
from cvrs_core._base.checks import (
    Amount,
    ByName,
    Choice,
    Flag,
    Name,
    Names,
    Number,
    NumberList,
    Range,
    Systems,
    Weights,
)
from cvrs_core._base.limits import Limits
from cvrs_core._base.text import parse_value
from cvrs_core._procedures.method import Method, Option

FLAGS = SETTINGS | {"one_round": Option("one_round", False, Flag(""), "You can run more only once.")}
_FOR_THE_COMMAND = {
    "look": "A saved study counts for itself. A model is run in planned rounds, starting from this look. "
    "Without it you may look as often as you like.",
    "final": "There is then no run plan, and a model gets one round. It is look 1 unless you give --look.",
}


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def weights(text: str) -> Any:
    """Parses weights given as JSON, or in the form 1.0=0.7,1.3=0.3."""
    if text.lstrip().startswith("{"):
        return parse_value(text)
    return {
        key.strip(): float(weight) for key, _, weight in (part.rpartition("=") for part in text.split(","))
    }


def with_ranges_joined(words: Sequence[str]) -> list[str]:
    """Rewrites ``--bounds -1 1`` and ``--bounds -1,1`` as ``--bounds=-1,1``.

    An end could otherwise pass for a flag or a file.
    """
    ranges = "|".join(name.replace("_", "-") for name, flag in FLAGS.items() if isinstance(flag.kind, Range))
    end = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
    pattern = rf"\0--({ranges})[=\0]({end})[\0, ]+({end})(?=\0|$)"
    return re.sub(pattern, r"\0--\1=\2,\3", "".join(f"\0{word}" for word in words)).split("\0")[1:]


def _argparse_keywords(option: Option[Any]) -> dict[str, Any]:
    match option.kind:
        case Number() if option.name == "look":
            return {"type": int, "metavar": "N"}
        case Number(low=low):
            return {"type": type(low)}
        case Choice(labels=labels):
            return {"choices": tuple(labels)}
        case Flag():
            return {"action": argparse.BooleanOptionalAction}
        case Name():
            return {"metavar": "NAME"}
        case Limits():
            return {"action": "append", "metavar": "OUTPUT<=LIMIT"}
        case Systems():
            return {"action": "append", "metavar": "SYSTEM"}
        case Weights():
            return {"type": weights, "metavar": "VALUE=WEIGHT,..."}
        case Names() if option.name == "across":
            return {"action": "extend", "type": lambda text: text.split(","), "metavar": "FACTOR"}
        case Names():
            return {"nargs": "*", "metavar": "NAME"}
        case NumberList():
            return {"type": numbers, "metavar": "A,B,..."}
        case Range():
            return {"type": numbers, "metavar": "LEAST,MOST"}
        case Amount():
            return {"type": lambda text: text if text.endswith("%") else float(text), "metavar": "AMOUNT"}
        case ByName():
            return {"type": parse_value, "metavar": "N_OR_JSON"}


def add_flags(parser: argparse.ArgumentParser, names: Iterable[str], methods: Iterable[Method]) -> None:
    """Adds the flags for these keywords to the parser."""
    group = parser.add_argument_group("settings")
    for name in names:
        if name == "method":
            group.add_argument("--method", help="; ".join(method.label for method in methods))
        elif name != "output":  # It is among the flags that say what to analyse.
            explained = f"{FLAGS[name].help} {_FOR_THE_COMMAND.get(name, '')}".replace("%", "%%")
            spellings = [f"--{name.replace('_', '-')}", *["--limit"] * (name == "limits")]
            group.add_argument(*spellings, help=explained, **_argparse_keywords(FLAGS[name]))


def given_keywords(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Returns those of the keywords that the user set, with their values."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def keywords(function: Callable[..., Any]) -> list[str]:
    """Returns the function's keywords that have flags."""
    return [name for name in inspect.signature(function).parameters if name in FLAGS]
