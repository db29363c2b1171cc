"""`decide`: checks its keywords, runs the rule, and builds the `Decision`."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.arrays import Bools, Floats, Ints, in_own_sign
from cvrs_core._base.checks import SystemsGiven, without_keys
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.limits import Limit, LimitsGiven
from cvrs_core._base.notices import INFO, Notice
from cvrs_core._base.text import count, known_spelling, names, quote
from cvrs_core._data.replications import (
    Replications,
    align_replications,
    check_batch,
    controls_in_use,
    numbers_to_pair_by,
    partly_paired,
    per_system,
    system_index,
)
from cvrs_core._data.runs import RunsAtLook
from cvrs_core._decide import guarantee
from cvrs_core._decide.baseline import BASELINE, baseline_named
from cvrs_core._decide.certificate import Certificate, LimitStatus, WithinLimits
from cvrs_core._decide.exhibits import distances_of
from cvrs_core._decide.guarantee import guarantee_before_data
from cvrs_core._decide.question import (
    AFTER_FINAL,
    EXACT,
    LOOKS_DISAGREE,
    MORE,
    TOP,
    EarlierLook,
    Measure,
    Question,
    measures,
)
from cvrs_core._decide.replay import replayed_runs
from cvrs_core._decide.result import CHOSEN, CONTENDER, LEADER, RULED_OUT, Decision
from cvrs_core._decide.rule import (
    ALL_THE_WAY,
    COUNTED,
    DECIDE,
    ROUNDS,
    DecideOutcome,
    certify,
    gap_after,
    next_rows,
    statements,
)
from cvrs_core._decide.series import FINAL, LOOK, Look
from cvrs_core._jobs.driver import analyse, common_fields, planning_fields
from cvrs_core._jobs.job import (
    DEFAULT_N0,
    EXCLUDE,
    LIMITS,
    Job,
    check_source,
    common_settings,
    compact_counts,
    condition_count,
    default_budget,
    excluded,
    narrow_source,
    same_systems_with_output,
)
from cvrs_core._present.verdict import FAILS, MEETS, OPEN, TooClose
from cvrs_core._procedures.method import Guarantee, Outcome
from cvrs_core._reading.read import read
from cvrs_core._simulators.execution import CheckpointPath, Progress
from cvrs_core._simulators.simulator import Simulator
from cvrs_core.models._source import Source

_One: TypeAlias = pd.DataFrame | str | os.PathLike[str] | IO[bytes] | IO[str]
Unread: TypeAlias = _One | Sequence[_One] | Mapping[Any, _One | Sequence[_One]]
_USE_READ = "Call cv.read(...) with the arguments that settle this, and give its result to decide."


def read_inputs(
    data: Replications | Source | Unread, keywords: dict[str, Any]
) -> tuple[Replications | Source, dict[str, Any]]:
    """Reads a file or a DataFrame, and has the limits name their outputs as the table spells them."""
    if not isinstance(data, Replications | Source):
        data = _read_if_sure(data, keywords.get("output"))
        keywords = keywords | {"output": None}
    if isinstance(data, Replications) and keywords.get(LIMITS.name) is not None:
        known = [*data.outputs, *data.parameters]
        limits: Any = LIMITS.kind.check(LIMITS.name, keywords[LIMITS.name])
        spelled = [limit | {"output": known_spelling(limit["output"], known)} for limit in limits or ()]
        keywords = keywords | {LIMITS.name: spelled}
    return data, keywords


def _read_if_sure(source: Unread, output: str | None) -> Replications:
    try:
        data = read(source, output=output or None)
    except AmbiguityError as error:
        if error.argument == "output":
            raise
        raise AmbiguityError(
            f"{error} {_USE_READ}", error.argument, error.choices, error.candidates
        ) from None
    if doubts := data.reading.questions if data.reading else ():
        said = " ".join(str(doubt) if doubt.candidates else doubt.message for doubt in doubts)
        raise AmbiguityError(
            f"The reading is not sure. {said} {_USE_READ} If it is right as it is, give read "
            f"accept={[doubt.code for doubt in doubts]!r}.",
            candidates=[candidate for doubt in doubts for candidate in doubt.candidates],
        )
    return data


@dataclass(frozen=True, eq=False)
class DecideJob(Job):
    """A checked `decide` question with its data."""

    options: Question

    @property
    def guarantee(self) -> Guarantee:
        return guarantee_before_data(self.options)

    @property
    def limited(self) -> list[tuple[str, Limit]]:
        return [(one.column, one.limit) for one in self.options.limits if one.limit]

    def extra_runs(self, other: Job, data: Replications, outcome: Outcome) -> int:
        assert isinstance(outcome, DecideOutcome)
        assert isinstance(other, DecideJob)
        if not self.options.delta or outcome.selected[0] < 0:
            return 0
        short, rows = other._shortfall(data, outcome), int(outcome.rows.sum())
        if not self.options.driven or self.batch > 1:
            return short * self.runs_each
        return (replayed_runs(other, outcome.certificate, rows + short) - rows) * self.runs_each

    def _shortfall(self, data: Replications, outcome: DecideOutcome) -> int:
        """Forecasts the rows that it would still want of ``data`` to get as far as ``outcome``."""
        asked = without_keys(self.settings, "n0", "budget", "exclude", "output", "controls")
        again = decide_job(
            replace(data, _look=self.options.later(int(outcome.looks_before[0])).look_number),
            **asked,
            controls=self.options.controls,
        )
        assert isinstance(again.source, Replications)
        found = certify(again.options.later(1), again.prepared(again.source._sample))
        return int(found.further_rows(outcome.delta, ALL_THE_WAY).sum())


def decide_job(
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
    more: int | None = None,
    exact: SystemsGiven | None = None,
    **options: object,
) -> DecideJob:
    """Check the question against the data."""
    checks.choice("method", method or DECIDE.name, [DECIDE.name])
    crn, loaded = check_source(source), narrow_source(source, options)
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
    if declared := EXACT.changed(exact):
        settings[EXACT.name] = declared
        mask = _declared_exact(source, declared, chosen.get(EXCLUDE.name, ()))
        objective, *limits = (replace(one, exact=mask) for one in (objective, *limits))
    if (more := MORE.changed(more)) is not None and budget is not None:
        raise InputError(
            "Give budget, which counts all runs, or more, which counts further ones, but not both."
        )
    each = batch * condition_count(source)
    if limits and batch > 1:
        raise InputError(
            "Limits cannot be combined with batch. Leave batch out: decide allows for skew without it."
        )
    look = (
        Look(chosen.get(LOOK.name, 1), FINAL.name in chosen) if {LOOK.name, FINAL.name} & {*chosen} else None
    )
    earlier: tuple[EarlierLook, ...] = ()
    if isinstance(source, Replications):
        if look and source._look > look.number:
            look, settings[LOOK.name] = look._replace(number=source._look), source._look
        earlier = _earlier_looks(source, look.number, limits, used, batch) if look else ()
        if batch > 1:
            source, notes = align_replications(source, strict=False)
        else:
            objective = replace(objective, numbers=numbers_to_pair_by(source))
            notes = partly_paired(source)
        check_batch(source, batch)
        first, fewest = np.asarray(source._sample.counts[0] // batch), 1
        if budget is not None and checks.whole("budget", budget, 1) <= (held := int(first.sum()) * each):
            notes += (_budget_spent(budget, held),)
        limits = [
            _with_rows(measure, same_systems_with_output(source, measure.column), used) for measure in limits
        ]
        settings.pop("output", None)
    else:
        if look and look.final and n0 is None and (budget is not None or more is not None):
            if more is not None:
                budget, more = DEFAULT_N0 * len(source.systems) * each + more, None
            # There is only one round, so it takes the whole budget.
            n0 = max(checks.whole("budget", budget, 1) // (len(source.systems) * each), 2)
        first = per_system("n0", DEFAULT_N0 if n0 is None else n0, source.systems)
        settings["n0"], fewest = compact_counts(first, source.systems), int(first.sum()) * each
        for measure in limits if not isinstance(source, Simulator) else ():
            checks.choice("The limited output", measure.output, source._truths)
    if more is not None:
        budget = max(int(first.sum()) * each + more, 1)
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
        earlier=earlier,
        driven=not isinstance(source, Replications),
    )
    return DecideJob(source, loaded, DECIDE, question, used, notes, settings)


def _earlier_looks(
    data: Replications, look: int, limits: Sequence[Measure], controls: list[int], batch: int
) -> tuple[EarlierLook, ...]:
    """Lays out the rows of each earlier look as the present ones are.

    A look that lacked a system or an output of this question could not have answered it, and is left out.
    """
    found = []
    for then in data._looks_before(look):
        with suppress(InputError):
            table = data._at(then)
            if table.systems != data.systems:
                continue
            if batch > 1:
                table, _ = align_replications(table, strict=False)
                check_batch(table, batch)
            tables = {one.column: same_systems_with_output(table, one.column) for one in limits}
            rows = {
                column: (
                    seen._sample.with_controls(controls).batched(batch),
                    numbers_to_pair_by(seen) if batch == 1 else None,
                )
                for column, seen in (tables | {data.output: table}).items()
            }
            found.append(
                EarlierLook(Look(then.look or 1, then.final), table._sample.counts[0] // batch, rows)
            )
    return tuple(found)


def _budget_spent(budget: int, held: int) -> Notice:
    return Notice(
        "budget-spent",
        INFO,
        f"The budget of {count(budget, 'run')} is already spent, since it counts the {held:,} in hand.",
        "To plan further runs, raise it, or give their number as more.",
    )


def _declared_exact(source: Replications | Source, declared: list[str], left_out: Sequence[str]) -> Bools:
    """Marks the systems that are said not to vary."""
    known = {*source.systems, *left_out, *(source._grid.designs if source._grid else source._named)}
    if unknown := [name for name in declared if name not in known]:
        raise InputError(f"exact names {quote(unknown[0])}, but the systems are {names(source.systems, 12)}.")
    return np.isin(np.array(source.systems, dtype=object), declared)


def _with_rows(measure: Measure, seen: Replications, controls: list[int]) -> Measure:
    return replace(measure, rows=seen._sample.with_controls(controls), numbers=numbers_to_pair_by(seen))


def decide(
    data: Replications | Source | Unread,
    *,
    best: str | None = None,
    method: str | None = None,
    delta: float | str | None = None,
    budget: int | None = None,
    more: int | None = None,
    confidence: float = 0.95,
    n0: int | Mapping[str, int] | None = None,
    batch: int = 1,
    controls: Sequence[str] | None = None,
    output: str | None = None,
    limits: LimitsGiven | None = None,
    baseline: str | Mapping[str, object] | None = None,
    top: int = 1,
    exclude: SystemsGiven | None = None,
    exact: SystemsGiven | None = None,
    across: str | Sequence[str] | None = None,
    weights: Mapping[Any, float] | None = None,
    assume: str | None = "nothing",
    bounds: Sequence[float] | None = None,
    optional_controls: Sequence[str] | None = None,
    look: int | None = None,
    final: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
) -> Decision:
    """Say which system leads, how far from the best it can be, and which others could be the best.

    With ``delta``, choose a system within that of the best: a model is run until one can be chosen, and for a
    table ``needed`` says what to run. docs/decide.md explains it.

    Args:
        data: The result of `read`, a built-in model or a `Simulator`. Also what `read` takes, such as a
            DataFrame or a path, if its reading leaves no doubt.
        best: ``"min"`` or ``"max"``. A built-in model has its own.
        method: Only ``"decide"``, so that a result's ``settings`` can be passed back.
        delta: The smallest difference that matters: a number, or a percentage such as ``"2%"``.
        budget: The most replications in all. Without ``delta`` it is used up.
        more: The budget as further replications, on top of those in hand or a model's first ones.
        confidence: How often the whole answer must be right.
        n0: A model's first replications of each system; 10 by default.
        batch: Average this many consecutive replications into one observation.
        controls: Use only these controls.
        output: The output by which the systems are judged.
        limits: Requirements on outputs' means, such as ``{"wait": AtMost(5)}``.
        baseline: The system, such as today's, that the others are set against; or its factors' values.
        top: The length of a shortlist of the best.
        exclude: Systems to leave out, by name or by values such as ``{"nurses": 2}``.
        exact: Systems that give the same value in every run, such as a fixed rule among random ones.
        across: Factors that are outside your control, as for `Replications.across`.
        weights: How much each of those conditions counts.
        assume: ``"normal"`` drops the guard against skew.
        bounds: The least and the most that one run could give. The answer then holds for any distribution.
        optional_controls: Controls that may not help. Each bound is made with and without them.
        look: 1 the first time that you see results of these runs, 2 after adding rows, and so on. It proves
            more from few runs, and a model is run in planned rounds. Without it you may look at will.
        final: No more runs will follow, so this look uses all the risk that is left. ``look`` is 1 unless given.
        seed: For a model or a simulator; by default a fresh one, which is reported.
        workers: The local processes that run a simulator.
        executor: Run a simulator on this instead.
        checkpoint: A file that keeps a simulator's finished runs, and from which it resumes.
        progress: Called with the runs done and the runs wanted so far.
        timeout: The seconds that one run of a simulator may take.
    """
    return decision_of(decide_job, **locals())


def decision_of(
    make_job: Callable[..., Job], data: Replications | Source | Unread, **keywords: Any
) -> Decision:
    """Reads the data, makes and runs the job, and builds its `Decision`."""
    data, keywords = read_inputs(data, keywords)
    job, table, outcome, seed = analyse(make_job, data, keywords)
    assert isinstance(job, DecideJob)
    assert isinstance(outcome, DecideOutcome)
    result = _decision(job, table, outcome, seed)
    if any(then.look.final for then in job.options.earlier):
        result = result._unproved(AFTER_FINAL)
    if outcome.certificate.contradicted[0]:
        result = result._unproved(LOOKS_DISAGREE)
    return replace(
        result,
        _given=data if isinstance(data, Replications) else None,
        _conditions_named=keywords.get("across") is not None,
    )


def _decision(job: DecideJob, data: Replications, outcome: DecideOutcome, seed: int | None) -> Decision:
    """Builds the result from the certificate in the user's names and sign."""
    question = job.options.later(int(outcome.looks_before[0]))
    # A program may name its output only once it has run.
    question = replace(question, objective=replace(question.objective, output=data.output))
    found, ahead, delta = outcome.certificate, outcome.ahead, float(outcome.delta[0]) or None
    more = _plan(question, outcome)
    if question.driven:
        rounds = tuple(getattr(outcome.state, "earlier", ())[:-1])
        question = replace(question, earlier=rounds)
        data = _with_rounds(data, question)
    planning = planning_fields(job, data, (outcome.rows + more)[0])
    fields = common_fields(job, data, outcome, seed, guarantee.guarantee(question, found, data))
    fields["_notes"] += guarantee.notes(question, found)
    fields["settings"] = job.settings | ({"delta": delta} if delta else {})
    # Without δ there is a choice once no rival can be ahead at all.
    decided = bool(outcome.selected[0] >= 0 or found.worst_gap[0] == 0)
    too_close = () if decided else _too_close(found, data)
    forecast = expected_gap = None
    if planning["needed"] and question.spend:
        expected_gap = None if question.limits else float(gap_after(ahead, more)[0])
    elif planning["needed"] and delta and np.isfinite(found.leads.upper).all() and not too_close:
        forecast = (int(outcome.rows.sum()) + _forecast_rows(ahead, outcome.delta, more)) * job.runs_each
    leaders = tuple(data.systems[place] for place in found.leaders[0])
    hopefuls = () if decided else tuple(data.systems[place] for place in _hopefuls(found))
    return Decision(
        **planning,
        **fields,
        table=_table(job, outcome, decided, planning["needed"]),
        delta=delta,
        delta_share=question.delta if question.relative else None,
        leaders=leaders,
        chosen=leaders if decided else (),
        worst_gap=float(found.worst_gap[0]),
        expected_gap=expected_gap,
        forecast=forecast,
        look=question.look.number if question.look else None,
        final=bool(question.look and question.look.final),
        bound=found.output.kind.name,
        limits=_limits_table(data, found.standings),
        _question=question,
        _kinds=tuple(output.kind for _, output in guarantee.outputs_of(question, found)),
        _statements=statements(question, found.output),
        _too_close=too_close,
        _hopefuls=hopefuls,
        _to_tell=_forecast_rows(ahead, outcome.delta, more) * job.runs_each
        if hopefuls and not too_close
        else None,
        _apart=tuple(compress(data.systems, found.output.apart[0] & ~found.out[0])),
        _gap_to_those_that_vary=_gap_to_those_that_vary(found),
        _distances=distances_of(found, data.systems),
        _rows=found.output.sample,
    )


