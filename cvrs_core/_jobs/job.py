"""A method with checked settings, ready to be applied to replications."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cvrs_core._base import checks
from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Notice
from cvrs_core._base.text import names, quote
from cvrs_core._data.sample import Sample
from cvrs_core._data.table import Replications, controls_in_use
from cvrs_core._procedures.guarantee import Guarantee
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core.models._source import Source

DEFAULT_N0 = 10


@dataclass(frozen=True, eq=False)
class Job:
    """Everything but the replications that a model has yet to produce."""

    source: Replications | Source
    """A table here is already lined up, if the method pairs systems."""
    loaded: Replications | Source
    """As it was given."""
    method: Method
    options: Options
    controls: list[int]
    """The places of the controls in use."""
    notes: tuple[Notice, ...]
    settings: dict[str, Any]
    """Keywords that repeat the analysis, with the defaults that depend on the data filled in."""
    pilot: int = 0
    """The runs that went into choosing controls."""

    @property
    def sign(self) -> int:
        return self.options.sign

    @property
    def batch(self) -> int:
        return int(self.settings.get("batch", 1))

    @property
    def runs_each(self) -> int:
        """The runs behind one observation."""
        return self.batch * conditions_of(self.source)

    @property
    def guarantee(self) -> Guarantee:
        return self.method.guarantee(self.options, bool(self.controls))

    def shortfall(self, data: Replications, outcome: Outcome) -> int | None:
        """The runs that it would still want of ``data`` to get as far as ``outcome``; None if it cannot say."""
        return None

    def prepared(self, sample: Sample) -> Sample:
        """The sample as the rule sees it."""
        if len(self.controls) < len(sample.known_means):
            sample = sample.with_controls(self.controls)
        sample = sample.batched(self.batch)
        return sample if self.sign > 0 else sample.negated()

    def apply(self, sample: Sample, state: object = None) -> Outcome:
        """``state`` is a sequential rule's own after the earlier rows of this sample."""
        return self.method.rule(self.prepared(sample), self.options, *filter(None, [state]))


def conditions_of(source: Replications | Source) -> int:
    """The runs in one replication of a system."""
    return len(source._grid.conditions) if source._grid else 1


def check_source(source: object) -> bool:
    """Whether the systems share random numbers; refuses what is neither a table nor a model."""
    if isinstance(source, Replications):
        return source.crn
    if isinstance(source, Source):
        return source._common
    raise InputError(
        f"The data is a {type(source).__name__}. Give the result of cv.read(...), a model from cv.models "
        "or a cv.Simulator."
    )


def common_settings(
    source: Replications | Source,
    method: Method,
    best: str | None,
    confidence: float,
    batch: int,
    controls: Sequence[str] | None,
) -> dict[str, Any]:
    """Those that every method takes, checked."""
    if len(source.systems) < 2:
        raise InputError(f"There is only one system, {names(source.systems)}. Give at least two to compare.")
    level = checks.confidence_level(confidence)
    settings: dict[str, Any] = {"best": _direction(source, best), "method": method.name, "confidence": level}
    if (batch := checks.whole("batch", batch, 1, 10**6)) > 1:
        settings["batch"] = batch
    if controls is not None:
        settings["controls"] = [
            source.controls[place] for place in controls_in_use(source.controls, controls)
        ]
    return settings


def default_budget(first_stage: Ints, batch: int) -> int:
    return max(10**6, 1000 * len(first_stage), int(first_stage.sum()) * batch)


def _direction(source: Replications | Source, best: str | None) -> str:
    if best is not None:
        return checks.choice("best", best, ("min", "max"))
    if isinstance(source, Source) and source.best:
        return source.best
    raise InputError(
        f'best is missing. Say whether a smaller {quote(source.output)} is better (best="min") or a larger one '
        '(best="max").'
    )


def compact(counts: Ints, systems: tuple[str, ...]) -> int | dict[str, int]:
    return (
        int(counts[0]) if counts.min() == counts.max() else dict(zip(systems, counts.tolist(), strict=True))
    )
