"""Correlation across systems, replication by replication, before and after the controls."""

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats
from cvrs_core._data.sample import Sample
from cvrs_core._stats.systems import adjusted_outputs, fit_systems


def outputs_and_residuals(sample: Sample) -> tuple[Floats, Floats]:
    """Two (systems, n) arrays, centred, over the replications that all systems have."""
    shared = sample.head(sample.counts.min(keepdims=True))
    fit = fit_systems(shared)
    outputs = shared.values[-1].reshape(sample.counts.size, -1) - fit.moments.mean[-1].T
    return outputs, adjusted_outputs(shared, fit).reshape(outputs.shape) - fit.estimate.T


def unit_rows(centred: Floats) -> Floats:
    """Rows scaled so that their products are correlations; NaN for a row that does not vary."""
    varies = np.ptp(centred, axis=-1, keepdims=True) > 0
    return np.asarray(centred / np.where(varies, np.linalg.norm(centred, axis=-1, keepdims=True), np.nan))


def normal_scores(rows: Floats) -> Floats:
    """Ties are broken by a fixed lottery: shared ranks would leave mostly-zero rows as skewed as they were."""
    ranks = np.lexsort((np.random.default_rng(0).random(rows.shape), rows)).argsort(axis=1)
    return np.asarray(special.ndtri((ranks + 0.5) / rows.shape[1]))


def correlations(centred: Floats) -> Floats:
    unit = unit_rows(centred)
    return np.asarray(unit @ unit.T)