def _with_rounds(data: Replications, question: Question) -> Replications:
    """Returns a model's table with the record of its rounds, so that asking again keeps what they showed."""
    runs = data._as_cells._runs
    cells = data._grid.cells if data._grid else {system: (system,) for system in question.systems}
    record = []
    for then in question.earlier:
        rows = zip(question.systems, then.counts[0] * question.batch, strict=True)
        last = {cell: n for system, n in rows for cell in cells[system]}
        record.append(RunsAtLook.up_to(runs, [last.get(name, 0) for name in runs.systems], then.look.number))
    return replace(data._with_earlier(record), _look=question.look_number)


def _plan(question: Question, outcome: DecideOutcome) -> Ints:
    """Plans the next rows.

    A system that is ruled out gets none, even if, with unlimited looks, later rows might let it back in.
    """
    found, delta = outcome.certificate, outcome.delta
    more = outcome.required - outcome.rows if question.look else next_rows(question, found, delta, ROUNDS)
    if not more[found.out].any():
        return more
    ahead = replace(outcome.ahead, spared=found.out)
    return next_rows(question, ahead, delta, COUNTED if question.look else ROUNDS)


def _forecast_rows(ahead: Certificate, delta: Floats, planned: Ints) -> int:
    """Forecasts all the further rows to expect; at a counted look, no fewer than its one round."""
    ahead = replace(ahead, settles=True) if isinstance(ahead, WithinLimits) else ahead
    rows = int(ahead.further_rows(delta, ALL_THE_WAY).sum())
    return max(rows, int(planned.sum())) if ahead.output.look else rows


