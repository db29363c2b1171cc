"""What only the user knows: whether more runs can follow, what was seen before, and the shape of the noise."""

import streamlit as st

from cvrs_core._dashboard import show, state
from cvrs_core._decide.looks import FINAL
from cvrs_core._decide.result import Decision
from cvrs_core._studies.questions import assumes_normal, assuming_normal, tally_of
from cvrs_core._studies.study import Study
from cvrs_core._studies.tally import is_counted

_MOST_TIMES = 100


def final_input(study: Study) -> None:
    """``study`` is the stored one, of a table."""
    settings, tally = study.settings, tally_of(study)
    counted, final = is_counted(settings), bool(settings.get("final"))
    if counted:
        st.toggle(
            FINAL.kind.help,
            help="Keeps nothing in reserve for later runs, so these prove more. If you add runs afterwards, "
            "even with this turned off again, the confidence is no longer proved.",
            **state.synced("question-final", final, _set_final),
        )
    if tally.final is not None and not final and not tally.overdrawn:
        st.caption(
            "You have seen an answer that kept nothing in reserve. With more runs, the confidence will not be proved."
        )


def seen_input(study: Study) -> None:
    settings, tally = study.settings, tally_of(study)
    counted = is_counted(settings)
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
        **state.synced(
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
    """The answer rests on normal noise only once the user has asked for that."""
    if result.if_normal:
        _line(result.if_normal, "Assume bell-shaped noise", normal=True)
    if assumes_normal(study):
        _line("This answer takes your word that the noise is bell-shaped.", "Stop assuming it", normal=False)


def _line(text: str, label: str, normal: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(show.literal(text), width="stretch")
        st.button(label, on_click=lambda: state.store(assuming_normal(state.current(), normal)))
