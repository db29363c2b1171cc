"""Asks for what a draft's file does not say, accepts it as the study's data, and sums up what is loaded."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd
import streamlit as st

from cvrs_core._analyses.estimate import estimate
from cvrs_core._base.checks import only_keys, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import listing
from cvrs_core._dashboard import show, state
from cvrs_core._dashboard.control_offers import log_controls_form, log_controls_of
from cvrs_core._dashboard.data_sources import Draft
from cvrs_core._dashboard.file_view import file_view, questions_view, read_draft
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._dashboard.further_runs import APPEND, RENUMBERED, store_with_added_rows
from cvrs_core._dashboard.settings import DIRECTIONS
from cvrs_core._data.replications import Replications
from cvrs_core._reading.adding import upload_for
from cvrs_core._reading.assemble import assemble
from cvrs_core._reading.logs.recipe import CONTROL_ARGUMENTS, LOG_ARGUMENTS
from cvrs_core._reading.read import from_uploads, with_upload
from cvrs_core._reading.structure import Structure
from cvrs_core._reading.upload import Upload
from cvrs_core._studies.edits import with_looks_of_earlier
from cvrs_core._studies.keeping import KeptStatus
from cvrs_core._studies.queries import (
    outputs_of,
    table_or_first_stage,
    uploads_of,
    with_judged_output,
    with_plan_fixed,
)
from cvrs_core._studies.study import Study
from cvrs_core.models._model import Model

_SEEN_BEFORE = "You have seen results of some of these runs here before, so the others count as added runs."
_MEAN_FORMS = ("One value", "One per system", "From a column")
_RANDOM_NUMBERS = {False: "Independent", True: "Common"}


def column_form(study: Study, draft: Draft) -> None:
    """Shows a draft with the reader's questions, and the form that loads it."""
    if draft.upload is None and not draft.answers:
        _start_from(study, draft)
    uploads = uploads_of(study)
    found = read_draft(draft, uploads[1:] if uploads[:1] == (draft.upload,) else ())
    if isinstance(study.source, Replications) and draft.upload and _may_continue(draft, uploads):
        _offer_to_continue(study, study.source, draft.upload)
    questions_view(draft, found)
    if draft.upload and found.structure and found.data and not found.asks_about_log:
        try:
            _load_form(study, draft, draft.upload, found.structure, found.data.output)
        except InputError as error:
            show.error_box(error)
    if draft.is_log:
        log_controls_form(draft, found.with_added or found.data)
    file_view(draft, found, st.session_state.get(f"controls-{draft.key}", ()))


def _may_continue(draft: Draft, loaded: Sequence[Upload]) -> bool:
    """Says whether the draft could be further runs of the loaded study.

    A log that is summarized in another way holds other figures, and perhaps the very same runs.
    """
    if draft.upload in loaded:
        return False
    if not draft.is_log or draft.upload is None:
        return True
    new, old = (
        only_keys(upload.arguments, *LOG_ARGUMENTS)
        for upload in (draft.upload, next(iter(loaded), draft.upload))
    )
    # A log whose dates all read alike has no order of day and month.
    return not draft.was_loaded and without_keys(new, "dates") == without_keys(old, "dates")


def _start_from(study: Study, draft: Draft) -> None:
    """Gives a new file with the loaded one's columns its output, and the roles that would not be guessed."""
    try:
        upload = draft.parsed()
        if earlier := _earlier_arguments(study, upload):
            draft.answer({name: earlier.get(name) for name in ("system", "replication", "output")})
            guess = assemble(upload, output=earlier.get("output")).reading
            if guess and all(guess.arguments.get(name) == value for name, value in draft.roles.items()):
                draft.answer({"system": None, "replication": None})
    except InputError:
        pass  # The view of the file explains it.


