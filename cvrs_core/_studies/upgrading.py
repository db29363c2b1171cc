"""Telling a study or link of a newer release from a damaged one."""

from collections.abc import Mapping
from typing import Any

from cvrs_core._analyses.methods import METHODS
from cvrs_core._base.text import quote
from cvrs_core._studies.settings import SETTINGS
from cvrs_core.models._catalogue import MODELS


def unknown_name(settings: Mapping[str, Any], model: Mapping[str, Any] | None = None) -> str:
    """The first method, setting, model or parameter that this release lacks, as a phrase; else nothing."""
    named: list[tuple[str, Any, Any]] = [
        ("method", [settings.get("method")], METHODS),
        ("setting", settings, SETTINGS),
    ]
    if model:
        named.append(("model", [model["name"]], MODELS))
        if kind := MODELS.get(str(model["name"])):
            named.append(("parameter", model["parameters"], kind._parameters()))
    unknown = (
        f"the {what} {quote(name[:60])}, which this version does not have"
        for what, given, known in named
        for name in given
        if isinstance(name, str) and name not in known
    )
    return next(unknown, "")
