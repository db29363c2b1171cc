"""The two-stage procedure of Nelson and Matejcik (1995) in its Bonferroni form."""

from dataclasses import replace

import numpy as np

from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import WITHIN_DELTA, Method, Options, Selected
from cvrs_core._procedures.stages import final_selection, fit_first_stage, required_sample_size
from cvrs_core._procedures.working import SIZES
from cvrs_core._stats.critical_values import t_upper
from cvrs_core._stats.regression import difference_variances


def nelson_matejcik(sample: Sample, options: Options) -> Selected:
    """Selects in two stages. Every system gets the size that the noisiest paired difference needs."""
    first, n0 = fit_first_stage(sample, options), int(options.n0[0])
    tail = options.error / (options.k - 1)
    t = t_upper(tail, n0 - 1)
    if show := options.working:
        show.begin(SIZES)
        show.student("Critical value", "t", n0 - 1, tail, t, "The risk is shared among the rivals.")
    largest = np.max(
        [variances.max(axis=(1, 2)) for _, variances in difference_variances(n0, sample)], axis=0
    )[:, None]
    basic = np.broadcast_to((t / options.delta) ** 2 * largest, first.estimate.shape)
    formula = "({t} / {δ})² × {the largest variance of a paired difference}"
    terms = {"t": t, "δ": options.delta, "the largest variance of a paired difference": largest}
    required = required_sample_size(options, first, basic, formula, terms)
    outcome = final_selection(sample, options, first, np.ones(basic.shape, dtype=bool), required)
    return replace(outcome, constants={"t": t, "largest_pair_variance": largest}, basic_size=basic)


NELSON_MATEJCIK = Method(
    name="nelson-matejcik",
    title="Nelson–Matejcik",
    summary="Two stages on paired plain averages, with the same number of runs for every system.",
    source="Nelson and Matejcik (1995), Bonferroni form",
    rule=nelson_matejcik,
    promise=WITHIN_DELTA,
    controls=False,
    paired=True,
    same_n0=True,
    size_rule="Every system needs (t ÷ δ)² times the largest variance of any paired difference.",
)
