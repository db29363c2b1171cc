"""Shows on Answer, for systems that form a grid, what is outside the user's control and which factors matter."""

import streamlit as st

from cvrs_core._analyses.effects import effects
from cvrs_core._base.errors import InputError
from cvrs_core._dashboard import show, state
from cvrs_core._data.grid import is_grid
from cvrs_core._decide.result import Decision
from cvrs_core._studies.edits import conditions_to_ask, factors_of, weights_of, with_conditions
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import verdict_of

_MOST_WEIGHTS = 12


def conditions_prompt(study: Study) -> None:
    """Asks whether any factor is outside the user's control.

    It comes before the answer, which might otherwise choose a demand for the user.
    """
    if not (factors := conditions_to_ask(study)):
        return
    with st.container(border=True):
        st.write("**Is any of these outside your control?** Then the answer will not choose it for you.")
        with st.container(horizontal=True):
            for name in factors:
                st.button(show.literal(name), f"across-{name}", on_click=_set_conditions, args=([name],))
            st.button("No, I choose them all", type="tertiary", on_click=lambda: state.change(across=[]))


def conditions_input(study: Study) -> None:
    across = study.settings.get("across", [])
    if factors := list(dict.fromkeys([*factors_of(study), *across])):
        st.multiselect(
            "Outside my control",
            factors,
            max_selections=max(len(factors) - 1, len(across)),
            placeholder="Nothing",
            help="Designs are compared by their average over these, and a limit must hold for each value.",
            **state.widget_binding("question-across", across, _set_conditions),
        )


def weights_input(study: Study) -> None:
    if not 0 < len(weights := weights_of(study)) <= _MOST_WEIGHTS:
        return
    for condition, weight in weights.items():

        def change(new: float, condition: str = condition) -> None:
            state.change(weights=weights | {condition: new})

        label = show.literal(f"Weight of {condition}")
        st.number_input(
            label, 0.0, format="%g", **state.widget_binding(f"weight-{condition}", float(weight), change)
        )


def _set_conditions(across: list[str]) -> None:
    state.store(with_conditions(state.current(), across))


def by_condition(result: Decision) -> None:
    """Shows the best design in each condition, and what the overall choice gives up there."""
    if (table := result.by_condition) is None:
        return
    show.answer_table(result, "By condition", "by_condition", table.reset_index())
    st.caption("These intervals share a confidence of their own, apart from the answer's.")


def effects_view(study: Study, result: Decision) -> None:
    """Shows the factors' effects on any output, and the heat map of the answer."""
    if not factors_of(study):
        return
    st.subheader("What matters", anchor=False)
    limited = [limit["output"] for limit in study.settings.get("limits", ())]
    first = limited if result.bound == "fixed" else []
    outputs = list(dict.fromkeys([*first, result.data.output, *result.data.outputs]))
    effects_tab, map_tab = st.tabs(["Effects of the factors", "Heat map"])
    with effects_tab:
        output = st.selectbox("Effects on", outputs) if len(outputs) > 1 else outputs[0]
        best = result.best if output == result.data.output else None
        try:
            found = state.cached(
                ("effects", study, output),
                lambda: effects(result.data, output=output, best=best, confidence=result.confidence),
            )
        except InputError as error:
            show.error_box(error)
        else:
            st.write(show.literal(" ".join([found.sentence, *found.notes])))
            show.chart(found.plot(), "effects")
            st.caption("Each point is how far that value moves the output from its average over the grid.")
    with map_tab:
        _heat_map(study, result)


def _heat_map(study: Study, result: Decision) -> None:
    factors = result.data.factors
    if not is_grid(factors):
        # The designs differ in one factor only, so the map is of the cells.
        cells = state.cached(("cells", study), lambda: effects(result.data))
        if len(cells.data.factors.columns) > 1:
            show.chart(cells.plot("grid"), "grid")
        return
    names = factors.nunique().sort_values(ascending=False, kind="stable").index.tolist()
    x, y = names[:2]
    if len(names) > 2:
        left, right = st.columns(2)
        x = left.selectbox("Columns", names, key="map-x")
        y = right.selectbox("Rows", [name for name in names if name != x], key="map-y")
    show.chart(result.plot_grid(x, y), "grid")
    held = " The other factors are as in the leader." if len(names) > 2 else ""
    st.caption(
        show.literal(
            f"Each cell gives {verdict_of(result).objective.mean()}; one with no mark is ruled out.{held}"
        )
    )
