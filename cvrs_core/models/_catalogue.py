"""The built-in models by the names that the command line, links and saved studies use."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import listing
from cvrs_core.models._deliveries import Deliveries
from cvrs_core.models._inventory import Inventory
from cvrs_core.models._machine_repair import MachineRepair
from cvrs_core.models._model import Model, Parameter
from cvrs_core.models._normal import Normal
from cvrs_core.models._queue import Queue
from cvrs_core.models._staffing import Staffing

MODELS: dict[str, type[Model]] = {
    "inventory": Inventory,
    "queue": Queue,
    "machine-repair": MachineRepair,
    "normal": Normal,
    "staffing": Staffing,
    "deliveries": Deliveries,
}


def build_model(name: str, parameters: Mapping[str, Any]) -> Model:
    """Builds the named model with these parameters changed."""
    kind = MODELS[checks.choice("model", name, MODELS)]
    if unknown := [given for given in parameters if given not in kind._parameters()]:
        raise InputError(
            f"{name} has no parameter {listing(unknown)}. It has {listing(kind._parameters(), 20)}."
        )
    return kind(**parameters)


def parameters_of(kind: type[Model]) -> dict[str, Parameter]:
    """Returns each parameter's bounds and help, for a form."""
    return kind._parameters()


def model_name(model: Model) -> str:
    """Returns a model's name in `MODELS`."""
    return next(name for name, kind in MODELS.items() if isinstance(model, kind))


def changed_parameters(model: Model) -> dict[str, Any]:
    """Returns the parameters that differ from their defaults, which `build_model` needs to make this model again."""
    values = ((item, getattr(model, item.name)) for item in fields(model))
    return {item.name: value for item, value in values if value != item.default}
