"""The working of a second stage: its size, and the interval that follows."""

from collections.abc import Iterator

import numpy as np

from cvrs_core._constants.sample_size import chance_of_straying
from cvrs_core._procedures.outcomes import BestMeanLimits, Selected
from cvrs_core._working.step import Case, Step, shown, student

_DELTA = "δ is the smallest difference that matters."


def size_steps(case: Case) -> Iterator[Step]:
    outcome, options = case.outcome, case.job.options
    if isinstance(outcome, BestMeanLimits):
        yield from _best_mean_size(case)
    if not isinstance(outcome, Selected) or outcome.basic_size is None or outcome.first is None:
        return
    if not case.at(outcome.kept) or outcome.kept.sum() == 1:
        why = "It is the only survivor" if case.at(outcome.kept) else "It was ruled out"
        yield Step(
            "Total", "N", "n₀", "", case.at(outcome.required), f"{why}, so the first stage is all it needs."
        )
        return
    constants, basic = outcome.constants, case.at(outcome.basic_size)
    df, error = int(outcome.first.df.min()), shown(case.at(constants.get("alpha_selection", options.error)))
    gap, variance, note = options.delta, case.at(outcome.first.residual_variance), _DELTA
    if "largest_pair_variance" in constants:
        constant, variance = case.at(constants["t"]), case.at(constants["largest_pair_variance"])
        yield Step("Critical value", "t", student(df, f"{error} / {options.k - 1}"), "", constant)
        formula = "(t / δ)² × the largest variance of a paired difference"
    else:
        constant, formula = case.at(constants["h"]), "(h / δ)² × τ²"
        systems, hit = options.k, f"1 − {error}"
        if np.ptp(outcome.first.df):
            systems, hit = 2, f"(1 − {error})^(1/{options.k - 1})"
        integral = f"the h at which E[(E[Φ(h / √(ν/X + ν/Y)) | Y])^{systems - 1}] = {hit}"
        meaning = f"Φ is the normal distribution function; X and Y are chi-squared with ν = {df} degrees of freedom."
        yield Step("Rinott's constant", "h", integral, "", constant, meaning)
        if case.job.method.promise is None:
            gap = max(gap, outcome.first.estimate.max() - case.at(outcome.first.estimate))
            formula = "(h / max(δ, its gap to the leader))² × τ²"
    numbers = f"({shown(constant)} / {shown(gap)})² × {shown(variance)}"
    yield Step("Size before rounding and controls", "B", formula, numbers, basic, note)
    yield _total(case, basic, 1 - case.at(constants.get("gamma", 1.0)))


def verdict_steps(case: Case) -> Iterator[Step]:
    outcome = case.outcome
    if isinstance(outcome, BestMeanLimits) and np.isfinite(outcome.lower[0]):
        top, sign = outcome.estimate.max(), case.job.sign
        for title, name, direction in (("Worse end", "a", -sign), ("Better end", "b", sign)):
            reach, mark = case.at(outcome.constants[name]), "+" if direction > 0 else "−"
            numbers = f"{shown(sign * top)} {mark} {shown(reach)}"
            formula = f"the best final estimate {mark} t_{name} / c"
            yield Step(title, "limit", formula, numbers, sign * top + direction * reach)
    if not isinstance(outcome, Selected) or outcome.basic_size is None or np.isnan(case.at(outcome.lower)):
        return
    others = outcome.kept[0] & (np.arange(outcome.kept.size) != case.system)
    rival = int(np.where(others, outcome.estimate[0], -np.inf).argmax())
    lead, delta = case.at(outcome.estimate) - case.at(outcome.estimate, rival), shown(case.job.options.delta)
    note = "The estimates are refitted on all N observations. The survivor with the best one is selected."
    yield Step(
        f"Lead over {case.name(rival)}",
        "D",
        case.lead_formula,
        case.lead(outcome.estimate, rival),
        lead,
        note,
    )
    yield Step(
        "Least true lead",
        "lower",
        "min(0, D − δ)",
        f"min(0, {shown(lead)} − {delta})",
        case.at(outcome.lower),
    )
    yield Step(
        "Most true lead", "upper", "max(0, D + δ)", f"max(0, {shown(lead)} + {delta})", case.at(outcome.upper)
    )


def _best_mean_size(case: Case) -> Iterator[Step]:
    first, options = case.outcome.first, case.job.options
    assert first is not None
    c, a, b, side, tail = (
        case.at(case.outcome.constants[name]) for name in ("c", "a", "b", "alpha_side", "alpha_controls")
    )
    df, spent, variance = (
        int(first.df.min()),
        f" − {shown(tail)}" * bool(tail),
        case.at(first.residual_variance),
    )
    note = "The best estimate flatters its system, so the interval reaches further on the worse side."
    yield Step(
        "Critical value, worse side",
        "t_a",
        student(df, f"{shown(side)} / {options.k}{spent}"),
        "",
        a * c,
        note,
    )
    yield Step("Critical value, better side", "t_b", student(df, f"{shown(side)}{spent}"), "", b * c)
    numbers = f"({shown(a * c)} + {shown(b * c)}) / {shown(options.width)}"
    yield Step("Precision asked for", "c", "(t_a + t_b) / width", numbers, c)
    basic = c**2 * variance
    yield Step("Size before rounding and controls", "B", "c² × τ²", f"{shown(c)}² × {shown(variance)}", basic)
    yield _total(case, basic, tail)


def _total(case: Case, basic: float, tail: float) -> Step:
    assert case.outcome.first is not None
    total, q = case.at(case.outcome.required), int(case.at(case.outcome.first.rank))
    n0, size = int(case.job.options.n0[case.system]), f"{basic:.12g}"
    if not q or not basic:
        return Step("Total", "N", "max(n₀, ⌈B⌉)", f"max({n0}, ⌈{size}⌉)", total, "n₀ is the first stage.")
    note = "The extra runs pay for having to estimate the controls' effect."
    if case.job.options.sample_size == "approximate":
        formula = f"max({n0}, ⌈{shown(basic)} + chi-squared with {q} degrees of freedom and upper tail {shown(tail)}⌉)"
    else:
        statistic = f"(n − {q}) / {q} × (n / {shown(basic)} − 1)"
        formula = f"the least n ≥ {n0} with P[F({q}, n − {q}) > {statistic}] ≤ {shown(tail)}"
        chance = chance_of_straying(np.array(int(total)), np.array(q), np.array(basic))
        note += f" At n = {total:.0f} that chance is {shown(float(chance))}."
    return Step("Total", "N", formula, "", total, note)
