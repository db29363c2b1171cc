"""The working of the figures on which the diagnostics rest."""

from collections.abc import Iterator

import numpy as np

from cvrs_core._base.text import quote
from cvrs_core._constants.break_even import screening_break_even
from cvrs_core._constants.quantiles import error_for_each, t_upper
from cvrs_core._diagnostics.dependence import outputs_and_residuals
from cvrs_core._estimators.regression import Fit
from cvrs_core._estimators.systems import adjusted_outputs, fit_systems
from cvrs_core._replications.pairing import aligned
from cvrs_core._replications.sample import Sample
from cvrs_core._replications.table import Replications
from cvrs_core._working.estimates import fit_steps
from cvrs_core._working.step import Step, shown


def diagnostic_working(data: Replications, system: str, confidence: float) -> dict[str, list[Step]]:
    place = data.systems.index(system)
    sample = data._sample.of_systems([place])
    fit, controls = fit_systems(sample), [quote(name) for name in data.controls]
    sections = {"The estimate, from all replications": list(fit_steps(fit, (0, 0), controls))}
    if fit.df.item() > 1 and fit.residual_variance.item() > 0:
        tail = error_for_each(1 - confidence, max(len(data.systems) - 1, 1))
        sections["The controls"] = list(_control_steps(fit, controls, tail))
        sections["The residuals"] = [*_shape_steps(sample, fit), *_correlation_steps(data, place)]
    return {title: steps for title, steps in sections.items() if steps}


def _control_steps(fit: Fit, controls: list[str], tail: float) -> Iterator[Step]:
    n, q, moments = fit.df.item() + fit.rank.item() + 1, fit.rank.item(), fit.moments
    if not q:
        return
    formula = "1 − sum of squared residuals / Σ(X − X̄)²"
    numbers = f"1 − {shown(fit.residual_squares.item())} / {shown(moments.cross[-1][-1].item())}"
    yield Step("Share of the noise explained", "R²", formula, numbers, fit.r_squared.item())
    plain, fitted = (shown(t_upper(tail, df).item()) for df in (n - 1, n - q - 1))
    yield Step(
        "Share at which screening breaks even",
        "R²",
        "1 − (t without controls / t with them)² × (n − q − 2) / (n − 2)",
        f"1 − ({plain} / {fitted})² × ({n} − {q} − 2) / ({n} − 2)",
        screening_break_even(n, q, tail).item(),
    )
    for control, name in enumerate(controls):
        if fit.kept[control].item():
            offset, squares = moments.mean[control].item(), moments.cross[control][control].item()
            yield Step(
                f"Distance of {name} from its known mean",
                "t",
                "(C̄ − ξ) / √(Σ(C − C̄)² / (n × (n − 1)))",
                f"{shown(offset)} / √({shown(squares)} / ({n} × {n - 1}))",
                offset / (squares / (n * (n - 1))) ** 0.5,
                "In standard errors. Far from 0, the known mean is probably wrong.",
            )


def _shape_steps(sample: Sample, fit: Fit) -> Iterator[Step]:
    e = adjusted_outputs(sample, fit) - fit.estimate.item()
    if not (squares := float(e @ e)):
        return
    cubes, lagged, variance = float(np.mean(e**3)), float(e[1:] @ e[:-1]), squares / len(e)
    numbers, note = f"{shown(cubes)} / {shown(variance)}^1.5", "e is a residual. Normal noise gives about 0."
    yield Step("Skewness", "g", "mean of e³ / (mean of e²)^1.5", numbers, cubes / variance**1.5, note)
    numbers, note = f"{shown(lagged)} / {shown(squares)}", "Independent replications give about 0."
    yield Step(
        "Correlation with the row before", "r", "Σ(e × the e before) / Σe²", numbers, lagged / squares, note
    )


def _correlation_steps(data: Replications, place: int) -> Iterator[Step]:
    other = (place + 1) % len(data.systems)
    both = outputs_and_residuals(aligned(data, strict=False)[0]._sample.of_systems([place, other]))
    for when, (a, b) in zip(("before", "after"), both[: 1 + bool(data.controls)], strict=False):
        if other != place and a.any() and b.any():
            yield Step(
                f"Correlation with {quote(data.systems[other])}"
                + f", {when} the controls" * bool(data.controls),
                "r",
                "Σ(e × its e) / √(Σe² × Σ its e²)",
                f"{shown(a @ b)} / √({shown(a @ a)} × {shown(b @ b)})",
                a @ b / np.sqrt((a @ a) * (b @ b)),
            )
