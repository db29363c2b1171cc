"""Random numbers addressed by (seed, trial, system, stream, replication), whatever the order of asking."""

import hashlib
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats, Ints, blocks, segment_starts

MAX_SEED = 2**128
_NUMBERS_PER_COUNT = 4


def checked_seed(seed: object) -> int:
    """Returns the seed given, or a fresh one that the result can report."""
    return secrets.randbelow(2**31) if seed is None else checks.whole("seed", seed, 0, MAX_SEED)


def system_key(name: str) -> int:
    """Hashes a system's name to the key of its random numbers.

    A system's stream follows its name, so adding or reordering systems changes no replication.
    """
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=7).digest(), "little") + 1


@dataclass(frozen=True, eq=False)
class Request:
    """Segments of consecutive replications to simulate. Each array has one entry a segment."""

    seed: int
    trial: Ints
    system: Ints
    key: Ints
    start: Ints
    count: Ints

    @cached_property
    def row_system(self) -> Ints:
        """The system of each requested row."""
        return np.repeat(self.system, self.count)

    def pieces(self, rows: int) -> Iterator[tuple[slice, "Request"]]:
        """Yields smaller requests, each with its place among the rows, to keep working memory small."""
        first = segment_starts(self.count)
        end = first + self.count
        for block in blocks(int(self.count.sum()), rows):
            part = slice(np.searchsorted(end, block.start, "right"), np.searchsorted(first, block.stop))
            skipped = np.maximum(block.start - first[part], 0)
            count = np.minimum(end[part], block.stop) - first[part] - skipped
            start = self.start[part] + skipped
            yield block, Request(self.seed, self.trial[part], self.system[part], self.key[part], start, count)

    def uniforms(self, stream: int, width: int, *, common: bool) -> Floats:
        """Draws (rows, width) numbers in (0, 1). If ``common``, every system gets the same ones."""
        counts_per_row = -(-width // _NUMBERS_PER_COUNT)
        drawn = np.empty((int(self.count.sum()), counts_per_row * _NUMBERS_PER_COUNT))
        bits = np.random.Philox(self.seed)
        generator, state = np.random.Generator(bits), bits.state
        counter = state["state"]["counter"]
        counter[1] = stream
        row = 0
        keys = np.zeros_like(self.key) if common else self.key
        for trial, key, start, count in np.column_stack([self.trial, keys, self.start, self.count]).tolist():
            counter[0], counter[2], counter[3] = start * counts_per_row, trial, key
            bits.state = state
            generator.random(out=drawn[row : row + count])
            row += count
        return np.asarray(np.maximum(drawn[:, :width], 2.0**-54))

    def exponentials(self, stream: int, width: int, *, common: bool) -> Floats:
        """Draws exponential numbers of mean 1."""
        return -np.log(self.uniforms(stream, width, common=common))

    def normals(self, stream: int, width: int, *, common: bool) -> Floats:
        """Draws standard normal numbers."""
        return np.asarray(special.ndtri(self.uniforms(stream, width, common=common)))
