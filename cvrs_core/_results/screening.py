"""The result of `screen`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import ClassVar

from cvrs_core._results.procedure import ProcedureResult
from cvrs_core._results.result import Drawings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SubsetResult(ProcedureResult):
    """A result whose table says which systems are ``kept``."""

    _derived: ClassVar[tuple[str, ...]] = ("notes", "subset")

    @cached_property
    def subset(self) -> tuple[str, ...]:
        """The systems that could be the best, in the order of the input."""
        return tuple(compress(self.table.index.tolist(), self.table["kept"].tolist()))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Screening(SubsetResult):
    """``table``: n, estimate, threshold, kept, and the hardest comparison: rival, difference, allowance."""

    @property
    def eliminated_by(self) -> dict[str, str]:
        """Each dropped system, with the one that beat it most clearly."""
        return {str(system): rival for system, rival in self.table["rival"][~self.table["kept"]].items()}

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.screening import threshold_figure

        return {"screening": lambda: threshold_figure(self._standing(self.table))}
