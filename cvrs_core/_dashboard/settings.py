"""Shows the inputs for the settings, and asks for those that a page lacks.

The settings hold across pages because they live in the study.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import streamlit as st

from cvrs_core._analyses.keywords import SETTINGS
from cvrs_core._analyses.methods import methods_for
from cvrs_core._analyses.planning import suggested_delta
from cvrs_core._analyses.select import Selection
from cvrs_core._base.checks import ByName, Choice, Flag, Number, Range, only_keys
from cvrs_core._base.errors import InputError
from cvrs_core._dashboard import show, state
from cvrs_core._data.replications import Replications
from cvrs_core._jobs.job import NARROWING, Data, narrow_source
from cvrs_core._jobs.run_plan import PlanningResult
from cvrs_core._procedures.error_split import SplitRule, balanced_shares
from cvrs_core._procedures.method import ALPHA_SPLIT, Method, Option
from cvrs_core._procedures.tns import PAIRED_SCREEN
from cvrs_core._studies.queries import (
    delta_of,
    output_of,
    planned_by_decide,
    risk_of,
    with_method,
    with_method_of,
    with_split,
    with_splits_rescaled,
)
from cvrs_core._studies.study import Study
from cvrs_core.models._catalogue import parameters_of
from cvrs_core.models._model import Model

DIRECTIONS = {"min": "Smaller is better", "max": "Larger is better"}
DELTA_LABEL, DELTA_HELP = SETTINGS["delta"].kind.help, SETTINGS["delta"].help
_SHARES = {
    "screening": "Risk of dropping the best",
    "selection": "Risk of a poor final pick",
    "controls": "Risk of stray controls",
}
_SUBSCRIPTS = "₀₁₂"
_MOST_CONFIDENT = 99.999


def sidebar(study: Study, uses: Collection[str] | None = None) -> None:
    """Shows the settings of the papers' methods: all of them, or the confidence and those that a page ``uses``."""
    if uses is None or "delta" in uses:
        delta_input(study, "setting")
    confidence_input(study)
    if (uses is None or "crn" in uses) and has_random_numbers_switch(study):
        model: Any = study.source
        st.checkbox(
            "Common random numbers",
            help="Gives every system of this example the same luck. Most of the papers' proofs assume that it is off.",
            **state.widget_binding("setting-crn", bool(model.crn), set_common_numbers),
        )
    if uses is None:
        _selection_inputs(with_method_of(study, "select", None))
        return
    if "n0" in uses:
        option_input(study, SETTINGS["n0"])
    with st.expander("Expert options"):
        for name in ("batch", "budget"):
            if name in uses:
                option_input(study, SETTINGS[name])


def _selection_inputs(study: Study) -> None:
    methods, method = methods_for("select"), study.method
    st.selectbox(
        "Method",
        methods,
        format_func=lambda name: methods[name].label,
        help=_method_help(methods),
        **state.widget_binding("setting-method", method.name, lambda name: set_method(method=name)),
    )
    option_input(study, SETTINGS["n0"])
    if method.split and ALPHA_SPLIT in method.takes:
        _split_inputs(study, method.split)
    with st.expander("Expert options"):
        for option in (SETTINGS["batch"], SETTINGS["budget"], *method.takes):
            if option is not PAIRED_SCREEN:  # It is chosen on the Screening page.
                option_input(study, option)


def has_random_numbers_switch(study: Study) -> bool:
    """Says whether the study is of an example that runs with either common or independent random numbers."""
    return isinstance(study.source, Model) and "crn" in parameters_of(type(study.source))


def set_common_numbers(common: bool) -> None:
    study = state.current()
    model: Any = study.source
    state.store(replace(study, source=replace(model, crn=common)))


def confidence_input(study: Study, place: str = "setting") -> None:
    st.number_input(
        "Confidence (%), 1 − α",
        value=None,
        step=1.0,
        format="%g",
        help="How often the method must be right if the whole study were repeated many times.",
        **state.widget_binding(f"{place}-confidence", round(100 * (1 - risk_of(study)), 8), _set_confidence),
    )


