"""The two-stage procedure of Nelson and Matejcik (1995) in its Bonferroni form."""

from dataclasses import replace

import numpy as np

from cvrs_core._constants.quantiles import t_upper
from cvrs_core._constants.sample_size import total_sample_size
from cvrs_core._estimators.pairs import difference_variances
from cvrs_core._procedures.first_stage import fit_first_stage
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Selected
from cvrs_core._procedures.second_stage import conclude
from cvrs_core._replications.sample import Sample


def nelson_matejcik(sample: Sample, options: Options) -> Selected:
    """Every system gets the size that the noisiest paired difference needs."""
    first, n0 = fit_first_stage(sample, options), int(options.n0[0])
    t = t_upper(options.error / (options.k - 1), n0 - 1)
    largest = np.max(
        [variances.max(axis=(1, 2)) for _, variances in difference_variances(n0, sample)], axis=0
    )[:, None]
    basic = np.broadcast_to((t / options.delta) ** 2 * largest, first.estimate.shape)
    required = total_sample_size(basic, options.n0, first.rank, 0.0, options.sample_size)
    outcome = conclude(sample, first, np.ones(basic.shape, dtype=bool), required, options.delta)
    return replace(outcome, constants={"t": t, "largest_pair_variance": largest}, basic_size=basic)