def _hopefuls(found: Certificate) -> Ints:
    """Lists, best first, the systems that may yet meet the limits and, if one is shown to, look better than it."""
    if not isinstance(found, WithinLimits):
        return np.zeros(0, dtype=np.int64)
    estimate = found.output.estimate[0]
    may = (np.all([one.plausible for one in found.standings], axis=0) & ~found.out & ~found.meets)[0]
    if found.qualified[0]:
        may &= estimate > estimate[found.leaders[0, 0]]
    return np.flatnonzero(may)[np.argsort(-estimate[may], kind="stable")]


def _gap_to_those_that_vary(found: Certificate) -> float:
    if found.rivals_apart.all() and found.worst_gap[0] > 0:
        return np.inf
    return float(np.where(found.rivals_apart, 0, found.threats).max(initial=0))


def _table(job: DecideJob, outcome: DecideOutcome, decided: bool, needed: dict[str, int]) -> pd.DataFrame:
    question, found = job.options, outcome.certificate
    lower, upper = found.output.interval(question.error / 2)
    status, ahead_by = np.full(question.k, CONTENDER, dtype=object), np.full(question.k, np.nan)
    status[found.leaders[0]], status[found.out[0]] = CHOSEN if decided else LEADER, RULED_OUT
    ahead_by[found.rivals[0]] = found.leads.upper[0].max(axis=0)
    # A system that a limit or a third system rules out is no rival, whatever its bound against the leader.
    ahead_by[found.out[0] & (ahead_by > 0)] = np.nan
    columns = {
        "n": outcome.rows[0] * job.batch,
        "estimate": job.sign * outcome.estimate[0] + 0.0,
        "lower": lower,
        "upper": upper,
        "status": status,
        **({"limits": _limit_statuses(found.standings)} if found.standings else {}),
        "ahead_by": ahead_by,
        "needed": [needed.get(system, 0) for system in question.systems],
    }
    return pd.DataFrame(columns, index=system_index(question.systems))


