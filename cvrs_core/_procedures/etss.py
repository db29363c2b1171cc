"""The enhanced two-stage selection of Chen 2.4: a heuristic."""

from dataclasses import replace

import numpy as np

from cvrs_core._constants.sample_size import total_sample_size
from cvrs_core._procedures.first_stage import fit_first_stage
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Selected
from cvrs_core._procedures.second_stage import conclude, constant_for, without_intervals
from cvrs_core._replications.sample import Sample


def etss(sample: Sample, options: Options) -> Selected:
    """Rinott's sizes, with δ replaced by a system's first-stage gap to the leader where that is larger."""
    first = fit_first_stage(sample, options)
    h = constant_for(first.df, options.error)
    gap = np.maximum(first.estimate.max(axis=1, keepdims=True) - first.estimate, options.delta)
    basic = (h / gap) ** 2 * first.residual_variance
    required = total_sample_size(basic, options.n0, first.rank, 0.0, options.sample_size)
    outcome = conclude(sample, first, np.ones(gap.shape, dtype=bool), required, options.delta)
    return without_intervals(replace(outcome, constants={"h": h}, basic_size=basic))
