"""Lists the settings that a study may hold and checks their types, since files and links can carry anything."""

from collections.abc import Mapping
from typing import Any

from cvrs_core._analyses import keywords
from cvrs_core._analyses.methods import OPTIONS, find_method, methods_for
from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import listing
from cvrs_core._procedures.method import Method

STUDY_METHODS = methods_for("decide") | methods_for("select")
_OWN = {name for method in STUDY_METHODS.values() for name in method.options}
SETTINGS = tuple(
    name for name in keywords.SETTINGS if name in _OWN or name not in (*OPTIONS, "width", "half_width")
)
_OF_SELECT = {name for method in methods_for("select").values() for name in method.options}
OF_DECIDE_ALONE = tuple(name for name in SETTINGS if name in _OWN - _OF_SELECT)
FOR_DECIDE_ALONE = {name: option.asks_for for name, option in OPTIONS.items() if option.asks_for}


def decide_only_parts(settings: Mapping[str, Any]) -> list[str]:
    """Returns, in words, the parts of the question that the papers' methods cannot take."""
    return [text for name, text in FOR_DECIDE_ALONE.items() if settings.get(name) not in (None, [], 1)]


def study_method(name: str | None, crn: bool) -> Method:
    """Returns the named method, or the default of `select`."""
    if name is None:
        return find_method("select", None, crn)
    return STUDY_METHODS[checks.choice("method", name, STUDY_METHODS)]


def typed_settings(settings: object, crn: bool) -> dict[str, Any]:
    """Checks the settings and returns them in the types of JSON.

    Whether the values suit the data is for the analysis to say.
    """
    if not isinstance(settings, Mapping):
        raise InputError(f"settings is {settings!r}. Give a mapping of the keywords of decide or select.")
    method, given = study_method(settings.get("method"), crn), dict(settings)
    if unknown := [name for name, value in given.items() if name not in SETTINGS and value is not None]:
        raise InputError(f"A study has no setting {unknown[0]!r}. Its settings are {listing(SETTINGS, 20)}.")
    if isinstance(shares := given.get("alpha_split"), Mapping) and method.split:
        given["alpha_split"] = [shares.get(part) for part in method.split.parts]
    typed = {name: keywords.SETTINGS[name].kind.check(name, v) for name, v in given.items() if v is not None}
    parts = method.split.parts if method.split else ()
    if shares is not None and not (
        isinstance(split := typed["alpha_split"], list) and len(split) == len(parts)
    ):
        raise InputError(
            f"alpha_split is {shares!r}, but {method.name} takes {listing(parts) or 'none'}. Correct it, or "
            "leave it out."
        )
    return typed


def typed_splits(splits: Mapping[str, Any]) -> dict[str, list[float]]:
    """Checks the stored splits of α by method, and drops those of methods that this release lacks."""
    return {
        name: typed_settings({"method": name, "alpha_split": shares}, False)["alpha_split"]
        for name, shares in splits.items()
        if name in STUDY_METHODS
    }
