"""A method with checked settings, ready to be applied to replications."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cvrs_core._analyses.narrowing import narrowed, through
from cvrs_core._base import checks
from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.requirements import limits_from
from cvrs_core._base.text import count, listing, names, quote
from cvrs_core._procedures.error_split import AlphaSplit
from cvrs_core._procedures.guarantee import Guarantee
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.methods import METHODS, OPTIONS, find_method
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._replications.pairing import aligned, numbers_to_pair_by
from cvrs_core._replications.sample import Sample
from cvrs_core._replications.table import Replications, per_system
from cvrs_core._simulators.simulator import Simulator
from cvrs_core.models._source import Source

DEFAULT_N0 = 10
_PRECISIONS = {"delta": "the smallest difference that matters to you", "width": "the interval's full width"}


@dataclass(frozen=True, eq=False)
class Job:
    """Everything but the replications that a model has yet to produce."""

    source: Replications | Source
    """A table here is already lined up, if the method pairs systems."""
    loaded: Replications | Source
    """As it was given."""
    method: Method
    options: Options
    best: str
    confidence: float
    batch: int
    controls: list[int]
    """The places of the controls in use."""
    notes: tuple[str, ...]
    settings: dict[str, Any]
    """Keywords that repeat the analysis, with the defaults that depend on the data filled in."""
    pilot: int = 0
    """The runs that went into choosing controls."""

    @property
    def sign(self) -> int:
        return self.options.sign

    @property
    def guarantee(self) -> Guarantee:
        return self.method.guarantee(self.options, bool(self.controls))

    def prepared(self, sample: Sample) -> Sample:
        """The sample as the rule sees it."""
        if len(self.controls) < len(sample.known_means):
            sample = sample.with_controls(self.controls)
        sample = sample.batched(self.batch)
        return sample if self.best == "max" else sample.negated()

    def apply(self, sample: Sample, state: object = None) -> Outcome:
        """``state`` is a sequential rule's own after the earlier rows of this sample."""
        return self.method.rule(self.prepared(sample), self.options, *filter(None, [state]))


def make_job(
    analysis: str,
    source: Replications | Source,
    *,
    best: str | None = None,
    method: str | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    budget: int | None = None,
    controls: Sequence[str] | None = None,
    delta: float | str | None = None,
    width: float | None = None,
    **chosen: object,
) -> Job:
    """Check every setting against the method and the data."""
    crn, source = check_source(source), narrowed(source, chosen if analysis == "decide" else {})
    k = len(source.systems)
    if k < 2:
        raise InputError(f"There is only one system, {names(source.systems)}. Give at least two to compare.")
    row = find_method(analysis, method, crn)
    best = _direction(source, best)
    confidence = checks.confidence_level(confidence)
    batch = checks.whole("batch", batch, 1, 10**6)
    chosen = _checked_options(row, chosen)
    loaded, notes = source, tuple[str, ...]()
    numbers, whole, in_hand = None, analysis == "decide", isinstance(source, Replications)
    if isinstance(source, Replications) and whole and batch == 1:
        numbers = numbers_to_pair_by(source)
    elif isinstance(source, Replications) and row.paired:
        source, notes = aligned(source, strict=not whole)
    first_stage = _first_stage(source, row, n0, batch)
    if row.same_n0 and np.ptp(first_stage):
        raise InputError(f"{row.name} needs the same first stage for every system. Give one number as n0.")
    settings: dict[str, Any] = {"best": best, "method": row.name, "confidence": confidence, **chosen}
    settings["n0"] = _compact(first_stage, source.systems)
    if batch > 1:
        settings["batch"] = batch
    if whole and in_hand:
        del settings["n0"]
        settings.pop("output", None)
    amount, relative = 0.0, False
    if name := row.needs or ("delta" if whole and delta is not None else None):
        if (precision := delta if name == "delta" else width) is None:
            raise InputError(f"{name} is missing. Give {_PRECISIONS[name]}, in the output's units.")
        amount, relative = checks.amount_or_share(name, precision)
        if relative and not whole:
            raise InputError(
                f"{name} is {precision}, but only decide takes a percentage. Give it in the output's units for "
                f"{row.name}, or use decide."
            )
        settings[name] = precision if relative else amount
    used = controls_in_use(source, controls)
    if controls is not None:
        settings["controls"] = [source.controls[place] for place in used]
    if budget is not None:
        settings["budget"] = budget = checks.whole(
            "budget", budget, 1 if whole and in_hand else int(first_stage.sum()) * batch
        )
    given_split = chosen.get("alpha_split")
    split = row.split.split(1 - confidence, given_split) if row.split else AlphaSplit()
    if row.split and given_split is not None:
        settings["alpha_split"] = [getattr(split, part) for part in row.split.parts]
    options = Options(
        systems=source.systems,
        crn=crn,
        n0=first_stage,
        error=1 - confidence,
        split=split,
        budget=(budget or max(10**6, 1000 * k, int(first_stage.sum()) * batch)) // batch,
        sign=1 if best == "max" else -1,
        delta=amount if "delta" in settings else 0.0,
        relative=relative,
        numbers=numbers,
        limited=_limited(source, chosen.get("limits"), used, batch),
        output=source.output,
        controls=tuple(source.controls[place] for place in used),
        spend=whole and budget is not None and not amount,
        width=settings.get("width", 0.0),
        chosen=chosen,
    )
    return Job(
        source, loaded, row, options, best, confidence, batch, used if row.controls else [], notes, settings
    )


