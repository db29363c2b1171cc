"""Selection without screening: NS Procedure 3, which is Rinott's procedure when there are no controls."""

from dataclasses import replace

from cvrs_core._data.sample import Sample
from cvrs_core._procedures.error_split import SplitRule
from cvrs_core._procedures.method import (
    ALPHA_SPLIT,
    NEEDS_INDEPENDENT_RESIDUALS,
    NEEDS_INDEPENDENT_SYSTEMS,
    NS,
    WITHIN_DELTA,
    Method,
    Options,
    Selected,
)
from cvrs_core._procedures.stages import RINOTT_SIZES, SAMPLE_SIZE, fit_first_stage, rinott_stage


def nelson_staum(sample: Sample, options: Options) -> Selected:
    """Selects in two stages, with a second stage for every system."""
    return rinott_stage(sample, options, fit_first_stage(sample, options))


NELSON_STAUM = Method(
    name="nelson-staum",
    title="Select with controls",
    summary="Plans one more stage for every system, with the controls and without screening.",
    source=f"{NS}, Procedure 3",
    rule=nelson_staum,
    promise=WITHIN_DELTA,
    crn_caveat=NEEDS_INDEPENDENT_RESIDUALS,
    takes=(ALPHA_SPLIT, SAMPLE_SIZE),
    split=SplitRule(("controls", "selection"), lambda alpha: (0.04 * alpha, 0.96 * alpha)),
    size_rule=RINOTT_SIZES,
)
RINOTT = replace(
    NELSON_STAUM,
    name="rinott",
    title="Rinott",
    summary="The textbook two-stage procedure on plain averages, without screening.",
    source="Rinott (1978), as stated by Chen, section 2.2",
    crn_caveat=NEEDS_INDEPENDENT_SYSTEMS,
    controls=False,
    takes=(),
    split=SplitRule(("selection",), lambda alpha: (alpha,)),
)
