"""`decide`: what the runs in hand prove, and what to run next."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cvrs_core._analyses.job import Job
from cvrs_core._analyses.keywords import with_keywords
from cvrs_core._analyses.running import analyse
from cvrs_core._analyses.shared import common_fields, planning_fields, user_limits
from cvrs_core._base.text import count, names, number, quote
from cvrs_core._procedures.bounds import OTHER_VALUES, RUNS_INSTEAD
from cvrs_core._procedures.certificate import Certificate
from cvrs_core._procedures.decide import ALL_THE_WAY, BOUNDS, ROUNDS, Decided, by_betting, further_rows
from cvrs_core._procedures.guarantee import Caveat, Guarantee
from cvrs_core._replications.table import Replications, system_index
from cvrs_core._results.decision import CHOSEN, CONTENDER, LEADER, RULED_OUT, Decision
from cvrs_core.models._source import Source


@with_keywords("delta", "budget")
def decide(data: Replications | Source, **keywords: Any) -> Decision:
    """Say which system leads, how far from the best it can be, and which others could be the best.

    With ``delta``, a number or a percentage such as ``"2%"``, choose a system within that of the best: a
    model is run until one can be chosen, and for a table ``needed`` says what to run. Every row counts, and
    you may add rows or change ``delta`` at any time. docs/decide.md has every option.
    """
    job, table, outcome, seed = analyse("decide", data, keywords)
    assert isinstance(outcome, Decided)
    return decision_from(job, table, outcome, seed)


def decision_from(job: Job, data: Replications, outcome: Decided, seed: int | None) -> Decision:
    """The certificate in the user's names and sign."""
    looks, found = outcome.state, outcome.state.certificate
    output, leader, delta = found.output, int(found.leader[0]), float(looks.delta[0]) or None
    planning = planning_fields(job, data, (looks.used + further_rows(found, looks.delta, ROUNDS))[0])
    fields = common_fields(job, data, outcome, seed)
    fields["guarantee"] = _guarantee(job, found, data.output)
    fields["notes"] += tuple(_notes(job, found, data))
    fields["settings"] = job.settings | ({"delta": delta} if delta else {})
    each_side = job.options.error / 2
    lower, upper = user_limits(
        job, -output.negated().means(each_side).upper[0], output.means(each_side).upper[0]
    )
    status = np.where(outcome.kept[0], CONTENDER, RULED_OUT).astype(object)
    status[leader] = CHOSEN if outcome.selected[0] >= 0 else LEADER
    columns = {
        "n": looks.used[0] * job.batch,
        "estimate": job.sign * outcome.estimate[0] + 0.0,
        "lower": lower,
        "upper": upper,
        "status": status,
        "ahead_by": np.insert(found.leads.upper[0], leader, np.nan),
        "needed": [planning["needed"].get(system, 0) for system in data.systems],
    }
    forecast = None
    if planning["needed"] and np.isfinite(found.worst_gap[0]):
        forecast = int((looks.used + further_rows(found, looks.delta, ALL_THE_WAY)).sum()) * job.batch
    kinds = {
        "betting": output.betting[0],
        "fixed": output.fixed[0],
        "none": output.flat[0],
        "normal": output.normal,
    }
    return Decision(
        **planning,
        **fields,
        table=pd.DataFrame(columns, index=system_index(data.systems)),
        delta=delta,
        delta_share=job.options.delta if job.options.relative else None,
        selected=data.systems[leader] if outcome.selected[0] >= 0 else None,
        worst_gap=float(found.worst_gap[0]),
        forecast=forecast,
        bound=next((kind for kind, applies in kinds.items() if applies), "skew guard"),
    )


def _guarantee(job: Job, found: Certificate, name: str) -> Guarantee:
    output, guarantee = found.output, job.guarantee
    if not job.options.delta:
        promise = "The subset holds the best system, and the leader is within its worst gap of it."
        guarantee = replace(guarantee, promise=promise)
    if output.betting[0]:
        return by_betting(guarantee, *(job.options[BOUNDS] or (0, 1)))
    if output.fixed[0]:
        why = f"{quote(name)} is the same in every run of each system, so it is taken as a fixed figure."
        return guarantee.doubted(Caveat("fixed-figure", why))
    if output.flat[0]:
        return guarantee.doubted(Caveat("no-variation", f"No run's {quote(name)} differs from any other's."))
    fewest = int(found.leads.n.min()) * job.batch
    rarity = math.ceil(-1 / math.expm1(-math.log(2) / fewest))
    missed = f"{count(fewest, 'run')} would probably miss an event rarer than 1 in {rarity:,}"
    return replace(guarantee, blind_spot=f"{missed}, unless you give the output's range as bounds")


def _notes(job: Job, found: Certificate, data: Replications) -> list[str]:
    output, systems, notes = found.output, np.array(data.systems, dtype=object), []
    if output.betting[0] and job.controls:
        notes.append(
            "The controls are not used: the bound for an output with a known range has no place for them."
        )
    if output.fixed[0]:
        notes.append("If a rare event could change the output after all, give its range as bounds.")
    elif output.flat[0]:
        notes.append(
            "Give the output's range as bounds, such as 0 and 1 for yes or no: equal runs then count too."
        )
    elif (unsettled := output.unsettled[0]).any():
        notes.append(
            f"Most runs of {names(systems[unsettled])} gave one and the same value, so rarer ones may be yet to come. "
            f"Such a system counts once it has shown {OTHER_VALUES} other values or has {RUNS_INSTEAD} runs, or at "
            "once if you give the output's range as bounds."
        )
    return notes + _why_not_the_best_looking(job, found, data)


def _why_not_the_best_looking(job: Job, found: Certificate, data: Replications) -> list[str]:
    estimate, leader = found.output.fit.estimate[0], int(found.leader[0])
    rival = int(estimate.argmax())
    if estimate[rival] == estimate[leader]:
        return []
    pair = found.leads.map(lambda values: values[0, rival - (rival > leader)])
    theirs, ours = quote(data.systems[rival]), quote(data.systems[leader])
    why = f"{ours} is ahead"
    if pair.estimate > 0:
        why = f"it is at most {number(float(pair.upper))} ahead, and less is known of how it compares with the others"
    return [
        f"{theirs} has a better estimate than {ours}: {number(job.sign * estimate[rival], 6)} against "
        f"{number(job.sign * estimate[leader], 6)}. But compared run by run, on the "
        f"{count(int(pair.n) * job.batch, 'replication')} that they share, {why}."
    ]
