"""The stages that the two-stage procedures share: the first fit, the sample sizes, and the final choice."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.checks import Choice
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, quote
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import Caveat, Constants, Option, Options, Screened, Selected
from cvrs_core._procedures.working import ABOUT_DELTA, ESTIMATE, SIZES, VERDICT, formula_number
from cvrs_core._stats.critical_values import (
    chance_of_straying,
    error_for_controls,
    error_for_each,
    rinott_h,
    total_sample_size,
)
from cvrs_core._stats.regression import Fit, fit_systems

# The papers ask for n > q + 2.
MIN_DF = 2


def fit_first_stage(sample: Sample, options: Options) -> Fit:
    """Fits each system's estimate from its first n₀ observations."""
    fit = fit_systems(sample.head(options.n0))
    if fit.df.min() < MIN_DF:
        system, controls = int(fit.df.min(axis=0).argmin()), len(sample.known_means)
        raise InputError(
            f"The first stage has only {count(options.n0[system], 'observation')} of "
            f"{quote(options.systems[system])}. With {count(controls, 'control')}, give each system at "
            f"least {controls + MIN_DF + 1}; 10 or more is usual."
        )
    if show := options.working:
        show.begin(ESTIMATE)
        show.own_fit(fit)
    return fit


_APPROXIMATE = Caveat("approximate-sizes", "The sample sizes come from a large-sample approximation.")
SAMPLE_SIZE = Option(
    "sample_size",
    "exact",
    Choice("Sample-size rule", {"exact": "Exact", "approximate": "Approximate"}),
    "Exact uses the F distribution; approximate adds a chi-squared quantile.",
    lambda guarantee: guarantee.doubted(_APPROXIMATE) if guarantee.uses_controls else guarantee,
)
RINOTT_SIZES = (
    "A surviving system needs (h ÷ δ)² times the variance that its controls leave, plus a few runs because "
    "their effect is itself estimated. The constant h grows with the confidence and the number of systems."
)


def rinott_stage(
    sample: Sample, options: Options, first: Fit, screened: Screened | None = None, *, intervals: bool = True
) -> Selected:
    """Sizes the second stage and selects, among the systems that ``screened`` kept or among all.

    These are steps 3 to 5 of TNS Procedure 5.
    """
    split = options.split if first.rank.any() else options.split.without_controls()
    kept = screened.kept if screened else np.ones(first.estimate.shape, dtype=bool)
    h = rinott_h_by_trial(options, first.df, split.selection)
    tail = error_for_controls(split.controls, options.k, options.crn)
    sampled = kept & (kept.sum(axis=1, keepdims=True) > 1)
    basic = np.where(sampled, (h / options.delta) ** 2 * first.residual_variance, 0)
    terms = {"h": h, "δ": options.delta, "τ²": first.residual_variance}
    required = required_sample_size(options, first, basic, "({h} / {δ})² × {τ²}", terms, tail)
    if (show := options.working) and not show.at(sampled):
        why = "It is the only survivor" if show.at(kept) else "It was ruled out"
        show.begin(SIZES)
        show.add("Total", "N = n₀", required, note=f"{why}, so the first stage is all it needs.")
    constants: Constants = {f"alpha_{part}": share for part, share in vars(split).items() if share}
    constants |= {**(screened.constants if screened else {}), "h": h}
    if split.controls:
        constants["gamma"] = 1 - tail
    outcome = final_selection(sample, options, first, kept, required, intervals=intervals)
    return replace(outcome, constants=constants, screened=screened, basic_size=basic)


def rinott_h_by_trial(options: Options, df: Ints, error: float) -> Floats:
    """Returns Rinott's h as (trials, 1): for the original k, or TNS Remark 7.1's when degrees of freedom differ."""
    k, fewest = df.shape[1], df.min(axis=1)
    equal = df.max(axis=1) == fewest
    h = np.empty(len(df))
    for same, least in set(zip(equal.tolist(), fewest.tolist(), strict=True)):
        systems, miss = (k, error) if same else (2, error_for_each(error, k - 1))
        h[(equal == same) & (fewest == least)] = rinott_h(systems, miss, least)
    if show := options.working:
        integral = (
            f"h = the h at which E[(E[Φ(h / √(ν/X + ν/Y)) | Y])^{systems - 1}] = 1 − {formula_number(miss)}"
        )
        note = f"Φ is the normal distribution function; X and Y are chi-squared with ν = {least} degrees of freedom."
        show.begin(SIZES)
        show.add("Rinott's constant", integral, h, note=note)
    return h[:, None]


