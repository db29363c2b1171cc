"""What a check reports."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.notices import Notice

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Each check that can warn about sound data gets this chance of doing so, shared among its systems.
# There are seven at most, which keeps the chance of any false warning under 10%.
FALSE_ALARM = 0.01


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
        from cvrs_core._present.figures.estimates import evidence_figure

        shown = self._evidence
        assert shown is not None
        return evidence_figure(shown.x.astype(float), shown.y, shown.system, shown.titles, shown.line)
