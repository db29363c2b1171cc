"""Getting the replications that a result still needs: at a click, or by a run plan and an upload."""

import time
from collections.abc import Callable
from dataclasses import replace

import pandas as pd
import streamlit as st

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._dashboard import sharing, show, state
from cvrs_core._documents.tables import EXCEL_ROWS, csv_bytes, workbook_bytes
from cvrs_core._replications.table import Replications
from cvrs_core._results.run_plan import blank_rows
from cvrs_core._studies.questions import race_rounds
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model

RENUMBERED = (
    "These rows have the numbers of runs that are already loaded, but other values. "
    "If they were run with other seeds, they can follow on as new runs."
)
APPEND = "Append them as new runs"
_SECONDS_PER_FRAME = 0.35
_PLAN_HEADINGS = {"first_replication": "From replication", "last_replication": "To", "replications": "Runs"}


def second_stage(study: Study) -> None:
    result, selects = study.result, study.method.analysis == "select"
    if not result.needed:
        return
    if result.over_budget:
        st.caption(
            "To go on, raise the budget under Expert options, or accept a larger difference that matters."
        )
    elif (
        selects
        and [caveat.code for caveat in result.guarantee.caveats] == ["shared-numbers"]
        and result.data.crn
        and not study.extended
    ):
        st.button(
            "For a proved guarantee, switch to the method “Look at any time”",
            type="tertiary",
            icon=":material/verified:",
            on_click=lambda: state.change(method="anytime"),
        )
    if isinstance(study.source, Model):
        label = "Run the race" if study.method.sequential else "Run the second stage"
        label = label if selects else "Run until it is decided"
        if not result.over_budget and st.button(label, type="primary"):
            if selects and study.method.sequential:
                _watch_race(study)
            state.store(replace(study, finished=True))
            st.rerun()
        return
    st.subheader("Run plan", anchor=False)
    plan_panel(result.data, result.plan, lambda: state.store(state.current().planned()))
    sharing.save_study(study, "Save the study, to finish it later")
    rows_uploader(lambda study, files, append: study.add_rows(files, append=append))


def plan_panel(data: Replications, plan: pd.DataFrame, on_click: Callable[[], None]) -> None:
    """The plan and its downloads; ``on_click`` records what made it."""
    seeds = (
        "Give each replication number the same seed in every system, as before."
        if data.crn
        else "Use fresh seeds."
    )
    st.write(f"Run these replications in your simulation tool. {seeds}")
    show.table(plan, _PLAN_HEADINGS)
    with st.container(horizontal=True):
        show.save("Run plan (CSV)", csv_bytes(plan), "run_plan.csv", on_click=on_click)
        if plan["replications"].sum() <= EXCEL_ROWS:
            show.save(
                "Run plan with rows to fill in (Excel)",
                lambda: workbook_bytes({"Runs": blank_rows(data, plan)}),
                "run_plan.xlsx",
                on_click=on_click,
            )


def rows_uploader(add: Callable[[Study, object, bool], Study]) -> None:
    # A new key after each success empties the uploader.
    key = f"more-rows-{st.session_state.setdefault('additions', 0)}"
    files = st.file_uploader(
        "Then add the new rows, or the whole longer file", key=key, accept_multiple_files=True
    )
    if files:
        try:
            state.store(add(state.current(), files, bool(st.session_state.get(f"append-{key}"))))
        except InputError as error:
            if isinstance(error, AmbiguityError) and error.argument == "append":
                st.info(RENUMBERED)
                st.button(APPEND, key=f"append-{key}", type="primary")
            else:
                show.problem(f"{error} Nothing was changed.")
            return
        st.session_state["additions"] += 1
        st.rerun()


def _watch_race(study: Study) -> None:
    """Redraw the race after each round, slowly enough to follow."""
    sentence, picture = st.empty(), st.empty()
    for frame, result in enumerate(race_rounds(study)):
        sentence.write(
            f"{result.replications:,} replications so far; {len(result.subset):,} still in the race."
        )
        with picture:
            show.chart(result.plot("race"), f"race-{frame}")
        time.sleep(_SECONDS_PER_FRAME)
