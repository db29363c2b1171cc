"""Reasons to question the known mean that a user has entered for a control."""

from decimal import Decimal

import numpy as np

from cvrs_core._analyses.diagnose import diagnose
from cvrs_core._base.text import quote
from cvrs_core._replications.table import Replications

_TELLING_DIGITS = 3


def doubt_about_mean(data: Replications, control: str) -> str:
    """Empty unless the mean is the column's own average, or too far from it to be chance."""
    place = data.controls.index(control)
    values, has = data._sample.values[place], data._has_control[place]
    known = data._sample.known_means[place][has]
    own = [rows for rows, used in zip(np.split(values, data._sample.starts[0, 1:]), has, strict=True) if used]
    pooled = len(set(known)) == 1 and _is_average(known[0], values[has[data._owner]].mean())
    if pooled or all(_is_average(mean, rows.mean()) for mean, rows in zip(known, own, strict=True)):
        return (
            f"That is the average of {quote(control)} in these runs. If you took it from them, the answer will look "
            "surer than it is. Give the mean that the model's settings imply."
        )
    findings = diagnose(data, method="decide", controls=[control]).findings
    return " ".join(f"{found.message} {found.advice}" for found in findings if found.code == "control-mean")


def _is_average(mean: float, average: float) -> bool:
    """To the digits typed. A true mean such as 25 is often what the average rounds to, so few digits prove nothing."""
    _, digits, exponent = Decimal(f"{mean:.12g}").normalize().as_tuple()
    slack = 0.5 * 10.0 ** int(exponent) * (len(digits) >= _TELLING_DIGITS)
    return bool(abs(mean - average) <= slack + 1e-9 * abs(average))
