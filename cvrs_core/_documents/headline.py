"""The answer for someone who has never heard of α: the report's first page, the slide and Present."""

import math
from dataclasses import dataclass

from cvrs_core._base.text import count, listing, names, percent, quote
from cvrs_core._documents.report_card import ReportCard, report_card
from cvrs_core._documents.takeaway import takeaway
from cvrs_core._results.decision import Decision
from cvrs_core._results.diagnosis import Diagnosis
from cvrs_core._results.result import ProcedureResult
from cvrs_core._results.run_plan import Planning


@dataclass(frozen=True)
class Fact:
    label: str
    figure: str
    text: str


@dataclass(frozen=True)
class Headline:
    sentence: str
    facts: tuple[Fact, ...]
    card: ReportCard

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.card.warnings


def headline(result: ProcedureResult, diagnosis: Diagnosis) -> Headline:
    card = report_card(result, diagnosis)
    facts = [_sureness(result, card.doubted), _effort(result)]
    if isinstance(result, Planning) and result.needed:
        facts.insert(0, _to_run(result))
    return Headline(takeaway(result, card.doubted), tuple(facts), card)


def _sureness(result: ProcedureResult, doubted: bool) -> Fact:
    level, status = percent(result.confidence), result.guarantee.status
    if status == "heuristic":
        return Fact(
            "How sure",
            "No guarantee",
            "This method is a rule of thumb, with no proven chance of being right.",
        )
    if any(caveat.code in ("no-variation", "fixed-figure") for caveat in result.guarantee.caveats):
        fixed = isinstance(result, Decision) and result.bound == "fixed"
        return Fact("How sure", "Taken as exact" if fixed else "Not known", result.guarantee.plain_caveat)
    if isinstance(result, Decision) and result.worst_gap == math.inf and result.subset:
        if result.limits is not None:
            return Fact(
                "How sure", "Not known yet", "These runs do not yet show which is best within the limits."
            )
        return Fact(
            "How sure", "Not known yet", "These runs are too few, or vary too little, to prove anything."
        )
    studies = 10 ** max(2, math.ceil(-math.log10(1 - result.confidence) - 1e-9))
    odds = f"at least {math.floor(result.confidence * studies + 1e-6):,} of {studies:,} studies like this one"
    # What a decision says of its leader holds already.
    waiting = " once decided" * (
        isinstance(result, Planning) and bool(result.needed) and not isinstance(result, Decision)
    )
    if status == "unproved":
        text = f"The method is meant to be right in {odds}. {result.guarantee.plain_caveat}"
        return Fact("How sure", f"{level}{waiting}, not proved", text)
    if doubted:
        text = f"The method is right in {odds} when its assumptions hold. The warning here questions them."
        return Fact("How sure", f"{level}{waiting}, in doubt", text)
    means = ", and the inputs' stated means are right" * result.guarantee.uses_controls
    text = (
        f"The method is right in {odds}, if the runs are independent and their noise is bell-shaped{means}."
    )
    figures = []
    if isinstance(result, Decision):
        bounds = {result.data.output: result.bound}
        if result.limits is not None:
            bounds |= dict(zip(result.limits["output"], result.limits["bound"], strict=True))
        if set(bounds.values()) <= {"betting", "fixed"}:
            text = f"The method is right in {odds}, if {result.guarantee.assumes}."
        else:
            figures = [name for name, bound in bounds.items() if bound == "fixed"]
    if status == "measured":
        text += " For skewed noise that has only been measured in trials."
    if figures:
        text += f" It takes {names(figures)} as fixed: the same in every run of a system."
    if missed := result.guarantee.blind_spot:
        text += f" {missed[0].upper()}{missed[1:]}."
    return Fact("How sure", f"{level}{waiting}", text)


def _effort(result: ProcedureResult) -> Fact:
    return Fact(
        "Simulation runs used", f"{result.replications:,}", f"Across {count(len(result.table), 'option')}."
    )


def _to_run(result: Planning) -> Fact:
    runs = listing((f"{more:,} of {quote(system)}" for system, more in result.needed.items()), 3)
    over = " That is more than the budget allows." * result.over_budget
    return Fact("What to run next", count(sum(result.needed.values()), "more run"), f"{runs}.{over}")
