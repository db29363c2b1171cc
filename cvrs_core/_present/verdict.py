"""What an answer claims, as data. Pages, the terminal, the report and the slide only word it."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from decimal import Decimal
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import (
    at_least,
    at_most,
    exact,
    fit_names,
    mean_of,
    names,
    plain_name,
    quote,
    without_shared_words,
)
from cvrs_core._data.grid import factors_in_name, short_names
from cvrs_core._data.replications import Replications
from cvrs_core._present.rounding import decimals_for, rounded
from cvrs_core._procedures.method import Guarantee

MEETS, FAILS, OPEN = "meets", "fails", "open"
_LONGEST_IN_A_TITLE = 60
LONGEST_TYPED = {"title": 120, "label": 60, "unit": 24, "names": _LONGEST_IN_A_TITLE}
_BARE_NUMBER = re.compile(r"(?>\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]?\d+)?)(?!%)")


class State(Enum):
    CHOSEN = auto()
    """The leaders are shown to be the best, or within δ of it."""
    LEADING = auto()
    """Their gap to the best is bounded, but not closely enough."""
    UNKNOWN = auto()
    """Nothing is proved yet."""
    ALL_SAME = auto()
    """Every run gave one value."""
    NONE_SHOWN = auto()
    """No system is shown to meet the limits, though some may."""
    NONE_MEETS = auto()
    PICKED = auto()
    """A paper's procedure has selected."""
    RACING = auto()
    """It has not yet."""
    SUBSET = auto()
    """Only that the best is among the contenders."""
    INTERVAL = auto()
    """Only where the best mean lies."""


class Assurance(Enum):
    STATED = auto()
    """The confidence is proved or measured."""
    FIXED = auto()
    """The figures are taken as exact."""
    HEURISTIC = auto()
    NEVER_VARIED = auto()
    UNPROVED = auto()

    @classmethod
    def of(cls, guarantee: Guarantee) -> "Assurance":
        codes = {caveat.code for caveat in guarantee.caveats}
        if guarantee.status in ("proved", "measured"):
            return cls.STATED
        if "fixed-figure" in codes:
            return cls.FIXED
        if guarantee.status == "heuristic":
            return cls.HEURISTIC
        return cls.NEVER_VARIED if "no-variation" in codes else cls.UNPROVED


@dataclass(frozen=True)
class Quantity:
    """An output, as it is named."""

    name: str
    unit: str
    fixed: bool = False
    description: str = ""
    """What its mean stands for, if it summarizes a log."""
    percent: bool = False
    """Whether it is a share, and so reads as a percentage."""
    possible: tuple[float, float] = (-math.inf, math.inf)
    """Nothing outside this is drawn or printed."""

    def mean(self, word: str = "mean") -> str:
        return self.description or (self.name if self.fixed else mean_of(self.name, word))

    def amount(self, figure: str) -> str:
        """A level, with its unit."""
        return f"{self.written(figure)} {self.unit}".strip()

    def difference(self, figure: str) -> str:
        """A gap between two levels. Between shares "2%" would be read as a fiftieth of either."""
        if not self.percent:
            return self.amount(figure)
        points = self.written(figure).removesuffix("%")
        return f"{points} percentage {'point' if points == '1' else 'points'}"

    def written(self, figures: str) -> str:
        """Rewrites each number of a share as a percentage with the same digits, unless it is one already."""
        if not self.percent:
            return figures
        return _BARE_NUMBER.sub(lambda found: f"{Decimal(found[0].replace(',', '')).scaleb(2):,f}%", figures)

    def nearest_possible(self, value: float) -> float:
        return min(max(value, self.possible[0]), self.possible[1])

    def shown(self, value: float, decimals: int) -> Decimal:
        """Gives a value just as it is printed, so that differences agree with the figures."""
        return Decimal(rounded(self.nearest_possible(value), decimals).replace(",", ""))


@dataclass(frozen=True)
class Requirement:
    quantity: Quantity
    kind: str
    """``"at most"`` or ``"at least"``."""
    limit: float
    allowed: float
    """The limit with its tolerance, which is all that is shown of the leader."""
    where: str = ""
    """Such as "at every demand"."""

    def amount(self, value: float) -> str:
        return f"{self.quantity.amount(exact(value))} {self.where}".strip()

    def __str__(self) -> str:
        return f"{self.quantity.name} {self.kind} {self.amount(self.limit)}"


class Break(NamedTuple):
    system: str
    output: str
    condition: str


