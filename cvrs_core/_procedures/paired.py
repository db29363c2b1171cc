"""Screening on paired differences: All-Pair and Best Bet (TNS Procedures 2 and 3), and Chen's heuristic (2.3)."""

from dataclasses import replace

import numpy as np

from cvrs_core._base.arrays import Ints, blocks, pick
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.first_stage import MIN_DF, fit_first_stage
from cvrs_core._procedures.guarantee import (
    KEEPS_BEST,
)
from cvrs_core._procedures.method import TNS, Method
from cvrs_core._procedures.options import PAIRED_MODEL, Options
from cvrs_core._procedures.outcomes import Screened
from cvrs_core._procedures.screening import SHRINK, allowance_of, risk_for_each_rival, show_allowance
from cvrs_core._stats.pairs import PAIRS_AT_ONCE, PairedRows
from cvrs_core._stats.quantiles import t_upper
from cvrs_core._stats.regression import Fit


def all_pair(sample: Sample, options: Options) -> Screened:
    """Keep a system unless any other is significantly ahead of it."""
    first = fit_first_stage(sample, options)
    return screen_against(np.broadcast_to(np.arange(options.k), first.estimate.shape), first, sample, options)


def best_bet(sample: Sample, options: Options, *, independent: bool = False) -> Screened:
    """Keep a system unless K*, the one with the best estimate, is significantly ahead of it."""
    first = fit_first_stage(sample, options)
    return screen_against(first.estimate.argmax(axis=1)[:, None], first, sample, options, independent)


def ssps(sample: Sample, options: Options) -> Screened:
    """Best Bet on plain averages, with the (1 − α)^(1/(k−1)) quantile of t and a threshold lowered by δ."""
    return best_bet(sample, replace(options, chosen={SHRINK.name: True}), independent=True)


def screen_against(
    rivals: Ints, first: Fit, sample: Sample, options: Options, independent: bool = False
) -> Screened:
    """Test every system against its trial's ``rivals``."""
    n, shape = int(options.n0.min()), first.estimate.shape
    rows, tail = PairedRows.first(n, sample), risk_for_each_rival(options, independent=independent)
    show, terms = options.working, {}
    rival, df = np.empty(shape, dtype=np.int64), np.empty(shape, dtype=np.int64)
    difference, allowance, critical = np.empty((3, *shape))
    for own in blocks(options.k, PAIRS_AT_ONCE // rivals.size):
        fit = rows.fit(own, rivals, options[PAIRED_MODEL])
        if fit.df.min() < MIN_DF:
            controls = len(fit.kept)
            raise InputError(
                f"The first stage has only {count(n, 'paired observation')}. A pair is fitted on up to "
                f"{count(controls, 'control')}, so give each system at least {controls + MIN_DF + 1}."
            )
        t = t_upper(tail, fit.df)
        margin = allowance_of(t * fit.std_error, options)
        itself = np.arange(options.k)[own, None] == rivals[:, None]
        hardest = np.where(itself, np.inf, fit.estimate + margin).argmin(axis=-1)
        rival[:, own] = np.take_along_axis(rivals, hardest, 1)
        for target, values in ((difference, fit.estimate), (allowance, margin), (critical, t), (df, fit.df)):
            target[:, own] = pick(values, hardest)
        if show and own.start <= show.system < own.stop and rival[0, show.system] != show.system:
            place = (0, show.system - own.start, hardest[0, show.system - own.start])
            show.pair_fit(fit, place, rival[0, show.system])
            show.student("Critical value", "t", fit.df[place], tail, t[place])
            terms = {"t": t[place], "s": fit.std_error[place]}
    unopposed = rival == np.arange(options.k)
    difference[unopposed] = allowance[unopposed] = critical[unopposed] = np.nan
    kept = unopposed | (difference >= -allowance)
    # Paired comparisons need not be transitive, so all could fall; the best estimate then stays.
    empty = ~kept.any(axis=1)
    kept[empty, first.estimate[empty].argmax(axis=1)] = True
    screened = Screened(
        required=np.broadcast_to(options.n0, shape),
        estimate=first.estimate,
        first=first,
        kept=kept,
        rival=rival,
        difference=difference,
        allowance=allowance,
        constants={"t": critical, "paired_df": np.where(unopposed, np.nan, df)},
    )
    if terms:
        show_allowance(options, screened, "{t} × {s}", terms)
    elif show:
        note = "It has the best estimate, so it stays, and the others are compared with it."
        show.add("The best bet", "μ", show.sign * first.estimate, note=note)
    return screened


ALL_PAIR = Method(
    name="all-pair",
    analysis="screen",
    title="All pairs",
    summary="Compares every pair, replication by replication, with both systems' controls.",
    source=f"{TNS}, Procedure 2",
    rule=all_pair,
    promise=KEEPS_BEST,
    paired=True,
    needs=None,
    takes=(PAIRED_MODEL,),
)
BEST_BET = replace(
    ALL_PAIR,
    name="best-bet",
    title="Best bet",
    summary="Compares each system with the apparent best only, replication by replication.",
    source=f"{TNS}, Procedure 3",
    rule=best_bet,
)
SSPS = Method(
    name="ssps",
    analysis="screen",
    title="Subset pre-selection",
    summary="Paired plain averages with a lowered threshold. It can drop a best system that leads by little.",
    source="Chen, section 2.3",
    rule=ssps,
    promise=None,
    controls=False,
    paired=True,
)
