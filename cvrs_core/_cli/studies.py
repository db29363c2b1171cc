"""A saved study on the command line, where one command is one look."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cvrs_core._base import checks
from cvrs_core._data.table import Replications
from cvrs_core._reading.read import add_rows
from cvrs_core._studies.questions import uploads_of
from cvrs_core._studies.study import Study
from cvrs_core._studies.tally import is_counted


def with_rows(study: Study, files: Sequence[str], append: bool, keywords: dict[str, Any]) -> Study:
    """However many the files, they make one more look. The flags may name a later one, but no earlier."""
    if is_counted(keywords) and not is_counted(study.settings):
        # It may have been seen after each upload.
        study = study.with_settings(look=max(len(uploads_of(study)), 1))
    before = study
    for file in files:
        if isinstance(study.source, Replications) and study.source.counts != before.base_data.counts:
            study = replace(study, source=add_rows(study.source, file, append=append))
        else:
            study = study.add_rows(file, append=append)
    if "look" not in keywords:
        return study
    given = checks.whole("look", keywords["look"], 1)
    return study.with_settings(look=max(given, study.settings.get("look", 1)))