def _limit_statuses(standings: list[LimitStatus]) -> Any:
    fails, meets = (np.array([getattr(one, name)[0] for one in standings]) for name in ("fails", "meets"))
    return np.where(fails.any(axis=0), FAILS, np.where(meets.all(axis=0), MEETS, OPEN))


def _limits_table(data: Replications, standings: list[LimitStatus]) -> pd.DataFrame | None:
    tables = []
    for standing in standings:
        name, limit, side = standing.measure.output, standing.requirement, standing.output.sign
        lower, upper = in_own_sign(side, -standing.below.upper[0], standing.above.upper[0])
        columns = {
            "system": data.systems,
            "output": name,
            **({"condition": standing.measure.condition} if data._grid else {}),
            "unit": data.with_output(name).unit,
            "kind": limit._kind,
            "limit": limit.limit,
            "tolerance": limit.tolerance,
            "n": standing.above.n[0],
            "estimate": side * standing.above.estimate[0] + 0.0,
            "lower": lower,
            "upper": upper,
            "status": _limit_statuses([standing]),
            "bound": standing.output.kind.name,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True) if tables else None


def _too_close(found: Certificate, data: Replications) -> tuple[TooClose, ...]:
    """Finds, for each limit, the best system that is too close to it."""
    best_first = np.argsort(-found.output.estimate[0], kind="stable")
    return tuple(
        TooClose(
            data.systems[place],
            one.measure.output,
            float(one.above.upper[0, place] - one.limit),
            bool(one.hopeless[0, place]),
        )
        for one in found.standings
        for place in best_first[(one.too_close & ~found.out)[0, best_first]][:1]
    )
