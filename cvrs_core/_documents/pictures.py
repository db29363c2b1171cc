"""Draws the runs themselves: an output against its control, and the correlation between systems."""

from dataclasses import dataclass

import plotly.graph_objects as go

from cvrs_core._data.replications import Replications, align_replications
from cvrs_core._diagnostics.dependence import correlations, outputs_and_residuals
from cvrs_core._figures.estimates import control_figure, correlation_figure
from cvrs_core._figures.system_rows import contenders
from cvrs_core._stats.regression import fit_systems

_MOST_CORRELATED = 8


@dataclass(frozen=True)
class Panels:
    figures: dict[str, go.Figure]
    caption: str


def control_picture(data: Replications, system: str, control: str) -> tuple[go.Figure, float]:
    """One system's output against one control, and the R² of all its controls together."""
    place, column = data.systems.index(system), data.controls.index(control)
    sample = data._sample.of_systems([place])
    fit = fit_systems(sample)
    figure = control_figure(
        sample.values[column],
        sample.values[-1],
        system=place,
        known_mean=sample.known_means[column, 0],
        estimate=fit.estimate.item(),
        slope=fit.slopes[column].item(),
        titles=(control, data.output),
    )
    return figure, fit.r_squared.item()


def correlation_panels(data: Replications, best: str | None) -> Panels:
    """Correlation among the best systems, before and after the controls."""
    merit = fit_systems(data._sample).estimate[0] * (1 if best == "max" else -1)
    shown = contenders(merit, most=_MOST_CORRELATED)
    before, after = outputs_and_residuals(align_replications(data, strict=False)[0]._sample)
    panels = (
        {"Before the controls": before, "After the controls": after} if data.controls else {"Outputs": before}
    )
    systems, n = [data.systems[place] for place in shown], before.shape[1]
    subset = f" The {len(shown)} best of {len(merit):,} systems are shown." if len(shown) < len(merit) else ""
    return Panels(
        {title: correlation_figure(correlations(values[shown]), systems) for title, values in panels.items()},
        f"From {n:,} paired replications, so chance alone gives values up to about ±{min(1, 2 / n**0.5):.2f}. "
        "Common random numbers should make these positive. Where much is left after the controls, a paired "
        f"method does better.{subset}",
    )
