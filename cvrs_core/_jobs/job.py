"""`Job`: a method with checked settings, and its table or model narrowed to the output and systems asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from cvrs_core._base import checks
from cvrs_core._base.arrays import Ints
from cvrs_core._base.checks import Name, Names, Range, Systems, Weights
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import Limit, Limits, limits_from
from cvrs_core._base.notices import Notice
from cvrs_core._base.text import names, quote
from cvrs_core._data.grid import Grid
from cvrs_core._data.replications import Replications, controls_in_use, systems_to_exclude
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import Guarantee, Method, Option, Options, Outcome
from cvrs_core._simulators.simulator import Simulator
from cvrs_core.models._source import Narrowed, Source

OUTPUT = Option("output", None, Name("Output"), "The output by which the systems are judged.")
EXCLUDE = Option(
    "exclude",
    None,
    Systems("Leave out"),
    "Systems to leave out, by name or by a factor's value such as nurses=2.",
)
ACROSS: Option[list[str] | None] = Option(
    "across",
    None,
    Names("Outside my control"),
    "Factors that are not yours to choose, such as demand. Designs are compared by their average over these "
    "conditions, and a limit must hold in each.",
)
WEIGHTS: Option[dict[str, float] | None] = Option(
    "weights", None, Weights("Weights"), "How much each condition counts in the average; equally by default."
)
NARROWING = (OUTPUT.name, EXCLUDE.name, ACROSS.name, WEIGHTS.name)
BOUNDS: Option[list[float] | None] = Option(
    "bounds",
    None,
    Range("Range of the output"),
    "The least and the most that one run could ever give. With them the answer is proved for any distribution.",
)
LIMITS: Option[list[dict[str, Any]] | None] = Option(
    "limits",
    None,
    Limits("Limits"),
    "Requirements on the means of other outputs, such as wait<=5. The tolerance is 0 unless you give one: "
    "wait<=5,tolerance=0.5.",
    asks_for="limits",
)
Data = TypeVar("Data", bound=Replications | Source)

DEFAULT_N0 = 10


def narrow_source(source: Data, settings: Mapping[str, Any]) -> Data:
    """Applies the settings' output, exclusions and conditions. Doing so twice changes nothing more."""
    output, exclude, across, weights = (_checked(one, settings) for one in (OUTPUT, EXCLUDE, ACROSS, WEIGHTS))
    if isinstance(source, Replications | Source):
        grid = _grid_of(source, across, weights)
        if output not in (None, "", source.output) or exclude or grid is not source._grid:
            source = cast(Data, _narrowed(source, output or source.output, exclude or [], grid))
    return for_question(source, settings)


def for_question(source: Data, settings: Mapping[str, Any]) -> Data:
    """Tells a simulator which outputs, in which ranges, its runs must give. Anything else is returned unchanged."""
    if not isinstance(source, Simulator):
        return source
    limits, bounds = (_checked(option, settings) for option in (LIMITS, BOUNDS))
    if not limits and not bounds:
        return source
    needs = [(name, limit.bounds) for name, limit in limits_from(limits)]
    return cast(Data, source._needing([(source.output, bounds), *needs]))


def _checked(option: Option[Any], settings: Mapping[str, Any]) -> Any:
    given = settings.get(option.name)
    return None if given is None else option.kind.check(option.name, given)


def _grid_of(source: Replications | Source, across: list[str] | None, weights: object) -> Grid | None:
    grid = source._grid
    if not across and weights and not grid:
        raise InputError("weights are for conditions. Say with across which factor is outside your control.")
    if not across and not weights:
        return grid
    if not isinstance(source, Replications | Simulator):
        raise InputError("A built-in model has no conditions. Give across with a table or a cv.Simulator.")
    if grid and {*map(str.casefold, across or grid.columns)} == {*map(str.casefold, grid.columns)}:
        return grid.weighted(weights) if weights else grid
    return Grid.of((source._cells or source)._settings, across, weights)


