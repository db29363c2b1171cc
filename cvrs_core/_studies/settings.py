"""The settings that a study may hold. Files and links can carry anything, so their types are checked here."""

from collections.abc import Iterable, Mapping
from typing import Any

from cvrs_core._analyses.job import CHOICES
from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_WHOLE_FIELD
from cvrs_core._base.text import listing
from cvrs_core._procedures.methods import Method, find_method

_WORDS = {"best": ("min", "max"), **CHOICES}
SETTINGS = (
    *("method", "best", "delta", "confidence", "n0", "batch", "controls", "budget"),
    *("alpha_split", "sample_size", "screening", "paired_model", "shrink"),
)


def typed_settings(settings: object, crn: bool) -> dict[str, Any]:
    """In the types of JSON. Whether the values suit the data is for the analysis to say."""
    if not isinstance(settings, Mapping):
        raise InputError(f"settings is {settings!r}. Give a mapping of the keywords of select.")
    method = find_method("select", settings.get("method"), crn)
    return {name: _typed(name, value, method) for name, value in settings.items() if value is not None}


def _typed(name: str, value: Any, method: Method) -> Any:
    if name not in SETTINGS:
        raise InputError(f"A study has no setting {name!r}. Its settings are {listing(SETTINGS, 20)}.")
    if name in _WORDS:
        return checks.choice(name, value, _WORDS[name])
    match name:
        case "delta" | "confidence":
            return checks.real(name, value)
        case "n0" if isinstance(value, Mapping):
            return {str(system): _whole(name, n) for system, n in value.items()}
        case "n0" | "batch" | "budget":
            return _whole(name, value)
        case "shrink":
            return checks.flag(name, value)
        case "controls":
            return [str(control) for control in _items(name, value)]
        case "alpha_split":
            return _shares(value, method)
    return value


def _whole(name: str, value: object) -> int:
    return checks.whole(name, value, -MAX_WHOLE_FIELD, MAX_WHOLE_FIELD)


def _items(name: str, value: object) -> list[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} is {value!r}. Give a list.")
    return list(value)


def _shares(value: object, method: Method) -> list[float]:
    parts = method.split.parts if method.split else ()
    shares = (
        [value.get(part) for part in parts] if isinstance(value, Mapping) else _items("alpha_split", value)
    )
    if len(shares) != len(parts):
        raise InputError(
            f"alpha_split is {value!r}, but {method.name} takes {listing(parts) or 'none'}. Correct it, or "
            "leave it out."
        )
    return [checks.real("alpha_split", share) for share in shares]
