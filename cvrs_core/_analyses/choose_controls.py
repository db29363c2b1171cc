"""Says what each control is worth (`choose_controls`, after TNS section 6), and how much noise pairing removes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from cvrs_core._analyses.methods import METHODS
from cvrs_core._base import checks
from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count
from cvrs_core._data.replications import Replications, align_replications, batched_sample, system_index
from cvrs_core._diagnostics.dependence import outputs_and_residuals
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._present.table import Exhibit
from cvrs_core._procedures.stages import MIN_DF
from cvrs_core._stats.critical_values import (
    error_for_controls,
    error_for_each,
    rinott_h,
    screening_break_even,
    screening_cost,
)
from cvrs_core._stats.regression import Fit, Moments, PairedRows, fit_systems, regress, system_moments

MOST_SEARCHED_FULLY = 8
MOST_SYSTEMS_PAIRED = 50


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ControlChoice(Result):
    """Says what each control is worth, and which subset is best.

    ``table``: n, r_squared, the break-even values of R², best_subset, and its threshold_ratio.
    """

    _derived = ("caution",)

    data: Replications
    confidence: float
    worth: pd.DataFrame
    """For each system and control: the R² that it gives ``alone``, and that it ``adds`` to the others."""
    curve: pd.DataFrame
    """The break-even R² for screening against the replications of each system: NS Figure 1."""
    pairs: pd.DataFrame | None
    """The best subset for each pair under common random numbers."""

    @property
    def caution(self) -> str:
        return (
            "Choosing controls on the same data that you then analyse weakens the guarantee, because the choice "
            "favours lucky fits. Choose on a pilot run, and analyse fresh replications."
        )

    @property
    def sentence(self) -> str:
        paying = int((self.table["r_squared"] > self.table["screening_break_even"]).sum())
        return f"Here the controls pay for themselves in {paying:,} of {count(len(self.table), 'system')}."

    def _cautions(self) -> list[str]:
        return [self.caution]

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.estimates import break_even_figure, worth_figure

        return {
            "worth": lambda: worth_figure(self.table),
            "break-even": lambda: break_even_figure(self.curve),
        }

    def _exhibits(self) -> list[Exhibit]:
        brief = self.worth.set_index("system") if len(self.data.controls) > 1 else None
        worth = Exhibit("Worth", self.worth, heading="The R² of each control:", brief=brief)
        return (
            [worth] if self.pairs is None else [worth, Exhibit("Pairs", self.pairs, heading="For each pair:")]
        )


def choose_controls(
    data: Replications, *, confidence: float = 0.95, delta: float | None = None, batch: int = 1
) -> ControlChoice:
    """Each control's worth, the best subset for each system and pair, and the R² at which controls break even.

    The best subset has the smallest expected screening threshold, which charges for lost degrees of
    freedom. The break-even for selection needs ``delta``.

    Args:
        confidence, batch: As in `decide`.
    """
    level, sample = checks.confidence_level(confidence), batched_sample(data, batch)
    k, n = len(data.systems), sample.counts[0]
    if not data.controls or k < 2 or n.min() <= MIN_DF:
        raise InputError(
            "Choosing controls takes a control, two systems and three replications of each. Give more."
        )
    moments, tail = system_moments(sample), error_for_each(1 - level, k - 1)
    fit = regress(moments)
    subset, ratio = _best_subset(moments, tail)
    table = pd.DataFrame({"n": n, "r_squared": fit.r_squared[0]}, index=system_index(data.systems))
    table["screening_break_even"] = screening_break_even(n, fit.rank[0], tail)
    if delta is not None:
        table["selection_break_even"] = _selection_break_even(
            fit, 1 - level, checks.positive("delta", delta), data.crn
        )
    table["best_subset"] = [_chosen(data.controls, used) for used in subset[:, 0].T]
    table["threshold_ratio"] = ratio[0]
    pairs = _pairs(data, batch, 1 - level) if data.crn and k <= MOST_SYSTEMS_PAIRED else None
    sizes = np.arange(len(data.controls) + MIN_DF + 1, len(data.controls) + 60)
    curve = pd.DataFrame(
        {"n": sizes, "screening_break_even": screening_break_even(sizes, len(data.controls), tail)}
    )
    return ControlChoice(
        curve=curve, data=data, confidence=level, table=table, worth=_worth(data, fit), pairs=pairs
    )


def _selection_break_even(fit: Fit, error: float, delta: float, crn: bool) -> Floats:
    """The R² at which nelson-staum's approximate size equals Rinott's.

    NS section 4 takes the two constants h as equal, which leaves χ²/N; here each has its own.
    """
    rule = METHODS["nelson-staum"].split
    assert rule is not None
    split, rank, df, k = rule.split(error), fit.rank[0], fit.df[0], fit.rank.size
    with_controls = np.array([rinott_h(k, split.selection, max(nu, MIN_DF)) for nu in df.tolist()])
    plain = np.array([rinott_h(k, error, nu) for nu in (df + rank).tolist()])
    variance = np.maximum(fit.moments.cross[-1][-1][0] / (df + rank), 1e-100)
    allowance = special.chdtri(np.maximum(rank, 1), error_for_controls(split.controls, k, crn))
    needed = 1 - (plain**2 - allowance * delta**2 / variance) / with_controls**2
    return np.where(rank > 0, np.minimum(needed, 1), 0)


def _worth(data: Replications, fit: Fit) -> pd.DataFrame:
    tables = []
    for control, only in zip(data.controls, np.eye(len(data.controls), dtype=bool), strict=True):
        alone, without = (regress(fit.moments, list(usable)).r_squared[0] for usable in (only, ~only))
        adds = np.maximum(fit.r_squared[0] - without, 0)
        tables.append(
            pd.DataFrame({"system": data.systems, "control": control, "alone": alone, "adds": adds})
        )
    return pd.concat(tables, ignore_index=True)


def _pairs(data: Replications, batch: int, error: float) -> pd.DataFrame | None:
    sample, k = batched_sample(align_replications(data)[0], batch), len(data.systems)
    if (n := int(sample.counts.min())) <= MIN_DF:
        return None
    fit = PairedRows.first(n, sample).fit(slice(None), np.arange(k)[None])
    subset, ratio = _best_subset(fit.moments, error / (k - 1))
    rows = []
    for one, other in combinations(range(k), 2):
        own, theirs = (_chosen(data.controls, used) for used in np.split(subset[:, 0, one, other], 2))
        rows.append((data.systems[one], data.systems[other], own, theirs, ratio[0, one, other]))
    return pd.DataFrame(rows, columns=["system", "rival", "best_subset", "rival_subset", "threshold_ratio"])


def _best_subset(moments: Moments, tail: float) -> tuple[Bools, Floats]:
    """Finds the subset of controls with the lowest expected screening threshold.

    Returns flags of shape (controls, ...), and the threshold that they give relative to using no control.
    """
    controls, shape = len(moments.mean) - 1, moments.cross[-1][-1].shape

    def squared_threshold(usable: Bools) -> Floats:
        fit = regress(moments, list(usable))
        return screening_cost(moments.count, fit.rank, tail) * np.maximum(fit.residual_variance, 1e-300)

    def flags(chosen: Sequence[int]) -> Bools:
        return np.isin(np.arange(controls), chosen).reshape(-1, *[1] * len(shape))

    best = np.zeros((controls, *shape), dtype=bool)
    lowest = plain = squared_threshold(best)
    for size in range(1, controls + 1):
        if controls <= MOST_SEARCHED_FULLY:
            candidates = [flags(chosen) for chosen in combinations(range(controls), size)]
        else:
            candidates = [best | flags([added]) for added in range(controls)]
        for candidate in candidates:
            value = squared_threshold(candidate)
            better = value < lowest * (1 - 1e-9)
            best, lowest = np.where(better, candidate, best), np.where(better, value, lowest)
    return best, np.sqrt(lowest / plain)


def _chosen(controls: tuple[str, ...], used: Bools) -> tuple[str, ...]:
    return tuple(name for name, chosen in zip(controls, used, strict=True) if chosen)


CONTROLS, PAIRING, BOTH = "Controls alone", "Pairing alone", "Pairing and controls"
_WORTH_HAVING = 0.8


@dataclass(frozen=True)
class PairNoise:
    """Says how much of the noise in a comparison is left by controls, by pairing and by both."""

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
    """Measures the noise in ``system``'s difference from each other one.

    Pairs in which neither varies are left out.
    """
    sample = align_replications(data, strict=False)[0]._sample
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
