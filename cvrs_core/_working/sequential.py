"""The working of a sequential rule at a system's last look."""

from collections.abc import Iterator

import numpy as np

from cvrs_core._constants.evidence import boundary
from cvrs_core._procedures.race import Raced
from cvrs_core._working.estimates import pair_fit
from cvrs_core._working.step import Case, Step, shown

_EVIDENCE = "2√r × [(1 + t²/ν) / (1 + r t²/ν)]^((ν+1)/2) × T(t √((1−r)(ν+1) / (ν + r t²)))"


def race_steps(case: Case) -> Iterator[Step]:
    outcome, options = case.outcome, case.job.options
    if not isinstance(outcome, Raced) or not outcome.race.n:
        return
    used = outcome.race.used[0]
    ranking = np.lexsort(
        (outcome.estimate[0], np.arange(options.k) == outcome.selected[0], outcome.kept[0], used)
    )
    rival = int(ranking[ranking != case.system][-1])
    n, delta, rivals = int(min(used[case.system], used[rival])), shown(options.delta), options.k - 1
    fit, steps = pair_fit(case, rival, n)
    yield from steps
    lead, error = fit.estimate.item(), shown(options.error)
    look = (
        f"This is its last look at {case.name(rival)}, after {n:,} observations. δ is the smallest "
        "difference that matters."
    )
    if "evidence_threshold" in outcome.constants:
        threshold = case.at(outcome.constants["evidence_threshold"])
        t = boundary(fit.variance_factor.ravel(), fit.df.ravel(), 1 / threshold).item()
        yield Step("Evidence required", "E*", "rivals / risk", f"{rivals} / {error}", threshold)
        note = "r = Δ² / (1 + Δ²), and T is Student's distribution function with ν + 1 degrees of freedom."
        yield Step("Critical value", "t*", f"the t at which {_EVIDENCE} = E*", "", t, note)
        spread = fit.std_error.item()
        numbers, reach = (
            (f"{shown(lead)} + {shown(t)} × {shown(spread)}", t * spread) if t < np.inf else ("", t)
        )
        rule = (
            "The lowest U of any look so far counts. Below 0 the system is out; below δ it no longer holds "
            "up its rival's selection."
        )
        yield Step(
            "Most it could be ahead by",
            "U",
            "estimated lead + t* × s",
            numbers,
            lead + reach,
            f"{look} {rule}",
        )
    elif "h" in outcome.constants:
        n0, h = int(options.n0[0]), case.at(outcome.constants["h"])
        variance = pair_fit(case, rival, n0)[0].residual_variance.item()
        formula = "√((n₀ − 1) × ((2 × risk / rivals)^(−2 / (n₀ − 1)) − 1))"
        yield Step(
            "Constant", "h", formula, f"√({n0 - 1} × ((2 × {error} / {rivals})^(−2 / {n0 - 1}) − 1))", h
        )
        yield Step(
            "First-stage variance of the leads", "S²", f"as τ² above, from the first {n0} only", "", variance
        )
        yield Step(
            "How far it may trail",
            "W",
            "max(0, (h² × S² / δ² − n) × δ / (2 × n))",
            f"max(0, ({shown(h)}² × {shown(variance)} / {delta}² − {n}) × {delta} / (2 × {n}))",
            max(0, ((h / options.delta) ** 2 * variance - n) * options.delta / (2 * n)),
            f"{look} A system that trails any survivor by more than W is out.",
        )
