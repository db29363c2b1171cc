"""The dashboard's first page: the answer for the study that is loaded."""

from cvrs_core._dashboard.answer_page import answer_page

answer_page()
