"""Multiple comparisons with the best under the models of NH sections 3 and 4."""

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, blocks
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._constants.dunnett import critical_values
from cvrs_core._estimators.regression import Fit, regress
from cvrs_core._estimators.systems import fit_systems, system_moments
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Compared
from cvrs_core._replications.sample import Sample

_PAIRS_AT_ONCE = 2**18


def yang_nelson(sample: Sample, options: Options) -> Compared:
    """Each system has its own control effect (NH 4.1). Without controls this is the one-way model."""
    fit = fit_systems(sample.head(options.n0))
    squares, df = fit.residual_squares.sum(axis=1), fit.df.sum(axis=1)
    return _intervals(fit, fit.estimate, fit.variance_factor, squares, df, options)


def nap(sample: Sample, options: Options) -> Compared:
    """One control effect for all systems, whose controls take identical values (NH 4.2)."""
    n = int(options.n0[0])
    _check_identical_controls(sample, n, options)
    moments = system_moments(sample.head(options.n0))
    fit = regress(moments.map(lambda values: values.mean(axis=1, keepdims=True), count=n))
    estimate = moments.mean[-1] + (fit.estimate - fit.moments.mean[-1])
    df = options.k * (n - 1) - fit.rank[:, 0]
    # The shared control effect cancels in every difference, which leaves 1/n for each system.
    return _intervals(
        fit, estimate, np.full(estimate.shape, 1 / n), options.k * fit.residual_squares[:, 0], df, options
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


def _intervals(
    fit: Fit, estimate: Floats, factor: Floats, squares: Floats, df: Ints, options: Options
) -> Compared:
    """NH (10), with the rival's critical value in the lower limit."""
    if df.min() < 1:
        raise InputError(
            "There are too few replications to estimate a variance. Add some, or use fewer controls."
        )
    bound = options.critical_value == "bound"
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

    upper, lower = np.empty((2, *estimate.shape))
    for own in own_blocks:
        difference, error = against_all(own)
        upper[:, own] = (difference + d[:, own, None] * error).min(axis=-1)
    kept = (upper > 0) | (estimate == estimate.max(axis=1, keepdims=True))
    for own in own_blocks:
        difference, error = against_all(own)
        lower[:, own] = np.where(kept[:, None], difference - d[:, None] * error, np.inf).min(axis=-1)
    return Compared(
        variance_factor=factor,
        fit=fit,
        required=np.broadcast_to(options.n0, estimate.shape),
        estimate=estimate,
        kept=kept,
        lower=np.minimum(lower, 0),
        upper=np.maximum(upper, 0),
        constants={"d": d, "df": df[:, None], "pooled_sd": deviation},
    )