def required_sample_size(
    options: Options, first: Fit, basic: Floats, formula: str, terms: dict[str, Any], tail: float = 0.0
) -> Ints:
    """Computes each system's total from its ``basic`` size, which the rule got by ``formula``."""
    total = total_sample_size(basic, options.n0, first.rank, tail, options[SAMPLE_SIZE])
    if not (show := options.working):
        return total
    show.add(
        "Size before rounding and controls", f"B = {formula}", basic, terms, ABOUT_DELTA * ("δ" in terms)
    )
    size, q, n0 = show.at(basic), int(show.at(first.rank)), int(options.n0[show.system])
    note = "The extra runs pay for having to estimate the controls' effect."
    if not q or not size:
        terms = {"n₀": n0, "B": formula_number(size, 12)}
        show.add("Total", "N = max({n₀}, ⌈{B}⌉)", total, terms, "n₀ is the first stage.")
    elif options[SAMPLE_SIZE] == "approximate":
        quantile = f"chi-squared with {q} degrees of freedom and upper tail {formula_number(tail)}"
        show.add("Total", f"N = max({n0}, ⌈B + {quantile}⌉)", total, note=note)
    else:
        chance = formula_number(
            show.at(chance_of_straying(total[0, show.system], np.array(q), np.array(size)))
        )
        event = f"F({q}, n − {q}) > (n − {q}) / {q} × (n / B − 1)"
        equation = f"N = the least n ≥ {n0} with P[{event}] ≤ {formula_number(tail)}"
        show.add("Total", equation, total, note=f"{note} At N that chance is {chance}.")
    return total


def final_selection(
    sample: Sample, options: Options, first: Fit, kept: Bools, required: Ints, *, intervals: bool = True
) -> Selected:
    """Select the best estimate where the ``required`` rows exist, with the intervals of NS (12) if they hold."""
    done = (sample.counts >= required).all(axis=1, keepdims=True)
    estimate = final_estimate(sample, first, required)
    lead = np.where(done, lead_over_others(estimate, kept), np.nan)
    reach = options.delta if intervals else np.nan
    lower, upper = np.minimum(0, lead - reach), np.maximum(0, lead + reach)
    if (show := options.working) and np.isfinite(show.at(lead)):
        others = kept[0] & (np.arange(options.k) != show.system)
        note = "The estimates are refitted on all N observations. The survivor with the best one is selected."
        show.begin(VERDICT)
        show.lead(estimate, int(np.where(others, estimate[0], -np.inf).argmax()), lead, note)
        if intervals:
            show.add("Least true lead", "lower = min(0, {D} − {δ})", lower, {"D": lead, "δ": reach})
            show.add("Most true lead", "upper = max(0, {D} + {δ})", upper, {"D": lead, "δ": reach})
    return Selected(
        required=required,
        estimate=estimate,
        first=first,
        kept=kept,
        selected=np.where(done.ravel(), np.where(kept, estimate, -np.inf).argmax(axis=1), -1),
        lower=lower,
        upper=upper,
        has_intervals=intervals,
    )


def lead_over_others(values: Floats, among: Bools) -> Floats:
    """Returns each value less the largest of the others ``among`` them; NaN outside, or if it is alone."""
    contest = np.where(among, values, -np.inf)
    top = np.sort(contest, axis=1)[:, -2:]
    lead = values - np.where(contest == top[:, 1:], top[:, :1], top[:, 1:])
    return np.where(among & np.isfinite(lead), lead, np.nan)


def final_estimate(sample: Sample, first: Fit, required: Ints) -> Floats:
    """Returns the estimates from exactly the ``required`` rows; in a trial that lacks some, the first stage's."""
    done = (sample.counts >= required).all(axis=1, keepdims=True)
    if not done.any():
        return first.estimate
    # The sizes allow only for the controls that varied in the first stage.
    return np.where(done, fit_systems(sample.head(required), first.kept).estimate, first.estimate)
