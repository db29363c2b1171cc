"""The checked settings that a rule is given."""

from dataclasses import dataclass

import numpy as np

from cvrs_core._base.arrays import Floats, Ints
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
    width: float = 0.0
    critical_value: str = "exact"
    sample_size: str = "exact"
    screening: str = "best-bet"
    paired_model: str = "separate"
    shrink: bool = False

    @property
    def k(self) -> int:
        return len(self.systems)

    def allowance(self, margin: Floats) -> Floats:
        """How far a system may trail and stay: W, or max(0, W − δ) in the textbook forms."""
        return np.maximum(margin - self.delta, 0) if self.shrink else margin
