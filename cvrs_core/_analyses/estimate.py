"""`estimate`: each system's mean, sharpened by its controls."""

import numpy as np
import pandas as pd

from cvrs_core._analyses.job import check_batch
from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._constants.quantiles import t_upper
from cvrs_core._diagnostics.variation import constant_systems
from cvrs_core._estimators.systems import fit_systems
from cvrs_core._replications.sample import Sample
from cvrs_core._replications.table import Replications, system_index
from cvrs_core._results.estimates import Estimates


def estimate(data: Replications, *, confidence: float = 0.95, batch: int = 1) -> Estimates:
    """Control-variate estimates from all replications, each with an interval of its own."""
    level = checks.confidence_level(confidence)
    sample = batched_sample(data, batch)
    fit = fit_systems(sample)
    t = t_upper((1 - level) / 2, np.maximum(fit.df[0], 1))
    std_error = np.where(fit.df[0] > 0, fit.std_error[0], np.nan)
    n = sample.counts[0]
    table = pd.DataFrame(
        {
            "n": n,
            "mean": fit.moments.mean[-1][0],
            "estimate": fit.estimate[0],
            "std_error": std_error,
            "r_squared": fit.r_squared[0],
            "controls": fit.rank[0],
            "lower": fit.estimate[0] - t * std_error,
            "upper": fit.estimate[0] + t * std_error,
            "mean_std_error": np.sqrt(fit.moments.cross[-1][-1][0] / np.where(n > 1, n * (n - 1), np.nan)),
        },
        index=system_index(data.systems),
    )
    return Estimates(
        data=data, table=table, confidence=level, _constant=tuple(table.index[constant_systems(sample)])
    )


def batched_sample(data: Replications, batch: int) -> Sample:
    """The table's numbers, averaged in batches, for the analyses that take no model."""
    if not isinstance(data, Replications):
        raise InputError(
            f"The data is a {type(data).__name__}. Give the result of cv.read(...) or model.sample(...)."
        )
    batch = checks.whole("batch", batch, 1)
    check_batch(data, batch)
    return data._sample.batched(batch)
