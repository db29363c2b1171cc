"""What the user says of a simulator's systems, in the several forms allowed: parameters, controls and means."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names
from cvrs_core._reading.known_means import stated_means


def by_name(given: Any) -> dict[str, Any]:
    """One system's parameters."""
    if is_dataclass(given):
        given = {item.name: getattr(given, item.name, None) for item in fields(given)}
    elif isinstance(given, tuple) and hasattr(given, "_asdict"):
        given = given._asdict()
    named = given.items() if isinstance(given, Mapping) else [("parameter", given)]
    return {str(name): value.item() if isinstance(value, np.generic) else value for name, value in named}


def _scalars(given: Any) -> dict[str, Any]:
    """The plain numbers and texts among one system's parameters, by name."""
    return {
        name: value
        for name, value in by_name(given).items()
        if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    }


def differing(parameters: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The plain numbers and texts that tell the systems apart, by name and then system."""
    own = {system: _scalars(given) for system, given in parameters.items()}
    columns = {
        name: {system: values.get(name) for system, values in own.items()}
        for name in dict.fromkeys(name for values in own.values() for name in values)
    }
    return {name: column for name, column in columns.items() if len(set(column.values())) > 1}


def split_controls(controls: Any) -> tuple[bool, Any]:
    """Whether "auto" is among them, and the rest."""
    parts = [controls] if isinstance(controls, str) else controls
    if not isinstance(parts, list | tuple) or "auto" not in parts:
        return False, controls
    rest = [part for part in parts if part != "auto"]
    return True, rest[0] if len(rest) == 1 else rest or None


def by_system(what: str, column: str, stated: object, systems: Sequence[str]) -> Floats:
    """From one mean for all, or a mapping that names every system."""
    if isinstance(stated, Mapping) and (missing := set(systems) - set(map(str, stated))):
        raise InputError(f"{what} has no entry for {names(sorted(missing))}. Give one for every system.")
    return stated_means(column, stated, list(systems))


def true_means(stated: Mapping[Any, Any], output: str, systems: Sequence[str]) -> dict[str, Floats]:
    """By output, from means by system, by system and then output, or by output and then system."""
    if not isinstance(stated, Mapping) or not all(isinstance(entry, Mapping) for entry in stated.values()):
        stated = {output: stated}
    elif set(map(str, stated)) <= set(systems):
        outputs = dict.fromkeys(name for means in stated.values() for name in means)
        stated = {name: {s: means[name] for s, means in stated.items() if name in means} for name in outputs}
    return {str(name): by_system("true_means", name, means, systems) for name, means in stated.items()}
