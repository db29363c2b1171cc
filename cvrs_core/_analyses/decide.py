"""`decide`: what the runs in hand prove, and what to run next."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._analyses.baseline import other_outputs, versus_baseline
from cvrs_core._analyses.job import Job
from cvrs_core._analyses.keywords import with_keywords
from cvrs_core._analyses.running import analyse
from cvrs_core._analyses.shared import common_fields, planning_fields, user_limits
from cvrs_core._base.requirements import Limit, limits_from
from cvrs_core._base.text import count, exact, listing, names, number, quote
from cvrs_core._procedures.bounds import OTHER_VALUES, RUNS_INSTEAD, Output
from cvrs_core._procedures.budget import gap_after
from cvrs_core._procedures.certificate import Certificate
from cvrs_core._procedures.decide import ALL_THE_WAY, BASELINE, LIMITS, ROUNDS, TOP, Decided
from cvrs_core._procedures.guarantee import Caveat, Guarantee
from cvrs_core._procedures.within_limits import Standing, WithinLimits
from cvrs_core._replications.table import Replications, system_index
from cvrs_core._results.decision import CHOSEN, CONTENDER, FAILS, LEADER, MEETS, OPEN, RULED_OUT, Decision
from cvrs_core.models._source import Source

Limited = list[tuple[str, Limit, Standing]]


@with_keywords("delta", "budget")
def decide(data: Replications | Source, **keywords: Any) -> Decision:
    """Say which system leads, how far from the best it can be, and which others could be the best.

    With ``delta``, a number or a percentage such as ``"2%"``, choose a system within that of the best: a
    model is run until one can be chosen, and for a table ``needed`` says what to run. Every row counts, and
    you may add rows or change ``delta`` at any time. docs/decide.md has every option: limits on other
    outputs, a baseline, a shortlist and a budget.
    """
    job, table, outcome, seed = analyse("decide", data, keywords)
    assert isinstance(outcome, Decided)
    return replace(
        decision_from(job, table, outcome, seed), _given=data if isinstance(data, Replications) else None
    )


def decision_from(job: Job, data: Replications, outcome: Decided, seed: int | None) -> Decision:
    """The certificate in the user's names and sign."""
    looks, found, options = outcome.state, outcome.state.certificate, job.options
    output, leaders, delta = found.output, found.leaders[0], float(looks.delta[0]) or None
    standings = found.standings if isinstance(found, WithinLimits) else []
    limited = [(*named, one) for named, one in zip(limits_from(options[LIMITS]), standings, strict=True)]
    outputs = [(data.output, output), *((name, standing.output) for name, _, standing in limited)]
    more = looks.next_rows(np.arange(1), ROUNDS)
    planning = planning_fields(job, data, (looks.used + more)[0])
    fields = common_fields(job, data, outcome, seed)
    fields["guarantee"] = _guarantee(job, found, outputs)
    fields["notes"] += tuple(dict.fromkeys(note for named in outputs for note in _notes(job, *named)))
    fields["notes"] += tuple(_why_not_the_best_looking(job, found) if not limited else ())
    fields["settings"] = job.settings | ({"delta": delta} if delta else {})

    each_side, decided = options.error / 2, outcome.selected[0] >= 0
    lower, upper = user_limits(
        job, -output.negated().means(each_side).upper[0], output.means(each_side).upper[0]
    )
    status = np.full(options.k, CONTENDER, dtype=object)
    status[leaders], status[found.out[0]] = CHOSEN if decided else LEADER, RULED_OUT
    ahead_by = np.full(options.k, np.nan)
    ahead_by[found.rivals[0]] = found.leads.upper[0].max(axis=0)
    columns = {
        "n": looks.used[0] * job.batch,
        "estimate": job.sign * outcome.estimate[0] + 0.0,
        "lower": lower,
        "upper": upper,
        "status": status,
        **({"limits": _verdicts(found)} if isinstance(found, WithinLimits) else {}),
        "ahead_by": ahead_by,
        "needed": [planning["needed"].get(system, 0) for system in data.systems],
    }
    forecast = expected_gap = None
    too_close = () if decided else _too_close(found, data, limited)
    if planning["needed"] and options.spend:
        expected_gap = None if limited else gap_after(found, more)[0]
    elif planning["needed"] and delta and np.isfinite(found.leads.upper).all() and not too_close:
        forecast = int((looks.used + found.further_rows(looks.delta, ALL_THE_WAY)).sum()) * job.batch
    baseline, ranked = options[BASELINE], tuple(data.systems[place] for place in leaders)
    return Decision(
        **planning,
        **fields,
        table=pd.DataFrame(columns, index=system_index(data.systems)),
        delta=delta,
        delta_share=options.delta if options.relative else None,
        leaders=ranked,
        chosen=ranked if decided else (),
        worst_gap=float(found.worst_gap[0]),
        expected_gap=None if expected_gap is None else float(expected_gap),
        forecast=forecast,
        bound=output.kind,
        limits=_limits_table(data, limited) if limited else None,
        baseline=baseline,
        _too_close=too_close,
        _versus=partial(versus_baseline, output, data.systems, baseline, looks.error, job.batch)
        if baseline
        else None,
        _others=partial(
            other_outputs, fields["data"], baseline, job.controls, options[LIMITS], each_side, job.batch
        )
        if baseline
        else None,
    )


