"""The checked settings that a rule is given."""

from dataclasses import dataclass

from cvrs_core._base.arrays import Ints
from cvrs_core._procedures.error_split import AlphaSplit


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """Counts are in observations: replications, or batches of them."""

    systems: tuple[str, ...]
    crn: bool
    n0: Ints
    error: float
    """α."""
    split: AlphaSplit
    budget: int
    delta: float = 0.0
    sample_size: str = "exact"
    screening: str = "best-bet"
    paired_model: str = "separate"
    shrink: bool = False

    @property
    def k(self) -> int:
        return len(self.systems)
