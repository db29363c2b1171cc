"""Signs that the question is not the one meant. They change the advice, so they go wherever it goes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.requirements import Limit, limits_from
from cvrs_core._base.text import exact, names, quote
from cvrs_core._data.table import Replications
from cvrs_core._present.quantities import quantity_of


def about_conditions(factors: list[str]) -> str:
    which = "any of these" if len(factors) > 1 else "that"
    return (
        f"The answer takes {names(factors)} as yours to choose. If {which} is outside your control, the best "
        "choice may be another."
    )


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


def slips_in(data: Replications, settings: Mapping[str, Any]) -> list[Slip]:
    found, delta, output = [], settings.get("delta"), data.output
    if isinstance(delta, int | float) and 1 <= delta < 100 and _within_0_and_1(data, output).size:
        points = f"{exact(delta)} percentage {'point' if delta == 1 else 'points'}"
        question = (
            f"Every {quote(output)} lies between 0 and 1, so any choice is within {exact(delta)} of the best."
        )
        if quantity_of(data, output, bounds=tuple(settings.get("bounds") or ()) or None).percent:
            question = f"Any choice is within {exact(100 * delta)} percentage points of the best."
        found.append(
            Slip(f"{question} Did you mean {points}?", f"Use {points}", {"delta": scaled(delta, 0.01)})
        )
    records = settings.get("limits", [])
    for place, (name, limit) in enumerate(limits_from(records)):
        if factor := _correction(data, name, limit):
            meant = scaled(limit.limit, factor)
            record = records[place] | {limit._key: meant, "tolerance": scaled(float(limit.tolerance), factor)}
            quantity, share = quantity_of(data, name, bounds=limit.bounds), f"{exact(100 * meant)}%"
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


def _correction(data: Replications, output: str, limit: Limit) -> float | None:
    if not (values := _within_0_and_1(data, output)).size:
        return None
    if 1 < limit.limit <= 100:
        return 0.01
    # 0.9 typed where a percentage is asked for, while most runs are far above 1%.
    as_fraction = quantity_of(data, output, bounds=limit.bounds).percent and 0 < limit.limit < 0.01
    return 100 if as_fraction and values.mean() > 50 * limit.limit else None


def _within_0_and_1(data: Replications, output: str) -> Floats:
    """The output's values if they all do lie there, and it has no unit; otherwise none."""
    with suppress(InputError):  # The answer says what is wrong.
        if output in data.outputs and not quantity_of(data, output).unit:
            values = data._runs.column(output).values
            if not ((values < 0) | (values > 1)).any():
                return values[np.isfinite(values)]
    return np.empty(0)
