"""Multiple comparisons with the best under the models of NH sections 3 and 4."""

from dataclasses import replace

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, blocks
from cvrs_core._base.checks import Choice
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import (
    NEEDS_INDEPENDENT_RESIDUALS,
    NEEDS_INDEPENDENT_SYSTEMS,
    NH,
    Compared,
    Method,
    Option,
    Options,
)
from cvrs_core._procedures.working import formula_number
from cvrs_core._stats.critical_values import critical_values
from cvrs_core._stats.regression import fit_systems, regress, system_moments

_PAIRS_AT_ONCE = 2**18
_COMPARISON = "The comparison"
CRITICAL_VALUE = Option(
    "critical_value",
    "exact",
    Choice("Critical value", {"exact": "Exact", "bound": "Conservative"}),
    "Exact, or the bound of Theorem 4.7.",
)


def yang_nelson(sample: Sample, options: Options) -> Compared:
    """Compares with the best, each system having its own control effect (NH 4.1).

    Without controls this is the one-way model.
    """
    fit = fit_systems(sample.head(options.n0))
    squares, df = fit.residual_squares.sum(axis=1), fit.df.sum(axis=1)
    if show := options.working:
        show.begin(_COMPARISON)
        show.own_fit(fit)
    return _intervals(fit.estimate, fit.variance_factor, squares, df, options)


def nap(sample: Sample, options: Options) -> Compared:
    """Compares with the best, using one control effect for all systems, whose controls are identical (NH 4.2)."""
    n = int(options.n0[0])
    _check_identical_controls(sample, n, options)
    moments = system_moments(sample.head(options.n0))
    fit = regress(moments.map(lambda values: values.mean(axis=1, keepdims=True), count=n))
    luck = fit.moments.mean[-1] - fit.estimate
    estimate = moments.mean[-1] - luck
    if show := options.working:
        terms = {"its own average": show.sign * moments.mean[-1], "the luck above": show.sign * luck}
        note = "The shared correction cancels in every difference, so each system has Δ² = 1 / n below."
        equation = "μ = {its own average} − {the luck above}"
        show.begin(_COMPARISON)
        show.own_fit(fit, "averages over all systems")
        show.add(f"Estimate of {show.name()}", equation, show.sign * estimate, terms, note)
    df = options.k * (n - 1) - fit.rank[:, 0]
    # The shared control effect cancels in every difference, which leaves 1/n for each system.
    return _intervals(
        estimate, np.full(estimate.shape, 1 / n), options.k * fit.residual_squares[:, 0], df, options
    )


def _check_identical_controls(sample: Sample, n: int, options: Options) -> None:
    offsets = sample.window(0, n)[:-1] - sample.known_means[:, None, :, None]
    differs = np.abs(offsets - offsets[:, :, :1]) > 1e-6 * np.abs(offsets).max(axis=(2, 3), keepdims=True)
    if differs.any():
        _, _, system, row = np.argwhere(differs)[0]
        raise InputError(
            f"nap needs controls that are identical across systems, but they differ between "
            f"{quote(options.systems[0])} and {quote(options.systems[system])} in observation {row + 1}. Its "
            "critical value is not valid then. Use yang-nelson, or only the controls that are common."
        )


