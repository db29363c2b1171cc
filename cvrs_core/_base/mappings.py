"""Passing some of one call's keywords on to another."""

from collections.abc import Mapping
from typing import Any


def only(settings: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """Those of the named entries that exist."""
    return {name: settings[name] for name in names if name in settings}


def without(settings: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in names}