@dataclass(frozen=True)
class Conditions:
    """What is known of the leader condition by condition, at a confidence of its own."""

    averaged: str
    """What the figures are, such as "averages over 3 conditions (demand)"."""
    weights: Mapping[str, float]
    """By condition. They add up to 1."""
    changes: bool
    """Whether the objective depends on the condition at all."""
    beaten: tuple[tuple[str, str, float], ...]
    """Each condition in which another design is shown to be better, that design, and about by how much."""
    most_given_up: float
    breaks: Break | None
    """The nearest design that a limit rules out."""


@dataclass(frozen=True)
class Gain:
    """The leader against a baseline."""

    baseline: str
    least: float
    """Positive only if the leader is shown to be better."""
    worse: bool
    better: tuple[str, ...]
    """All the systems that are shown to beat the baseline."""
    baseline_fails: bool


@dataclass(frozen=True)
class LeaderCost:
    """Another figure of the leader, such as its price."""

    quantity: Quantity
    value: float
    baseline: float | None
    decimals: int
    limited: bool


@dataclass(frozen=True)
class TooClose:
    """A system that runs are unlikely to put on either side of a limit."""

    system: str
    output: str
    tolerance: float
    """Within which the runs in hand already show it."""
    tried: bool
    """Whether it has had too many runs to be so close by luck."""


@dataclass(frozen=True)
class NextRuns:
    needed: Mapping[str, int] = field(default_factory=dict)
    budget: int = 0
    over_budget: bool = False
    forecast: int | None = None
    """The replications in all."""
    expected_gap: float | None = None
    then_look: bool = True
    """Whether the runs may be followed by more."""
    too_close: tuple[TooClose, ...] = ()
    to_tell: int | None = None
    """The further replications that should show whether the hopefuls meet the limits."""
    final: bool = False
    """Whether the user can make no more."""
    spent: bool = False
    """Whether the user gave a budget, and the runs in hand have used it up."""
    each: int = 1
    """The runs in one replication: one in each condition."""

    @property
    def total(self) -> int:
        return sum(self.needed.values()) * self.each


@dataclass(frozen=True)
class Wording:
    """The presenter's own words for an answer. What is empty is worded as usual."""

    title: str = ""
    answer: str = ""
    """The fingerprint of the answer that the title was written for."""
    label: str = ""
    unit: str = ""
    output: str = ""
    """The output that the label and the unit were written for."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Short names, by system."""

    def __post_init__(self) -> None:
        if not isinstance(self.names, Mapping):
            raise InputError('Give names as {"design": "short name", ...}.')
        for key in ("title", "label", "unit"):
            object.__setattr__(self, key, _typed(key, getattr(self, key)))
        short = {str(system): _typed("names", name) for system, name in self.names.items()}
        object.__setattr__(self, "names", {system: name for system, name in short.items() if name})

    def clashes(self, systems: Collection[str]) -> list[str]:
        """Lists the first of these systems that their short names would make look alike; empty if none."""
        alike: dict[str, list[str]] = {}
        for system in systems:
            alike.setdefault(plain_name(self.names.get(system, system)), []).append(system)
        return next((same for same in alike.values() if len(same) > 1 and self.names.keys() & same), [])


