"""The first-stage fit, with the check that it can estimate a variance."""

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, quote
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.working import ESTIMATE
from cvrs_core._stats.regression import Fit
from cvrs_core._stats.systems import fit_systems

# The papers ask for n > q + 2.
MIN_DF = 2


def fit_first_stage(sample: Sample, options: Options) -> Fit:
    """Each system's estimate from its first n₀ observations."""
    fit = fit_systems(sample.head(options.n0))
    if fit.df.min() < MIN_DF:
        system, controls = int(fit.df.min(axis=0).argmin()), len(sample.known_means)
        raise InputError(
            f"The first stage has only {count(options.n0[system], 'observation')} of "
            f"{quote(options.systems[system])}. With {count(controls, 'control')}, give each system at "
            f"least {controls + MIN_DF + 1}; 10 or more is usual."
        )
    if show := options.working:
        show.begin(ESTIMATE)
        show.own_fit(fit)
    return fit
