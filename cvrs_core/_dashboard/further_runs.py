"""Gets the runs that a result still needs, and asks whether more can follow or were seen before."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.text import listing
from cvrs_core._dashboard import details, show, state
from cvrs_core._data.replications import Replications
from cvrs_core._decide.result import Decision, could_be_exact
from cvrs_core._decide.series import FINAL
from cvrs_core._documents.printout import plan_summary
from cvrs_core._documents.spreadsheets import EXCEL_ROWS, csv_bytes, workbook_bytes
from cvrs_core._jobs.run_plan import blank_rows
from cvrs_core._present.sentence import some
from cvrs_core._reading.files import File
from cvrs_core._studies.edits import (
    doubts_about_additions,
    latest_files,
    undoable_files,
    with_added_rows_accepted,
    with_undo_record,
    without_last_addition,
)
from cvrs_core._studies.queries import (
    assumes_normal,
    race_rounds,
    study_as_shown,
    tally_of,
    uploads_of,
    with_normal_assumed,
    with_plan_fixed,
)
from cvrs_core._studies.study import Study
from cvrs_core._studies.tally import counts_looks
from cvrs_core._studies.what_if import what_rows_changed
from cvrs_core.models._model import Model

RENUMBERED = (
    "These rows take the places of runs that are already loaded. "
    "If they were run with other seeds, they can follow on as new runs."
)
APPEND = "Append them as new runs"
_SECONDS_PER_FRAME = 0.35
_ROWS_IN_SIGHT, _MOST_SHOWN = 12, 200
_PLAN_HEADINGS = ("System", "From replication", "To", "Runs")
_MOST_TIMES = 100


def further_runs_view(study: Study) -> None:
    """Shows the run plan and an uploader for a table, or the button that runs a model on."""
    result, selects = study.result, study.method.analysis == "select"
    if selects:
        undo_offer()
    if not result.needed:
        return
    if result.over_budget:
        place = "under Expert options" if selects else "beside the answer"
        if not selects and isinstance(study.source, Model):
            place = "under More options"
        st.caption(f"To go on, raise the budget {place}, or accept a larger difference that matters.")
    if isinstance(study.source, Model):
        label = "Run the race" if study.method.sequential else "Run the second stage"
        if selects and not result.over_budget and st.button(label, type="primary"):
            if study.method.sequential:
                _watch_race(study)
            state.store(replace(study, finished=True))
            st.rerun()
        return
    st.subheader("Run plan", anchor=False)
    plan_panel(result.data, result.plan, lambda: _record_plan(study))
    details.save_study(study if selects else state.current(), "Save the study, to finish it later")
    rows_uploader()


def _record_plan(study: Study) -> None:
    """Records the plan as it is downloaded.

    `decide` is bound by no plan, but a percentage δ must stay put while the runs are made.
    """
    if study.method.analysis == "select":
        state.store(study.planned())
    elif isinstance(state.current().settings.get("delta"), str):
        state.change(delta=study.result.delta)


def store_with_added_rows(study: Study) -> None:
    """Stores a study that has just had rows added, so that the addition can be undone."""
    longer = with_undo_record(state.current(), study, listing(latest_files(study), 2) or "the last file")
    st.session_state["rows-added"] = longer
    state.store(longer)


def added_rows_note(study: Study) -> None:
    """Says how many rows came and what they changed, until the study next changes, and offers to undo it."""
    if st.session_state.get("rows-added") is state.current():
        before = without_last_addition(state.current())
        news = state.cached(
            ("rows-added", study), lambda: what_rows_changed(study_as_shown(before, "decide"), study)
        )
        box = st.info if doubts_about_additions(study) else st.success
        box(show.literal(news), icon=":material/playlist_add_check:")
    else:
        st.session_state.pop("rows-added", None)
    undo_offer()


def undo_offer() -> None:
    """Shows buttons to undo the last added rows, or to keep those in doubt."""
    files, doubted = undoable_files(state.current()), doubts_about_additions(state.current())
    if not (files or doubted):
        return
    with st.container(horizontal=True):
        if files:
            st.button(
                show.literal(f"Undo adding {files}"),
                icon=":material/undo:",
                help="Puts the runs, the question and the run plan back as they were before. "
                "Runs that you add later still allow for your having seen these.",
                on_click=lambda: state.store(without_last_addition(state.current())),
            )
        if doubted:
            st.button(
                "I have checked the added rows: keep them",
                on_click=lambda: state.store(with_added_rows_accepted(state.current())),
            )


def plan_panel(data: Replications, plan: pd.DataFrame, on_click: Callable[[], None]) -> None:
    """Shows the run plan and its downloads; ``on_click`` records what made it."""
    seeds = (
        "Give each replication number the same seed in every system, as before."
        if data.crn
        else "Use fresh seeds."
    )
    st.write(f"Run these replications in your simulation tool. {seeds}")
    if len(plan) > _ROWS_IN_SIGHT:
        st.caption(f"{plan_summary(plan)}.")
    # The grid would cut long names short, until two rows read the same.
    shown = plan.iloc[:_MOST_SHOWN, : len(_PLAN_HEADINGS) - 1]
    rows = [[name, *(f"{n:d}" for n in numbers)] for name, *numbers in shown.itertuples()]
    with st.container(height=400 if len(rows) > _ROWS_IN_SIGHT else "content", border=False, key="plan"):
        show.prose_table(rows, _PLAN_HEADINGS)
    if len(plan) > _MOST_SHOWN:
        st.caption(f"The first {_MOST_SHOWN} of {len(plan):,} systems. The downloads have them all.")
    with st.container(horizontal=True):
        show.save_button("Run plan (CSV)", lambda: csv_bytes(plan), "run_plan.csv", on_click=on_click)
        if plan["replications"].sum() <= EXCEL_ROWS:
            show.save_button(
                "Run plan with rows to fill in (Excel)",
                lambda: workbook_bytes({"Runs": blank_rows(data, plan)}),
                "run_plan.xlsx",
                on_click=on_click,
            )


def rows_uploader() -> None:
    """Shows an uploader that adds rows to the study."""
    # A new key after each success empties the uploader.
    key = f"more-rows-{st.session_state.setdefault('additions', 0)}"
    files = st.file_uploader(
        "Add the new rows, or the whole longer file", key=key, accept_multiple_files=True
    )
    if files:
        try:
            append = bool(st.session_state.get(f"append-{key}"))
            given = tuple(File(file.name, file.getvalue()) for file in files)
            store_with_added_rows(
                longer := with_plan_fixed(state.current()).add_rows(list(given), append=append)
            )
        except InputError as error:
            if isinstance(error, AmbiguityError) and error.argument == "append":
                st.info(RENUMBERED)
                st.button(APPEND, key=f"append-{key}", type="primary")
            else:
                show.error_box(f"{error} Nothing was changed.")
            return
        if (draft := st.session_state.get("draft")) and draft.has_rows:
            draft.added |= {upload: given for upload in uploads_of(longer)[-1:] if upload.log}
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


def final_input(study: Study) -> None:
    """Asks whether these runs are the last. ``study`` is the stored one, of a table."""
    settings, tally = study.settings, tally_of(study)
    counted, final = counts_looks(settings), bool(settings.get("final"))
    if counted:
        st.toggle(
            FINAL.kind.help,
            help="Keeps nothing in reserve for later runs, so these prove more. If you add runs afterwards, "
            "even with this turned off again, the confidence is no longer proved.",
            **state.widget_binding("question-final", final, _set_final),
        )
    if tally.final is not None and not final and not tally.overdrawn:
        st.caption(
            "You have seen an answer that kept nothing in reserve. With more runs, the confidence will not be proved."
        )


def earlier_looks_input(study: Study) -> None:
    """Asks how often the user saw results of earlier runs, which counts as looks."""
    settings, tally = study.settings, tally_of(study)
    counted = counts_looks(settings)
    st.number_input(
        "Times you saw results of earlier runs",
        0,
        max(_MOST_TIMES, settings.get("look", 1)),
        None,
        placeholder="Any number of times",
        width=280,
        help="Of this same experiment, before you brought these runs here: 1 if you checked the first few and then "
        "made more. Each such check is a chance to be misled, which the answer allows for. Runs that you add "
        "here are counted for you.",
        **state.widget_binding(
            "question-seen", settings.get("look", 1) - 1 - tally.now if counted else None, _set_seen
        ),
    )
    if counted and tally.now:
        st.caption(f"Besides {tally.now:,} counted for you, for runs that were added.")


def _set_final(final: bool) -> None:
    state.change(final=final or None, look=state.current().settings.get("look", 1))


def _set_seen(times: int | None) -> None:
    if times is not None:
        state.change(look=times + 1 + tally_of(state.current()).now)


def normal_offer(study: Study, result: Decision) -> None:
    """Offers to assume normal noise, or to stop assuming it.

    The answer rests on normal noise only once the user has asked for that.
    """
    if result.if_normal:
        _assumption_button(
            result.if_normal, "Assume bell-shaped noise", partial(with_normal_assumed, normal=True)
        )
    if assumes_normal(study):
        _assumption_button(
            "This answer takes your word that the noise is bell-shaped.",
            "Stop assuming it",
            partial(with_normal_assumed, normal=False),
        )


def exact_offer(study: Study, result: Decision) -> None:
    """Offers to take as exact the systems whose runs are all the same, while others vary."""
    if constant := could_be_exact(result):
        declared = [*study.settings.get("exact", ()), *constant]
        _assumption_button(
            f"Do you know that nothing in {some(constant)} is random?",
            f"Take {'them' if len(constant) > 1 else 'it'} as exact",
            lambda now: now.with_settings(exact=declared),
        )
    exact_undo(study)


def exact_undo(study: Study) -> None:
    """Says which systems are taken as exact, with a button that takes it back."""
    if declared := study.settings.get("exact"):
        _assumption_button(
            f"You have said that {some(declared)} {'do' if len(declared) > 1 else 'does'} not vary.",
            "Take that back",
            lambda now: now.with_settings(exact=None),
        )


def _assumption_button(text: str, label: str, change: Callable[[Study], Study]) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(show.literal(text), width="stretch")
        st.button(label, on_click=lambda: state.store(change(state.current())))
