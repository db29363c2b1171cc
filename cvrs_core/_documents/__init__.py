"""Whole results as documents: the terminal's text, the report, the slides and the workbook."""
