"""What a procedure declares: its options, its outcome and its guarantee.

An outcome's arrays are (trials, systems) unless noted.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.checks import (
    Amount,
    ByName,
    Choice,
    Flag,
    Name,
    Names,
    Number,
    NumberList,
    Range,
    Systems,
    Weights,
)
from cvrs_core._base.limits import Limits
from cvrs_core._procedures.error_split import AlphaSplit, SplitRule
from cvrs_core._procedures.working import Working
from cvrs_core._stats.regression import Fit

KEEPS_BEST = "The subset holds the best system."
WITHIN_DELTA = "The selected system is within δ of the best, and is the best if that leads by δ."
IF_AHEAD = "The selected system is the best if that leads by at least δ."


@dataclass(frozen=True)
class Caveat:
    """A reason why a promise is not proved."""

    code: str
    text: str
    plain: str = ""
    """For a reader who is no statistician, if ``text`` will not do."""


def crn_caveat_for(why: str) -> Caveat:
    """Makes the caveat for a method whose proof does not cover common random numbers."""
    plain = "Its proof does not cover runs that share random numbers, as these do."
    return Caveat("shared-numbers", f"The systems share random numbers. {why}", plain)


NEEDS_INDEPENDENT_SYSTEMS = crn_caveat_for("Its proof needs systems that are simulated independently.")
NEEDS_INDEPENDENT_RESIDUALS = crn_caveat_for(
    "Its proof needs the controls to explain all the dependence between systems."
)


@dataclass(frozen=True)
class Guarantee:
    """A promise, and how far it is established."""

    status: str
    """``"proved"``, ``"measured"`` (in trials), ``"unproved"`` (for these data or settings) or ``"heuristic"``."""
    promise: str | None
    """What holds at the chosen confidence."""
    assumes: str
    caveat: str | None = None
    """Why it is not proved here: the ``caveats`` as one text."""
    caveats: tuple[Caveat, ...] = ()
    uses_controls: bool = False
    blind_spot: str = ""
    """What the runs could have missed."""
    basis: str = ""
    """How a measured confidence is known, if not just from trials on skewed noise."""
    _missed: str = field(default="", repr=False, compare=False, kw_only=True)
    """The ``blind_spot`` for an audience, without the remedy."""

    @property
    def plain_caveat(self) -> str:
        """The caveat for a reader who is no statistician."""
        return " ".join(caveat.plain or caveat.text for caveat in self.caveats)

    def doubted(self, caveat: Caveat) -> Self:
        """Returns the guarantee without the claim of a proof. A heuristic has none to lose."""
        if self.status == "heuristic":
            return self
        caveats = (*self.caveats, caveat)
        return replace(self, status="unproved", caveat=" ".join(c.text for c in caveats), caveats=caveats)

    def __str__(self) -> str:
        missed = f"; {self.blind_spot}" if self.blind_spot else ""
        if self.status == "proved":
            return f"The guarantee is proved if {self.assumes}{missed}."
        if self.status == "measured":
            basis = self.basis or "proved for normal noise and measured for skewed noise"
            return f"The guarantee is {basis}, if {self.assumes}{missed}."
        if self.status == "heuristic":
            return "This method is a heuristic: it carries no guarantee."
        return f"The guarantee is not proved here. {self.caveat} It also requires that {self.assumes}."


Constants = dict[str, Floats | Ints | float]
"""Each value is a number, or an array of shape (trials, 1) or (trials, systems)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What every rule reports."""

    required: Ints
    """The observations that the answer rests on. More than there are means: not yet."""
    estimate: Floats
    constants: Constants = field(default_factory=dict)
    first: Fit | None = None
    """The first-stage fit."""
    state: Any = None
    """What a sequential rule wants handed back with the next rows."""

    def used(self, available: Ints) -> Ints:
        """Counts the observations that have been taken into account."""
        return np.minimum(self.required, available)


@dataclass(frozen=True, eq=False, kw_only=True)
class Screened(Outcome):
    """A subset, with each system's hardest comparison."""

    kept: Bools
    rival: Ints
    difference: Floats
    """The system's estimate less its rival's."""
    allowance: Floats
    """W: how far behind it may be and stay."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Selected(Outcome):
    """A selection, or the way to one."""

    kept: Bools
    selected: Ints
    """(trials,): −1 until decided."""
    lower: Floats
    upper: Floats
    """Limits for the system's mean less the best of the other kept systems; NaN where there are none."""
    has_intervals: bool = True
    screened: Screened | None = None
    basic_size: Floats | None = None
    """h²τ̂²/δ²: the total before rounding and the allowance for the controls."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Compared(Outcome):
    """Limits for each system's mean less the best of all the others."""

    kept: Bools
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class BestMeanLimits(Outcome):
    """(trials,) limits for the best mean; NaN until the required rows exist."""

    lower: Floats
    upper: Floats


