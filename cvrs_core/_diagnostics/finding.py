"""What a check examines (the residuals that a method really uses) and what it reports."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.notices import Notice
from cvrs_core._base.text import quote
from cvrs_core._data.replications import Replications, align_replications, batched_sample, controls_in_use
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import Method
from cvrs_core._stats.regression import Fit, adjusted_outputs, fit_systems

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


# Each check that can warn about sound data gets this chance of doing so, shared among its systems.
# There are seven at most, which keeps the chance of any false warning under 10%.
FALSE_ALARM = 0.01

# Tests of shape are not accurate far enough into their tails to be shared among more systems.
MOST_EXAMINED = 50
MOST_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Evidence:
    """The points behind a finding, and the line on which sound data would lie."""

    x: Floats | Ints
    y: Floats
    titles: tuple[str, str]
    system: int
    line: tuple[float, float, str] | None = None
    """Intercept, slope and name."""


@dataclass(frozen=True)
class Finding(Notice):
    """A ``warning`` means that the answer may be less sure than it says; ``info`` costs only runs."""

    _evidence: Evidence | None = field(default=None, compare=False, repr=False)
    _limited: bool = field(default=False, repr=False, kw_only=True)
    """Whether it concerns a limited output, and not the one in use."""

    def plot(self) -> "Figure":
        """The data that led to the finding."""
        from cvrs_core._figures.estimates import evidence_figure

        shown = self._evidence
        assert shown is not None
        return evidence_figure(shown.x.astype(float), shown.y, shown.system, shown.titles, shown.line)


@dataclass(frozen=True, eq=False)
class ResidualSeries:
    """The residuals of one system, or the difference between two."""

    label: str
    system: int
    controls: Floats
    outputs: Floats
    residuals: Floats
    df: int

    @property
    def varies(self) -> bool:
        """Whether there is noise left beyond rounding, and enough of it to judge."""
        return (
            self.df >= 4
            and self.residuals.std() > 1e-7 * self.outputs.std() + 1e-14 * np.abs(self.outputs).max()
        )


@dataclass(frozen=True, eq=False)
class CheckedOutput:
    """What the checks examine: one output's rows, with the method that will use them."""

    data: Replications
    sample: Sample
    """The rows, lined up across systems, batched, and with only the controls in use."""
    controls: tuple[str, ...]
    method: Method
    best: str | None
    batch: int
    method_given: bool = True
    any_shape: bool = False
    """Whether the bounds on these rows hold for any distribution."""
    guarded: bool = False
    """Whether `decide` allows for skew, as it does unless told that the noise is normal."""
    fixed: bool = False
    """Whether `decide` takes the output as a fixed figure."""
    exact: Sequence[str] = ()
    """The systems that the user declares not to vary."""

    @classmethod
    def of(
        cls, data: Replications, method: Method, best: str | None, batch: int, controls: Sequence[str] | None
    ) -> Self:
        used = controls_in_use(data.controls, controls) if method.controls else []
        sample = batched_sample(align_replications(data, strict=False)[0], batch).with_controls(used)
        return cls(data, sample, tuple(data.controls[place] for place in used), method, best, batch)

    @property
    def to_the_guard(self) -> str:
        """How to get an answer that allows for skew."""
        if self.method.guarded:
            return "stop assuming normal noise: decide then guards against skew"
        return "use decide, which guards against skew and works on these same rows"

    @cached_property
    def fit(self) -> Fit:
        return fit_systems(self.sample)

    @cached_property
    def examined(self) -> Ints:
        """The systems looked at closely, the apparent best first if the direction is known."""
        k, estimate = len(self.data.systems), self.fit.estimate[0]
        if self.best is None:
            return np.linspace(0, k - 1, min(k, MOST_EXAMINED)).round().astype(np.int64)
        return np.argsort(estimate if self.best == "min" else -estimate, kind="stable")[:MOST_EXAMINED]

    def rows(self, system: int) -> Floats:
        """Returns one system's values as (controls + 1, n)."""
        return self.sample.values[:, self.sample.starts[0, system] :][:, : self.sample.counts[0, system]]

    @cached_property
    def systems(self) -> list[ResidualSeries]:
        return _series(
            [(quote(self.data.systems[s]), s, self.rows(s)[:, :MOST_ROWS]) for s in self.examined.tolist()]
        )

    @cached_property
    def used(self) -> list[ResidualSeries]:
        """The series that the method works on.

        A paired method sees differences; one that sizes a second stage by system sees those too.
        """
        if not self.method.paired or self.method.analysis == "compare":
            return self.systems
        leader, *others = self.systems
        parts = []
        for other in others:
            n = min(len(leader.outputs), len(other.outputs))
            rows = np.vstack(
                [other.controls[:, :n], leader.controls[:, :n], other.outputs[:n] - leader.outputs[:n]]
            )
            size = np.abs(leader.outputs).max()
            if np.ptp(rows[-1]) > 1e-13 * size:
                parts.append((f"the difference between {other.label} and {leader.label}", other.system, rows))
        return (self.systems if self.method.split else []) + _series(parts)


def _series(parts: list[tuple[str, int, Floats]]) -> list[ResidualSeries]:
    if not parts:
        return []
    counts = np.array([[rows.shape[1] for *_, rows in parts]])
    values = np.hstack([rows for *_, rows in parts])
    origins = np.array([rows[:-1, 0] for *_, rows in parts]).T  # Any origin gives the same residuals.
    sample = Sample(values, counts, origins)
    fit = fit_systems(sample)
    adjusted = np.split(adjusted_outputs(sample, fit), sample.starts[0, 1:])
    return [
        ResidualSeries(label, system, rows[:-1], rows[-1], own - own.mean(), int(df))
        for (label, system, rows), own, df in zip(parts, adjusted, fit.df[0], strict=True)
    ]
