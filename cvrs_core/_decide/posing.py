"""From the keywords of `decide` to a job for the driver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.mappings import without
from cvrs_core._base.notices import Notice
from cvrs_core._data.pairing import aligned, numbers_to_pair_by, partly_paired
from cvrs_core._data.table import Replications, check_batch, controls_in_use, per_system
from cvrs_core._decide.assurance import promised
from cvrs_core._decide.baseline import BASELINE, baseline_named
from cvrs_core._decide.looks import FINAL, LOOK, Look
from cvrs_core._decide.question import TOP, Measure, Question, measures
from cvrs_core._decide.rule import ALL_THE_WAY, DECIDE, Decided, certify
from cvrs_core._jobs.job import (
    DEFAULT_N0,
    Job,
    check_source,
    common_settings,
    compact,
    conditions_of,
    default_budget,
)
from cvrs_core._jobs.narrowing import EXCLUDE, excluded, narrowed, through
from cvrs_core._procedures.guarantee import Guarantee
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._simulators.simulator import Simulator
from cvrs_core.models._source import Source


@dataclass(frozen=True, eq=False)
class Posed(Job):
    options: Question

    @property
    def guarantee(self) -> Guarantee:
        return promised(self.options)

    def shortfall(self, data: Replications, outcome: Outcome) -> int:
        assert isinstance(outcome, Decided)
        if not self.options.delta:
            return 0
        asked = without(self.settings, "n0", "budget", "exclude", "output", "controls")
        again = pose(
            replace(data, _look=self.options.later(int(outcome.looks_before[0])).look_number),
            **asked,
            controls=self.options.controls,
        )
        assert isinstance(again.source, Replications)
        found = certify(again.options.later(1), again.prepared(again.source._sample))
        return int(found.further_rows(outcome.delta, ALL_THE_WAY).sum()) * self.runs_each


def pose(
    source: Replications | Source,
    *,
    best: str | None = None,
    method: str | None = None,
    delta: float | str | None = None,
    budget: int | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    **options: object,
) -> Posed:
    """Check the question against the data."""
    checks.choice("method", method or DECIDE.name, [DECIDE.name])
    crn, loaded = check_source(source), narrowed(source, options)
    settings = common_settings(loaded, DECIDE, best, confidence, batch, controls)
    chosen = DECIDE.checked(options)
    if EXCLUDE.name in chosen:
        chosen[EXCLUDE.name] = excluded(source, options)
    if BASELINE.name in chosen:
        chosen[BASELINE.name] = baseline_named(loaded, chosen[BASELINE.name])
    settings |= chosen
    source, batch, notes = loaded, settings.get("batch", 1), tuple[Notice, ...]()
    sign, used = 1 if settings["best"] == "max" else -1, controls_in_use(source.controls, controls)
    objective, limits = measures(source, sign, chosen)
    each = batch * conditions_of(source)
    if limits and batch > 1:
        raise InputError(
            "Limits cannot be combined with batch. Leave batch out: decide allows for skew without it."
        )
    look = (
        Look(chosen.get(LOOK.name, 1), FINAL.name in chosen) if {LOOK.name, FINAL.name} & {*chosen} else None
    )
    if isinstance(source, Replications):
        if look and source._look > look.number:
            look, settings[LOOK.name] = look._replace(number=source._look), source._look
        if batch > 1:
            source, notes = aligned(source, strict=False)
        else:
            objective = replace(objective, numbers=numbers_to_pair_by(source))
            notes = partly_paired(source)
        check_batch(source, batch)
        first, fewest = np.asarray(source._sample.counts[0] // batch), 1
        limits = [_with_rows(measure, through(source, measure.column), used) for measure in limits]
        settings.pop("output", None)
    else:
        if look and look.final and n0 is None and budget is not None:
            # There is only one round, so it takes the whole budget.
            n0 = max(checks.whole("budget", budget, 1) // (len(source.systems) * each), 2)
        first = per_system("n0", DEFAULT_N0 if n0 is None else n0, source.systems)
        settings["n0"], fewest = compact(first, source.systems), int(first.sum()) * each
        for measure in limits if not isinstance(source, Simulator) else ():
            checks.choice("The limited output", measure.output, source._truths)
    amount, relative = (0.0, False) if delta is None else checks.amount_or_share("delta", delta)
    if amount:
        settings["delta"] = delta if relative else amount
    if budget is not None:
        settings["budget"] = checks.whole("budget", budget, fewest)
    question = Question(
        systems=source.systems,
        crn=crn,
        n0=first,
        error=1 - settings["confidence"],
        budget=settings.get("budget", default_budget(first, each)) // each,
        sign=sign,
        delta=amount,
        relative=relative,
        controls=tuple(source.controls[place] for place in used),
        spend=budget is not None and not amount,
        chosen=chosen,
        objective=objective,
        limits=tuple(limits),
        top=chosen.get(TOP.name, TOP.default),
        batch=batch,
        look=look,
        driven=not isinstance(source, Replications),
    )
    return Posed(source, loaded, DECIDE, question, used, notes, settings)


def _with_rows(measure: Measure, seen: Replications, controls: list[int]) -> Measure:
    return replace(measure, rows=seen._sample.with_controls(controls), numbers=numbers_to_pair_by(seen))
