"""This page shows the first page again, at /Answer."""

from cvrs_core._dashboard.answer_page import answer_page

answer_page()
