"""Finds which outputs of a study read as percentages, and which settings were probably meant as such."""

from contextlib import suppress
from typing import Any

from cvrs_core._base.errors import InputError
from cvrs_core._data.replications import Replications
from cvrs_core._decide.guarantee import PercentSlip, find_percent_slips
from cvrs_core._present.verdict import Quantity, quantity_of
from cvrs_core._studies.queries import output_of
from cvrs_core._studies.study import Study


def judged_quantity(study: Study) -> Quantity:
    """Describes the output by which the systems are judged."""
    return quantity_in(study, output_of(study), study.settings.get("bounds"))


def quantity_in(study: Study, output: str, bounds: Any = None) -> Quantity:
    """Describes an output as the answer will name it, also while there is no answer."""
    with suppress(InputError):  # The answer says what is wrong.
        if isinstance(study.source, Replications):
            return quantity_of(study.source, output, bounds=tuple(bounds) if bounds else None)
    return Quantity(output, "")


def percentage_mistakes(study: Study) -> list[PercentSlip]:
    """Returns the settings that look like percentages typed for an output between 0 and 1."""
    return find_percent_slips(study.source, study.settings) if isinstance(study.source, Replications) else []
