"""The Best mean page shows how good the best system is, to a width of the user's choosing."""

import streamlit as st

from cvrs_core._dashboard import best_mean
from cvrs_core._dashboard.frame import next_step, page
from cvrs_core._studies.study import Study


def best_mean_page(study: Study) -> None:
    st.write("How good is the best system, whichever it is? Choose how wide the answer may be.")
    best_mean.view(study)
    next_step("Find out which system it is.", "Selection")


page("Best mean", best_mean_page, analysis="select", uses=("crn", "n0", "batch", "budget"))
