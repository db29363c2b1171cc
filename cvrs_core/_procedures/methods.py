"""The one table of methods. Menus, help, results and the docs all read it."""

from collections.abc import Callable
from dataclasses import dataclass

from cvrs_core._base import checks
from cvrs_core._procedures.error_split import SplitRule
from cvrs_core._procedures.individual import individual
from cvrs_core._procedures.nelson_staum import nelson_staum
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._procedures.paired import all_pair, best_bet
from cvrs_core._procedures.tns import tns_i, tns_p

KEEPS_BEST = "The subset holds the best system."
WITHIN_DELTA = "The selected system is within δ of the best, and is the best if that leads by δ."
IF_AHEAD = "The selected system is the best if that leads by at least δ."

_NEEDS_INDEPENDENT_SYSTEMS = "Its proof needs systems that are simulated independently."
_NEEDS_INDEPENDENT_RESIDUALS = "Its proof needs the controls to explain all the dependence between systems."

TNS = "Tsai, Nelson and Staum (2006)"
NS = "Nelson and Staum (2006)"


@dataclass(frozen=True, kw_only=True)
class Method:
    """A rule with what it assumes and promises."""

    name: str
    analysis: str
    title: str
    summary: str
    source: str
    rule: Callable[..., Outcome]
    promise: str | None
    """What holds at the chosen confidence; None for a heuristic."""
    crn_caveat: str | None = None
    """Why the promise is not proved under common random numbers, if it is not."""
    controls: bool = True
    paired: bool = False
    options: tuple[str, ...] = ()
    split: SplitRule | None = None

    @property
    def label(self) -> str:
        return f"{self.title} ({self.name}{'' if self.promise else ', heuristic'})"


_ROWS = (
    Method(
        name="individual",
        analysis="screen",
        title="Individual controls",
        rule=individual,
        summary="Compares the systems' own control-variate estimates.",
        source=f"{TNS}, Procedure 1",
        promise=KEEPS_BEST,
        crn_caveat=_NEEDS_INDEPENDENT_RESIDUALS,
    ),
    Method(
        name="all-pair",
        analysis="screen",
        title="All pairs",
        rule=all_pair,
        summary="Compares every pair, replication by replication, with both systems' controls.",
        source=f"{TNS}, Procedure 2",
        promise=KEEPS_BEST,
        paired=True,
        options=("paired_model",),
    ),
    Method(
        name="best-bet",
        analysis="screen",
        title="Best bet",
        rule=best_bet,
        summary="Compares each system with the apparent best only, replication by replication.",
        source=f"{TNS}, Procedure 3",
        promise=KEEPS_BEST,
        paired=True,
        options=("paired_model",),
    ),
    Method(
        name="sample-mean",
        analysis="screen",
        title="Sample means",
        rule=individual,
        controls=False,
        summary="Compares plain averages and ignores the controls.",
        source=f"{NS}, equation (7)",
        promise=KEEPS_BEST,
        crn_caveat=_NEEDS_INDEPENDENT_SYSTEMS,
    ),
    Method(
        name="tns-i",
        analysis="select",
        title="Screen, then select",
        rule=tns_i,
        summary="Drops clear losers, then plans one more stage for the rest. Uses the controls in both.",
        source=f"{TNS}, Procedure 5",
        promise=WITHIN_DELTA,
        crn_caveat=_NEEDS_INDEPENDENT_RESIDUALS,
        options=("alpha_split", "sample_size"),
        split=SplitRule(
            ("screening", "selection", "controls"),
            lambda alpha: (alpha / 3, alpha / (3 - alpha), alpha / (3 - alpha)),
            multiplicative=True,
        ),
    ),
    Method(
        name="tns-p",
        analysis="select",
        title="Paired screen, then select",
        rule=tns_p,
        paired=True,
        summary="Drops clear losers by paired comparisons, then plans one more stage. Uses the controls in both.",
        source=f"{TNS}, Remark 7.2",
        promise=WITHIN_DELTA,
        crn_caveat="Its second stage is proved only if the controls explain all the dependence between "
        "systems; with positive dependence left over it has held in experiments.",
        options=("alpha_split", "sample_size", "screening", "paired_model"),
        split=SplitRule(("screening", "selection", "controls"), lambda alpha: (alpha / 3,) * 3),
    ),
    Method(
        name="nelson-staum",
        analysis="select",
        title="Select with controls",
        rule=nelson_staum,
        summary="Plans one more stage for every system, with the controls and without screening.",
        source=f"{NS}, Procedure 3",
        promise=WITHIN_DELTA,
        crn_caveat=_NEEDS_INDEPENDENT_RESIDUALS,
        options=("alpha_split", "sample_size"),
        split=SplitRule(("controls", "selection"), lambda alpha: (0.04 * alpha, 0.96 * alpha)),
    ),
    Method(
        name="rinott",
        analysis="select",
        title="Rinott",
        rule=nelson_staum,
        controls=False,
        summary="The textbook two-stage procedure on plain averages, without screening.",
        source="Rinott (1978), as stated by Chen, section 2.2",
        promise=WITHIN_DELTA,
        crn_caveat=_NEEDS_INDEPENDENT_SYSTEMS,
        split=SplitRule(("selection",), lambda alpha: (alpha,)),
    ),
    Method(
        name="nsgs",
        analysis="select",
        title="Screen, then Rinott",
        rule=tns_i,
        controls=False,
        summary="Drops clear losers, then plans one more stage, all on plain averages.",
        source="Nelson, Swann, Goldsman and Song (2001)",
        promise=WITHIN_DELTA,
        crn_caveat=_NEEDS_INDEPENDENT_SYSTEMS,
        options=("alpha_split", "shrink"),
        split=SplitRule(("screening", "selection"), lambda alpha: (alpha / 2,) * 2),
    ),
)
METHODS = {method.name: method for method in _ROWS}
_DEFAULTS = {"screen": ("individual", "best-bet"), "select": ("tns-i", "tns-p")}


def methods_for(analysis: str) -> dict[str, Method]:
    """The methods of one analysis, by name."""
    return {name: method for name, method in METHODS.items() if method.analysis == analysis}


def find_method(analysis: str, name: str | None, crn: bool) -> Method:
    """The named method, or the default for independent or common random numbers."""
    return METHODS[
        checks.choice("method", _DEFAULTS[analysis][crn] if name is None else name, methods_for(analysis))
    ]
