"""A shipped example that has been rewritten finishes its old checkpoints as it was."""

import importlib
import os
import sys
from typing import TypeVar, cast

from cvrs_core._simulators.checkpoint import stored_controls

_EARLIER = {"cvrs_core.examples.clinic": "cvrs_core.examples._first_clinic"}
"""Modules that each have a ``simulator``. The editions are told apart by their controls."""

Given = TypeVar("Given")


def edition_for(source: Given, checkpoint: str | os.PathLike[str] | None) -> Given:
    """``source``, unless an earlier edition of it wrote the checkpoint."""
    for name, earlier_name in _EARLIER.items():
        if checkpoint is not None and name in sys.modules and source is sys.modules[name].simulator:
            earlier = importlib.import_module(earlier_name).simulator
            if stored_controls(checkpoint) == list(earlier.controls):
                return cast(Given, earlier)
    return source
