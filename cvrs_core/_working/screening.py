"""The working of a system's hardest screening comparison."""

from collections.abc import Iterator

from cvrs_core._base.text import exact
from cvrs_core._procedures.outcomes import Screened, Selected
from cvrs_core._working.estimates import pair_fit
from cvrs_core._working.step import Case, Step, shown, student


def screening_steps(case: Case) -> Iterator[Step]:
    screened = case.outcome.screened if isinstance(case.outcome, Selected) else case.outcome
    if not isinstance(screened, Screened) or screened.first is None:
        return
    options, rival = case.job.options, int(case.at(screened.rival))
    if rival == case.system:
        note = "It has the best estimate, so it stays, and the others are compared with it."
        yield Step("The best bet", "μ", "", "", case.job.sign * case.at(screened.estimate), note)
        return
    error, t = shown(options.split.screening or options.error), case.at(screened.constants["t"])
    paired, lowered = "paired_df" in screened.constants, options.shrink or case.job.method.promise is None
    tail = f"1 − (1 − {error})^(1/{options.k - 1})"
    if paired:
        fit, steps = pair_fit(case, rival, int(options.n0.min()))
        yield from steps
        tail, df = tail if lowered else f"{error} / {options.k - 1}", fit.df.item()
        formula, numbers = "t × s", f"{shown(t)} × {shown(fit.std_error.item())}"
    else:
        df, formula = int(case.at(screened.first.df)), "√((t × s)² + (the rival's t × s)²)"
        terms = (
            f"({shown(case.at(screened.constants['t'], s))} × {shown(case.at(screened.first.std_error, s))})²"
            for s in (case.system, rival)
        )
        numbers = f"√({' + '.join(terms)})"
        lead = case.lead(screened.estimate, rival)
        yield Step(
            f"Lead over {case.name(rival)}", "D", case.lead_formula, lead, case.at(screened.difference)
        )
    yield Step(
        "Critical value",
        "t",
        student(df, tail),
        "",
        t,
        f"Screening may drop the best system with a risk of {error}, shared among its rivals.",
    )
    if lowered:
        formula, numbers = f"max(0, {formula} − δ)", f"max(0, {numbers} − {shown(options.delta)})"
    fate = "stays" if case.at(screened.kept) else "is ruled out"
    note = (
        f"Its lead over {case.name(rival)}, its hardest rival, is "
        f"{shown(case.at(screened.difference)).strip('()')}, so it {fate}."
    )
    meaning = f" δ = {exact(options.delta)} is the smallest difference that matters." * lowered
    yield Step("How far it may trail", "W", formula, numbers, case.at(screened.allowance), note + meaning)