def _typed(key: str, text: object) -> str:
    what = "A short name" if key == "names" else f"The {key}"
    if not isinstance(text, str):
        raise InputError(f"{what} must be text, not {text!r}.")
    if len(line := " ".join(text.split())) > LONGEST_TYPED[key]:
        raise InputError(f"{what} has {len(line):,} letters. Shorten it to {LONGEST_TYPED[key]} or fewer.")
    return line


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    state: State
    objective: Quantity
    best: str
    estimates: "pd.Series[float]"
    errors: tuple[float, ...]
    """Of the estimates, such as half-widths, to round them by."""
    leaders: tuple[str, ...]
    leader_settings: str = ""
    """For a leader whose name says nothing."""
    contenders: tuple[str, ...]
    gap: float = math.inf
    """How much worse the leaders can be than the best of those that are not ``apart``."""
    apart: Mapping[str, int] = field(default_factory=dict)
    """The systems that vary too little to be compared yet, with their runs."""
    exact: tuple[str, ...] = ()
    """The systems that the user declares not to vary."""
    delta: float | None = None
    """The precision asked for."""
    interval: tuple[float, float] | None = None
    limits: tuple[Requirement, ...] = ()
    against_limits: "pd.Series[str] | None" = None
    """By system: `MEETS`, `FAILS` or `OPEN`."""
    hopefuls: tuple[str, ...] = ()
    """Best first: the contenders that look as if they may meet the limits, and better than any that is shown to."""
    gain: Gain | None = None
    beside: tuple[LeaderCost, ...] = ()
    conditions: Conditions | None = None
    remarks: tuple[str, ...] = ()
    """Further sentences that the confidence covers."""
    doubts: tuple[str, ...] = ()
    """Why the question may not be the one meant, so that the advice would be another."""
    left_out: tuple[str, ...] = ()
    """The systems of which nothing is claimed."""
    conditions_left_out: tuple[str, ...] = ()
    method: str
    confidence: float
    guarantee: Guarantee
    bell_shaped: bool = True
    """Whether the confidence leans on the noise being close to normal."""
    replications: int
    next: NextRuns = field(default_factory=NextRuns)
    example: str = ""
    """The title of the built-in example that made the runs."""
    typed_names: Mapping[str, str] = field(default_factory=dict)
    """The presenter's short names, by system."""
    label: str = ""
    """The presenter's name for the objective."""

    def worded(self, wording: Wording) -> Self:
        """Gives the verdict with as much of the presenter's label, unit and names as still applies."""
        verdict, systems = self, self.estimates.index.tolist()
        if wording.names and not wording.clashes(systems):
            own = {system: wording.names[system] for system in systems if system in wording.names}
            settings = "" if self.leader in own else self.leader_settings
            verdict = replace(self, typed_names=own, leader_settings=settings)
        if wording.output != (objective := self.objective).name:
            return verdict
        objective = replace(
            objective, description=wording.label or objective.description, unit=wording.unit or objective.unit
        )
        return replace(verdict, objective=objective, label=wording.label)

    @cached_property
    def shown_names(self) -> dict[str, str]:
        """By system: the presenter's name, or else its own without the factors that do not differ."""
        systems = self.estimates.index.tolist()
        typed = dict(zip(systems, systems, strict=True)) | dict(self.typed_names)
        short = typed | short_names(systems) | dict(self.typed_names)
        return short if len({*short.values()}) == len(systems) else typed

    @cached_property
    def shortened(self) -> Self:
        """Gives the verdict with its `shown_names`, and its objective under the presenter's label."""
        changed = {system: name for system, name in self.shown_names.items() if name != system}
        short = self._renamed(changed)
        return replace(short, objective=replace(self.objective, name=self.label)) if self.label else short

    @cached_property
    def headlined(self) -> Self:
        """Gives the verdict with names that also fit in a title. What all long names share gives way first."""
        short = self.shortened
        if len(short.leader + short.leader_settings) > _LONGEST_IN_A_TITLE:
            short = replace(short, leader_settings="")
        systems = short.estimates.index.tolist()
        if max(map(len, systems)) <= _LONGEST_IN_A_TITLE:
            return short
        fitted = fit_names(self.telling_names, _LONGEST_IN_A_TITLE)
        return short._renamed(dict(zip(systems, fitted, strict=True)))

    @cached_property
    def telling_names(self) -> list[str]:
        """Gives the `shown_names` in order, the long ones cut down to what tells them apart."""
        shown = [*self.shown_names.values()]
        if max(map(len, shown)) > _LONGEST_IN_A_TITLE and (few := _by_fewest_factors(shown)):
            return few
        return shown if self.typed_names else without_shared_words(shown)

    def _renamed(self, short: Mapping[str, str] | None) -> Self:
        if not short:
            return self

        def renamed(value: Any) -> Any:
            if isinstance(value, str):
                return short.get(value, value)
            if isinstance(value, pd.Series):
                return value.rename(index=short)
            if isinstance(value, Mapping):
                return {renamed(key): item for key, item in value.items()}
            if isinstance(value, tuple):
                return getattr(value, "_make", tuple)(map(renamed, value))
            if is_dataclass(value) and not isinstance(value, type):
                return replace(
                    value, **{item.name: renamed(getattr(value, item.name)) for item in fields(value)}
                )
            return value

        return cast(Self, renamed(self))

    @property
    def sureness(self) -> Assurance:
        return Assurance.of(self.guarantee)

    @property
    def k(self) -> int:
        return len(self.estimates)

    @property
    def leader(self) -> str:
        return self.leaders[0]

    @property
    def rivals(self) -> tuple[str, ...]:
        """The systems besides the leaders that could be the best. No view counts them any other way."""
        return tuple(one for one in self.contenders if one not in self.leaders)

    @property
    def safe(self) -> str | None:
        meets = self.against_limits is not None and self.against_limits[self.leader] == MEETS
        return self.leader if meets else None

    @property
    def shortlist(self) -> bool:
        return len(self.leaders) > 1

    @property
    def extreme(self) -> str:
        return "highest" if self.best == "max" else "lowest"

    @property
    def leaders_named(self) -> str:
        return (
            f"{quote(self.leader)} ({self.leader_settings})" if self.leader_settings else names(self.leaders)
        )

    @cached_property
    def _decimals(self) -> int:
        known = any(map(math.isfinite, self.errors))
        spread = self.estimates.max() - self.estimates.min()
        return decimals_for(self.estimates, self.errors if known else [spread / 10])

    def figure(self, system: str) -> str:
        """Its estimate, rounded to what the error supports."""
        estimate = self.objective.nearest_possible(self.estimates[system])
        return self.objective.written(rounded(estimate, self._decimals))

    @property
    def delta_shown(self) -> str:
        """Writes δ as typed; one that was worked out from a percentage is rounded up."""
        assert self.delta is not None
        typed = float(f"{self.delta:.8g}") == self.delta
        return self.objective.difference(exact(self.delta) if typed else at_most(self.delta, 4))

    @property
    def gap_shown(self) -> str:
        """δ once that is reached; empty if the leaders are shown to be the very best."""
        if self.gap == 0:
            return ""
        if self.delta and self.state in (State.CHOSEN, State.PICKED):
            return self.delta_shown
        return self.objective.difference(at_most(self.gap))

    def value_shown(self, system: str) -> Decimal:
        """The number in its `figure`."""
        return self.objective.shown(self.estimates[system], self._decimals)

    @property
    def change_shown(self) -> float:
        """By how much the leader's figure is better than the baseline's, as a reader would subtract them."""
        assert self.gain is not None
        rise = self.value_shown(self.leader) - self.value_shown(self.gain.baseline)
        return float(rise if self.best == "max" else -rise)

    @property
    def least_gain_shown(self) -> str:
        """Writes the least gain, capped at the difference of the figures shown, which a paired bound can exceed."""
        assert self.gain is not None
        return at_least(min(self.gain.least, self.change_shown if self.change_shown > 0 else math.inf), 2)


