"""The figures behind a decision, folded away under it."""

import streamlit as st

from cvrs_core._analyses.trade_off import trade_off
from cvrs_core._base.errors import InputError
from cvrs_core._dashboard import grid_views, show, state
from cvrs_core._dashboard.settings import DIRECTIONS
from cvrs_core._decide.result import Decision
from cvrs_core._studies.questions import for_output
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model

_ENDS = {"lower": "From", "upper": "To"}


def details(study: Study, result: Decision) -> None:
    if isinstance(study.source, Model):
        with st.expander("About this example"):
            st.write(study.source.story)
    with show.folded("Every system's figures") as unfolded:
        if unfolded:
            headings = {"status": "Status", "n": "Runs", "estimate": "Estimate", **_ENDS}
            show.table(result.table, headings | {"ahead_by": "Could be ahead by"}, "decision")
            st.caption(result.legend)
    if result.baseline is not None:
        with show.folded("Against the baseline") as unfolded:
            if unfolded and result.versus_baseline is not None:
                st.caption(
                    show.literal(f"Each system's {result.data.output} less that of “{result.baseline}”.")
                )
                headings = {"difference": "Difference", **_ENDS, "percent": "Percent"}
                show.table(result.versus_baseline, headings, "baseline")
                if result.other_outputs is not None and len(result.other_outputs):
                    st.caption("The same for the other outputs. These are outside the guarantee.")
                    names = {"system": "System", "output": "Output"}
                    show.table(result.other_outputs, names | headings, "other_outputs")
    if result.by_condition is not None:
        with show.folded("By condition") as unfolded:
            if unfolded:
                grid_views.by_condition(result)
    if result.limits is not None:
        with show.folded("Against the limits") as unfolded:
            if unfolded:
                headings = {"system": "System", "output": "Output", "kind": "Must be", "limit": "Limit"}
                headings |= {"condition": "At"} if "condition" in result.limits else {}
                show.table(
                    result.limits, headings | {"estimate": "Estimate", **_ENDS, "status": "Status"}, "limits"
                )
    if len(result.data.outputs) > 1:
        with show.folded("Trade-off between two outputs") as unfolded:
            if unfolded:
                try:
                    _trade_off(study, result)
                except InputError as error:
                    show.problem(error)


def _trade_off(study: Study, result: Decision) -> None:
    data, limits = result.data, study.settings.get("limits", [])
    outputs = list(dict.fromkeys([data.output, *(limit["output"] for limit in limits), *data.outputs]))
    axes, best = [], {}
    for place, (column, label) in enumerate(zip(st.columns(2), ("Across", "Up"), strict=True)):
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
        found.table, {"x_estimate": "Across", "y_estimate": "Up", "efficient": "Unbeaten"}, "trade_off"
    )
