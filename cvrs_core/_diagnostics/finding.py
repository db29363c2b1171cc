"""What a check reports."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cvrs_core._base.arrays import Floats, Ints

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
class Finding:
    """A ``warning`` means that the answer may be less sure than it says; ``info`` costs only runs."""

    code: str
    severity: str
    message: str
    advice: str
    _evidence: Evidence = field(compare=False, repr=False)
    _control: str | None = field(default=None, repr=False)
    """The control at fault."""
    _limited: bool = field(default=False, repr=False)
    """Whether it concerns a limited output, and not the one in use."""

    def plot(self) -> "Figure":
        """The data that led to the finding."""
        from cvrs_core._plots.estimates import evidence_figure

        shown = self._evidence
        return evidence_figure(shown.x.astype(float), shown.y, shown.system, shown.titles, shown.line)

    def __str__(self) -> str:
        return f"{'Warning' if self.severity == 'warning' else 'Note'} ({self.code}): {self.message} {self.advice}"
