"""Figures with one row for each system. With many systems, the contenders and a summary of the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.plotting import NEUTRAL, Spec, axis, key, labels_for, literal, make_figure
from cvrs_core._base.text import mean_of, number
from cvrs_core._present.chart import COLOURS, CONTENDER, RULED_OUT, SYMBOLS

MOST_ROWS = 15


def contenders(merit: Floats, kept: Bools | None = None, most: int = MOST_ROWS) -> Ints:
    """All systems in the order of the input or, if they are too many, the best ones, best first."""
    if len(merit) <= most:
        return np.arange(len(merit))
    return np.lexsort((-merit, np.zeros(len(merit)) if kept is None else ~kept))[:most]


@dataclass(frozen=True, eq=False)
class FigureRows:
    """The systems that a figure shows. Values passed to its methods cover all systems."""

    systems: Sequence[str]
    shown: Ints
    kept: Bools | None = None

    @classmethod
    def of(cls, systems: Sequence[str], merit: Floats, kept: Bools | None = None) -> Self:
        return cls(systems, contenders(merit, kept), kept)

    @property
    def colours(self) -> list[str]:
        """Gives one colour to all systems, except those that are ruled out."""
        return [COLOURS[CONTENDER if self.kept is None or self.kept[s] else RULED_OUT] for s in self.shown]

    @property
    def hidden(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.systems)), self.shown)

    def points(self, values: Floats, symbols: Any = "circle", sizes: Any = 11, **extra: Any) -> Spec:
        colours = self.colours
        symbol, size = (np.broadcast_to(v, len(self.systems))[self.shown].tolist() for v in (symbols, sizes))
        return {
            "type": "scatter",
            "mode": "markers",
            "x": values[self.shown].tolist(),
            "y": list(range(len(self.shown))),
            "marker": {
                "symbol": symbol,
                "size": size,
                "opacity": 1,
                "color": colours,
                "line": {"width": 2, "color": colours},
            },
            "hovertext": [f"{literal(self.systems[s])}: {number(values[s], 6)}" for s in self.shown],
            "hoverinfo": "text",
            "showlegend": False,
            "cliponaxis": False,
        } | extra

    def spans(self, low: Floats, high: Floats, thickness: float = 0.16, opacity: float = 0.55) -> Spec:
        return {
            "type": "bar",
            "orientation": "h",
            "base": low[self.shown].tolist(),
            "x": (high - low)[self.shown].tolist(),
            "y": list(range(len(self.shown))),
            "width": thickness,
            "marker": {"color": self.colours, "opacity": opacity},
            "hovertext": [
                f"{literal(self.systems[s])}: {number(low[s], 6)} to {number(high[s], 6)}" for s in self.shown
            ],
            "hoverinfo": "text",
            "showlegend": False,
        }

    def key(self, name: str, symbol: str) -> Spec:
        """The legend's entry for `points` of that symbol."""
        return key(name, symbol, tint=COLOURS[CONTENDER])

    def figure(
        self, traces: Sequence[Spec], title: str, rest: Floats | None = None, **layout: Any
    ) -> go.Figure:
        """Frames the rows. ``rest`` gives the values whose range stands for the systems not shown."""
        labels = labels_for([self.systems[system] for system in self.shown], 22)
        if rest is not None and len(hidden := self.hidden):
            ends = np.quantile(rest[hidden], [0, 0.5, 1]).tolist()
            summary = {
                "type": "scatter",
                "mode": "lines+markers",
                "x": ends,
                "y": [len(labels)] * 3,
                "showlegend": False,
                "line": {"color": NEUTRAL, "dash": "dot"},
                "marker": {"symbol": "line-ns-open", "size": 10},
                "hovertext": [
                    f"{word}: {number(end, 6)}"
                    for word, end in zip(("lowest", "median", "highest"), ends, strict=True)
                ],
                "hoverinfo": "text",
            }
            traces, labels = [*traces, summary], [*labels, f"{len(hidden):,} others (range)"]
        lines = 1 + max(label.count("<br>") for label in labels)
        y = {
            "tickvals": list(range(len(labels))),
            "ticktext": labels,
            "range": [len(labels) - 0.5, -0.5],
            "automargin": True,
            "zeroline": False,
            "fixedrange": True,
        }
        x = axis(title, showgrid=True)
        height = 125 + 18 * x["title"]["text"].count("<br>") + len(labels) * max(34, 8 + 16 * lines)
        return make_figure(traces, x, y, height, barmode="overlay", **layout)


@dataclass(frozen=True, eq=False)
class SystemTable:
    """A result's table to draw, with n and estimate at least. ``loaded`` is the replications in all."""

    table: pd.DataFrame
    output: str
    unit: str
    best: str
    loaded: int

    @property
    def sign(self) -> int:
        return 1 if self.best == "max" else -1

    @property
    def scope(self) -> str:
        """A further line for the axis title, if the table leaves replications out."""
        shown = self.table["n"].sum()
        return f"\nfrom {shown:,} of {self.loaded:,} replications" if shown < self.loaded else ""

    @property
    def mean_title(self) -> str:
        unit, better = f" in {self.unit}" if self.unit else "", "higher" if self.sign > 0 else "lower"
        return f"Estimated {mean_of(self.output)}{unit}\n({better} is better){self.scope}"

    @property
    def kept(self) -> Bools | None:
        return self.table["kept"].to_numpy() if "kept" in self.table else None

    def rows(self) -> FigureRows:
        return FigureRows.of(list(self.table.index), self.sign * self.table["estimate"].to_numpy(), self.kept)

    def fates(self, rows: FigureRows) -> list[Spec]:
        """Each estimate, marked as kept or ruled out, and the keys to that."""
        statuses = np.where(self.table["kept"], CONTENDER, RULED_OUT)
        points = rows.points(self.table["estimate"].to_numpy(), [SYMBOLS[status] for status in statuses], 10)
        return [points, *status_keys(statuses[rows.shown].tolist())]


def status_keys(statuses: Sequence[str]) -> list[Spec]:
    """Gives the legend's entry for each status that occurs."""
    return [key(status, SYMBOLS[status], tint=tint) for status, tint in COLOURS.items() if status in statuses]