def _by_fewest_factors(systems: list[str]) -> list[str]:
    """Names systems by the first factors that tell them apart; empty if their names do not spell such factors.

    A factor's own name gives way before any value does.
    """
    spelled = [factors_in_name(system) for system in systems]
    if not spelled[0] or any(own.keys() != spelled[0].keys() for own in spelled):
        return []
    keys: list[str] = []
    distinct = 1
    for key in spelled[0]:
        if (now := len({tuple(own[one] for one in (*keys, key)) for own in spelled})) > distinct:
            keys, distinct = [*keys, key], now
    if not keys or distinct < len(systems):
        return []
    rest = ["…"] if len(keys) < len(spelled[0]) else []
    for most in range(_LONGEST_IN_A_TITLE, 3, -1):
        cut = [key if len(key) <= most else f"{key[: most - 1]}…" for key in keys]
        few = [
            ", ".join([*(f"{a}={own[key]}" for a, key in zip(cut, keys, strict=True)), *rest])
            for own in spelled
        ]
        if len(set(cut)) == len(cut) and max(map(len, few)) <= _LONGEST_IN_A_TITLE:
            return few
    return []


def quantity_of(
    data: Replications, output: str, fixed: bool = False, bounds: tuple[float, float] | None = None
) -> Quantity:
    """Describes an output. Lying within 0 and 1 does not make it a share: a wait in hours may do so too."""
    column = (data if output in data._runs.outputs else data.with_output(output))._runs.column(output)
    values = column.values[np.isfinite(column.values)]
    unit = data.unit if output == data.output else column.unit
    least, most = values.min(initial=math.inf), values.max(initial=-math.inf)
    yes_no = not fixed and (least, most) == (0, 1) and not (values % 1).any()
    in_unit_range = bounds == (0, 1) if bounds else yes_no or _summarizes_a_share(data, output)
    possible = bounds or (0.0 if least >= 0 else -math.inf, 1.0 if in_unit_range else math.inf)
    return Quantity(output, unit, fixed, data._description(output), in_unit_range and not unit, possible)


def _summarizes_a_share(data: Replications, output: str) -> bool:
    if not (data._log and data.reading and "summarize" in data.reading.arguments):
        return False
    from cvrs_core._reading.logs.recipe import Recipe  # The reader loads only for those who read.

    summary = Recipe.of({"summarize": data.reading.arguments["summarize"]}).summaries.get(output)
    return summary is not None and summary.function == "share"
