"""Each system's settings in words, where its name does not say them."""

import re
from collections.abc import Collection

import pandas as pd

from cvrs_core._base.text import exact
from cvrs_core._data.table import Replications


def unsaid_settings(data: Replications, results: Collection[str]) -> pd.DataFrame:
    """The parameters as text, less ``results``, known means and those that every name spells out."""
    reading, table = data.reading, data.parameters
    jobs = [*reading.system, *reading.arguments.get("controls", {}).values()] if reading else []
    texts = {
        name: [*map(_text, table[name])] for name in table if name not in [*results, *data.controls, *jobs]
    }
    unsaid = {name: own for name, own in texts.items() if not all(map(_says, data.systems, own))}
    return pd.DataFrame(unsaid, index=table.index)


def in_words(settings: "pd.Series[str]", most: int = 4) -> str:
    """One system's row of `unsaid_settings`."""
    each = [f"{name} = {text}" for name, text in settings.items() if text]
    return ", ".join([*each[:most], "…"] if len(each) > most else each)


def is_a_code(name: str) -> bool:
    """Such as "3", "B", "S12" or "Scenario 3", which tell a reader nothing."""
    return bool(re.fullmatch(r"(?:[^\W\d_]+[\s_#=.-]*)?\d+|(?:[^\W\d_]+[\s_-]+)?[^\W\d_]", name.strip()))


def _text(value: object) -> str:
    if isinstance(value, float):
        return exact(value) if value == value else ""
    return "" if value is None else str(value)


def _says(name: str, text: str) -> bool:
    return not text or bool(re.search(rf"(?<![\d.]){re.escape(text)}(?!\.?\d)", name))