def _too_close(
    found: Certificate, data: Replications, limited: Limited
) -> tuple[tuple[str, str, float], ...]:
    """The system, the output, and the tolerance within which the runs in hand already show it."""
    best_first = np.argsort(-found.output.estimate[0], kind="stable")
    return tuple(
        (data.systems[place], name, float(standing.above.upper[0, place] - standing.limit))
        for name, _, standing in limited
        for place in best_first[(standing.too_close & ~found.out)[0, best_first]][:1]
    )


def _verdicts(judged: Standing | WithinLimits) -> Any:
    return np.where(judged.fails[0], FAILS, np.where(judged.meets[0], MEETS, OPEN))


def _limits_table(data: Replications, limited: Limited) -> pd.DataFrame:
    tables = []
    for name, limit, standing in limited:
        side = limit._side
        lower, upper = (-side * standing.below.upper[0] + 0.0, side * standing.above.upper[0] + 0.0)[::side]
        columns = {
            "system": data.systems,
            "output": name,
            "unit": data._runs.column(name).unit,
            "kind": "at most" if side > 0 else "at least",
            "limit": limit.limit,
            "tolerance": limit.tolerance,
            "n": standing.above.n[0],
            "estimate": side * standing.above.estimate[0] + 0.0,
            "lower": lower,
            "upper": upper,
            "status": _verdicts(standing),
            "bound": standing.output.kind,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _guarantee(job: Job, found: Certificate, outputs: list[tuple[str, Output]]) -> Guarantee:
    """As strong as its weakest output."""
    guarantee, (name, objective) = replace(job.guarantee, promise=_promise(job)), outputs[0]
    random = [(name, output) for name, output in outputs if not output.fixed[0]]
    if objective.flat[0]:
        return guarantee.doubted(Caveat("no-variation", f"No run's {quote(name)} differs from any other's."))
    if not random:
        why = f"{quote(name)} is the same in every run of each system, so it is taken as a fixed figure."
        return guarantee.doubted(Caveat("fixed-figure", why))
    unbounded = [output for _, output in random if not output.betting[0]]
    uses_controls = bool(job.controls and unbounded)
    conditions = ["replications are independent", *["the controls' known means are right"] * uses_controls]
    for name, output in outputs:
        low, high = sorted(output.sign * end[0] + 0.0 for end in output.range)
        condition = {
            "betting": f"no run's {name} can be below {exact(low)} or above {exact(high)}",
            "normal": f"the noise in {name} is normal",
            "fixed": f"{name} is a fixed figure, as it appears to be",
        }
        conditions += filter(None, [condition.get(output.kind)])
    missed = "it allows for any distribution, and for rare events that these runs have missed"
    if unbounded:
        fewest = min(int(found.leads.n.min()), *(int(o.sample.counts.min()) for o in unbounded)) * job.batch
        rarity = math.ceil(-1 / math.expm1(-math.log(2) / fewest))
        missed = f"{count(fewest, 'run')} would probably miss an event rarer than 1 in {rarity:,}"
        missed += ", unless you give the output's range as bounds"
    return replace(
        guarantee,
        status="proved" if all(output.normal for output in unbounded) else "measured",
        assumes=listing(dict.fromkeys(conditions), 20),
        uses_controls=uses_controls,
        blind_spot=missed,
    )


def _promise(job: Job) -> str | None:
    options, gap = job.options, "δ" if job.options.delta else "the worst gap"
    promise = f"The subset holds the best system, and the leader is within {gap} of it."
    if options[LIMITS]:
        promise = (
            "The answer is within tolerance of every limit, and no system that meets them beats it by "
            f"more than {gap}."
        )
    elif options[TOP] > 1:
        promise = f"No system left off the shortlist beats one on it by more than {gap}."
    elif options.delta:
        promise = job.method.promise or ""
    return promise + " Every interval against the baseline holds too." * bool(options[BASELINE])


def _notes(job: Job, name: str, output: Output) -> list[str]:
    if output.betting[0] and job.controls:
        return [
            f"The controls are not used for {quote(name)}: the bound for a known range has no place for them."
        ]
    if output.fixed[0] and not job.options[LIMITS]:
        return [f"If a rare event could change {quote(name)} after all, give its range as bounds."]
    if output.flat[0]:
        return [
            f"Give the range of {quote(name)} as bounds, such as 0 and 1 for yes or no: equal runs then count too."
        ]
    if not (unsettled := output.unsettled[0]).any():
        return []
    return [
        f"Most runs of {names(np.array(job.options.systems, dtype=object)[unsettled])} gave one and the same "
        f"{quote(name)}, so rarer values may be yet to come. Such a system counts once it has shown {OTHER_VALUES} "
        f"other values or has {RUNS_INSTEAD} runs, or at once if you give the output's range as bounds."
    ]


def _why_not_the_best_looking(job: Job, found: Certificate) -> list[str]:
    estimate, leader, systems = found.output.estimate[0], int(found.leaders[0, 0]), job.options.systems
    rival = int(estimate.argmax())
    if estimate[rival] == estimate[leader]:
        return []
    pair = found.leads.map(lambda values: values[0, 0, rival - (rival > leader)])
    theirs, ours = quote(systems[rival]), quote(systems[leader])
    why = f"{ours} is ahead"
    if pair.estimate > 0:
        why = f"it is at most {number(float(pair.upper))} ahead, and less is known of how it compares with the others"
    return [
        f"{theirs} has a better estimate than {ours}: {number(job.sign * estimate[rival], 6)} against "
        f"{number(job.sign * estimate[leader], 6)}. But compared run by run, on the "
        f"{count(int(pair.n) * job.batch, 'replication')} that they share, {why}."
    ]