def _load_form(study: Study, draft: Draft, upload: Upload, found: Structure, output: str) -> None:
    """Asks for controls, random numbers, unit and direction, and then loads the draft."""
    is_loaded, key = uploads_of(study)[:1] == (upload,), draft.key
    earlier = _earlier_arguments(study, upload)
    taken_over = any(earlier.get(name) for name in ("controls", "crn", "unit"))
    with st.expander("Optional: control variates, random numbers, unit", taken_over):
        controls = _control_inputs(
            found, [output, *log_controls_of(upload)], earlier.get("controls", {}), key
        )
        left, right = st.columns(2)
        crn = left.radio(
            "Random numbers",
            _RANDOM_NUMBERS,
            int(earlier.get("crn", False)),
            _RANDOM_NUMBERS.__getitem__,
            horizontal=True,
            key=f"crn-{key}",
            help="Common: replication 1 of every system used the same seed, and so did replication 2, and so on. "
            "Simio and Arena do this unless told otherwise. Only the textbook procedures need to know.",
        )
        same_output = study.source.output == output
        unit = right.text_input(
            "Unit",
            earlier.get("unit", "") * same_output,
            key=f"unit-{key}-{output}",
            placeholder="such as minutes",
        )
    added = [] if is_loaded else _added_logs(study, draft, upload)
    # What was said of this output, if the loaded table has the same columns.
    kept = with_judged_output(study, output).settings if earlier and output in outputs_of(study) else {}
    ways: dict[str | None, str] = dict(DIRECTIONS.items())
    if keeps_question := not is_loaded and _changes_only_controls(draft, uploads_of(study), [upload, *added]):
        kept = with_judged_output(study, output).settings
    if len(found.labels) == 1 or ((is_loaded or keeps_question) and "best" in kept):
        ways = {kept.get("best"): "Show the answer"}
    with st.container(horizontal=True, vertical_alignment="center"):
        if len(ways) > 1:
            st.markdown(
                f"**{show.literal(f'To see the answer, say how to judge “{output}”:')}**", width="content"
            )
        pressed = [best for best, label in ways.items() if st.button(label, type="primary")]
    if not pressed:
        return
    if unknown := [name for name, mean in controls.items() if mean is None]:
        raise InputError(f"Give the known mean of {unknown[0]}, or remove that control.")
    arguments = draft.roles | {
        "output": output,
        "controls": controls,
        "crn": crn,
        "unit": unit.strip() or None,
    }
    data = from_uploads(upload, uploads_of(study)[1:] if is_loaded else (), arguments)
    for later in added:
        if later not in draft.added:
            raise InputError("Tick “Leave those runs out” to go on. Until then the study stays as it was.")
        again = replace(upload_for(data, list(draft.added[later])), append=later.append)
        data, draft.added[again] = with_upload(data, again), draft.added[later]
    if keeps_question:
        study, is_loaded = study.with_data(data).with_settings(**{**kept, "controls": None}), True
    chosen = with_judged_output(study if is_loaded or not earlier else with_plan_fixed(study), output, data)
    # Only the loaded study, read again or made longer, still has its settings here.
    continues = is_loaded or bool(chosen.settings)
    chosen = chosen.with_settings(best=pressed[0])
    if not is_loaded:
        look = study.settings.get("look", 1) if added else 1
        chosen = _with_earlier_looks(chosen if continues else chosen.with_settings(look=look))
    if continues and (is_loaded or state.kept_status() is not KeptStatus.GONE):
        state.store(chosen)
    else:
        state.switch_to(chosen)
    draft.was_loaded = True
    notices = [_SEEN_BEFORE] if not continues and chosen.settings["look"] > 1 else []
    if "delta" in kept and not continues:
        notices.append("This file starts a new study, so it does not take the earlier file's δ.")
    st.session_state["notice"] = " ".join(notices)
    st.switch_page(PAGES["Answer"])


def _changes_only_controls(draft: Draft, loaded: Sequence[Upload], given: Sequence[Upload]) -> bool:
    """Says whether these are the study's own runs with other typed means, so that its question still holds."""
    if len(loaded) != len(given):
        return False
    new, old = given[0], loaded[0]
    if not new.log or not old.log or new.log.outputs.keys() != old.log.outputs.keys():
        return False
    means = [only_keys(one.arguments, *CONTROL_ARGUMENTS) for one in (new, old)]
    same = all(
        new.table.columns[n] == old.table.columns.get(n) for n in (*new.table.system, *new.log.outputs)
    )
    return same and (draft.was_loaded or means[0] != means[1])


def _added_logs(study: Study, draft: Draft, first: Upload) -> list[Upload]:
    """Returns the logs added to the study that are to follow its first, now that this is read in another way."""
    uploads = uploads_of(study)
    if len(uploads) < 2 or not uploads[0].log:
        return []
    added = list(uploads[1:])
    lost = [upload for upload in added if upload not in draft.added]
    files = listing(dict.fromkeys(file for upload in lost or added for file in upload.table.sources))
    if not draft.was_loaded:
        if first.table.sources == uploads[0].table.sources:
            st.warning(
                show.literal(
                    f"This leaves out the runs that were added from {files}. To keep them, give all the logs at once."
                )
            )
        return []
    if lost:
        why = "came without their log, so they cannot be summarized in the new way"
        st.warning(show.literal(f"The runs that were added from {files} {why}."))
    else:
        st.info(show.literal(f"The runs that were added from {files} will be summarized in the new way too."))
    if st.checkbox("Leave those runs out", key=f"without-added-{draft.key}-{files}"):
        return [upload for upload in added if upload not in (lost or added)]
    return added


def _with_earlier_looks(study: Study) -> Study:
    """Returns the study with the looks already spent by this browser's studies whose runs it holds."""
    kept, aside = state.keeper(), st.session_state.get("set-aside")
    on_disk = kept.tables_up_to(study.base_data) if kept else ()
    return with_looks_of_earlier(study, chain(filter(None, (state.current(), aside)), on_disk))


