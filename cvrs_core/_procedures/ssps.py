"""The subset pre-selection of Chen 2.3: a heuristic."""

from dataclasses import replace

from cvrs_core._constants.quantiles import error_for_each
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Screened
from cvrs_core._procedures.paired import best_bet
from cvrs_core._replications.sample import Sample


def ssps(sample: Sample, options: Options) -> Screened:
    """Best Bet on plain averages, with the (1 − α)^(1/(k−1)) quantile of t and a threshold lowered by δ."""
    rivals = options.k - 1
    return best_bet(
        sample, replace(options, error=rivals * error_for_each(options.error, rivals), shrink=True)
    )
