"""Screen, then select among the survivors: TNS Procedure 5 and Remark 7.2."""

from collections.abc import Callable
from dataclasses import replace

from cvrs_core._procedures.individual import individual
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Screened, Selected
from cvrs_core._procedures.paired import all_pair, best_bet
from cvrs_core._procedures.second_stage import rinott_stage, without_intervals
from cvrs_core._replications.sample import Sample

PAIRED_SCREENS = {"best-bet": best_bet, "all-pair": all_pair}


def tns_i(sample: Sample, options: Options) -> Selected:
    """With individual screening. Without controls this is NSGS."""
    outcome = _screen_then_select(individual, sample, options)
    # A threshold shrunk by δ may drop a best system that leads by less, which the intervals rule out.
    return without_intervals(outcome) if options.shrink else outcome


def tns_p(sample: Sample, options: Options) -> Selected:
    """With paired screening."""
    return _screen_then_select(PAIRED_SCREENS[options.screening], sample, options)


def _screen_then_select(
    screen: Callable[[Sample, Options], Screened], sample: Sample, options: Options
) -> Selected:
    screened = screen(sample, replace(options, error=options.split.screening))
    assert screened.first is not None
    return rinott_stage(sample, options, screened.first, screened)