def excluded(source: Replications | Source, settings: Mapping[str, Any]) -> list[str]:
    """Lists the names that a question's ``exclude`` stands for, which hold for the narrowed source too."""
    exclude, across, weights = (_checked(one, settings) for one in (EXCLUDE, ACROSS, WEIGHTS))
    whole = source.model if isinstance(source, Narrowed) else getattr(source, "_cells", None) or source
    return systems_to_exclude(whole, _grid_of(source, across, weights), exclude)


def _narrowed(
    source: Replications | Source, output: str, exclude: list[str], grid: Grid | None
) -> Replications | Source:
    if isinstance(source, Narrowed):
        gone = set(source.model.systems) - set(source.systems)
        return _narrowed(source.model, output, [*exclude, *gone], grid)
    if isinstance(source, Replications) and grid and grid is source._grid:
        gone = set(systems_to_exclude(source._cells or source, grid, exclude))
        if not gone & set((source._cells or source).systems):
            return source.with_output(output)
    if isinstance(source, Replications | Simulator):
        cells = source._cells or source
        fewer = cells._without(systems_to_exclude(cells, grid, exclude), output)
        return fewer._folded(grid) if grid else fewer
    kept = source._places_without(systems_to_exclude(source, None, exclude))
    checks.choice("output", output, source._truths)
    return Narrowed(source, output, kept, source.best if output == source.output else None)


def grid_settings(data: Replications) -> dict[str, Any]:
    """Returns the settings that make these designs from their cells; none for any other table."""
    if (grid := data._grid) is None:
        return {}
    weights = {WEIGHTS.name: dict(grid.given_weights)} if set(grid.given_weights.values()) != {1} else {}
    return {ACROSS.name: list(grid.columns), **weights}


def same_systems_with_output(data: Replications, output: str) -> Replications:
    """Returns the same systems with another output in use. Refuses if one of them has no value of it."""
    seen = data.with_output(output)
    held = set(seen.systems)
    if lacking := [system for system in data.systems if system not in held]:
        raise InputError(f"{names(lacking)} has no value of {quote(output)}. Add its runs, or exclude it.")
    return seen._without(sorted(held - set(data.systems)), seen.output)


@dataclass(frozen=True, eq=False)
class Job:
    """One analysis, ready to run: everything but the replications that a model has yet to produce."""

    source: Replications | Source
    """A table here is already lined up, if the method pairs systems."""
    loaded: Replications | Source
    """The table or model before any lining up."""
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
        return self.batch * condition_count(self.source)

    @property
    def guarantee(self) -> Guarantee:
        return self.method.guarantee(self.options, bool(self.controls))

    @property
    def limited(self) -> list[tuple[str, Limit]]:
        """Each column that a limit is put on, with that limit."""
        return []

    def extra_runs(self, other: "Job", data: Replications, outcome: Outcome) -> int | None:
        """Estimates how many more runs ``other`` would take to get as far as ``outcome``; None if it cannot say."""
        return None

    def prepared(self, sample: Sample) -> Sample:
        """Returns the sample as the rule sees it."""
        if len(self.controls) < len(sample.known_means):
            sample = sample.with_controls(self.controls)
        sample = sample.batched(self.batch)
        return sample if self.sign > 0 else sample.negated()

    def apply(self, sample: Sample, state: object = None) -> Outcome:
        """Applies the rule. ``state`` is a sequential rule's own after the earlier rows of this sample."""
        return self.method.rule(self.prepared(sample), self.options, *filter(None, [state]))


def condition_count(source: Replications | Source) -> int:
    """Counts the runs in one replication of a system."""
    return len(source._grid.conditions) if source._grid else 1


def check_source(source: object) -> bool:
    """Says whether the systems share random numbers; refuses what is neither a table nor a model."""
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
    """Checks the settings that every method takes."""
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
    """Returns the most replications to run if the user sets no budget."""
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


def compact_counts(counts: Ints, systems: tuple[str, ...]) -> int | dict[str, int]:
    """Returns counts as one number if they are all equal, and otherwise by system."""
    return (
        int(counts[0]) if counts.min() == counts.max() else dict(zip(systems, counts.tolist(), strict=True))
    )
