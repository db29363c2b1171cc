"""The settings, which hold across pages because they live in the study."""

import math
from collections.abc import Mapping
from typing import Any

import streamlit as st

from cvrs_core._analyses.job import CHOICES, OPTION_DEFAULTS
from cvrs_core._dashboard import show, state
from cvrs_core._procedures.methods import Method, methods_for
from cvrs_core._replications.table import Replications
from cvrs_core._studies.study import Study

DELTA_LABEL = "Smallest difference that matters (δ)"
DELTA_HELP = (
    "In the output's own units. If two systems are closer than this, you would be happy with either. "
    "Halving it takes about four times the replications."
)
_OPTIONS = {
    "sample_size": (
        "Sample-size rule",
        "Exact uses the F distribution; approximate adds a chi-squared quantile.",
    ),
    "screening": ("Paired screening", "Compare with the apparent best only, or with every system (slower)."),
    "paired_model": (
        "Controls of a pair",
        "Separate fits both systems' controls; differenced fits their difference.",
    ),
}
_SHARES = {
    "screening": "Risk of dropping the best",
    "selection": "Risk of a poor final pick",
    "controls": "Risk of stray controls",
}


def _bound(study: Study, name: str, default: Any = None, place: str = "setting") -> dict[str, Any]:
    return state.synced(
        f"{place}-{name}", study.settings.get(name, default), lambda v: state.change(**{name: v})
    )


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
    methods, method = methods_for("select"), study._method
    st.selectbox(
        "Method",
        methods,
        format_func=lambda name: methods[name].label,
        help=_method_help(methods),
        **state.synced("setting-method", method.name, lambda name: state.change(method=name)),
    )
    n0_input(study, "setting")
    with st.expander("Expert options"):
        _expert_options(study, method)


def _set_confidence(level: float | None) -> None:
    state.change(confidence=None if level is None else round(level / 100, 10))


def _method_help(methods: Mapping[str, Method]) -> str:
    return "\n".join(f"- **{method.label}.** {method.summary}" for method in methods.values())


def delta_input(study: Study, place: str) -> None:
    delta = study.settings.get("delta")
    step = 10.0 ** math.floor(math.log10(delta / 2)) if delta and delta > 0 else 0.1
    st.number_input(
        DELTA_LABEL,
        value=None,
        step=step,
        format="%g",
        help=DELTA_HELP,
        placeholder="Required",
        **state.synced(
            f"{place}-delta", None if delta is None else float(delta), lambda v: state.change(delta=v)
        ),
    )


def n0_input(study: Study, place: str) -> None:
    n0 = study.settings.get("n0")
    by_system = isinstance(n0, Mapping)
    st.number_input(
        "First-stage replications (n₀)",
        value=None,
        step=1,
        placeholder="Set by system" if by_system else "Automatic",
        help="How many replications of each system count as the first look. Fix it before you run more.",
        **state.synced(f"{place}-n0", None if by_system else n0, lambda value: state.change(n0=value)),
    )


def _expert_options(study: Study, method: Method) -> None:
    st.number_input(
        "Average replications in batches of",
        step=1,
        help="Averages are closer to normal, which helps with skewed output. The first stage then counts batches.",
        **_bound(study, "batch", 1),
    )
    st.number_input(
        "Budget of replications",
        value=None,
        step=1000,
        placeholder="Automatic",
        help="The most that you would run in all. Past it the answer is “not decided”.",
        **_bound(study, "budget"),
    )
    for name, (label, help_text) in _OPTIONS.items():
        if name in method.options:
            st.selectbox(label, CHOICES[name], help=help_text, **_bound(study, name, OPTION_DEFAULTS[name]))
    if "shrink" in method.options:
        help_text = (
            "The textbook form. It screens harder, but promises nothing unless the best leads by that much."
        )
        st.checkbox(
            "Lower the threshold by the difference that matters",
            help=help_text,
            **_bound(study, "shrink", False),
        )
    if "alpha_split" in method.options:
        _split_inputs(study, method)


def _split_inputs(study: Study, method: Method) -> None:
    assert method.split is not None
    rule, own = method.split, study.settings.get("alpha_split")
    usual = [
        math.floor(share * 1e6) / 1e6 for share in rule.default(1 - study.settings.get("confidence", 0.95))
    ]
    st.checkbox(
        "Split the risk (α) myself",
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
    if "delta" not in study.settings:
        st.info(f"One thing is missing: how small a difference matters to you? {DELTA_HELP}")
        delta_input(study, "asked")
        st.stop()
    if not study._method.sequential:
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
        n0_input(study, "asked")
        st.stop()


def ready(study: Study) -> None:
    """What a page that plans or selects does first."""
    ask_for_missing(study)
    if study._changes:
        consequence = (
            "Choosing settings after seeing the added runs voids the guarantee."
            if study._extended
            else "The plan that you downloaded no longer applies; download it again."
        )
        changes = show.literal("; ".join(study._changes))
        st.warning(f"**This differs from the run plan:** {changes}. {consequence}", icon=":material/warning:")
        offer_plan_settings(study)


def offer_plan_settings(study: Study, key: str = "restore") -> None:
    if study._plan and study._plan.settings != study.settings:
        st.button("Restore the plan's settings", key=key, on_click=lambda: state.store(study._as_planned()))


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
