"""Rows that never varied: a variance of 0 is no evidence that nothing else can happen."""

from collections.abc import Iterator

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._base.text import names
from cvrs_core._data.sample import Sample
from cvrs_core._diagnostics.finding import Evidence, Finding
from cvrs_core._diagnostics.subject import Subject

_ROUNDING = 1e-13
_NEW_SEEDS = (
    "That usually means a fixed or reused seed, and makes the answer look surer than it is. Give each "
    "replication its own seed and run again."
)
_RARE_OR_FIXED = (
    "It may be a fixed figure, such as a price, or other values may be too rare to have shown yet. State the "
    "least and the most that a run could give, such as 0 and 1 for yes or no; or make more runs."
)


def constant_systems(sample: Sample) -> Bools:
    """Those with several rows, all alike but for rounding."""
    low, high = (end.reduceat(sample.values[-1], sample.starts[0]) for end in (np.minimum, np.maximum))
    return np.asarray((high - low <= _ROUNDING * np.abs(high)) & (sample.counts[0] > 1))


def constant_pair(sample: Sample, first_stage: int, anchors: Ints, others: Bools) -> tuple[int, int] | None:
    """One of ``anchors`` and one of ``others`` whose difference is the same in all the rows that they share."""
    counts, starts, values = sample.counts[0], sample.starts[0], sample.values[-1]
    if (n := min(first_stage, int(counts.min()))) < 2:
        return None
    # Such systems rise and fall alike, so sorting by a summary of that finds them without trying every pair.
    opening, weights = sample.window(0, n)[-1, 0], np.sqrt(np.arange(n) + np.pi)
    summary = (opening - opening[:, :1]) @ (weights / weights.sum())
    rounding = _ROUNDING * np.abs(opening).max(axis=1)
    order = np.argsort(summary)
    ends = (np.searchsorted(summary[order], (summary + side * 4 * rounding)[anchors]) for side in (-1, 1))
    for anchor, start, stop in zip(anchors.tolist(), *ends, strict=True):
        alike = order[start:stop]
        for other in alike[others[alike] & (alike != anchor)].tolist():
            shared = np.arange(min(counts[anchor], counts[other]))
            difference = values[starts[anchor] + shared] - values[starts[other] + shared]
            if np.ptp(difference) <= max(rounding[anchor], rounding[other]):
                return anchor, other
    return None


def no_variation(subject: Subject) -> Iterator[Finding]:
    """Identical replications, or later ones that repeat the first."""
    constant = constant_systems(subject.sample)
    first = subject.sample.values[-1, subject.sample.starts[0]]
    # A count or a yes/no often stays the same by chance, and a fixed figure is constant in every system.
    reseed = constant & (first % 1 != 0) & (~constant & (subject.sample.counts[0] > 1)).any()
    repeating = [series.system for series in subject.systems if _starts_over(series.outputs)]
    same = "Every replication of {} has the same output."
    cases = (
        (np.flatnonzero(reseed).tolist(), same, _NEW_SEEDS),
        ([] if subject.method.guarded else np.flatnonzero(constant & ~reseed).tolist(), same, _RARE_OR_FIXED),
        (repeating, "The later replications of {} repeat the first ones exactly.", _NEW_SEEDS),
    )
    for affected, message, advice in cases:
        if affected:
            values, titles = subject.rows(affected[0])[-1], ("Replication", subject.data.output)
            yield Finding(
                "no-variation",
                "warning",
                message.format(names(subject.data.systems[system] for system in affected)),
                advice,
                Evidence(np.arange(len(values)) + 1, values, titles, affected[0]),
            )


def _starts_over(outputs: Floats) -> bool:
    opening = outputs[:4]
    if len(set(opening)) < 4 or not (opening % 1).any():
        return False
    return any(
        np.array_equal(outputs[again : again + 4], opening)
        for again in np.flatnonzero(outputs == outputs[0])[1:]
    )
