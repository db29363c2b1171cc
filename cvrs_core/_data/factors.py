"""The factors that tell systems apart, and systems picked out by their values."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from cvrs_core._base.text import exact

Parameters = Mapping[str, Mapping[str, Any]]
"""By name, then system."""

_CONDITION_WORDS = re.compile(
    r"\b(demand|arrival|interarrival|load|workload|traffic|volume|customer|patient|caller|visitor|passenger|"
    r"orders|calls|season|weather|climate|market|forecast|condition|environment|data ?set|instance|benchmark)s?\b"
)
_CHOICE_WORDS = re.compile(
    r"\b(policy|design|plan|rule|strategy|layout|option|alternative|model|method|algorithm|staff|staffing|crew|"
    r"capacity|buffer|reorder)s?\b"
)


def pairs_in(name: str, known: Iterable[tuple[str, object]] = ()) -> dict[str, str]:
    """The factors of a name such as "nurses=2, beds=10"; empty for any other name.

    A ``known`` pair of a factor and its value stays whole, whatever commas and equals signs it holds.
    """
    texts = ((key, level_text(value)) for key, value in known if value is not None)
    whole = {f"{key}={text}": (key, text) for key, text in texts if {",", "="} & {*key, *text}}
    parts: list[tuple[str, str]] = []
    rest = [name]
    while rest:
        text = rest[0]
        if fits := [one for one in whole if text == one or text.startswith(f"{one}, ")]:
            parts.append(whole[longest := max(fits, key=len)])
            rest = [after] if (after := text[len(longest) + 1 :].lstrip()) else []
            continue
        ends = "|".join(["[^,=]+=", *map(re.escape, (one for one in whole if "," in whole[one][0]))])
        first, *rest = re.split(rf",\s*(?={ends})", text, maxsplit=1)
        key, _, value = first.partition("=")
        parts.append((key.strip(), value.strip()))
    found = dict(parts)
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
    spelled = [
        pairs_in(system, [(name, own.get(system)) for name, own in parameters.items()]) for system in systems
    ]
    common = [key for key in spelled[0] if all(key in pairs for pairs in spelled)]
    columns = {key: [pairs[key] for pairs in spelled] for key in common}
    for name, own in parameters.items():
        if name not in columns and all(own.get(system) is not None for system in systems):
            columns[name] = [level_text(own[system]) for system in systems]
    return pd.DataFrame(columns, index=pd.Index(list(systems), name="system", dtype="str"), dtype=object)


def factors_among(settings: pd.DataFrame, first: Sequence[str] = ()) -> list[str]:
    """``first``, those in the names, and then the fewest others. A cost that follows from them is no factor."""
    levels = settings.nunique()
    spelled = [
        name for name in pairs_in(settings.index[0], _pairs_of(settings[:1])) if levels.get(name, 0) > 1
    ]
    chosen = list(dict.fromkeys([*first, *spelled]))
    groups = len(settings.drop_duplicates(chosen)) if chosen else 1
    for name in levels[levels < len(settings)].sort_values(kind="stable").index:
        if groups == len(settings):
            break
        if (finer := len(settings.drop_duplicates([*chosen, name]))) > groups:
            chosen, groups = [*chosen, name], finer
    return [name for name in settings if name in chosen]


def _pairs_of(settings: pd.DataFrame) -> list[tuple[str, object]]:
    return [(name, value) for name in settings.columns for value in settings[name].unique()]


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


def likely_conditions(factors: pd.DataFrame) -> list[str]:
    """Of a grid's factors, those to ask about: named like conditions or, failing that, not like choices.

    A count such as "pickers" is a choice. Only the wording of a question rests on this.
    """
    words = {
        name: re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", name).casefold().strip()
        for name in factors.columns
    }

    def is_choice(name: str) -> bool:
        counts = factors[name].dtype.kind == "i" and re.search(r"[^s]s$|^(n|num|number) ", words[name])
        return bool(counts or _CHOICE_WORDS.search(words[name]))

    others = [name for name in words if not is_choice(name)]
    return [
        name
        for name in words
        if _CONDITION_WORDS.search(words[name]) and not _CHOICE_WORDS.search(words[name])
    ] or others


def column_named(settings: pd.DataFrame, name: str) -> str | None:
    alike = [column for column in settings.columns if column.casefold() == name.casefold()]
    return name if name in alike else next(iter(alike), None)


def matching(settings: pd.DataFrame, text: str) -> list[str]:
    """The system of this name, or else those that have the values in a text such as "nurses=2"."""
    if text in settings.index:
        return [text]
    wanted = [
        (column_named(settings, name), level(value))
        for name, value in pairs_in(text, _pairs_of(settings)).items()
    ]
    for column, value in wanted:
        if column is None:
            return []
        settings = settings.loc[[level(own) == value for own in settings[column]]]
    return settings.index.tolist() if wanted else []


def short_names(systems: Sequence[str]) -> dict[str, str]:
    """Without the factors that all of them share."""
    spelled = [pairs_in(system) for system in systems]
    shared = [key for key, value in spelled[0].items() if all(own.get(key) == value for own in spelled)]
    # After a value that holds an equals sign, nothing tells where it ends.
    unclear = any("=" in value for own in spelled for value in own.values())
    if unclear or not shared or any(len(own) == len(shared) for own in spelled):
        return {}
    return {
        system: named({key: value for key, value in own.items() if key not in shared})
        for system, own in zip(systems, spelled, strict=True)
    }
