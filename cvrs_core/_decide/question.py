"""What `decide` is asked, checked and parsed once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from cvrs_core._base.arrays import Bools, Ints
from cvrs_core._base.checks import MAX_MAGNITUDE, MAX_SYSTEMS, MAX_WHOLE_FIELD, Choice, Number, Systems
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import Limit, limits_from
from cvrs_core._base.text import exact, in_condition, quote
from cvrs_core._data.replications import Replications
from cvrs_core._data.sample import Sample
from cvrs_core._decide.output import CachedOutput, Output
from cvrs_core._decide.series import Look, OptionalControlSplit
from cvrs_core._jobs.job import BOUNDS, LIMITS
from cvrs_core._procedures.method import OPTIONAL_CONTROLS, Caveat, Option, Options
from cvrs_core.models._source import Source

ASSUME = Option(
    "assume",
    "nothing",
    Choice("Assume of the noise", {"nothing": "Nothing: guard against skew", "normal": "That it is normal"}),
    "Assuming normal noise saves about a sixth of the runs, and can mislead if the output is skewed.",
)
TOP = Option(
    "top",
    1,
    Number("How many to choose", 1, MAX_SYSTEMS),
    "The length of a shortlist of the best.",
    asks_for="shortlist",
)
MORE: Option[int | None] = Option(
    "more",
    None,
    Number("Further runs that you can make", 0, MAX_WHOLE_FIELD),
    "The budget, as runs on top of those in hand.",
)
EXACT: Option[list[str] | None] = Option(
    "exact",
    None,
    Systems("Systems that do not vary"),
    "Systems that give the same value in every run, such as a fixed rule among random ones.",
)
AFTER_FINAL = Caveat(
    "runs-after-final",
    "Runs were added after an answer that was to be the last, and that answer had used up all the risk allowed.",
)
LOOKS_DISAGREE = Caveat(
    "looks-disagree",
    "The added runs contradict what an earlier look showed, and this answer still rests on that look. If the model "
    "has changed, or the first runs missed a rare event, start a new study with fresh runs.",
)
_MOST_PAIRS = 200_000


@dataclass(frozen=True, eq=False)
class Measure:
    """An output as the question sees it."""

    output: str
    sign: int = 1
    """Times this, a larger objective is better, and a larger limited output is worse."""
    bounds: tuple[float, float] | None = None
    normal: bool = False
    limit: Limit | None = None
    numbers: Ints | None = None
    """The replication numbers of a table's rows, if they cannot simply be paired in order."""
    rows: Sample | None = None
    """A table's limited output has its own; a model's is among the objective's."""
    condition: str | None = None
    """The condition in which a limit must hold."""
    exact: Bools | None = None
    """(systems,): those that the user declares not to vary."""

    @property
    def column(self) -> str:
        return in_condition(self.output, self.condition)

    def of(
        self, sample: Sample, hedge: OptionalControlSplit | None = None, look: Look | None = None
    ) -> Output:
        """Makes the `Output` on which bounds are computed. ``sample`` is the output times ``sign``."""
        low, high = sorted(self.sign * end for end in self.bounds or (0, 0))
        declared = (low, high) if self.bounds else None
        return CachedOutput(sample, declared, self.normal, self.sign, self.numbers, hedge, look, self.exact)


def measures(
    source: Replications | Source, sign: int, chosen: dict[str, Any]
) -> tuple[Measure, list[Measure]]:
    """Builds the objective and the limits, from checked options."""
    bounds = chosen.get(BOUNDS.name)
    objective = Measure(source.output, sign, bounds and tuple(bounds), chosen.get(ASSUME.name) == "normal")
    limits = [
        Measure(name, limit._side, limit.bounds, limit.assume == "normal", limit, condition=condition)
        for name, limit in limits_from(chosen.get(LIMITS.name))
        for condition in _conditions(source, name)
    ]
    return objective, limits


def _conditions(source: Replications | Source, output: str) -> tuple[str | None, ...]:
    """Lists the conditions in which a limit must hold. A design's own parameter is the same in all."""
    if not source._grid or (isinstance(source, Replications) and output not in source.outputs):
        return (None,)
    return source._grid.conditions


