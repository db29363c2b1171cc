"""The Learn page shows short lessons, one idea each."""

import streamlit as st

from cvrs_core._dashboard import show, state
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._dashboard.lessons import LESSONS
from cvrs_core._studies.study import Study


def learn_page(_: Study) -> None:
    numbers = range(1, len(LESSONS) + 1)
    number = st.segmented_control(
        "Lesson",
        numbers,
        required=True,
        format_func=lambda number: f"{number} {LESSONS[number - 1].topic}",
        label_visibility="collapsed",
        wrap=True,
        **state.choice_binding("lesson", 1, numbers),
    )
    lesson = LESSONS[number - 1]
    words, picture = st.columns([2, 3], gap="large")
    with words:
        st.subheader(lesson.title, anchor=False)
        st.write(lesson.idea)
        value = st.select_slider(
            lesson.control,
            lesson.values,
            lesson.start,
            lesson.shown.format,
            key=f"lesson-{number}",
            persist_state="session",
        )
        seed = st.session_state.setdefault("lesson-seed", 1)
        st.button(
            "Draw new random numbers", on_click=lambda: st.session_state.update({"lesson-seed": seed + 1})
        )
    figure, sentence = lesson.show(value, seed)
    with picture:
        show.chart(figure, "lesson")
        st.write(f"**{sentence}**")
    st.write(f"**Question.** {lesson.question}")
    with show.lazy_expander("Show the answer", number):
        st.write(lesson.answer)
    if number < len(LESSONS):
        st.button(
            f"Next: {LESSONS[number].title}",
            icon=":material/arrow_forward:",
            type="tertiary",
            on_click=lambda: state.choose("lesson", str(number + 1)),
        )
    else:
        next_step("Put the real methods to the test.", "Lab")


page("Learn", learn_page, sidebar=False)
