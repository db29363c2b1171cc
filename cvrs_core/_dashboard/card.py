"""Shows the answer, its warnings, and its report card with a remedy for each problem."""

import re
from collections.abc import Sequence

import streamlit as st

from cvrs_core._analyses.methods import METHODS
from cvrs_core._base.errors import InputError
from cvrs_core._dashboard import settings, show, state
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._dashboard.further_runs import exact_offer, normal_offer
from cvrs_core._decide.result import Decision
from cvrs_core._documents.remedies import Remedy, for_guarantee, remedies, wants_range
from cvrs_core._documents.report_card import (
    NOT_APPLICABLE,
    NOTE,
    PASSED,
    PROBLEM,
    TOO_FEW,
    Check,
    ReportCard,
    report_card,
)
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._studies.study import Study

_MARKS = {
    PROBLEM: ":orange[:material/warning:]",
    NOTE: ":blue[:material/info:]",
    PASSED: ":green[:material/check_circle:]",
    TOO_FEW: ":gray[:material/help:]",
    NOT_APPLICABLE: ":gray[:material/remove:]",
}
_OF_EQUAL_RUNS = (
    "Check that each run has its own seed. If it has, other values may be too rare to have shown yet: make more "
    "runs, or state the least and the most that a run could give."
)
# In place of advice that names a keyword of the library.
_ADVICE = {
    ("no-variation", "warning"): _OF_EQUAL_RUNS,
}
# A name in quotes may hold a full stop of its own.
_FIRST_SENTENCE = re.compile(r"(?:“[^”]*”|[^“])*?\.(?= [^a-z]|$)")


def with_first_sentence_bold(answer: str) -> str:
    """Returns Markdown with the first sentence in bold."""
    end = found.end() if (found := _FIRST_SENTENCE.match(answer)) else len(answer)
    return f"**{show.literal(answer[:end])}** {show.literal(answer[end:])}".strip()


def _card_of(result: ProcedureResult) -> ReportCard:
    key = ("card", result.data.fingerprint, repr(result.settings), result.guarantee, result.notes)
    return state.cached(key, lambda: report_card(result, show.diagnosis(result.data, result.settings)))


def answer(study: Study, result: ProcedureResult) -> None:
    """Shows a result's sentence, its warnings, buttons for the remedies, and the folded report card."""
    card, sentence = _card_of(result), with_first_sentence_bold(result.sentence)
    if getattr(result, "needed", None):
        st.info(sentence, icon=":material/hourglass_top:")
    elif card.doubted or result.guarantee.status != "proved":
        st.info(sentence, icon=":material/flag:")
    else:
        st.success(sentence, icon=":material/check_circle:")
    if result.guarantee.status in ("unproved", "heuristic"):
        st.caption(show.literal(result.guarantee))
        if (
            result.data.crn
            and METHODS[result.method].crn_caveat
            and settings.has_random_numbers_switch(study)
        ):
            st.button("Use independent random numbers", on_click=settings.set_common_numbers, args=(False,))
    if isinstance(result, Decision):
        normal_offer(study, result)
    warnings(card.warnings)
    if isinstance(result, Decision):
        exact_offer(study, result)
    findings = [found for check in card.checks for found in check.findings]
    serious = remedies(result, tuple(found for found in findings if found.severity == "warning"))
    urgent = [*serious, *(remedy for remedy in for_guarantee(result) if remedy not in serious)]
    _remedy_buttons(study, urgent)
    with show.lazy_expander(f"Report card: {card.summary}") as unfolded:
        if unfolded:
            _checks(card)
            _remedy_buttons(
                study, [remedy for remedy in remedies(result, tuple(findings)) if remedy not in urgent]
            )
            if wants_range(result, tuple(findings)):
                _range_form(study)
            _evidence(card)


def warnings(texts: Sequence[str]) -> None:
    """Shows the warnings in one box, however many there are."""
    if texts:
        st.warning(
            "\n".join(f"{'- ' if len(texts) > 1 else ''}{show.literal(text)}" for text in texts),
            icon=":material/warning:",
        )


def _checks(card: ReportCard) -> None:
    st.markdown(
        "  \n".join(
            f"{_MARKS[check.status]} **{check.title}: {check.status}.** {show.literal(_check_text(check))}"
            for check in card.checks
        )
    )


def _check_text(check: Check) -> str:
    text = check.text
    for found in check.findings:
        if found.advice and (advice := _ADVICE.get((found.code, found.severity))):
            text = text.replace(found.advice, advice)
    return text


def _evidence(card: ReportCard) -> None:
    titled = ((check.title, found) for check in card.checks for found in check.findings)
    for place, (title, found) in enumerate(titled):
        with show.lazy_expander(f"See the evidence: {title}", place) as shown:
            if shown:
                show.chart(found.plot(), f"{found.code}-{place}")


def _remedy_buttons(study: Study, offered: Sequence[Remedy]) -> None:
    if not offered:
        return
    key = ("costs", study.base_data.fingerprint, repr(study.settings), study.finished, repr(offered))
    costs = state.cached(key, lambda: [remedy.cost(study) for remedy in offered])
    with st.container(horizontal=True):
        for remedy, cost in zip(offered, costs, strict=True):
            label = show.literal(f"{remedy.label} ({cost})" if cost else remedy.label)
            if st.button(label, key=f"remedy-{remedy.label}"):
                if remedy.page:
                    st.switch_page(PAGES[remedy.page])
                state.store(remedy.applied(state.current()))
                st.rerun()


def _range_form(study: Study) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        low = st.number_input("The least that a run could give", value=None, format="%g", key="range-low")
        high = st.number_input("The most that a run could give", value=None, format="%g", key="range-high")
    if low is None or high is None:
        st.caption("Give the output's range for an answer that is proved for noise of any shape.")
        return
    remedy = Remedy("Use this range", {"bounds": [low, high]})
    try:
        _ = remedy.applied(study).result
    except InputError as error:
        show.error_box(error)
    else:
        _remedy_buttons(study, [remedy])