@dataclass(frozen=True, eq=False)
class EarlierLook:
    """A look that was taken before, with the rows that it had. `Question.seen_at` gives them."""

    look: Look
    counts: Ints
    """(systems,) or (trials, systems): the objective's rows then, which are at least 1."""
    rows: Mapping[str, tuple[Sample, Ints | None]] = field(default_factory=dict)
    """A table's rows and numbers by column, in the user's sign. A model's are the first of its present ones."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Question(Options):
    """Everything that `decide` is asked: the objective, the limits, the shortlist's length and the look."""

    objective: Measure
    limits: tuple[Measure, ...]
    top: int
    batch: int
    look: Look | None
    """For a model, the first of its looks."""
    driven: bool
    """Whether there is a model to ask for more rows."""
    earlier: tuple[EarlierLook, ...] = ()
    """The looks before ``look`` whose rows are on record, oldest first. Their bounds still hold."""

    def __post_init__(self) -> None:
        k, m = self.k, self.top
        if m >= k:
            raise InputError(
                f"A shortlist of {m:,} was asked for, but there are only {k:,} systems. Ask for fewer than all of them."
            )
        if m > 1 and self.limits:
            raise InputError(
                "There is no proof for a shortlist within limits. Ask for one system, or drop the limits and "
                "leave out the systems that break them."
            )
        if m * (k - m) > _MOST_PAIRS:
            raise InputError(
                f"The best {m:,} of {k:,} takes over {_MOST_PAIRS:,} comparisons. Ask for fewer."
            )

    @property
    def look_number(self) -> int:
        return self.look.number if self.look else 1

    def later(self, looks: int) -> Self:
        """Returns the same question after so many more looks."""
        return replace(self, look=Look(self.look.number + looks)) if self.look and looks else self

    def assuming_normal(self) -> Self:
        objective, *limits = (replace(measure, normal=True) for measure in (self.objective, *self.limits))
        return replace(self, objective=objective, limits=tuple(limits))

    def seen(self, measure: Measure, sample: Sample) -> Output:
        """Returns a measure's rows, given the objective's.

        Refuses a run with no value, or one outside the declared range.
        """
        if measure is not self.objective:
            own = measure.rows or self._among(sample, measure.column)
            sample = own if measure.sign > 0 else own.negated()
        self._check(measure, sample)
        output = measure.of(sample, self.hedge, self.look)
        if measure.exact is not None and (varies := output.wrongly_exact.any(axis=0)).any():
            raise InputError(
                f"{quote(self.systems[int(varies.argmax())])} is declared exact, but its runs differ in "
                f"{quote(measure.output)}. Take it out of exact, or check the rows."
            )
        return output

    def seen_at(self, then: EarlierLook, measure: Measure, sample: Sample) -> Output:
        """Returns a measure's rows as an earlier look had them, at its risk, given the objective's present rows."""
        if not then.rows:
            head = sample.head(np.broadcast_to(then.counts, sample.counts.shape))
            return replace(self, look=then.look).seen(measure, head)
        own, numbers = then.rows[measure.column]
        own = own if measure.sign > 0 else own.negated()
        return replace(measure, numbers=numbers).of(own, self.hedge, then.look)

    @property
    def hedge(self) -> OptionalControlSplit | None:
        optional = self[OPTIONAL_CONTROLS] or ()
        sure = [place for place, control in enumerate(self.controls) if control not in optional]
        return (
            OptionalControlSplit(sure, 0.25 if self.crn else 0.7) if len(sure) < len(self.controls) else None
        )

    def _among(self, sample: Sample, output: str) -> Sample:
        values = (
            self.sign * sample.values[-1] if output == self.objective.output else sample.others.get(output)
        )
        column = np.full(sample.values.shape[1], np.nan) if values is None else values
        return replace(sample, values=np.vstack([sample.values[:-1], column]))

    def _check(self, measure: Measure, sample: Sample) -> None:
        values, name = measure.sign * sample.values[-1], quote(measure.output)
        low, high = measure.bounds or (-MAX_MAGNITUDE, MAX_MAGNITUDE)
        if not (outside := ~((values >= low) & (values <= high))).any():
            return
        row = outside.argmax()
        place = np.searchsorted(sample.starts.ravel(), row, "right") - 1
        number = row - sample.starts.flat[place] + 1 if measure.numbers is None else measure.numbers[row]
        fault = f"no value of {name}. Have every run return it, or check the name"
        if np.isfinite(values[row]):
            fault = (
                f"{exact(values[row])} for {name}, outside the bounds of {exact(low)} and {exact(high)}. Give "
                "a range that no run can pass, or none"
            )
        raise InputError(f"Run {number:,} of {quote(self.systems[place % self.k])} gave {fault}.")
