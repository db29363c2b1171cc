"""The difference between two systems regressed on their controls: TNS Models (5) and (6)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Floats, Ints, blocks
from cvrs_core._data.sample import Sample
from cvrs_core._stats.regression import Fit, Moments, make_moments, regress

# Few enough for a block's arrays to stay in the processor's cache.
PAIRS_AT_ONCE = 2**14


def pair_moments(own: Moments, rival: Moments, between: Floats, model: str = "separate") -> Moments:
    """Moments of own − rival; ``between[a][b]`` sums own's variable a times the rival's b.

    ``separate`` is Model (6), with both systems' controls; ``differenced`` is Model (5).
    """
    output = len(own.mean) - 1
    controls = range(output)

    def differenced(a: int, b: int) -> Floats:
        return np.asarray(own.cross[a][b] + rival.cross[a][b] - between[a][b] - between[b][a])

    mean = [mine - theirs for mine, theirs in zip(own.mean, rival.mean, strict=True)]
    scale = [mine + theirs for mine, theirs in zip(own.scale, rival.scale, strict=True)]
    if model == "differenced":
        return Moments(
            own.count, mean, [[differenced(a, b) for b in range(a + 1)] for a in range(output + 1)], scale
        )
    cross = [
        *own.cross[:output],
        *([*(between[a][b] for a in controls), *rival.cross[b]] for b in controls),
        [
            *(own.cross[output][a] - between[a][output] for a in controls),
            *(between[output][b] - rival.cross[output][b] for b in controls),
            differenced(output, output),
        ],
    ]
    return Moments(
        own.count,
        [*own.mean[:output], *rival.mean[:output], mean[output]],
        cross,
        [*own.scale[:output], *rival.scale[:output], scale[output]],
    )


def products(own: Floats, rivals: Floats) -> Floats:
    """(variables, variables, trials, own, rivals) from two (variables, trials, systems, n) arrays."""
    return np.asarray(own[:, None] @ rivals[None].swapaxes(-1, -2))


@dataclass(frozen=True, eq=False)
class PairedRows:
    """The first n replications of every system, side by side."""

    centred: Floats
    """(controls + 1, trials, systems, n)."""
    moments: Moments

    @classmethod
    def first(cls, n: int, sample: Sample) -> Self:
        """From a sample in which every system has at least ``n`` replications."""
        rows = sample.window(0, n)
        shifted = rows - rows[..., :1]
        shift = shifted.mean(axis=-1)
        centred = shifted - shift[..., None]
        cross = [[np.vecdot(centred[a], centred[b]) for b in range(a + 1)] for a in range(len(rows))]
        return cls(centred, make_moments(n, rows[..., 0] + shift, cross, sample.known_means))

    def fit(self, own: slice, rivals: Ints, model: str = "separate") -> Fit:
        """Shape (trials, own, rivals): each of the systems ``own`` minus each of its trial's ``rivals``."""
        trial = np.arange(len(rivals))[:, None]
        between = products(self.centred[:, :, own], self.centred[:, trial, rivals])
        mine = self.moments.map(lambda values: values[:, own, None])
        theirs = self.moments.map(lambda values: values[trial, rivals][:, None])
        return regress(pair_moments(mine, theirs, between, model))


def difference_variances(n: int, sample: Sample) -> Iterator[tuple[slice, Floats]]:
    """S²ᵢₗ from the first ``n`` replications, a block of systems i at a time: (trials, block, systems)."""
    rows, (trials, k) = PairedRows.first(n, sample), sample.counts.shape
    everyone = np.broadcast_to(np.arange(k), (trials, k))
    for own in blocks(k, PAIRS_AT_ONCE // everyone.size):
        yield own, rows.fit(own, everyone).residual_variance
