"""Collects the calculation steps ("the working") of a result, and of the figures that the diagnostics use."""

from dataclasses import replace

import numpy as np

from cvrs_core._analyses.methods import METHODS, make_job
from cvrs_core._base.arrays import Floats
from cvrs_core._base.text import quote
from cvrs_core._data.replications import Replications, align_replications
from cvrs_core._diagnostics.dependence import correlations, outputs_and_residuals
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._procedures.working import Step, Working
from cvrs_core._stats.critical_values import error_for_each, screening_break_even, t_upper
from cvrs_core._stats.regression import Fit, adjusted_outputs, fit_systems


def working(result: ProcedureResult, system: str, *sections: str) -> dict[str, list[Step]]:
    """Returns the steps of a result's calculation for one system: the named sections, or all."""
    job = make_job(METHODS[result.method].analysis, result.data, **result.settings)
    assert isinstance(job.source, Replications)
    systems, controls = job.source.systems, [job.source.controls[place] for place in job.controls]
    show = Working(systems, controls, systems.index(system), job.sign)
    replace(job, options=replace(job.options, working=show)).apply(job.source._sample)
    return {
        title: steps for title, steps in show.sections.items() if steps and title in (sections or [title])
    }


def diagnostic_working(data: Replications, system: str, confidence: float) -> dict[str, list[Step]]:
    """Returns the steps behind one system's estimate, controls and residuals, by section."""
    place = data.systems.index(system)
    sample = data._sample.of_systems([place])
    fit, show = fit_systems(sample), Working(data.systems, data.controls, place)
    show.begin("The estimate, from all replications")
    show.own_fit(fit)
    if fit.df.item() > 1 and fit.residual_variance.item() > 0:
        if fit.rank.item():
            _add_control_steps(show, fit, error_for_each(1 - confidence, max(len(data.systems) - 1, 1)))
        show.begin("The residuals")
        _add_residual_steps(show, adjusted_outputs(sample, fit) - fit.estimate.item())
        _add_correlation_steps(show, data)
    return {title: steps for title, steps in show.sections.items() if steps}


def _add_control_steps(show: Working, fit: Fit, tail: float) -> None:
    n, q, moments = fit.df.item() + fit.rank.item() + 1, fit.rank.item(), fit.moments
    terms = {
        "n": n,
        "q": q,
        "sum of squared residuals": fit.residual_squares,
        "Σ(X − X̄)²": moments.cross[-1][-1],
    }
    terms |= {"t without controls": t_upper(tail, n - 1), "t with them": t_upper(tail, n - q - 1)}
    show.begin("The controls")
    equation = "R² = 1 − {sum of squared residuals} / {Σ(X − X̄)²}"
    show.add("Share of the noise explained", equation, fit.r_squared, terms)
    equation = "R² = 1 − ({t without controls} / {t with them})² × ({n} − {q} − 2) / ({n} − 2)"
    show.add("Share at which screening breaks even", equation, screening_break_even(n, q, tail), terms)
    for control, name in enumerate(show.controls):
        if fit.kept[control].item():
            offset, squares = moments.mean[control], moments.cross[control][control]
            show.add(
                f"Distance of {quote(name)} from its known mean",
                "t = {(C̄ − ξ)} / √({Σ(C − C̄)²} / ({n} × ({n} − 1)))",
                offset / np.sqrt(squares / (n * (n - 1))),
                {"(C̄ − ξ)": offset, "Σ(C − C̄)²": squares, "n": n},
                "In standard errors. Far from 0, the known mean is probably wrong.",
            )


def _add_residual_steps(show: Working, e: Floats) -> None:
    if not (squares := e @ e):
        return
    cubes, lagged, variance = np.mean(e**3), e[1:] @ e[:-1], squares / len(e)
    terms = {"mean of e³": cubes, "(mean of e²)": variance, "Σ(e × the e before)": lagged, "Σe²": squares}
    note = "e is a residual. Normal noise gives about 0."
    show.add("Skewness", "g = {mean of e³} / {(mean of e²)}^1.5", cubes / variance**1.5, terms, note)
    equation, note = "r = {Σ(e × the e before)} / {Σe²}", "Independent replications give about 0."
    show.add("Correlation with the row before", equation, lagged / squares, terms, note)


def _add_correlation_steps(show: Working, data: Replications) -> None:
    other = (show.system + 1) % len(data.systems)
    both = outputs_and_residuals(
        align_replications(data, strict=False)[0]._sample.of_systems([show.system, other])
    )
    for when, (a, b) in zip(("before", "after"), both[: 1 + bool(data.controls)], strict=False):
        if other != show.system and a.any() and b.any():
            show.add(
                f"Correlation with {show.name(other)}" + (f", {when} the controls" if data.controls else ""),
                "r = {Σ(e × its e)} / √({Σe²} × {Σ its e²})",
                correlations(np.array([a, b]))[0, 1],
                {"Σ(e × its e)": a @ b, "Σe²": a @ a, "Σ its e²": b @ b},
            )
