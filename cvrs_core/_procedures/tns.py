"""Screen, then select among the survivors: TNS Procedure 5 and Remark 7.2."""

from collections.abc import Callable
from dataclasses import replace

from cvrs_core._base.checks import Choice
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.error_split import SplitRule
from cvrs_core._procedures.method import (
    ALPHA_SPLIT,
    NEEDS_INDEPENDENT_RESIDUALS,
    NEEDS_INDEPENDENT_SYSTEMS,
    PAIRED_MODEL,
    TNS,
    WITHIN_DELTA,
    Method,
    Option,
    Options,
    Screened,
    Selected,
    crn_caveat_for,
)
from cvrs_core._procedures.screening import SHRINK, all_pair, best_bet, individual
from cvrs_core._procedures.stages import RINOTT_SIZES, SAMPLE_SIZE, rinott_stage

PAIRED_SCREEN = Option(
    "screening",
    "best-bet",
    Choice("Paired screening", {"best-bet": "Best bet", "all-pair": "All pairs"}),
    "Compare with the apparent best only, or with every system (slower).",
)


def tns_i(sample: Sample, options: Options) -> Selected:
    """Selects after individual screening. Without controls this is NSGS."""
    return _screen_then_select(individual, sample, options)


def tns_p(sample: Sample, options: Options) -> Selected:
    """Selects after paired screening."""
    return _screen_then_select(
        all_pair if options[PAIRED_SCREEN] == "all-pair" else best_bet, sample, options
    )


def _screen_then_select(
    screen: Callable[[Sample, Options], Screened], sample: Sample, options: Options
) -> Selected:
    screened = screen(sample, replace(options, error=options.split.screening))
    assert screened.first is not None
    # A threshold shrunk by δ may drop a best system that leads by less, which the intervals rule out.
    return rinott_stage(sample, options, screened.first, screened, intervals=not options[SHRINK])


TNS_I = Method(
    name="tns-i",
    title="Screen, then select",
    summary="Drops clear losers, then plans one more stage for the rest. Uses the controls in both.",
    source=f"{TNS}, Procedure 5",
    rule=tns_i,
    promise=WITHIN_DELTA,
    crn_caveat=NEEDS_INDEPENDENT_RESIDUALS,
    takes=(ALPHA_SPLIT, SAMPLE_SIZE),
    split=SplitRule(
        ("screening", "selection", "controls"),
        lambda alpha: (alpha / 3, alpha / (3 - alpha), alpha / (3 - alpha)),
        multiplicative=True,
    ),
    size_rule=RINOTT_SIZES,
)
TNS_P = replace(
    TNS_I,
    name="tns-p",
    title="Paired screen, then select",
    summary="Drops clear losers by paired comparisons, then plans one more stage. Uses the controls in both.",
    source=f"{TNS}, Remark 7.2",
    rule=tns_p,
    crn_caveat=crn_caveat_for(
        "Its second stage is proved only if the controls explain all the dependence between systems; with "
        "positive dependence left over it has held in experiments."
    ),
    paired=True,
    takes=(ALPHA_SPLIT, SAMPLE_SIZE, PAIRED_SCREEN, PAIRED_MODEL),
    split=SplitRule(("screening", "selection", "controls"), lambda alpha: (alpha / 3,) * 3),
)
NSGS = replace(
    TNS_I,
    name="nsgs",
    title="Screen, then Rinott",
    summary="Drops clear losers, then plans one more stage, all on plain averages.",
    source="Nelson, Swann, Goldsman and Song (2001)",
    crn_caveat=NEEDS_INDEPENDENT_SYSTEMS,
    controls=False,
    takes=(ALPHA_SPLIT, SHRINK),
    split=SplitRule(("screening", "selection"), lambda alpha: (alpha / 2,) * 2),
)
