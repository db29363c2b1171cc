"""`estimate`: each system's mean, sharpened by its controls."""

import numpy as np
import pandas as pd

from cvrs_core._analyses.precision import MOST_RUNS, precision
from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names
from cvrs_core._constants.quantiles import t_upper
from cvrs_core._decide.bounds import Output
from cvrs_core._diagnostics.variation import constant_systems
from cvrs_core._estimators.systems import fit_systems
from cvrs_core._replications.table import Replications, batched_sample, system_index
from cvrs_core._results.estimates import Estimates


def estimate(
    data: Replications, *, confidence: float = 0.95, batch: int = 1, half_width: float | str | None = None
) -> Estimates:
    """Control-variate estimates from all replications, each with an interval of its own.

    With ``half_width``, a number or a percentage such as ``"5%"``, ``needed`` and ``plan`` say what to run to
    know each mean that closely. The intervals are then wider, to allow for stopping once they are narrow.
    """
    level = checks.confidence_level(confidence)
    sample = batched_sample(data, batch)
    output = Output(sample, None, False)
    fit = fit_systems(sample) if half_width is None else output.fit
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
    if half_width is None:
        constant = tuple(table.index[constant_systems(sample)])
        return Estimates(data=data, table=table, confidence=level, _constant=constant)

    wanted, relative = checks.amount_or_share("half_width", half_width)
    found = precision(output, (1 - level) / 2, wanted, relative)
    if (endless := found.forecast[0] >= MOST_RUNS).any():
        raise InputError(
            f"half_width is {half_width!r}, which would take over a trillion replications of "
            f"{names(table.index[endless])}. Give a larger one."
        )
    more = np.where(found.total[0] > n, found.total[0] * int(batch) - data._sample.counts[0], 0)
    reached = {name: getattr(found, name)[0] for name in ("lower", "upper", "half_width", "precise")}
    return Estimates(
        data=data,
        table=table.assign(**reached, needed=more),
        confidence=level,
        half_width=half_width.strip() if isinstance(half_width, str) else wanted,
        needed={system: runs for system, runs in zip(data.systems, more.tolist(), strict=True) if runs},
        _constant=tuple(table.index[found.constant[0]]),
        _forecast=int(found.forecast.sum() * batch) if (found.forecast > found.total).any() else None,
        _unsettled=tuple(table.index[output.unsettled[0] & ~found.constant[0]]),
        _near_zero=tuple(table.index[found.near_zero[0]]),
    )
