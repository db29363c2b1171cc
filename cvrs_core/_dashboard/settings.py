"""The settings, which hold across pages because they live in the study."""

import math
from collections.abc import Mapping
from typing import Any

import streamlit as st

from cvrs_core._analyses.keywords import SETTINGS
from cvrs_core._base.parameters import ByName, Choice, Flag, Number, Range
from cvrs_core._dashboard import show, state
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.methods import methods_for
from cvrs_core._procedures.options import ALPHA_SPLIT, Option
from cvrs_core._replications.table import Replications
from cvrs_core._results.selection import Selection
from cvrs_core._studies.questions import delta_of, for_analysis
from cvrs_core._studies.settings import STUDY_METHODS
from cvrs_core._studies.study import Study

DELTA_LABEL, DELTA_HELP = SETTINGS["delta"].kind.help, SETTINGS["delta"].help
_SHARES = {
    "screening": "Risk of dropping the best",
    "selection": "Risk of a poor final pick",
    "controls": "Risk of stray controls",
}


def sidebar(study: Study) -> None:
    delta_input(study, "setting")
    confidence = round(100 * study.settings.get("confidence", 0.95), 8)
    st.number_input(
        "Confidence (%)",
        step=1.0,
        format="%g",
        help="How often the method must be right if the whole study were repeated many times. Written 1 − α.",
        **state.synced("setting-confidence", confidence, _set_confidence),
    )
    methods, method = STUDY_METHODS, study.method
    st.selectbox(
        "Method",
        methods,
        format_func=lambda name: methods[name].label,
        help=_method_help(methods),
        **state.synced("setting-method", method.name, lambda name: state.change(method=name)),
    )
    if method.analysis == "select" or not isinstance(study.source, Replications):
        option_input(study, SETTINGS["n0"])
    with st.expander("Expert options"):
        _expert_options(study, method)


def _set_confidence(level: float | None) -> None:
    state.change(confidence=None if level is None else round(level / 100, 10))


def _method_help(methods: Mapping[str, Method]) -> str:
    return "\n".join(f"- **{method.label}.** {method.summary}" for method in methods.values())


def delta_input(study: Study, place: str) -> None:
    delta = delta_of(study)
    step = 10.0 ** math.floor(math.log10(delta / 2)) if delta and delta > 0 else 0.1
    st.number_input(
        DELTA_LABEL,
        value=None,
        step=step,
        format="%g",
        help=DELTA_HELP,
        placeholder="Required" if study.method.needs else "Optional",
        **state.synced(
            f"{place}-delta", None if delta is None else float(delta), lambda v: state.change(delta=v)
        ),
    )


def option_input(study: Study, option: Option[Any], place: str = "setting") -> None:
    """The widget for one declared setting."""
    value, kind = study.settings.get(option.name, option.default), option.kind
    by_system = isinstance(value, Mapping)
    bound: dict[str, Any] = {"help": option.help} | state.synced(
        f"{place}-{option.name}", None if by_system else value, lambda v: state.change(**{option.name: v})
    )
    match kind.each if isinstance(kind, ByName) else kind:
        case Choice(label, labels):
            st.selectbox(label, list(labels), format_func=labels.__getitem__, **bound)
        case Flag(label):
            st.checkbox(label, **bound)
        case Number(label, low, high):
            empty = "Set by system" if by_system else "Automatic"
            digits = "%d" if isinstance(low, int) else "%g"
            st.number_input(label, low, high, None, format=digits, placeholder=empty, **bound)
        case Range(label) if value:
            st.caption(f"{label}: {value[0]:g} to {value[1]:g}")


def _expert_options(study: Study, method: Method) -> None:
    for option in (SETTINGS["batch"], SETTINGS["budget"], *method.takes):
        option_input(study, option)
    if ALPHA_SPLIT in method.takes:
        _split_inputs(study, method)


def _split_inputs(study: Study, method: Method) -> None:
    assert method.split is not None
    rule, own = method.split, study.settings.get("alpha_split")
    usual = [
        math.floor(share * 1e6) / 1e6 for share in rule.default(1 - study.settings.get("confidence", 0.95))
    ]
    st.checkbox(
        ALPHA_SPLIT.kind.help,
        help=f"The risk α is 1 − confidence. It must cover {rule.formula}.",
        **state.synced(
            "setting-own-split", own is not None, lambda on: state.change(alpha_split=usual if on else None)
        ),
    )
    for place, part in enumerate(rule.parts if own else ()):

        def set_share(share: float, place: int = place) -> None:
            shares = list(state.current().settings["alpha_split"])
            state.change(alpha_split=[*shares[:place], share, *shares[place + 1 :]])

        share = study.settings["alpha_split"][place]
        st.number_input(
            _SHARES[part], step=0.001, format="%g", **state.synced(f"setting-share-{part}", share, set_share)
        )


def ask_for_missing(study: Study) -> None:
    """Stop the page at a setting that only the user can supply, and ask for it in place."""
    if study.method.needs and "delta" not in study.settings:
        st.info(f"One thing is missing: how small a difference matters to you? {DELTA_HELP}")
        delta_input(study, "asked")
        st.stop()
    if not study.method.sequential:
        ask_for_first_stage(study)


def ask_for_first_stage(study: Study) -> None:
    data = study.source
    if isinstance(data, Replications) and "n0" not in study.settings and len(set(data.counts.values())) > 1:
        fewest = min(data.counts.values()) // max(study.settings.get("batch", 1), 1)
        st.info(
            "The systems have different numbers of replications. How many did each have when you planned the "
            f"rest? If you never made a plan, take {fewest:,}, the number that all of them have."
        )
        st.button(
            f"Use the first {fewest:,} of each", type="primary", on_click=lambda: state.change(n0=fewest)
        )
        option_input(study, SETTINGS["n0"], "asked")
        st.stop()


def ready(study: Study) -> None:
    """What a page that plans or selects does first."""
    ask_for_missing(study)
    if study.changes:
        consequence = (
            "Choosing settings after seeing the added runs voids the guarantee."
            if study.extended
            else "The plan that you downloaded no longer applies; download it again."
        )
        changes = show.literal("; ".join(study.changes))
        st.warning(f"**This differs from the run plan:** {changes}. {consequence}", icon=":material/warning:")
        offer_plan_settings(study)


def selection(study: Study) -> Selection:
    """For a page that shows a step of the papers' methods. With `decide` it stops, and offers to switch."""
    if study.method.analysis == "decide":
        other = for_analysis(study, "select", None).with_settings(delta=delta_of(study))
        st.info(
            f"This page shows a step of the papers' methods, which “{study.method.title}” does not take. Its "
            "answer and its run plan are on the Selection page."
        )
        st.button(f"Switch to {other.method.label}", on_click=lambda: state.store(other))
        st.stop()
    ready(study)
    assert isinstance(study.result, Selection)
    return study.result


def offer_plan_settings(study: Study, key: str = "restore") -> None:
    if study.as_planned() is not study:
        st.button("Restore the plan's settings", key=key, on_click=lambda: state.store(study.as_planned()))


def method_input(analysis: str) -> Method:
    """For a page whose methods are its own."""
    methods = methods_for(analysis)
    name = st.selectbox(
        "Method for this page",
        methods,
        format_func=lambda name: methods[name].label,
        help=_method_help(methods),
        key=f"method-{analysis}",
        persist_state="session",
    )
    return methods[name]