Value = TypeVar("Value")


@dataclass(frozen=True)
class Option(Generic[Value]):
    """A setting that a method takes.

    Its keyword, validation, flag, widget, and entry in links and saved studies all derive from this.
    """

    name: str
    default: Value
    kind: (
        Number
        | Choice
        | Flag
        | Names
        | NumberList
        | ByName
        | Range
        | Amount
        | Name
        | Systems
        | Weights
        | Limits
    )
    help: str
    effect: Callable[[Guarantee], Guarantee] | None = None
    """What any other value than the default does to the guarantee."""
    asks_for: str = ""
    """The part of a question that it adds, in a word. A method without the option says that it ignores that."""

    def changed(self, value: object) -> Any:
        """Returns the checked value; None if it is the default."""
        checked = None if value is None else self.kind.check(self.name, value)
        return None if checked in (self.default, [], {}) else checked


ALPHA_SPLIT = Option(
    "alpha_split", None, NumberList("Split the risk (α) myself"), "Your own shares of the allowed error."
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
    """Everything that a rule is told beside the sample.

    Counts are in observations: replications, or batches of them. ``options[X]`` is an option's value.
    """

    systems: tuple[str, ...]
    crn: bool
    n0: Ints
    error: float
    """α, the chance of a wrong answer that is allowed."""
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


NH = "Nelson and Hsu (1993)"
TNS = "Tsai, Nelson and Staum (2006)"
NS = "Nelson and Staum (2006)"


@dataclass(frozen=True, eq=False, kw_only=True)
class Method:
    """A rule with what it takes, assumes and promises."""

    name: str
    analysis: str = "select"
    title: str
    summary: str
    source: str
    rule: Callable[..., Outcome]
    promise: str | None
    """What holds at the chosen confidence; None for a heuristic."""
    crn_caveat: Caveat | None = None
    """Why the promise is not proved under common random numbers, if it is not."""
    also_assumes: str | None = None
    guarded: bool = False
    """Whether it allows for skew, for rows that have not varied, and for any dependence between systems."""
    controls: bool = True
    paired: bool = False
    sequential: bool = False
    same_n0: bool = False
    """Whether the first stage must be equally long for all systems."""
    needs: str | None = "delta"
    """The precision that must be given, if any: ``"delta"`` or ``"width"``."""
    takes: tuple[Option[Any], ...] = ()
    split: SplitRule | None = None
    size_rule: str = ""
    """How a two-stage selection sizes its second stage, in words."""

    @property
    def options(self) -> dict[str, Option[Any]]:
        return {option.name: option for option in self.takes}

    @property
    def narrows(self) -> bool:
        """Whether its own keywords can choose the output and leave systems out."""
        return {"output", "exclude"} <= self.options.keys()

    def checked(self, given: Mapping[str, object]) -> dict[str, Any]:
        """Checks the given options, and returns those that differ from their defaults."""
        values = {name: self.options[name].changed(value) for name, value in given.items()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def short_label(self) -> str:
        return self.title if self.promise else f"{self.title} (heuristic)"

    @property
    def label(self) -> str:
        return f"{self.title} ({self.name}{'' if self.promise else ', heuristic'})"

    def guarantee(self, options: Options, has_controls: bool) -> Guarantee:
        """Returns the promise in the light of the data and the options."""
        assumes = "replications are independent and the output is close to normal"
        if has_controls:
            assumes = (
                "replications are independent, the controls' known means are right, and output and controls "
                "are close to jointly normal"
            )
        if self.also_assumes:
            assumes += f", and if {self.also_assumes}"
        found = Guarantee(
            "proved" if self.promise else "heuristic", self.promise, assumes, uses_controls=has_controls
        )
        if options.crn and self.crn_caveat:
            found = found.doubted(self.crn_caveat)
        for option in self.takes:
            if self.promise and option.effect and option.name in options.chosen:
                found = option.effect(found)
        return found