def set_method(**changes: Any) -> None:
    """Changes the method, starting from the one that the page shows, which need not be the stored one."""
    state.store(with_method(with_method_of(state.current(), "select", None), **changes))


def _set_confidence(level: float | None) -> None:
    if level is not None and not 50 < level <= _MOST_CONFIDENT:
        st.toast(f"The confidence is unchanged. Give a percentage above 50 and at most {_MOST_CONFIDENT}.")
        return
    study = state.current().with_settings(confidence=None if level is None else round(level / 100, 10))
    state.store(with_splits_rescaled(study))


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
        placeholder="Not set",
        **state.widget_binding(
            f"{place}-delta", None if delta is None else float(delta), lambda v: state.change(delta=v)
        ),
    )


def option_input(study: Study, option: Option[Any], place: str = "setting") -> None:
    """Shows the widget for one declared setting."""
    value, kind = study.settings.get(option.name, option.default), option.kind
    by_system = isinstance(value, Mapping)
    bound: dict[str, Any] = {"help": option.help} | state.widget_binding(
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


def _split_inputs(study: Study, rule: SplitRule) -> None:
    risk, own = risk_of(study), study.settings.get("alpha_split")
    if not 0 < risk < 0.5:
        return
    usual = rule.default(risk)

    def set_split(shares: list[float] | None) -> None:
        state.store(with_split(state.current(), study.method.name, shares))

    st.checkbox(
        ALPHA_SPLIT.kind.help,
        help=f"The risk α is 1 − confidence. It covers {rule.formula}. Change one part, and another follows.",
        **state.widget_binding(
            "setting-own-split",
            own is not None,
            lambda on: set_split(balanced_shares(rule, risk, usual) if on else None),
        ),
    )
    if own is None:
        st.caption(", ".join(f"α{_SUBSCRIPTS[i]} {part} {usual[i]:.3g}" for i, part in enumerate(rule.parts)))
        return
    try:
        rule.split(risk, own)
    except InputError:  # The confidence was raised on another page.
        state.store(with_splits_rescaled(state.current()))
        st.toast("The parts of α were scaled to fit the confidence.")
        st.rerun()
    for place, part in enumerate(rule.parts):

        def set_share(share: float | None, place: int = place) -> None:
            wanted = list(state.current().settings.get("alpha_split", own))
            wanted[place] = usual[place] if share is None else share
            shares = balanced_shares(rule, risk, wanted, rule.parts[place])
            if not math.isclose(shares[place], wanted[place]):
                st.toast(f"The parts share α = {risk:.4g}, so this one was set to {shares[place]:.4g}.")
            set_split(shares)

        st.number_input(
            f"{_SHARES[part]}, α{_SUBSCRIPTS[place]}",
            value=None,
            step=10.0 ** math.floor(math.log10(risk / 10)),
            format="%.4g",
            **state.widget_binding(f"setting-share-{part}", own[place], set_share),
        )


def included(study: Study, source: Data) -> Data:
    """Returns the source with the study's output, and without the systems that it excludes."""
    return narrow_source(source, only_keys(study.settings, *NARROWING))


def first_runs(study: Study) -> Replications:
    """Returns the table, or a model's first stage, which is the same for every δ and so needs none."""
    return included(study, (study if delta_of(study) else study.with_settings(delta=1.0)).base_data)


def study_for_report_card(study: Study) -> Study:
    """Returns the study for the report card of a page that needs no δ.

    Without one, only `decide` can cost a remedy.
    """
    return study if delta_of(study) else with_method_of(study, "decide", None)


def first_stage(study: Study) -> dict[str, Any]:
    """Returns the ``n0`` keyword of a two-stage method on this study, whichever method is in use."""
    if "n0" in study.settings or not isinstance(study.source, Replications):
        return only_keys(study.settings, "n0")
    return {"n0": min(first_runs(study).counts.values()) // max(study.settings.get("batch", 1), 1)}


def direction_buttons(study: Study) -> None:
    st.info(show.literal(f"Is a smaller or a larger “{output_of(study)}” better?"), icon=":material/help:")
    with st.container(horizontal=True):
        for best, label in DIRECTIONS.items():
            st.button(label, type="primary", on_click=state.change, kwargs={"best": best})


def ask_for_direction(study: Study) -> None:
    if study.best is None:
        direction_buttons(study)
        st.stop()


def ask_for_missing(study: Study) -> None:
    """Stop the page at a setting that only the user can supply, and ask for it in place."""
    ask_for_direction(study)
    if study.method.needs and not isinstance(given := study.settings.get("delta"), int | float):
        worked_out = given and delta_of(with_method_of(study, "decide", None))
        delta = worked_out or suggested_delta(first_runs(study))
        origin = f"your {given} comes to" if worked_out else "to start with, try about one standard error,"
        st.info(
            "The papers' methods need δ in the output's own units: how small a difference matters to you? "
            f"{show.literal(origin.capitalize())} {delta:.4g}."
        )
        st.button(f"Use δ = {delta:.4g}", type="primary", on_click=lambda: state.change(delta=delta))
        delta_input(study, "asked")
        st.stop()
    if not study.method.sequential:
        ask_for_first_stage(study)


def ask_for_first_stage(study: Study) -> None:
    data = included(study, study.source)
    if isinstance(data, Replications) and "n0" not in study.settings and len(set(data.counts.values())) > 1:
        fewest = first_stage(study)["n0"]
        st.info(
            "The systems have different numbers of replications. How many did each have when you planned the "
            f"rest? If you never made a plan, take {fewest:,}, the number that all of them have."
        )
        st.button(
            f"Use the first {fewest:,} of each", type="primary", on_click=lambda: state.change(n0=fewest)
        )
        option_input(study, SETTINGS["n0"], "asked")
        st.stop()


def require_settings(study: Study) -> None:
    """Asks for missing settings and warns of changes since the plan, before a page plans or selects."""
    ask_for_missing(study)
    # Showing a paper's method does not undo a plan of `decide`; the result's caveat speaks of its added runs.
    if study.changes and not planned_by_decide(study):
        consequence = (
            "Choosing settings after seeing the added runs voids the guarantee."
            if study.extended
            else "The plan that you downloaded no longer applies; download it again."
        )
        changes = show.literal("; ".join(study.changes))
        st.warning(f"**This differs from the run plan:** {changes}. {consequence}", icon=":material/warning:")
        offer_plan_settings(study)


def selection(study: Study) -> Selection:
    """Returns the result of a paper's method, once it has all that it needs."""
    require_settings(study)
    assert isinstance(study.result, Selection)
    no_more_runs_note(study, study.result)
    return study.result


def no_more_runs_note(study: Study, result: PlanningResult) -> None:
    """Warns that this method needs more runs, if the user has said that there can be none."""
    if study.settings.get("final") and result.needed and isinstance(study.source, Replications):
        st.warning(
            "**You said on Answer that you cannot make more runs,** but this method cannot finish without them. "
            "Answer and Compare use only the runs that you have. If you add runs after all, Answer's confidence "
            "will no longer be proved.",
            icon=":material/warning:",
        )


def first_stage_offer(back: Callable[[], None]) -> None:
    """Shows the button that takes an example back to its first stage."""
    st.button(
        "Back to the first stage",
        icon=":material/undo:",
        help="To show the further runs again. The same seed gives the same ones.",
        on_click=back,
    )


def offer_plan_settings(study: Study, key: str = "restore") -> None:
    """Shows a button that restores the plan's settings, if they were changed."""
    if study.as_planned() is not study:
        st.button("Restore the plan's settings", key=key, on_click=lambda: state.store(study.as_planned()))


def method_input(analysis: str) -> Method:
    """Asks for the method of a page whose methods are its own, and returns it."""
    methods = methods_for(analysis)
    name = st.selectbox(
        "Method for this page",
        methods,
        format_func=lambda name: methods[name].label,
        help=_method_help(methods),
        **state.choice_binding(f"{analysis}-method", next(iter(methods)), methods),
    )
    return methods[name]
