"""The screening procedures: TNS Procedures 1 to 3, NS equation (7), and Chen's SSPS."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, blocks, pick
from cvrs_core._base.checks import Flag
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import (
    IF_AHEAD,
    KEEPS_BEST,
    NEEDS_INDEPENDENT_RESIDUALS,
    NEEDS_INDEPENDENT_SYSTEMS,
    NS,
    PAIRED_MODEL,
    TNS,
    Method,
    Option,
    Options,
    Screened,
)
from cvrs_core._procedures.stages import MIN_DF, fit_first_stage
from cvrs_core._procedures.working import ABOUT_DELTA, SCREENING, formula_number
from cvrs_core._stats.critical_values import error_for_each, t_upper
from cvrs_core._stats.regression import PAIRS_AT_ONCE, Fit, PairedRows

SHRINK = Option(
    "shrink",
    False,
    Flag("Lower the threshold by the difference that matters"),
    "The textbook form. It screens harder, but promises nothing unless the best leads by that much.",
    lambda guarantee: replace(guarantee, promise=IF_AHEAD),
)

_PAIRS_AT_ONCE = 2**18


def risk_for_each_rival(options: Options, *, independent: bool) -> float:
    """Shares the risk among a system's rivals, by independence or by Bonferroni."""
    rivals = options.k - 1
    tail = error_for_each(options.error, rivals) if independent else options.error / rivals
    if show := options.working:
        show.begin(SCREENING)
        equation = "α′ = 1 − (1 − {risk})^(1 / {rivals})" if independent else "α′ = {risk} / {rivals}"
        note = "Screening may drop the best system with this risk, shared among its rivals."
        show.add("Risk for each rival", equation, tail, {"risk": options.error, "rivals": rivals}, note)
    return tail


def allowance_of(margin: Floats, options: Options) -> Floats:
    """Returns how far a system may trail and stay: W, or max(0, W − δ) in the textbook forms."""
    return np.maximum(margin - options.delta, 0) if options[SHRINK] else margin


def show_allowance(options: Options, screened: Screened, margin: str, terms: dict[str, Any]) -> None:
    """Writes down the working for a system's allowance and threshold.

    ``margin`` is the formula of what `allowance_of` was given.
    """
    show, lowered = options.working, options[SHRINK]
    assert show is not None
    fate = "stays" if show.at(screened.kept) else "is ruled out"
    about_delta = f" {ABOUT_DELTA}" if lowered else ""
    lead, rival = (
        formula_number(show.at(screened.difference)).strip("()"),
        show.name(int(show.at(screened.rival))),
    )
    show.add(
        "How far it may trail",
        f"W = max(0, {margin} − {{δ}})" if lowered else f"W = {margin}",
        screened.allowance,
        terms | {"δ": options.delta},
        f"Its lead over {rival}, its hardest rival, is {lead}, so it {fate}.{about_delta}",
    )
    estimate, slack = show.sign * screened.estimate, screened.difference + screened.allowance
    show.add(
        "Threshold",
        f"L = {{its estimate}} {'−' if show.sign > 0 else '+'} ({{its lead}} + {{W}})",
        estimate - show.sign * slack,
        {"its estimate": estimate, "its lead": screened.difference, "W": screened.allowance},
        f"The estimate at which it would trail by just W. It stays at or {'above' if show.sign > 0 else 'below'} this.",
    )


def individual(sample: Sample, options: Options) -> Screened:
    """Keep system i unless some l leads it by more than W = √(tᵢ²Δᵢ²τ̂ᵢ² + tₗ²Δₗ²τ̂ₗ²), TNS (4)."""
    fit = fit_first_stage(sample, options)
    tail = risk_for_each_rival(options, independent=True)
    t = t_upper(tail, fit.df)
    estimate, spread = fit.estimate, (t * fit.std_error) ** 2

    rivals = _possible_hardest_rivals(estimate, spread)
    rival = np.empty(estimate.shape, dtype=np.int64)
    for own in blocks(options.k, _PAIRS_AT_ONCE // (len(estimate) * len(rivals))):
        bar = estimate[:, None, rivals] - allowance_of(
            np.sqrt(spread[:, own, None] + spread[:, None, rivals]), options
        )
        bar[:, np.arange(options.k)[own, None] == rivals] = -np.inf
        rival[:, own] = rivals[bar.argmax(axis=-1)]
    difference = estimate - np.take_along_axis(estimate, rival, 1)
    allowance = allowance_of(np.sqrt(spread + np.take_along_axis(spread, rival, 1)), options)
    screened = Screened(
        required=np.broadcast_to(options.n0, estimate.shape),
        estimate=estimate,
        first=fit,
        kept=difference >= -allowance,
        rival=rival,
        difference=difference,
        allowance=allowance,
        constants={"t": t},
    )
    if show := options.working:
        other = int(show.at(rival))
        show.student("Critical value", "t", fit.df, tail, t)
        show.lead(estimate, other, difference)
        terms = {"t": t, "s": fit.std_error, "the rival's t": t[0, other], "its s": fit.std_error[0, other]}
        show_allowance(options, screened, "√(({t} × {s})² + ({the rival's t} × {its s})²)", terms)
    return screened


def _possible_hardest_rivals(estimate: Floats, spread: Floats) -> Ints:
    """Narrows down the rivals worth testing.

    A system that two others beat on both estimate and spread is nobody's hardest rival.
    """
    order = np.argsort(-estimate, axis=1)
    remaining = np.take_along_axis(spread, order, 1)
    possible = np.zeros(order.shape, dtype=bool)
    for _ in range(2):
        front = np.diff(np.minimum.accumulate(remaining, axis=1), prepend=np.inf) < 0
        possible |= front
        remaining = np.where(front, np.finfo(float).max, remaining)
    return np.unique(order[possible])


INDIVIDUAL = Method(
    name="individual",
    analysis="screen",
    title="Individual controls",
    summary="Compares the systems' own control-variate estimates.",
    source=f"{TNS}, Procedure 1",
    rule=individual,
    promise=KEEPS_BEST,
    crn_caveat=NEEDS_INDEPENDENT_RESIDUALS,
    needs=None,
)
SAMPLE_MEAN = replace(
    INDIVIDUAL,
    name="sample-mean",
    title="Sample means",
    summary="Compares plain averages and ignores the controls.",
    source=f"{NS}, equation (7)",
    crn_caveat=NEEDS_INDEPENDENT_SYSTEMS,
    controls=False,
)


def all_pair(sample: Sample, options: Options) -> Screened:
    """Keep a system unless any other is significantly ahead of it."""
    first = fit_first_stage(sample, options)
    return screen_against(np.broadcast_to(np.arange(options.k), first.estimate.shape), first, sample, options)


def best_bet(sample: Sample, options: Options, *, independent: bool = False) -> Screened:
    """Keep a system unless K*, the one with the best estimate, is significantly ahead of it."""
    first = fit_first_stage(sample, options)
    return screen_against(first.estimate.argmax(axis=1)[:, None], first, sample, options, independent)


def ssps(sample: Sample, options: Options) -> Screened:
    """Screens by Best Bet on plain averages, with the (1 − α)^(1/(k−1)) quantile of t and a threshold lowered by δ."""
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
