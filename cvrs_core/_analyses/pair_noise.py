"""How much of the noise in a difference of two systems is left by common numbers, by the controls and by both."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvrs_core._data.pairing import aligned
from cvrs_core._data.table import Replications, system_index
from cvrs_core._diagnostics.dependence import outputs_and_residuals
from cvrs_core._stats.systems import fit_systems

CONTROLS, PAIRING, BOTH = "Controls alone", "Pairing alone", "Pairing and controls"
_WORTH_HAVING = 0.8


@dataclass(frozen=True)
class PairNoise:
    table: pd.DataFrame
    """For each rival, variances of the difference, as shares of that from independent runs with no controls."""
    crn: bool

    @property
    def sentence(self) -> str:
        typical = self.table.median()
        shares = [f"{share_text(share)} with {str(way).lower()}" for way, share in typical.items()]
        return f"Of the variance that independent runs give a difference, the median rival keeps {', '.join(shares)}."

    @property
    def consequence(self) -> str:
        if not self.crn:
            return (
                "These runs are independent, so pairing them changes the noise by chance only. Screen each "
                "system on its own (tns-i)."
            )
        typical = self.table.median()
        alone, paired = typical.get(CONTROLS, 1.0), typical.get(BOTH, typical[PAIRING])
        if paired > _WORTH_HAVING * alone:
            return "Pairing removes little more here, so a paired method has little to gain."
        return (
            "The systems share luck that no control records, and it cancels only in a difference. Paired "
            "screening (tns-p) and the sequential methods gain from that. Rinott's second stage, which tns-i "
            "and tns-p both use, sizes each system alone and does not."
        )


def share_text(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%" if share >= 1e-5 else "under 0.001%"


def pair_noise(data: Replications, system: str) -> PairNoise:
    """``system`` against each other one. Pairs in which neither varies are left out."""
    sample = aligned(data, strict=False)[0]._sample
    outputs, residuals = outputs_and_residuals(sample)
    n, place = outputs.shape[1], data.systems.index(system)
    df = fit_systems(sample.head(sample.counts.min(keepdims=True))).df[0]
    if df.min() < 1:
        return PairNoise(pd.DataFrame(), data.crn)
    # Scaled so that sums of squares are variances, with the degrees of freedom that the controls took.
    outputs, residuals = outputs / np.sqrt(n - 1), residuals / np.sqrt(df)[:, None]
    before, after = (np.square(rows).sum(axis=1) for rows in (outputs, residuals))
    left = {PAIRING: np.square(outputs - outputs[place]).sum(axis=1)}
    if data.controls:
        both = np.square(residuals - residuals[place]).sum(axis=1)
        left = {CONTROLS: after + after[place], **left, BOTH: both}
    varies = np.ptp(outputs, axis=1) > 0
    independent = np.where(varies | varies[place], before + before[place], np.nan)
    table = pd.DataFrame(left, index=system_index(data.systems)).div(independent, axis=0)
    return PairNoise(table.drop(index=system).dropna(), data.crn)
