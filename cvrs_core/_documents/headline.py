"""The answer for someone who has never heard of α: the report's first page, the slide and Present."""

from dataclasses import dataclass

from cvrs_core._documents.report_card import ReportCard, report_card
from cvrs_core._present.takeaway import Fact, facts, takeaway
from cvrs_core._results.diagnosis import Diagnosis
from cvrs_core._results.procedure import ProcedureResult


@dataclass(frozen=True)
class Headline:
    sentence: str
    facts: tuple[Fact, ...]
    card: ReportCard

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.card.warnings


def headline(result: ProcedureResult, diagnosis: Diagnosis) -> Headline:
    card, verdict = report_card(result, diagnosis), result._verdict
    return Headline(takeaway(verdict, card.doubted), facts(verdict, card.doubted), card)
