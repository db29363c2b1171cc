"""The stage that all two-stage selections share: sizes from Rinott's constant, then the best estimate."""

from dataclasses import replace

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._constants.quantiles import error_for_controls, error_for_each
from cvrs_core._constants.rinott import rinott_h
from cvrs_core._constants.sample_size import total_sample_size
from cvrs_core._estimators.regression import Fit
from cvrs_core._estimators.systems import fit_systems
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Constants, Screened, Selected
from cvrs_core._replications.sample import Sample


def rinott_stage(sample: Sample, options: Options, first: Fit, screened: Screened | None = None) -> Selected:
    """TNS Procedure 5, steps 3 to 5, for the systems that ``screened`` kept, or for all."""
    split = options.split if first.rank.any() else options.split.without_controls()
    kept = screened.kept if screened else np.ones(first.estimate.shape, dtype=bool)
    h = constant_for(first.df, split.selection)
    tail = error_for_controls(split.controls, options.k, options.crn)
    sampled = kept & (kept.sum(axis=1, keepdims=True) > 1)
    basic = np.where(sampled, (h / options.delta) ** 2 * first.residual_variance, 0)
    required = total_sample_size(basic, options.n0, first.rank, tail, options.sample_size)
    constants: Constants = {f"alpha_{part}": share for part, share in vars(split).items() if share}
    constants |= {**(screened.constants if screened else {}), "h": h}
    if split.controls:
        constants["gamma"] = 1 - tail
    outcome = conclude(sample, first, kept, required, options.delta)
    return replace(outcome, constants=constants, screened=screened, basic_size=basic)


def constant_for(df: Ints, error: float) -> Floats:
    """(trials, 1): Rinott's h for the original k, or TNS Remark 7.1's when degrees of freedom differ."""
    k, fewest = df.shape[1], df.min(axis=1)
    equal = df.max(axis=1) == fewest
    h = np.empty(len(df))
    for same, least in set(zip(equal.tolist(), fewest.tolist(), strict=True)):
        constant = rinott_h(k, error, least) if same else rinott_h(2, error_for_each(error, k - 1), least)
        h[(equal == same) & (fewest == least)] = constant
    return h[:, None]


def conclude(sample: Sample, first: Fit, kept: Bools, required: Ints, delta: float) -> Selected:
    """Select the best estimate where the ``required`` rows exist, with the intervals of NS (12)."""
    done = (sample.counts >= required).all(axis=1, keepdims=True)
    estimate = final_estimate(sample, first, required)
    lead = np.where(done, lead_over_others(estimate, kept), np.nan)
    return Selected(
        required=required,
        estimate=estimate,
        first=first,
        kept=kept,
        selected=np.where(done.ravel(), np.where(kept, estimate, -np.inf).argmax(axis=1), -1),
        lower=np.minimum(0, lead - delta),
        upper=np.maximum(0, lead + delta),
    )


def lead_over_others(values: Floats, among: Bools) -> Floats:
    """Each value less the largest of the others ``among`` them; NaN outside, or if it is alone."""
    contest = np.where(among, values, -np.inf)
    top = np.sort(contest, axis=1)[:, -2:]
    lead = values - np.where(contest == top[:, 1:], top[:, :1], top[:, 1:])
    return np.where(among & np.isfinite(lead), lead, np.nan)


def final_estimate(sample: Sample, first: Fit, required: Ints) -> Floats:
    """The estimates from exactly the ``required`` rows; in a trial that lacks some, the first stage's."""
    done = (sample.counts >= required).all(axis=1, keepdims=True)
    if not done.any():
        return first.estimate
    # The sizes allow only for the controls that varied in the first stage.
    return np.where(done, fit_systems(sample.head(required), first.kept).estimate, first.estimate)


def without_intervals(outcome: Selected) -> Selected:
    """For a rule whose proof does not give the intervals."""
    nothing = np.full(outcome.kept.shape, np.nan)
    return replace(outcome, lower=nothing, upper=nothing, has_intervals=False)
