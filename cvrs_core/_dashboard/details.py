"""Shows what is folded away under a result: its tables, working, code and report, the saved study and its link."""

from collections.abc import Callable, Sequence
from ipaddress import ip_address
from urllib.parse import urljoin, urlsplit

import pandas as pd
import streamlit as st

from cvrs_core._analyses.trade_off import trade_off
from cvrs_core._analyses.working import working
from cvrs_core._base.errors import InputError
from cvrs_core._dashboard import grid_views, show, state
from cvrs_core._dashboard.settings import DIRECTIONS
from cvrs_core._decide.result import Decision
from cvrs_core._documents.report import presented, report_bytes, slides_of, workbook_of
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._procedures.working import Step
from cvrs_core._studies.links import query_of
from cvrs_core._studies.loading import SUFFIX
from cvrs_core._studies.queries import file_stem, with_judged_output
from cvrs_core._studies.snippets import Snippet, snippet_of
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model


def result_views(result: ProcedureResult, *sections: str) -> None:
    """Shows a result's downloads, its working and the code that reproduces it."""
    downloads(result)
    working_view(result.data.systems, lambda system: working(result, system, *sections), result)
    snippet_view(lambda: snippet_of(result))


def downloads(result: ProcedureResult) -> None:
    result, stem = presented(result, state.current()), file_stem(state.current())
    with st.container(horizontal=True):
        show.save_button("Slide (PowerPoint)", lambda: slides_of(result), f"{stem}-slide.pptx")
        show.save_button("Report (HTML)", lambda: report_bytes(result), f"{stem}-report.html")
        show.save_button("All tables (Excel)", lambda: workbook_of(result), f"{stem}-tables.xlsx")


def working_view(
    systems: Sequence[str],
    sections_for: Callable[[str], dict[str, list[Step]]],
    result: ProcedureResult | None = None,
) -> None:
    with show.lazy_expander("Show the working") as unfolded:
        if not unfolded:
            return
        first = systems.index(result.leader) if result else 0
        sections = sections_for(st.selectbox("For the system", systems, first, key="working-system"))
        batches = result and result.settings.get("batch")
        unit = f"average of {batches} replications" if batches else "replication"
        st.caption(f"X is the output and C a control. An observation is one {unit}, and n counts them.")
        if not sections:
            st.write("There are too few replications for any calculation yet.")
        for title, steps in sections.items():
            st.subheader(title, anchor=False)
            for step in steps:
                st.write(f"**{show.literal(step.title)}.** {show.literal(step.note)}")
                st.code(str(step), language=None, wrap_lines=True)


def snippet_view(make: Callable[[], Snippet]) -> None:
    """Shows the Python lines and the command that reproduce a result."""
    with show.lazy_expander("Reproduce this in Python or on the command line") as unfolded:
        if unfolded:
            recipe = make()
            st.caption(show.literal(recipe.needs))
            st.code(recipe.python, language="python", wrap_lines=True)
            commands = recipe.commands
            shell = st.radio("Shell", commands, horizontal=True) if len(commands) > 1 else None
            st.code(commands[shell] if shell else recipe.command, language="bash", wrap_lines=True)


def sidebar(study: Study) -> None:
    with show.lazy_expander("Save and share") as unfolded:
        if unfolded:
            share_view(study)


def is_local() -> bool:
    """Whether the page's address means "this computer" to whoever opens it."""
    host = urlsplit(st.context.url or "").hostname or "localhost"
    try:
        return (address := ip_address(host)).is_loopback or address.is_unspecified
    except ValueError:
        return host.rpartition(".")[2] == "localhost"


def share_view(study: Study) -> None:
    save_study(study, "Save the study")
    st.caption("One file with the data and the settings. Open it on the Data page.")
    if isinstance(study.source, Model):
        st.write("A link to this page, with this example, its settings and its seed:")
        st.code(urljoin(st.context.url or "", f"?{query_of(study)}"), language=None, wrap_lines=True)
        if is_local():
            st.caption(
                "**Others cannot open this link**: it points to your own computer. To serve a class, start "
                "cvrs as below with your computer's network address for ADDRESS, open it under that address, "
                "and copy the link there. There is no login, so use a network that you trust."
            )
            st.code("cvrs app --address 0.0.0.0 --allow-host ADDRESS", language=None, wrap_lines=True)
    else:
        st.caption("The page's address does not carry your data. To share the study, send this file.")
    st.radio(
        "The camera above each chart saves it as",
        ("PNG", "SVG"),
        horizontal=True,
        key="chart-format",
        persist_state="session",
    )


def save_study(study: Study, label: str) -> None:
    show.save_button(label, study.to_bytes, file_stem(study) + SUFFIX)


def tables_view(study: Study, result: Decision) -> None:
    """Shows a decision's tables and its trade-off chart, folded away."""
    with show.lazy_expander("The figures") as unfolded:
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
            show.error_box(error)


def workings(result: Decision) -> None:
    with st.expander("How it was worked out"):
        working_view(result.data.systems, lambda system: working(result, system), result)
        snippet_view(lambda: snippet_of(result))


def _every_system(_: Study, result: Decision) -> None:
    show.answer_table(result, "Result", "decision", result.table)
    st.caption(result.legend)


def _against_limits(_: Study, result: Decision) -> None:
    assert result.limits is not None
    show.answer_table(result, "Limits", "limits", result.limits)


def _against_baseline(_: Study, result: Decision) -> None:
    if result.versus_baseline is None:
        return
    st.caption(show.literal(f"Each system's {result.data.output} less that of “{result.baseline}”."))
    show.answer_table(result, "Against the baseline", "baseline", result.versus_baseline)
    others: pd.DataFrame | None = result.other_outputs
    if others is not None and len(others):
        st.caption("The same for the other outputs. These are outside the guarantee.")
        show.answer_table(result, "Other outputs", "other_outputs", others)


def _trade_off(study: Study, result: Decision) -> None:
    data, limits = result.data, study.settings.get("limits", [])
    outputs = list(dict.fromkeys([data.output, *(limit["output"] for limit in limits), *data.outputs]))
    axes, best = [], {}
    for place, (column, label) in enumerate(
        zip(st.columns(2), ("Horizontal axis", "Vertical axis"), strict=True)
    ):
        axes.append(name := column.selectbox(label, outputs, place))
        sides = {"min" if "at_most" in limit else "max" for limit in limits if limit["output"] == name}
        known = with_judged_output(study, name).best or (sides.pop() if len(sides) == 1 else None)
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
