"""A fixed-width interval for the best mean: NS Procedure 4."""

import numpy as np

from cvrs_core._constants.quantiles import t_upper
from cvrs_core._constants.sample_size import total_sample_size
from cvrs_core._procedures.first_stage import fit_first_stage
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import BestMeanLimits
from cvrs_core._procedures.second_stage import final_estimate
from cvrs_core._replications.sample import Sample

_SHARE_FOR_CONTROLS = 0.4


def best_mean(sample: Sample, options: Options) -> BestMeanLimits:
    """The best estimate is biased upward, so the interval reaches further below it (a) than above (b)."""
    first = fit_first_stage(sample, options)
    side = options.error / 2
    for_controls = _SHARE_FOR_CONTROLS * side / options.k if first.rank.any() else 0.0
    df = first.df.min(axis=1, keepdims=True)  # Remark 5.2
    below, above = t_upper(side / options.k - for_controls, df), t_upper(side - for_controls, df)
    c = (below + above) / options.width  # NS (18), whose minus is a misprint
    required = total_sample_size(
        c**2 * first.residual_variance, options.n0, first.rank, for_controls, options.sample_size
    )
    estimate = final_estimate(sample, first, required)
    top = np.where((sample.counts >= required).all(axis=1), estimate.max(axis=1), np.nan)
    return BestMeanLimits(
        required=required,
        estimate=estimate,
        first=first,
        lower=top - (below / c)[:, 0],
        upper=top + (above / c)[:, 0],
        constants={
            "c": c,
            "a": below / c,
            "b": above / c,
            "alpha_side": side,
            "alpha_controls": for_controls,
        },
    )
