"""The one table of methods. Menus, help, results and the docs all read it."""

from collections.abc import Callable
from dataclasses import dataclass

from cvrs_core._base import checks
from cvrs_core._procedures.anytime import anytime
from cvrs_core._procedures.best_mean import best_mean
from cvrs_core._procedures.comparisons import nap, yang_nelson
from cvrs_core._procedures.error_split import SplitRule
from cvrs_core._procedures.etss import etss
from cvrs_core._procedures.individual import individual
from cvrs_core._procedures.kn import kn
from cvrs_core._procedures.nelson_matejcik import nelson_matejcik
from cvrs_core._procedures.nelson_staum import nelson_staum
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._procedures.paired import all_pair, best_bet
from cvrs_core._procedures.ssps import ssps
from cvrs_core._procedures.tns import tns_i, tns_p

KEEPS_BEST = "The subset holds the best system."
WITHIN_DELTA = "The selected system is within δ of the best, and is the best if that leads by δ."
COVERS_GAPS = "Every system's interval holds its true distance from the best of the others."
COVERS_BEST_MEAN = "The interval holds the best system's true mean."
IF_AHEAD = "The selected system is the best if that leads by at least δ."

_NEEDS_INDEPENDENT_SYSTEMS = "Its proof needs systems that are simulated independently."
_NEEDS_INDEPENDENT_RESIDUALS = "Its proof needs the controls to explain all the dependence between systems."

_EQUAL_VARIANCE = "all systems have the same residual variance"

NH = "Nelson and Hsu (1993)"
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
    also_assumes: str | None = None
    controls: bool = True
    paired: bool = False
    sequential: bool = False
    same_n0: bool = False
    """Whether the first stage must be equally long for all systems."""
    needs: str | None = None
    """The precision that must be given, if any: ``"delta"`` or ``"width"``."""
    options: tuple[str, ...] = ()
    split: SplitRule | None = None
    size_rule: str = (
        "A surviving system needs (h ÷ δ)² times the variance that its controls leave, plus a few runs because "
        "their effect is itself estimated. The constant h grows with the confidence and the number of systems."
    )
    """How a two-stage selection sizes its second stage, in words."""

    @property
    def short_label(self) -> str:
        return self.title if self.promise else f"{self.title} (heuristic)"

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
        needs="delta",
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
        needs="delta",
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
        needs="delta",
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
        needs="delta",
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
        needs="delta",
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
    Method(
        name="anytime",
        analysis="select",
        title="Look at any time",
        rule=anytime,
        needs="delta",
        paired=True,
        sequential=True,
        same_n0=True,
        summary="Run some, look, run some more. Drops systems as it goes and stops as soon as it can.",
        source="docs/anytime.md",
        promise=WITHIN_DELTA,
        options=("paired_model",),
    ),
    Method(
        name="kn",
        analysis="select",
        title="Kim–Nelson",
        rule=kn,
        needs="delta",
        paired=True,
        sequential=True,
        same_n0=True,
        controls=False,
        summary="The standard sequential procedure, on paired plain averages.",
        source="Kim and Nelson (2001)",
        promise=IF_AHEAD,
    ),
    Method(
        name="nelson-matejcik",
        analysis="select",
        title="Nelson–Matejcik",
        rule=nelson_matejcik,
        size_rule="Every system needs (t ÷ δ)² times the largest variance of any paired difference.",
        needs="delta",
        paired=True,
        same_n0=True,
        controls=False,
        summary="Two stages on paired plain averages, with the same number of runs for every system.",
        source="Nelson and Matejcik (1995), Bonferroni form",
        promise=WITHIN_DELTA,
    ),
    Method(
        name="etss",
        analysis="select",
        title="Enhanced two-stage",
        rule=etss,
        size_rule="A system needs (h ÷ g)² times its variance, where g is its gap to the leader, but at least δ.",
        controls=False,
        needs="delta",
        summary="Rinott's procedure with fewer runs for systems that look far behind. It can miss its confidence.",
        source="Chen, section 2.4",
        promise=None,
    ),
    Method(
        name="ssps",
        analysis="screen",
        title="Subset pre-selection",
        rule=ssps,
        controls=False,
        paired=True,
        needs="delta",
        summary="Paired plain averages with a lowered threshold. It can drop a best system that leads by little.",
        source="Chen, section 2.3",
        promise=None,
    ),
    Method(
        name="yang-nelson",
        analysis="compare",
        title="Yang–Nelson",
        rule=yang_nelson,
        summary="Fits each system's own controls, and pools the variance that they leave.",
        source=f"{NH}, section 4.1",
        promise=COVERS_GAPS,
        crn_caveat=_NEEDS_INDEPENDENT_RESIDUALS,
        also_assumes=_EQUAL_VARIANCE,
        options=("critical_value",),
    ),
    Method(
        name="one-way",
        analysis="compare",
        title="One-way",
        rule=yang_nelson,
        controls=False,
        summary="Plain averages with one pooled variance.",
        source=f"{NH}, section 3",
        promise=COVERS_GAPS,
        crn_caveat=_NEEDS_INDEPENDENT_SYSTEMS,
        also_assumes="all systems have the same variance",
        options=("critical_value",),
    ),
    Method(
        name="nap",
        analysis="compare",
        title="Nozari–Arnold–Pegden",
        rule=nap,
        same_n0=True,
        paired=True,
        summary="One control effect for all systems. The controls must be identical across them.",
        source=f"{NH}, section 4.2",
        promise=COVERS_GAPS,
        crn_caveat=_NEEDS_INDEPENDENT_RESIDUALS,
        also_assumes=f"{_EQUAL_VARIANCE} and respond alike to the controls",
    ),
    Method(
        name="best-mean",
        analysis="estimate_best",
        title="With controls",
        rule=best_mean,
        needs="width",
        summary="Plans one more stage so that the interval has the width asked for.",
        source=f"{NS}, Procedure 4",
        promise=COVERS_BEST_MEAN,
        options=("sample_size",),
    ),
    Method(
        name="best-sample-mean",
        analysis="estimate_best",
        title="Without controls",
        rule=best_mean,
        controls=False,
        needs="width",
        summary="The same on plain averages.",
        source=f"{NS}, section 6",
        promise=COVERS_BEST_MEAN,
    ),
)
METHODS = {method.name: method for method in _ROWS}
_DEFAULTS = {
    "screen": ("individual", "best-bet"),
    "select": ("tns-i", "tns-p"),
    "compare": ("yang-nelson",) * 2,
    "estimate_best": ("best-mean",) * 2,
}


def methods_for(analysis: str) -> dict[str, Method]:
    """The methods of one analysis, by name."""
    return {name: method for name, method in METHODS.items() if method.analysis == analysis}


def find_method(analysis: str, name: str | None, crn: bool) -> Method:
    """The named method, or the default for independent or common random numbers."""
    return METHODS[
        checks.choice("method", _DEFAULTS[analysis][crn] if name is None else name, methods_for(analysis))
    ]
