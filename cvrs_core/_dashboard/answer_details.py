"""The figures behind a decision, and how it was worked out, folded away under it."""

from collections.abc import Callable

import pandas as pd
import streamlit as st

from cvrs_core._analyses.trade_off import trade_off
from cvrs_core._analyses.working import working
from cvrs_core._base.errors import InputError
from cvrs_core._dashboard import behind, grid_views, show, state
from cvrs_core._dashboard.settings import DIRECTIONS
from cvrs_core._decide.result import Decision
from cvrs_core._studies.questions import for_output
from cvrs_core._studies.recipes import recipe_of
from cvrs_core._studies.shares import quantity_in
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import verdict_of

_ENDS = {"lower": "From", "upper": "To"}


def figures(study: Study, result: Decision) -> None:
    with show.folded("The figures") as unfolded:
        if not unfolded:
            return
        views: dict[str, Callable[[Study, Decision], None]] = {"Every system": _every_system}
        if result.limits is not None:
            views["Against the limits"] = _against_limits
        if result.baseline is not None:
            views["Against today's system"] = _against_baseline
        if result.by_condition is not None:
            views["By condition"] = lambda _, result: grid_views.by_condition(result)
        if len(result.data.outputs) > 1:
            views["Trade-off"] = _trade_off
        view = (
            st.radio("Show", views, horizontal=True, label_visibility="collapsed") if len(views) > 1 else None
        )
        try:
            views[view or "Every system"](study, result)
        except InputError as error:
            show.problem(error)


def workings(result: Decision) -> None:
    with st.expander("How it was worked out"):
        behind.working_view(result.data.systems, lambda system: working(result, system), result)
        behind.recipe_view(lambda: recipe_of(result))


def _every_system(_: Study, result: Decision) -> None:
    objective = verdict_of(result).objective
    headings = {"status": "Status", "n": "Runs", "estimate": "Estimate"}
    if not objective.fixed:
        headings |= {**_ENDS, "ahead_by": "Could be ahead by"}
    show.table(result.table, headings, "decision", [objective])
    st.caption(result.legend)


def _against_limits(_: Study, result: Decision) -> None:
    assert result.limits is not None
    headings = {"system": "System", "output": "Output", "kind": "Must be", "limit": "Limit"}
    headings |= {"condition": "At"} if "condition" in result.limits else {}
    headings |= {"estimate": "Estimate", **_ENDS, "status": "Status"}
    show.table(result.limits, headings, "limits", [limit.quantity for limit in verdict_of(result).limits])


def _against_baseline(study: Study, result: Decision) -> None:
    if result.versus_baseline is None:
        return
    st.caption(show.literal(f"Each system's {result.data.output} less that of “{result.baseline}”."))
    headings = {"difference": "Difference", **_ENDS, "percent": "Change (% of today's)"}
    show.table(result.versus_baseline, headings, "baseline", [verdict_of(result).objective])
    others: pd.DataFrame | None = result.other_outputs
    if others is not None and len(others):
        st.caption("The same for the other outputs. These are outside the guarantee.")
        quantities = [quantity_in(study, name) for name in others["output"].unique()]
        show.table(others, {"system": "System", "output": "Output"} | headings, "other_outputs", quantities)


def _trade_off(study: Study, result: Decision) -> None:
    data, limits = result.data, study.settings.get("limits", [])
    outputs = list(dict.fromkeys([data.output, *(limit["output"] for limit in limits), *data.outputs]))
    axes, best = [], {}
    for place, (column, label) in enumerate(
        zip(st.columns(2), ("Horizontal axis", "Vertical axis"), strict=True)
    ):
        axes.append(name := column.selectbox(label, outputs, place))
        sides = {"min" if "at_most" in limit else "max" for limit in limits if limit["output"] == name}
        known = for_output(study, name).best or (sides.pop() if len(sides) == 1 else None)
        best[name] = column.radio(
            f"For {show.literal(name)}",
            DIRECTIONS,
            list(DIRECTIONS).index(known) if known else None,
            DIRECTIONS.__getitem__,
            key=f"trade-off-{place}-{name}-{known}",
        )
    if None in best.values():
        st.info("Say for each output whether smaller or larger is better.")
        return
    drawn = [limit for limit in limits if limit["output"] in axes]
    directions = {name: str(side) for name, side in best.items()}
    found = state.cached(
        ("trade-off", study, repr(directions)),
        lambda: trade_off(data, *axes, best=directions, limits=drawn, confidence=result.confidence),
    )
    show.chart(found.plot(), "trade-off")
    st.caption(show.literal(found.sentence))
    show.table(
        found.table, {"x_estimate": axes[0], "y_estimate": axes[1], "efficient": "Unbeaten"}, "trade_off"
    )
