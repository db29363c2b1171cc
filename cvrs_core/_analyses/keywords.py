"""The settings that analyses share, and the keywords that a public function gets from its methods."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, cast

from cvrs_core._base.limits import MAX_WHOLE_FIELD
from cvrs_core._base.parameters import Amount, ByName, Choice, Names, Number
from cvrs_core._procedures.methods import METHODS, OPTIONS, methods_for
from cvrs_core._procedures.options import Option
from cvrs_core._simulators.execution import Execution

Function = TypeVar("Function", bound=Callable[..., Any])


def _whole(label: str) -> Number:
    """Whether the value suits the data is for the analysis to say."""
    return Number(label, -MAX_WHOLE_FIELD, MAX_WHOLE_FIELD)


_SHARED: tuple[Option[Any], ...] = (
    Option(
        "best",
        None,
        Choice("Direction", {"min": "Smaller is better", "max": "Larger is better"}),
        "Whether smaller or larger is better.",
    ),
    Option("method", None, Choice("Method", {name: row.label for name, row in METHODS.items()}), ""),
    Option(
        "delta",
        None,
        Amount("Smallest difference that matters (δ)"),
        "In the output's own units or, for decide, a percentage. If two systems are closer than this, you "
        "would be happy with either. Halving it takes about four times the replications.",
    ),
    Option(
        "width", None, Number("Width of the interval"), "The interval's full width, in the output's units."
    ),
    Option(
        "half_width",
        None,
        Amount("Precision wanted (±)"),
        "How closely to know each mean, in the output's units or as a percentage of it, such as 5%.",
    ),
    Option("confidence", 0.95, Number("Confidence"), "How often the method must be right; 0.95 by default."),
    Option(
        "n0",
        None,
        ByName(_whole("First-stage replications (n₀)")),
        "How many replications of each system count as the first look. Fix it before you run more.",
    ),
    Option(
        "batch",
        1,
        _whole("Average replications in batches of"),
        "Averages of consecutive replications are closer to normal. The first stage then counts batches.",
    ),
    Option("controls", None, Names("Controls"), "Use only these of the controls."),
    Option(
        "budget",
        None,
        _whole("Budget of replications"),
        "The most that you would run in all. Past it the answer is “not decided”.",
    ),
)
SETTINGS = {option.name: option for option in _SHARED} | OPTIONS
RUNNING = ("seed", *(item.name for item in fields(Execution)))
"""The keywords that say how a model is run."""


def with_keywords(*more: str) -> Callable[[Function], Function]:
    """Spell out a function's ``**keywords``: the usual settings, ``more``, its methods' options, and `RUNNING`."""

    def decorate(function: Function) -> Function:
        options = [name for method in methods_for(function.__name__).values() for name in method.options]
        names = ("best", "method", *more, "confidence", "n0", "batch", "controls", *options)
        defaults = {name: SETTINGS[name].default for name in names} | dict.fromkeys(RUNNING)
        written = inspect.signature(function)
        *own, _ = written.parameters.values()
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=v) for name, v in defaults.items()
        ]
        signature = written.replace(parameters=[*own, *added])

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            signature.bind(*arguments, **keywords)
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature
        return cast(Function, checked)

    return decorate
