"""Each system regressed on its own controls: TNS Model (1)."""

from dataclasses import replace

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._data.sample import Sample
from cvrs_core._stats.regression import Fit, Moments, make_moments, regress

_FEW_DIGITS_LEFT = 1e-7
_FEW_VARIABLES = 16
"""With more, one matrix product for each series is quicker than one pass for each pair of variables."""


def system_moments(sample: Sample) -> Moments:
    """Moments of shape (trials, systems), for any number of replications of each."""
    starts, counts, shape = sample.starts.ravel(), sample.counts.ravel(), sample.counts.shape
    # Measuring from the first row keeps the digits of large outputs and makes a constant exactly zero.
    origin = sample.values[:, starts]
    centred = sample.values - np.repeat(origin, counts, axis=1)
    shift = np.add.reduceat(centred, starts, axis=1) / counts
    centred -= np.repeat(shift, counts, axis=1)
    cross = _sums_of_products(centred, starts, shape)
    return make_moments(sample.counts, (origin + shift).reshape(-1, *shape), cross, sample.known_means)


def _sums_of_products(centred: Floats, starts: Ints, shape: tuple[int, ...]) -> list[list[Floats]]:
    variables = len(centred)
    if variables <= _FEW_VARIABLES:
        return [
            [np.add.reduceat(centred[a] * centred[b], starts).reshape(shape) for b in range(a + 1)]
            for a in range(variables)
        ]
    matrices = np.stack([rows @ rows.T for rows in np.split(centred, starts[1:], axis=1)], axis=-1)
    return [list(row[: a + 1].reshape(-1, *shape)) for a, row in enumerate(matrices)]


def fit_systems(sample: Sample, usable: list[Bools] | None = None) -> Fit:
    """The control-variate estimate of every system in every trial."""
    fit = regress(system_moments(sample), usable)
    lost = fit.residual_squares < _FEW_DIGITS_LEFT * fit.moments.scale[-1]
    if not lost.any():
        return fit
    # The controls explain nearly everything: fit again to what they leave, which restores the digits.
    values = np.vstack([sample.values[:-1], adjusted_outputs(sample, fit)])
    again = regress(system_moments(replace(sample, values=values)), fit.kept)
    return replace(
        fit,
        estimate=np.where(lost, again.estimate, fit.estimate),
        residual_squares=np.where(lost, again.residual_squares, fit.residual_squares),
    )


def adjusted_outputs(sample: Sample, fit: Fit) -> Floats:
    """Each row's output less its controls' fitted effect. Their mean in a system is its estimate."""
    counts = sample.counts.ravel()
    adjusted: Floats = sample.values[-1].copy()
    for values, known, slope in zip(sample.values, sample.known_means, fit.slopes, strict=False):
        offset = values - np.repeat(np.broadcast_to(known, sample.counts.shape), counts)
        adjusted -= np.repeat(slope, counts) * offset
    return adjusted
