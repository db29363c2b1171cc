"""A table or a model with the output in use, and the systems, that a question names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.parameters import Name, Names, Range
from cvrs_core._base.requirements import Limits, limits_from
from cvrs_core._base.text import names, quote
from cvrs_core._data.table import Replications
from cvrs_core._procedures.options import Option
from cvrs_core._simulators.simulator import Simulator
from cvrs_core.models._narrowed import Narrowed
from cvrs_core.models._source import Source

OUTPUT = Option("output", None, Name("Output"), "The output by which the systems are judged.")
EXCLUDE = Option("exclude", None, Names("Leave out"), "Systems to leave out of the question.")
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


def narrowed(source: Data, settings: Mapping[str, Any]) -> Data:
    """Doing so twice changes nothing more."""
    output, exclude = (_checked(option, settings) for option in (OUTPUT, EXCLUDE))
    if isinstance(source, Replications | Source) and (output not in (None, "", source.output) or exclude):
        source = cast(Data, _narrowed(source, output or source.output, exclude or []))
    return for_question(source, settings)


def for_question(source: Data, settings: Mapping[str, Any]) -> Data:
    """A simulator that knows which outputs, in which ranges, its runs must give. Anything else is unchanged."""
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


def _narrowed(source: Replications | Source, output: str, exclude: list[str]) -> Replications | Source:
    if isinstance(source, Narrowed):
        gone = set(source.model.systems) - set(source.systems)
        return _narrowed(source.model, output, [*exclude, *gone])
    known = source._runs.systems if isinstance(source, Replications) else source.systems
    known += tuple(source._left_out) if isinstance(source, Simulator) else ()
    if unknown := [name for name in exclude if name not in known]:
        raise InputError(f"exclude names {names(unknown)}, but the systems are {names(known, 12)}.")
    source = source.with_output(output) if isinstance(source, Replications) else source
    kept = np.flatnonzero(~np.isin(np.array(source.systems, dtype=object), exclude))
    if not len(kept):
        raise InputError("exclude leaves out every system. Keep at least two.")
    if isinstance(source, Replications):
        runs = source._runs
        wanted = ~np.isin(np.array(runs.systems, dtype=object), exclude)
        fewer = source._with_runs(runs.only(wanted[runs.owner]), source.output) if exclude else source
        absent = tuple(s for s in runs.systems if s not in exclude)
        reading = source.reading and source.reading.without_systems(absent, fewer.systems)
        return replace(fewer, reading=reading, _excluded=(*source._excluded, *exclude))
    if isinstance(source, Simulator):
        return source._narrowed(output, kept)
    checks.choice("output", output, source._truths)
    return Narrowed(source, output, kept, source.best if output == source.output else None)


def through(data: Replications, output: str) -> Replications:
    """The same systems, seen through another output."""
    seen = data.with_output(output)
    held = set(seen.systems)
    if lacking := [system for system in data.systems if system not in held]:
        raise InputError(f"{names(lacking)} has no value of {quote(output)}. Add its runs, or exclude it.")
    return narrowed(seen, {"exclude": sorted(held - set(data.systems))})
