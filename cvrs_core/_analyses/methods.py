"""Holds the one table of methods, which menus, help and the docs all read, and makes a job for any of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.arrays import Ints
from cvrs_core._base.checks import only_keys, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Notice
from cvrs_core._base.text import count, listing, quote
from cvrs_core._data.replications import (
    Replications,
    align_replications,
    check_batch,
    controls_in_use,
    per_system,
)
from cvrs_core._decide.decide import decide_job
from cvrs_core._decide.rule import DECIDE
from cvrs_core._jobs.job import (
    DEFAULT_N0,
    Job,
    check_source,
    common_settings,
    compact_counts,
    condition_count,
    default_budget,
)
from cvrs_core._procedures.catalogue import PROCEDURES
from cvrs_core._procedures.error_split import AlphaSplit
from cvrs_core._procedures.method import Method, Options
from cvrs_core.models._source import Source

METHODS = {DECIDE.name: DECIDE} | PROCEDURES
LABELS = {name: method.label for name, method in METHODS.items()}
OPTIONS = {option.name: option for method in METHODS.values() for option in method.takes}
_SHARED = ("best", "confidence", "n0", "batch", "budget", "controls", "delta", "width")
_PRECISIONS = {"delta": "the smallest difference that matters to you", "width": "the interval's full width"}
_DEFAULTS = {
    "decide": ("decide",) * 2,
    "screen": ("individual", "best-bet"),
    "select": ("tns-i", "tns-p"),
    "compare": ("yang-nelson",) * 2,
    "estimate_best": ("best-mean",) * 2,
}


def methods_for(analysis: str) -> dict[str, Method]:
    """Returns the methods of one analysis, by name."""
    return {name: method for name, method in METHODS.items() if method.analysis == analysis}


def find_method(analysis: str, name: str | None, crn: bool) -> Method:
    """Returns the named method, or the default for independent or common random numbers."""
    return METHODS[
        checks.choice("method", _DEFAULTS[analysis][crn] if name is None else name, methods_for(analysis))
    ]


def make_job(
    analysis: str, source: Replications | Source, *, method: str | None = None, **keywords: Any
) -> Job:
    """Returns the job that runs a method, after checking every setting against the method and the data."""
    row = find_method(analysis, method, check_source(source))
    own = only_keys(keywords, *_SHARED, *row.options)
    for name, value in without_keys(keywords, *own).items():
        _refuse_unless_default(row, name, value)
    return (
        decide_job(source, **without_keys(own, "width"))
        if row is DECIDE
        else _procedure_job(row, source, **own)
    )


def _refuse_unless_default(method: Method, name: str, value: object) -> None:
    if (option := OPTIONS.get(name)) is None:
        raise InputError(f"There is no option {name!r}. The options are {listing(OPTIONS, 20)}.")
    if option.changed(value) is not None:
        users = [row.name for row in METHODS.values() if name in row.options]
        raise InputError(
            f"{name} does not apply to {method.name}. Leave it out, or use {listing(users, last='or')}."
        )


def _procedure_job(
    method: Method,
    loaded: Replications | Source,
    *,
    best: str | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    budget: int | None = None,
    controls: Sequence[str] | None = None,
    delta: float | str | None = None,
    width: float | None = None,
    **options: object,
) -> Job:
    settings = common_settings(loaded, method, best, confidence, batch, controls)
    settings |= (chosen := method.checked(options))
    source, batch, notes = loaded, settings.get("batch", 1), tuple[Notice, ...]()
    if isinstance(source, Replications) and method.paired:
        source, notes = align_replications(source)
    first_stage = _first_stage_sizes(source, method, n0, batch)
    if method.same_n0 and np.ptp(first_stage):
        raise InputError(f"{method.name} needs the same first stage for every system. Give one number as n0.")
    settings["n0"] = compact_counts(first_stage, source.systems)
    if method.needs:
        settings[method.needs] = _checked_precision(method, delta if method.needs == "delta" else width)
    each = batch * condition_count(source)
    if budget is not None:
        settings["budget"] = checks.whole("budget", budget, int(first_stage.sum()) * each)
    error, used = 1 - settings["confidence"], controls_in_use(source.controls, controls)
    split = method.split.split(error, chosen.get("alpha_split")) if method.split else AlphaSplit()
    if method.split and "alpha_split" in chosen:
        settings["alpha_split"] = [getattr(split, part) for part in method.split.parts]
    checked = Options(
        systems=source.systems,
        crn=check_source(source),
        n0=first_stage,
        error=error,
        split=split,
        budget=settings.get("budget", default_budget(first_stage, each)) // each,
        sign=1 if settings["best"] == "max" else -1,
        delta=settings.get("delta", 0.0),
        controls=tuple(source.controls[place] for place in used),
        width=settings.get("width", 0.0),
        chosen=chosen,
    )
    return Job(source, loaded, method, checked, used if method.controls else [], notes, settings)


def _checked_precision(method: Method, given: float | str | None) -> float:
    name = str(method.needs)
    if given is None:
        raise InputError(f"{name} is missing. Give {_PRECISIONS[name]}, in the output's units.")
    amount, relative = checks.amount_or_share(name, given)
    if relative:
        raise InputError(
            f"{name} is {given}, but only decide takes a percentage. Give it in the output's units for "
            f"{method.name}, or use decide."
        )
    return amount


def _first_stage_sizes(source: Replications | Source, method: Method, n0: object, batch: int) -> Ints:
    if isinstance(source, Replications):
        check_batch(source, batch)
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
