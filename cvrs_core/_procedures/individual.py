"""Screening on each system's own estimate: TNS Procedure 1, and NS (7) when there are no controls."""

from dataclasses import replace

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, blocks
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.first_stage import fit_first_stage
from cvrs_core._procedures.guarantee import (
    KEEPS_BEST,
    NEEDS_INDEPENDENT_RESIDUALS,
    NEEDS_INDEPENDENT_SYSTEMS,
)
from cvrs_core._procedures.method import NS, TNS, Method
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Screened
from cvrs_core._procedures.screening import allowance_of, risk_for_each_rival, show_allowance
from cvrs_core._stats.quantiles import t_upper

_PAIRS_AT_ONCE = 2**18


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
    """A system that two others beat on both estimate and spread is nobody's hardest rival."""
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
