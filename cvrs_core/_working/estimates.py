"""The working of a control-variate estimate, for one system or one pair."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cvrs_core._base.text import count, quote
from cvrs_core._estimators.pairs import PairedRows
from cvrs_core._estimators.regression import Fit
from cvrs_core._working.step import Case, Step, shown


def fit_steps(
    fit: Fit, place: tuple[int, ...], controls: Sequence[str], sign: int = 1, what: str = "outputs"
) -> Iterator[Step]:
    """``controls`` describes each of the fit's controls. ``sign`` undoes a negated output."""

    def at(values: Any) -> float:
        return float(np.broadcast_to(values, fit.estimate.shape)[place])

    moments = fit.moments
    n, mean, q = at(moments.count), sign * at(moments.mean[-1]), at(fit.rank)
    used = [control for control, kept in enumerate(fit.kept) if at(kept)]
    factor, variance = at(fit.variance_factor), at(fit.residual_variance)
    yield Step("Plain average", "X̄", f"sum of the {what} / n", f"{shown(mean * n)} / {n:.0f}", mean)
    terms, spread = [], f"1 / {n:.0f}"
    for control in used:
        slope, offset = sign * at(fit.slopes[control]), at(moments.mean[control])
        terms.append(f" − {shown(slope)} × {shown(offset)}")
        yield Step(f"Luck in {controls[control]}", "C̄ − ξ", "its average − its known mean", "", offset)
        if len(used) > 1:
            formula, numbers = "its least-squares slope, with the other controls in the fit", ""
            spread = f"1 / {n:.0f} + {shown(factor - 1 / n)}"
        else:
            squares = shown(at(moments.cross[control][control]))
            formula = "Σ(C − C̄)(X − X̄) / Σ(C − C̄)²"
            numbers = f"{shown(sign * at(moments.cross[-1][control]))} / {squares}"
            spread += f" + {shown(offset)}² / {squares}"
        yield Step(f"Effect of {controls[control]}", "β", formula, numbers, slope)
    if used:
        formula = f"X̄ − {'Σ ' * (len(used) > 1)}β × (C̄ − ξ)"
        yield Step(
            "Estimate, with the luck removed",
            "μ",
            formula,
            shown(mean) + "".join(terms),
            sign * at(fit.estimate),
        )
    if at(fit.df) < 1:
        return
    yield Step(
        "Variance left" if used else "Variance",
        "τ²",
        "sum of squared residuals / (n − q − 1)",
        f"{shown(at(fit.residual_squares))} / ({n:.0f} − {q:.0f} − 1)",
        variance,
        f"q counts the controls in use. That leaves ν = {count(at(fit.df), 'degree')} of freedom.",
    )
    luck = ("", " + (C̄ − ξ)² / Σ(C − C̄)²", " + (C̄ − ξ)ᵀ [Σ(C − C̄)(C − C̄)ᵀ]⁻¹ (C̄ − ξ)")[min(len(used), 2)]
    yield Step("Share of that variance in the estimate", "Δ²", f"1 / n{luck}", spread, factor)
    yield Step(
        "Standard error", "s", "√(Δ² × τ²)", f"√({shown(factor)} × {shown(variance)})", at(fit.std_error)
    )


def first_stage_steps(case: Case) -> Iterator[Step]:
    if case.outcome.first is not None:
        yield from fit_steps(case.outcome.first, (0, case.system), control_names(case), case.job.sign)


def pair_fit(case: Case, rival: int, n: int) -> tuple[Fit, list[Step]]:
    """The system's lead over ``rival``, from the first ``n`` observations of both."""
    model = case.job.options.paired_model
    fit = PairedRows.first(n, case.sample.of_systems([case.system, rival])).fit(
        slice(1), np.array([[1]]), model
    )
    controls = [
        f"{name} of {case.name(system)}" for system in (case.system, rival) for name in control_names(case)
    ]
    if model == "differenced":
        controls = [f"the difference in {name}" for name in control_names(case)]
    return fit, list(fit_steps(fit, (0, 0, 0), controls, what=f"leads over {case.name(rival)}"))


def control_names(case: Case) -> list[str]:
    return [quote(case.job.source.controls[place]) for place in case.job.controls]
