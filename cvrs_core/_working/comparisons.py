"""The working of a multiple comparison with the best."""

from collections.abc import Iterator

import numpy as np

from cvrs_core._procedures.outcomes import Compared
from cvrs_core._working.estimates import control_names, fit_steps
from cvrs_core._working.step import Case, Step, shown


def comparison_steps(case: Case) -> Iterator[Step]:
    outcome = case.outcome
    if not isinstance(outcome, Compared):
        return
    shared, sign = outcome.fit.estimate.size == 1, case.job.sign
    what = "averages over all systems" if shared else "outputs"
    yield from fit_steps(outcome.fit, (0, 0 if shared else case.system), control_names(case), sign, what)
    if shared:
        luck, estimate = (
            sign * (outcome.fit.moments.mean[-1] - outcome.fit.estimate).item(),
            sign * case.at(outcome.estimate),
        )
        note = "The shared correction cancels in every difference, so each system has Δ² = 1 / n below."
        numbers = f"{shown(estimate + luck)} − {shown(luck)}"
        yield Step(
            f"Estimate of {case.name()}", "μ", "its own average − the luck above", numbers, estimate, note
        )
    d, factor, own = np.ravel(outcome.constants["d"]), outcome.variance_factor[0], case.system
    df, pooled = (case.at(outcome.constants[name]) for name in ("df", "pooled_sd"))
    formula = "√(all systems' squared residuals / their degrees of freedom)"
    yield Step("Pooled standard deviation", "σ", formula, f"√({shown(pooled**2 * df)} / {df:.0f})", pooled)
    yield Step(
        "Critical value",
        "d",
        f"the {shown(case.job.confidence)} quantile of the largest of {len(d) - 1} correlated t statistics "
        f"with {df:.0f} degrees of freedom",
        "",
        d[own],
        "This is Dunnett's constant, adjusted where the estimates are unequally precise.",
    )
    lead = np.where(np.arange(len(d)) == own, np.inf, outcome.estimate[0, own] - outcome.estimate[0])
    error = pooled * np.sqrt(factor[own] + factor)
    above, below = (
        int((lead + d[own] * error).argmin()),
        int(np.where(outcome.kept[0], lead - d * error, np.inf).argmin()),
    )

    def limit(rival: int, mark: str, critical: float) -> str:
        spread = f"{shown(pooled)} × √({shown(factor[own])} + {shown(factor[rival])})"
        return f"{case.lead(outcome.estimate, rival)} {mark} {shown(critical)} × {spread}"

    spread = "σ × √(Δ² + the rival's Δ²)"
    yield Step(
        "Most true lead",
        "upper",
        f"max(0, {case.lead_formula} + d × {spread})",
        f"max(0, {limit(above, '+', d[own])})",
        case.at(outcome.upper),
        f"The rival that gives the lowest limit is {case.name(above)}. A limit of 0 rules the system out.",
    )
    if np.delete(outcome.kept[0], own).any():
        formula = f"min(0, {case.lead_formula} − the rival's d × {spread})"
        note = f"Of the rivals that are not ruled out, {case.name(below)} gives the lowest limit."
        yield Step(
            "Least true lead",
            "lower",
            formula,
            f"min(0, {limit(below, '−', d[below])})",
            case.at(outcome.lower),
            note,
        )
