"""The factors that tell systems apart, and systems picked out by their values."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cvrs_core._base.text import exact

Parameters = Mapping[str, Mapping[str, Any]]
"""By name, then system."""


def pairs_in(name: str) -> dict[str, str]:
    """The factors of a name such as "nurses=2, beds=10"; empty for any other name."""
    parts = [part.partition("=") for part in re.split(r",\s*(?=[^,=]+=)", name)]
    found = {key.strip(): value.strip() for key, _, value in parts}
    return found if all(found) and all(found.values()) and len(found) == len(parts) else {}


def named(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={level_text(value)}" for name, value in values.items())


def level_text(value: object) -> str:
    return exact(value).replace(",", "") if isinstance(value, float) else str(value)


def level(value: object) -> float | str:
    """The same for 2, 2.0 and "2"."""
    try:
        number = float(str(value))
    except ValueError:
        return str(value)
    return number if math.isfinite(number) else str(value)


def settings_of(systems: Sequence[str], parameters: Parameters) -> pd.DataFrame:
    """By system, as text: what their names spell out, and their other parameters."""
    spelled = [pairs_in(system) for system in systems]
    common = [key for key in spelled[0] if all(key in pairs for pairs in spelled)]
    columns = {key: [pairs[key] for pairs in spelled] for key in common}
    for name, own in parameters.items():
        if name not in columns and all(own.get(system) is not None for system in systems):
            columns[name] = [level_text(own[system]) for system in systems]
    return pd.DataFrame(columns, index=pd.Index(list(systems), name="system", dtype="str"), dtype=object)


def factors_among(settings: pd.DataFrame, first: Sequence[str] = ()) -> list[str]:
    """``first``, those in the names, and then the fewest others. A cost that follows from them is no factor."""
    levels = settings.nunique()
    spelled = [name for name in pairs_in(settings.index[0]) if levels.get(name, 0) > 1]
    chosen = list(dict.fromkeys([*first, *spelled]))
    groups = len(settings.drop_duplicates(chosen)) if chosen else 1
    for name in levels[levels < len(settings)].sort_values(kind="stable").index:
        if groups == len(settings):
            break
        if (finer := len(settings.drop_duplicates([*chosen, name]))) > groups:
            chosen, groups = [*chosen, name], finer
    return [name for name in settings if name in chosen]


def typed(settings: pd.DataFrame) -> pd.DataFrame:
    """With numbers as numbers, and whole ones whole."""

    def column(texts: "pd.Series[Any]") -> "pd.Series[Any]":
        values = [*map(level, texts)]
        if not all(isinstance(value, float) for value in values):
            return texts.astype("str")
        numbers = pd.Series(values, texts.index)
        return numbers.astype("int64") if ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all() else numbers

    return pd.DataFrame({name: column(settings[name]) for name in settings}, index=settings.index)


def is_grid(factors: pd.DataFrame) -> bool:
    """Two factors or more that tell all the systems apart, with at least half of their combinations there."""
    combinations = math.prod(factors.nunique().tolist())
    return (
        len(factors.columns) > 1 and not factors.duplicated().any() and 2 < len(factors) >= combinations / 2
    )


def column_named(settings: pd.DataFrame, name: str) -> str | None:
    alike = [column for column in settings.columns if column.casefold() == name.casefold()]
    return name if name in alike else next(iter(alike), None)


def matching(settings: pd.DataFrame, text: str) -> list[str]:
    """The system of this name, or else those that have the values in a text such as "nurses=2"."""
    if text in settings.index:
        return [text]
    wanted = [(column_named(settings, name), level(value)) for name, value in pairs_in(text).items()]
    for column, value in wanted:
        if column is None:
            return []
        settings = settings.loc[[level(own) == value for own in settings[column]]]
    return settings.index.tolist() if wanted else []


def short_names(systems: Sequence[str]) -> dict[str, str]:
    """Without the factors that all of them share."""
    spelled = [pairs_in(system) for system in systems]
    shared = [key for key, value in spelled[0].items() if all(own.get(key) == value for own in spelled)]
    if not shared or any(len(own) == len(shared) for own in spelled):
        return {}
    return {
        system: named({key: value for key, value in own.items() if key not in shared})
        for system, own in zip(systems, spelled, strict=True)
    }
