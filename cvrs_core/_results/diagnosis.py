"""The result of `diagnose`."""

from dataclasses import dataclass

from cvrs_core._base.text import count, listing
from cvrs_core._diagnostics.finding import Finding
from cvrs_core._replications.table import Replications
from cvrs_core._results.estimates import Estimates
from cvrs_core._results.result import Drawings, Result

_FEW_REPLICATIONS = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis(Result):
    """``table``: n, r_squared and residual_sd of each system."""

    data: Replications
    findings: tuple[Finding, ...]
    """Warnings first."""
    _estimates: Estimates

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity == "warning")

    @property
    def sentence(self) -> str:
        if self.warnings:
            return f"{count(len(self.warnings), 'warning')}: {listing(finding.code for finding in self.warnings)}."
        few = self.table["n"].min() < _FEW_REPLICATIONS
        limit = ", though with so few replications they see only gross faults" if few else ""
        return f"The checks found no reason to doubt the assumptions{limit}."

    @property
    def _findings(self) -> tuple[Finding, ...]:
        return self.findings

    def _cautions(self) -> list[str]:
        return [str(finding) for finding in self.findings if finding not in self.warnings]

    def _drawings(self) -> Drawings:
        drawings: Drawings = {}
        for finding in self.findings:
            drawings.setdefault(finding.code, finding.plot)
        return drawings | self._estimates._drawings()
