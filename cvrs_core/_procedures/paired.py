"""Screening on paired differences: All-Pair and Best Bet, TNS Procedures 2 and 3."""

import numpy as np

from cvrs_core._base.arrays import Ints, blocks, pick
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count
from cvrs_core._constants.quantiles import t_upper
from cvrs_core._estimators.pairs import PAIRS_AT_ONCE, PairedRows
from cvrs_core._estimators.regression import Fit
from cvrs_core._procedures.first_stage import MIN_DF, fit_first_stage
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Screened
from cvrs_core._replications.sample import Sample


def all_pair(sample: Sample, options: Options) -> Screened:
    """Keep a system unless any other is significantly ahead of it."""
    first = fit_first_stage(sample, options)
    return screen_against(np.broadcast_to(np.arange(options.k), first.estimate.shape), first, sample, options)


def best_bet(sample: Sample, options: Options) -> Screened:
    """Keep a system unless K*, the one with the best estimate, is significantly ahead of it."""
    first = fit_first_stage(sample, options)
    return screen_against(first.estimate.argmax(axis=1)[:, None], first, sample, options)


def screen_against(rivals: Ints, first: Fit, sample: Sample, options: Options) -> Screened:
    """Test every system against its trial's ``rivals``, each pair at error α/(k − 1)."""
    n, shape = int(options.n0.min()), first.estimate.shape
    rows = PairedRows.first(n, sample)
    rival, df = np.empty(shape, dtype=np.int64), np.empty(shape, dtype=np.int64)
    difference, allowance, critical = np.empty((3, *shape))
    for own in blocks(options.k, PAIRS_AT_ONCE // rivals.size):
        fit = rows.fit(own, rivals, options.paired_model)
        if fit.df.min() < MIN_DF:
            controls = len(fit.kept)
            raise InputError(
                f"The first stage has only {count(n, 'paired observation')}. A pair is fitted on up to "
                f"{count(controls, 'control')}, so give each system at least {controls + MIN_DF + 1}."
            )
        t = t_upper(options.error / (options.k - 1), fit.df)
        margin = options.allowance(t * fit.std_error)
        itself = np.arange(options.k)[own, None] == rivals[:, None]
        hardest = np.where(itself, np.inf, fit.estimate + margin).argmin(axis=-1)
        rival[:, own] = np.take_along_axis(rivals, hardest, 1)
        for target, values in ((difference, fit.estimate), (allowance, margin), (critical, t), (df, fit.df)):
            target[:, own] = pick(values, hardest)
    unopposed = rival == np.arange(options.k)
    difference[unopposed] = allowance[unopposed] = critical[unopposed] = np.nan
    kept = unopposed | (difference >= -allowance)
    # Paired comparisons need not be transitive, so all could fall; the best estimate then stays.
    empty = ~kept.any(axis=1)
    kept[empty, first.estimate[empty].argmax(axis=1)] = True
    return Screened(
        required=np.broadcast_to(options.n0, shape),
        estimate=first.estimate,
        first=first,
        kept=kept,
        rival=rival,
        difference=difference,
        allowance=allowance,
        constants={"t": critical, "paired_df": np.where(unopposed, np.nan, df)},
    )