def _offer_to_continue(study: Study, loaded: Replications, upload: Upload) -> None:
    def fits(append: bool) -> bool:
        try:
            with_upload(loaded, upload, append=append)
        except InputError:
            return False
        return True

    append = state.cached(("continues", loaded, upload), lambda: next(filter(fits, (False, True)), None))
    if append is None:
        return
    st.info(
        RENUMBERED
        if append
        else "These rows continue the loaded study. Adding them keeps its first stage and its settings."
    )
    if st.button(APPEND if append else "Add them to the study", type="primary"):
        store_with_added_rows(with_plan_fixed(study).add_rows(upload, append=append))
        del st.session_state["draft"]
        st.switch_page(PAGES["Answer"])


def _earlier_arguments(study: Study, upload: Upload) -> Mapping[str, Any]:
    """Returns the arguments with which the loaded data was read, if this table has the same columns."""
    same = any(list(first.table.columns) == list(upload.table.columns) for first in uploads_of(study)[:1])
    reading = table_or_first_stage(study).reading if same else None
    return reading.arguments if reading else {}


def _control_inputs(
    found: Structure, taken: Sequence[str], earlier: Mapping[str, Any], key: str
) -> dict[str, Any]:
    candidates = [name for name in found.outputs if name not in taken]
    if not candidates:
        return {}
    chosen = st.multiselect(
        "Controls (optional)",
        candidates,
        [name for name in earlier if name in candidates],
        key=f"controls-{key}",
        placeholder="Columns whose true mean you know, such as average demand",
        help="A control is a random input, recorded for each run, whose true mean you know from the model. "
        "cvrs removes its luck from the output, so fewer runs are needed.",
    )
    return {name: _known_mean(name, earlier.get(name), found, f"{name}-{key}") for name in chosen}


def _known_mean(control: str, earlier: Any, found: Structure, key: str) -> Any:
    label = f"Known mean of {show.literal(control)}"
    left, right = st.columns(2)
    index = 1 if isinstance(earlier, Mapping) else 2 if isinstance(earlier, str) else 0
    form = left.selectbox(f"{label}: given as", _MEAN_FORMS, index, key=f"form-{key}")
    if form == _MEAN_FORMS[0]:
        return right.number_input(
            label,
            value=earlier if index == 0 else None,
            step=0.1,
            format="%.12g",
            key=f"mean-{key}",
            help="The value that the model's inputs imply. Not the average of this column.",
        )
    if form == _MEAN_FORMS[2]:
        columns = [name for name in found.outputs if name != control]
        return right.selectbox(
            label, columns, columns.index(earlier) if earlier in columns else None, key=f"column-{key}"
        )
    means = pd.Series([earlier.get(name) if index == 1 else None for name in found.labels], dtype=float)
    frame = pd.DataFrame({"System": found.labels, "Known mean": means})
    edited = right.data_editor(
        frame, hide_index=True, disabled=["System"], key=f"means-{key}", placeholder=""
    )
    return {
        name: mean for name, mean in zip(found.labels, edited["Known mean"], strict=True) if pd.notna(mean)
    }


def loaded_data_view(study: Study) -> None:
    """Describes the loaded data in a line, with the details folded away."""
    data = table_or_first_stage(study)
    st.write(show.literal(repr(data)))
    with show.lazy_expander("What is loaded") as unfolded:
        if unfolded:
            _show_loaded_data(study, data)


def _show_loaded_data(study: Study, data: Replications) -> None:
    if reading := data.reading:
        for line in reading.lines(most=0)[: -1 if reading.left_out else None]:
            st.caption(show.literal(line))
        if reading.left_out:
            st.write("**Left out of the file.** Check that this is what you want.")
            show.table(
                pd.DataFrame(
                    [(item.place, item.reason) for item in reading.left_out], columns=["Left out", "Why"]
                )
            )
    table = state.cached(("estimates", data), lambda: estimate(data)).table
    headings = {"n": "Replications", "mean": "Plain average"}
    if data.controls:
        headings |= {"estimate": "Estimate with controls"}
    headings |= {"std_error": "Standard error"}
    for place, (control, means) in enumerate(data.known_means.items()):
        table, headings = (
            table.assign(**{f"known_{place}": means}),
            headings | {f"known_{place}": f"Known mean of {control}"},
        )
    if isinstance(study.source, Model) and data.output == study.source.output:
        table, headings = (
            table.assign(true_mean=pd.Series(study.source.true_means)),
            headings | {"true_mean": "True mean"},
        )
    show.table(table, headings, "estimates")
    st.write("**The replications**")
    show.table(data.to_frame(), download="replications")
