"""Reasons to question the known mean that a user has entered for a control."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from cvrs_core._base.text import quote
from cvrs_core._data.table import Replications
from cvrs_core._diagnostics.controls import control_mean
from cvrs_core._diagnostics.subject import Subject
from cvrs_core._procedures.method import Method

_DIGITS_TO_ASK, _DIGITS_TO_DOUBT = 3, 4
"""A true mean such as 25 is often what the average rounds to, so few digits prove nothing."""


def doubt_about_mean(data: Replications, method: Method, control: str) -> str:
    """Empty unless the mean is the column's own average, or too far from it to be chance."""
    if _is_own_average(data, control, _DIGITS_TO_ASK):
        return (
            f"That is the average of {quote(control)} in these runs. If you took it from them, the answer will look "
            "surer than it is. Give the mean that the model's settings imply."
        )
    findings = control_mean(Subject.of(data, method, None, 1, [control]))
    return " ".join(f"{found.message} {found.advice}" for found in findings)


def controls_in_doubt(data: Replications, method: Method, controls: Sequence[str] | None) -> tuple[str, ...]:
    """Those of the ``controls`` (None is all) for which no saving may be claimed."""
    subject = Subject.of(data, method, None, 1, controls)
    far = {found._subject for found in control_mean(subject)}
    # A model's means were fixed before its runs.
    return tuple(
        name
        for name in subject.controls
        if name in far or (data.reading and _is_own_average(data, name, _DIGITS_TO_DOUBT))
    )


def _is_own_average(data: Replications, control: str, telling_digits: int) -> bool:
    place = data.controls.index(control)
    values, has = data._sample.values[place], data._has_control[place]
    known = data._sample.known_means[place][has]
    own = [rows for rows, used in zip(np.split(values, data._sample.starts[0, 1:]), has, strict=True) if used]
    if len(set(known)) == 1 and _rounds_to(values[has[data._owner]].mean(), known[0], telling_digits):
        return True
    return all(_rounds_to(rows.mean(), mean, telling_digits) for mean, rows in zip(known, own, strict=True))


def _rounds_to(average: float, mean: float, telling_digits: int) -> bool:
    """To the digits typed, if they are enough to tell."""
    _, digits, exponent = Decimal(f"{mean:.12g}").normalize().as_tuple()
    slack = 0.5 * 10.0 ** int(exponent) if len(digits) >= telling_digits else 0
    return bool(abs(mean - average) <= slack + 1e-9 * abs(average))