def _limited(
    source: Replications | Source, limits: Any, controls: list[int], batch: int
) -> dict[str, tuple[Sample, Ints | None]]:
    if limits and batch > 1:
        raise InputError(
            "Limits cannot be combined with batch. Leave batch out: decide allows for skew without it."
        )
    outputs = [name for name, _ in limits_from(limits)]
    if not isinstance(source, Replications):
        for name in outputs if not isinstance(source, Simulator) else ():
            checks.choice("The limited output", name, source._truths)
        return {}
    tables = {name: through(source, name) for name in outputs}
    return {
        name: (seen._sample.with_controls(controls), numbers_to_pair_by(seen))
        for name, seen in tables.items()
    }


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


def check_batch(data: Replications, batch: int) -> None:
    """Every system must fill one batch at least."""
    if (fewest := data._sample.counts.min()) < batch:
        system = data.systems[int(data._sample.counts.argmin())]
        raise InputError(
            f"batch is {batch}, but {quote(system)} has only {count(fewest, 'replication')}. Lower batch."
        )


def _direction(source: Replications | Source, best: str | None) -> str:
    if best is not None:
        return checks.choice("best", best, ("min", "max"))
    if isinstance(source, Source) and source.best:
        return source.best
    raise InputError(
        f'best is missing. Say whether a smaller {quote(source.output)} is better (best="min") or a larger one '
        '(best="max").'
    )


def controls_in_use(source: Replications | Source, wanted: object) -> list[int]:
    if wanted is None:
        return list(range(len(source.controls)))
    if not isinstance(wanted, list | tuple) or not all(name in source.controls for name in wanted):
        raise InputError(f"controls is {wanted!r}. Give a list of names from {list(source.controls)!r}.")
    return [place for place, name in enumerate(source.controls) if name in wanted]


def _checked_options(method: Method, chosen: dict[str, object]) -> dict[str, object]:
    """The options that differ from their defaults."""
    changed = {}
    for name, value in chosen.items():
        if (option := method.options.get(name) or OPTIONS.get(name)) is None:
            raise InputError(f"There is no option {name!r}. The options are {listing(OPTIONS, 20)}.")
        if value is None or (value := option.kind.check(name, value)) in (option.default, []):
            continue
        if name not in method.options:
            users = [row.name for row in METHODS.values() if name in row.options]
            raise InputError(
                f"{name} does not apply to {method.name}. Leave it out, or use {listing(users, last='or')}."
            )
        changed[name] = value
    return changed


def _first_stage(source: Replications | Source, method: Method, n0: object, batch: int) -> Ints:
    if isinstance(source, Replications):
        check_batch(source, batch)
        if method.analysis == "decide":
            return np.asarray(source._sample.counts[0] // batch)
    if isinstance(source, Source) or method.sequential:
        return per_system("n0", DEFAULT_N0 if n0 is None else n0, source.systems)
    held = source._sample.counts[0] // batch
    unit = "replication" if batch == 1 else f"whole {batch}-replication average"
    if n0 is not None:
        wanted = per_system("n0", n0, source.systems)
    elif method.analysis in ("screen", "compare"):
        wanted = np.full_like(held, held.min()) if method.paired else held
    elif held.min() == held.max():
        wanted = held
    else:
        raise InputError(
            f"The systems have from {held.min():,} to {count(held.max(), unit)}, so the first stage is not "
            f"clear. Give n0, the number that each system had when the plan was made (at most {held.min():,})."
        )
    if (short := held < wanted).any():
        system = int(short.argmax())
        raise InputError(
            f"n0 is {wanted[system]:,}, but {quote(source.systems[system])} has only "
            f"{count(held[system], unit)}. Add replications, or lower {'n0' if batch == 1 else 'n0 or batch'}."
        )
    return wanted


def _compact(counts: Ints, systems: tuple[str, ...]) -> int | dict[str, int]:
    return (
        int(counts[0]) if counts.min() == counts.max() else dict(zip(systems, counts.tolist(), strict=True))
    )
