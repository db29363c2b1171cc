"""Checks of the controls: their known means, their strength, and the straightness of their effect."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.text import count, exact, number, quote
from cvrs_core._data.replications import Replications
from cvrs_core._data.sample import Sample
from cvrs_core._diagnostics.finding import FALSE_ALARM, CheckedOutput, Evidence, Finding, ResidualSeries
from cvrs_core._procedures.method import Method
from cvrs_core._stats.critical_values import error_for_each, screening_break_even
from cvrs_core._stats.regression import regress, system_moments

_CURVATURE_THAT_MATTERS = 0.03

_DIGITS_TO_ASK, _DIGITS_TO_DOUBT = 3, 4
"""A true mean such as 25 is often what the average rounds to, so few digits prove nothing."""


def control_mean(subject: CheckedOutput) -> Iterator[Finding]:
    """Tests each control's average against its known mean.

    There is a t test in each system, and one of the systems' average, which sees a small error that all share.
    """
    sample, moments, n = subject.sample, subject.fit.moments, subject.sample.counts[0]
    shared = sample.window(0, int(n.min()))[:, 0]
    for control, name in enumerate(subject.controls):
        known, offset = sample.known_means[control], moments.mean[control][0]
        each = _two_sided_p_value(offset, moments.cross[control][control][0], n, known)
        average = (shared[control] - known[:, None]).mean(axis=0)
        pooled = _two_sided_p_value(
            average.mean(), len(average) * average.var(), len(average), np.abs(known).mean()
        )
        level = FALSE_ALARM / len(subject.controls) / 2
        if each.min() >= level / len(each) and pooled >= level:
            continue
        system, off = int(each.argmin()), int((each < level / len(each)).sum())
        extent = "" if off else " (the systems together confirm it)"
        if off > 1:
            extent = f" (off in {count(off, 'system')})"
        values = subject.rows(system)[control]
        yield Finding(
            "control-mean",
            "warning",
            f"The control {quote(name)} averages {number(known[system] + offset[system], 5)} in "
            f"{quote(subject.data.systems[system])}, too far from its known mean of "
            f"{exact(known[system])} to be chance{extent}.",
            "A wrong known mean biases every estimate. Check its value and units against the "
            "model, or drop this control.",
            Evidence(
                np.arange(len(values)) + 1,
                values,
                ("Replication", name),
                system,
                (known[system], 0, "Known mean"),
            ),
            _subject=name,
        )


def _two_sided_p_value(offset: Floats, squares: Floats, n: Ints | int, size: Floats) -> Floats:
    error = np.sqrt(squares / np.maximum(n * (n - 1), 1)) + 1e-9 * np.abs(size) + 1e-150
    return np.where(n > 1, 2 * special.stdtr(np.maximum(n - 1, 1), -np.abs(offset) / error), 1)


def weak_control(subject: CheckedOutput) -> Iterator[Finding]:
    """Finds controls that do not pay.

    What each adds to the others, corrected for chance and averaged, is set against NS (8).
    """
    if not subject.controls:
        return
    fit, n = subject.fit, subject.sample.counts[0]
    tail = error_for_each(0.05, max(len(n) - 1, 1))
    df = fit.df[0] + 1
    variances_without = (fit.residual_squares + fit.rise_without_each())[:, 0] / np.maximum(df, 1)
    for control, (name, without) in enumerate(zip(subject.controls, variances_without, strict=True)):
        judged = fit.kept[control][0] & (fit.df[0] >= 2) & (without > 0)
        if not judged.any():
            continue
        explained = float(np.mean(1 - fit.residual_variance[0, judged] / without[judged]))
        needed = float(screening_break_even(df[judged] + 1, 1, tail).mean())
        if explained < needed:
            system = int(judged.argmax())
            rows = subject.rows(system)
            yield Finding(
                "weak-control",
                "info",
                f"The control {quote(name)} explains about {max(explained, 0):.0%} of the noise, "
                f"under the {needed:.0%} at which it pays.",
                "It does not harm the guarantee, but it costs a few runs. Leave it out of your next study.",
                Evidence(rows[control], rows[-1], (name, subject.data.output), system),
                _subject=name,
            )


def non_linear(subject: CheckedOutput) -> Iterator[Finding]:
    """Tests whether a control's square explains what the straight line leaves."""
    varying = [series for series in subject.used if series.varies]
    cases = [(series, control) for series in varying for control in range(len(series.controls))]
    if not cases:
        return
    shares, df = _curvature(varying)
    chance = np.where(shares > _CURVATURE_THAT_MATTERS, special.betainc(df / 2, 0.5, 1 - shares), 1)
    if chance.min() < FALSE_ALARM / len(cases):
        series, control = cases[int(chance.argmin())]
        name = subject.controls[control % len(subject.controls)]
        otherwise = " if there are few" if subject.guarded else f", or {subject.to_the_guard}"
        yield Finding(
            "non-linear",
            "info" if subject.guarded else "warning",
            f"The effect of the control {quote(name)} on {series.label} is curved, but the method "
            f"fits a straight line.",
            f"That biases estimates from few runs. Drop this control{otherwise}.",
            Evidence(
                series.controls[control],
                series.residuals,
                (name, "Residual"),
                series.system,
                (0, 0, "No curvature"),
            ),
            _subject=name,
        )


def _curvature(varying: list[ResidualSeries]) -> tuple[Floats, Floats]:
    """Returns for each series and control the share of residual variation that its square explains, and the df left."""
    held, counts = np.array([(len(series.controls), len(series.residuals)) for series in varying]).T
    most = int(held.max())
    controls = [np.pad(series.controls, ((0, most - len(series.controls)), (0, 0))) for series in varying]
    squares = [(rows - rows.mean(axis=1, keepdims=True)) ** 2 for rows in controls]
    values = np.vstack([np.hstack(controls), np.hstack(squares), np.hstack([s.residuals for s in varying])])
    sample = Sample(values, counts[None], np.zeros((2 * most, len(varying))))
    fit = regress(system_moments(sample), list(np.arange(2 * most) < most))
    fall, kept = (np.vstack(part) for part in zip(*map(fit.fall_with, range(most, 2 * most)), strict=True))
    real = np.arange(most) < held[:, None]
    return np.minimum(fall / fit.residual_squares, 1).T[real], (fit.df - kept).T[real].astype(float)


def doubt_about_mean(data: Replications, method: Method, control: str) -> str:
    """Warns if a known mean is the column's own average, or too far from it to be chance; otherwise empty."""
    if _is_own_average(data, control, _DIGITS_TO_ASK):
        return (
            f"That is the average of {quote(control)} in these runs. If you took it from them, the answer will look "
            "surer than it is. Give the mean that the model's settings imply."
        )
    findings = control_mean(CheckedOutput.of(data, method, None, 1, [control]))
    return " ".join(f"{found.message} {found.advice}" for found in findings)


def controls_in_doubt(data: Replications, method: Method, controls: Sequence[str] | None) -> tuple[str, ...]:
    """Lists those of the ``controls`` (None is all) for which no saving may be claimed."""
    subject = CheckedOutput.of(data, method, None, 1, controls)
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
    """Says whether the average rounds to the mean at the digits typed, if they are enough to tell."""
    _, digits, exponent = Decimal(f"{mean:.12g}").normalize().as_tuple()
    slack = 0.5 * 10.0 ** int(exponent) if len(digits) >= telling_digits else 0
    return bool(abs(mean - average) <= slack + 1e-9 * abs(average))