def _intervals(estimate: Floats, factor: Floats, squares: Floats, df: Ints, options: Options) -> Compared:
    """Computes the intervals of NH (10), with the rival's critical value in the lower limit."""
    if df.min() < 1:
        raise InputError(
            "There are too few replications to estimate a variance. Add some, or use fewer controls."
        )
    bound = options[CRITICAL_VALUE] == "bound"
    d = np.array(
        [
            critical_values(row, options.error, nu, bound=bound)
            for row, nu in zip(factor, df.tolist(), strict=True)
        ]
    )
    deviation = np.sqrt(squares / df)[:, None]
    own_blocks = list(blocks(options.k, _PAIRS_AT_ONCE // estimate.size))

    def against_all(own: slice) -> tuple[Floats, Floats]:
        """Differences, infinite against the system itself, and their standard errors."""
        itself = np.arange(options.k)[own, None] == np.arange(options.k)
        difference = np.where(itself, np.inf, estimate[:, own, None] - estimate[:, None])
        return difference, deviation[..., None] * np.sqrt(factor[:, own, None] + factor[:, None])

    if show := options.working:
        terms = {"all systems' squared residuals": squares, "their degrees of freedom": df}
        equation = "σ = √({all systems' squared residuals} / {their degrees of freedom})"
        show.add("Pooled standard deviation", equation, deviation, terms)
        largest = f"the largest of {options.k - 1} correlated t statistics with {df[0]} degrees of freedom"
        note = "This is Dunnett's constant, adjusted where the estimates are unequally precise."
        show.add(
            "Critical value",
            f"d = the {formula_number(1 - options.error)} quantile of {largest}",
            d,
            note=note,
        )

    def show_limit(own: slice, limits: Floats, limit: Floats, title: str, equation: str) -> None:
        """The rival that gives the lowest limit, if there is one."""
        if (
            show
            and own.start <= show.system < own.stop
            and np.isfinite(limits[0, show.system - own.start].min())
        ):
            rival = int(limits[0, show.system - own.start].argmin())
            lead = against_all(own)[0][0, show.system - own.start, rival]
            terms = {"D": lead, "d": d, "the rival's d": d[0, rival], "σ": deviation}
            terms |= {"Δ²": factor, "the rival's Δ²": factor[0, rival]}
            show.lead(estimate, rival, lead, "This rival gives the lowest limit.")
            show.add(title, f"{equation} × {{σ}} × √({{Δ²}} + {{the rival's Δ²}}))", limit, terms)

    upper, lower = np.empty((2, *estimate.shape))
    for own in own_blocks:
        difference, error = against_all(own)
        limits = difference + d[:, own, None] * error
        upper[:, own] = np.maximum(limits.min(axis=-1), 0)
        show_limit(own, limits, upper, "Most true lead; 0 rules it out", "upper = max(0, {D} + {d}")
    kept = (upper > 0) | (estimate == estimate.max(axis=1, keepdims=True))
    for own in own_blocks:
        difference, error = against_all(own)
        limits = np.where(kept[:, None], difference - d[:, None] * error, np.inf)
        lower[:, own] = np.minimum(limits.min(axis=-1), 0)
        show_limit(own, limits, lower, "Least true lead", "lower = min(0, {D} − {the rival's d}")
    return Compared(
        required=np.broadcast_to(options.n0, estimate.shape),
        estimate=estimate,
        kept=kept,
        lower=lower,
        upper=upper,
        constants={"d": d, "df": df[:, None], "pooled_sd": deviation},
    )


YANG_NELSON = Method(
    name="yang-nelson",
    analysis="compare",
    title="Yang–Nelson",
    summary="Fits each system's own controls, and pools the variance that they leave.",
    source=f"{NH}, section 4.1",
    rule=yang_nelson,
    promise="Every system's interval holds its true distance from the best of the others.",
    crn_caveat=NEEDS_INDEPENDENT_RESIDUALS,
    also_assumes="all systems have the same residual variance",
    needs=None,
    takes=(CRITICAL_VALUE,),
)
ONE_WAY = replace(
    YANG_NELSON,
    name="one-way",
    title="One-way",
    summary="Plain averages with one pooled variance.",
    source=f"{NH}, section 3",
    crn_caveat=NEEDS_INDEPENDENT_SYSTEMS,
    also_assumes="all systems have the same variance",
    controls=False,
)
NAP = replace(
    YANG_NELSON,
    name="nap",
    title="Nozari–Arnold–Pegden",
    summary="One control effect for all systems. The controls must be identical across them.",
    source=f"{NH}, section 4.2",
    rule=nap,
    also_assumes=f"{YANG_NELSON.also_assumes} and respond alike to the controls",
    paired=True,
    same_n0=True,
    takes=(),
)
