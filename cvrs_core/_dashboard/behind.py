"""What is behind a result, folded away under it: the working, the code that reproduces it, and its report."""

from collections.abc import Callable, Sequence

import streamlit as st

from cvrs_core._analyses.working import working
from cvrs_core._dashboard import show
from cvrs_core._jobs.promise import ProcedureResult
from cvrs_core._present.documents.report import report_bytes, slides_of, workbook_of
from cvrs_core._procedures.working import Step
from cvrs_core._studies.recipes import Recipe, recipe_of


def result_views(result: ProcedureResult, *sections: str) -> None:
    downloads(result)
    working_view(result.data.systems, lambda system: working(result, system, *sections), result)
    recipe_view(lambda: recipe_of(result))


def downloads(result: ProcedureResult) -> None:
    with st.container(horizontal=True):
        show.save("Slide (PowerPoint)", lambda: slides_of(result), "answer.pptx")
        show.save("Report (HTML)", lambda: report_bytes(result), "report.html")
        show.save("All tables (Excel)", lambda: workbook_of(result), "report.xlsx")


def working_view(
    systems: Sequence[str],
    sections_for: Callable[[str], dict[str, list[Step]]],
    result: ProcedureResult | None = None,
) -> None:
    with show.folded("Show the working") as unfolded:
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


def recipe_view(make: Callable[[], Recipe]) -> None:
    with show.folded("Reproduce this in Python or on the command line") as unfolded:
        if unfolded:
            recipe = make()
            st.caption(show.literal(recipe.needs))
            st.code(recipe.python, language="python", wrap_lines=True)
            commands = recipe.commands
            shell = st.radio("Shell", commands, horizontal=True) if len(commands) > 1 else None
            st.code(commands[shell] if shell else recipe.command, language="bash", wrap_lines=True)
