"""How a setting is declared, and the checked settings that a rule is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from cvrs_core._base.arrays import Ints
from cvrs_core._base.parameters import (
    Amount,
    ByName,
    Choice,
    Flag,
    Name,
    Names,
    Number,
    Numbers,
    Range,
    Systems,
    Weights,
)
from cvrs_core._base.requirements import Limits
from cvrs_core._procedures.error_split import AlphaSplit
from cvrs_core._procedures.guarantee import Guarantee
from cvrs_core._procedures.working import Working

Value = TypeVar("Value")


@dataclass(frozen=True)
class Option(Generic[Value]):
    """Its keyword, validation, flag, widget, and entry in links and saved studies all derive from this."""

    name: str
    default: Value
    kind: (
        Number | Choice | Flag | Names | Numbers | ByName | Range | Amount | Name | Systems | Weights | Limits
    )
    help: str
    effect: Callable[[Guarantee], Guarantee] | None = None
    """What any other value than the default does to the guarantee."""
    asks_for: str = ""
    """The part of a question that it adds, in a word. A method without the option says that it ignores that."""

    def changed(self, value: object) -> Any:
        """The checked value; None if it is the default."""
        checked = None if value is None else self.kind.check(self.name, value)
        return None if checked in (self.default, [], {}) else checked


ALPHA_SPLIT = Option(
    "alpha_split", None, Numbers("Split the risk (α) myself"), "Your own shares of the allowed error."
)
PAIRED_MODEL = Option(
    "paired_model",
    "separate",
    Choice("Controls of a pair", {"separate": "Separate", "differenced": "Differenced"}),
    "Separate fits both systems' controls; differenced fits their difference.",
)
OPTIONAL_CONTROLS: Option[list[str] | None] = Option(
    "optional_controls",
    None,
    Names("Optional controls"),
    "Controls that may not help. Each bound is made with and without them, for a share of its risk each.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """Counts are in observations: replications, or batches of them. ``options[X]`` is an option's value."""

    systems: tuple[str, ...]
    crn: bool
    n0: Ints
    error: float
    """α."""
    split: AlphaSplit = field(default_factory=AlphaSplit)
    budget: int
    sign: int
    """−1 if the output was negated, so that larger is better."""
    delta: float = 0.0
    relative: bool = False
    """Whether ``delta`` is a share of the leader's first estimate."""
    controls: tuple[str, ...] = ()
    spend: bool = False
    """Whether the budget is there to be used up."""
    width: float = 0.0
    chosen: Mapping[str, Any]
    """The options that differ from their defaults."""
    working: Working | None = None
    """Where the rule writes down its numbers, if anyone wants to see them."""

    @property
    def k(self) -> int:
        return len(self.systems)

    def __getitem__(self, option: Option[Value]) -> Value:
        value: Value = self.chosen.get(option.name, option.default)
        return value
