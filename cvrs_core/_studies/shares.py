"""Outputs that lie between 0 and 1: which read as percentages, and figures that were probably meant as such."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.requirements import Limit, limits_from
from cvrs_core._base.text import exact, quote
from cvrs_core._data.table import Replications
from cvrs_core._present.quantities import quantity_of
from cvrs_core._present.verdict import Quantity
from cvrs_core._studies.questions import output_of
from cvrs_core._studies.study import Study


@dataclass(frozen=True)
class Slip:
    """A figure that is probably off by a factor of 100."""

    question: str
    label: str
    settings: dict[str, Any]
    """That put it right."""


def scaled(value: float, factor: float) -> float:
    """Without the noise of 0.07 * 100."""
    return float(f"{value * factor:.12g}")


def judged_quantity(study: Study) -> Quantity:
    return quantity_in(study, output_of(study), study.settings.get("bounds"))


def quantity_in(study: Study, output: str, bounds: Any = None) -> Quantity:
    """As the answer will name it, also while there is none."""
    with suppress(InputError):  # The answer says what is wrong.
        if isinstance(study.source, Replications):
            return quantity_of(study.source, output, bounds=tuple(bounds) if bounds else None)
    return Quantity(output, "")


def slips(study: Study) -> list[Slip]:
    found, delta, output = [], study.settings.get("delta"), output_of(study)
    if isinstance(delta, int | float) and 1 <= delta < 100 and _within_0_and_1(study, output).size:
        points = f"{exact(delta)} percentage {'point' if delta == 1 else 'points'}"
        question = (
            f"Every {quote(output)} lies between 0 and 1, so any choice is within {exact(delta)} of the best."
        )
        if judged_quantity(study).percent:
            question = f"Any choice is within {exact(100 * delta)} percentage points of the best."
        found.append(
            Slip(f"{question} Did you mean {points}?", f"Use {points}", {"delta": scaled(delta, 0.01)})
        )
    records = study.settings.get("limits", [])
    for place, (name, limit) in enumerate(limits_from(records)):
        if factor := _correction(study, name, limit):
            meant = scaled(limit.limit, factor)
            record = records[place] | {limit._key: meant, "tolerance": scaled(float(limit.tolerance), factor)}
            quantity, share = quantity_in(study, name, limit.bounds), f"{exact(100 * meant)}%"
            span = quantity.written("0 and 1")
            found.append(
                Slip(
                    f"Every {quote(name)} lies between {span}, and its limit is "
                    f"{quantity.written(exact(limit.limit))}. Did you mean {share}?",
                    f"Use {share}" if quantity.percent else f"Use {share} ({exact(meant)})",
                    {"limits": [*records[:place], record, *records[place + 1 :]]},
                )
            )
    return found


def _correction(study: Study, output: str, limit: Limit) -> float | None:
    if not (values := _within_0_and_1(study, output)).size:
        return None
    if 1 < limit.limit <= 100:
        return 0.01
    # 0.9 typed where a percentage is asked for, while most runs are far above 1%.
    as_fraction = quantity_in(study, output, limit.bounds).percent and 0 < limit.limit < 0.01
    return 100 if as_fraction and values.mean() > 50 * limit.limit else None


def _within_0_and_1(study: Study, output: str) -> Floats:
    """The output's values if they all do lie there, and it has no unit; otherwise none."""
    source = study.source
    if isinstance(source, Replications) and output in source.outputs and not quantity_in(study, output).unit:
        values = source._runs.column(output).values
        if not ((values < 0) | (values > 1)).any():
            return values[np.isfinite(values)]
    return np.empty(0)
