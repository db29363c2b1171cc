"""The rows that two systems share, for any list of pairs and any numbers of replications."""

import numpy as np

from cvrs_core._base.arrays import Ints, segment_rows, segment_starts
from cvrs_core._data.sample import Sample


def differences(sample: Sample, own: Ints, rival: Ints, numbers: Ints | None) -> tuple[Sample, Ints, Ints]:
    """A sample with a series for each pair: both systems' controls (TNS Model (6)), and own less rival.

    ``own`` and ``rival`` are places in the flattened counts. Rows pair by ``numbers``, or else by order.
    Also gives the rows that each of the two has after its last paired one.
    """
    starts, counts = sample.starts.ravel(), sample.counts.ravel()
    if numbers is None:
        n = np.minimum(counts[own], counts[rival])
        mine = segment_rows(starts[own], n)
        theirs = mine + np.repeat(starts[rival] - starts[own], n)
    else:
        mine, theirs, n = _by_number(starts, counts, numbers, own, rival)
    a, b, k = sample.values.take(mine, 1), sample.values.take(theirs, 1), sample.counts.shape[1]
    known = np.vstack([sample.known_means[:, own % k], sample.known_means[:, rival % k]])
    last, ends = np.cumsum(n) - 1, starts + counts - 1
    series = Sample(np.vstack([a[:-1], b[:-1], a[-1] - b[-1]]), n[None], known)
    return series, ends[own] - mine[last], ends[rival] - theirs[last]


def _by_number(starts: Ints, counts: Ints, numbers: Ints, own: Ints, rival: Ints) -> tuple[Ints, Ints, Ints]:
    """Numberings that hardly overlap pair by order. Their few common runs count once, to keep pairs independent."""
    distinct, rank = np.unique(numbers, return_inverse=True)
    keys = np.repeat(np.arange(len(counts)), counts) * len(distinct) + rank
    lengths, firsts = counts[own], segment_starts(counts[own])
    mine, other = segment_rows(starts[own], lengths), np.repeat(rival, lengths)
    sought = other * len(distinct) + rank[mine]
    found = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
    common = keys[found] == sought
    alike = np.repeat(2 * np.add.reduceat(common, firsts) >= np.minimum(lengths, counts[rival]), lengths)
    order = np.cumsum(~common) - ~common
    order -= np.repeat(order[firsts], lengths)
    used = np.where(alike, common, ~common & (order < counts[other]))
    return mine[used], np.where(alike, found, starts[other] + order)[used], np.add.reduceat(used, firsts)
