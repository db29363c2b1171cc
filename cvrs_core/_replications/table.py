"""`Replications`: what `read` and a model's `sample` return."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.arrays import Bools, Ints, segment_rows
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import count, names, quote
from cvrs_core._replications.reading import Reading
from cvrs_core._replications.sample import Sample


@dataclass(frozen=True)
class Made:
    """The built-in model and the seed behind a table, and whether a procedure chose the counts."""

    model: Any
    seed: int
    driven: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replications:
    """The output and controls of each replication of each system. Get one from `read` or a model."""

    systems: tuple[str, ...]
    output: str
    controls: tuple[str, ...]
    crn: bool
    unit: str = ""
    reading: Reading | None = None
    _sample: Sample
    _numbers: Ints
    """The user's number for each row, rising within a system."""
    _headers: tuple[str, str] = ("system", "replication")
    _origin: tuple[Any, ...] = ()
    """The parsed uploads that the rows came from, kept so that other columns can be chosen."""
    _made: Made | None = None

    @property
    def counts(self) -> dict[str, int]:
        """The replications of each system."""
        return dict(zip(self.systems, self._sample.counts[0].tolist(), strict=True))

    @property
    def known_means(self) -> pd.DataFrame:
        """Each control's known mean by system; empty where a system has no such control."""
        known = np.where(self._has_control, self._sample.known_means, np.nan)
        return pd.DataFrame(known.T, index=system_index(self.systems), columns=list(self.controls))

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the names, numbers and known means; the same for any file that holds them."""
        digest = hashlib.sha256(json.dumps([self.systems, self.output, self.controls, self.crn]).encode())
        for integers in (self._sample.counts, self._numbers):
            digest.update(integers.astype("<i8").tobytes())
        for floats in (self._sample.known_means, self._sample.values):
            digest.update(floats.astype("<f8").tobytes())
        return digest.hexdigest()

    def to_frame(self) -> pd.DataFrame:
        """One row per replication: system, replication, output, controls."""
        owner = self._owner
        controls = np.where(self._has_control[:, owner], self._sample.values[:-1], np.nan)
        columns = [np.array(self.systems, dtype=object)[owner], self._numbers, self._sample.values[-1]]
        frame = pd.DataFrame(dict(enumerate([*columns, *controls])))
        return frame.set_axis([*self._headers, self.output, *self.controls], axis=1)

    def head(self, n: int | Mapping[str, int]) -> Self:
        """The first ``n`` replications of each system, or all that it has."""
        counts = np.minimum(per_system("n", n, self.systems), self._sample.counts)
        keep = np.zeros(len(self._numbers), dtype=bool)
        keep[segment_rows(self._sample.starts, counts)] = True
        return replace(self._rows(keep), _origin=(), _made=self._made and replace(self._made, driven=False))

    def _rows(self, keep: Bools) -> Self:
        counts = np.bincount(self._owner[keep], minlength=len(self.systems))[None]
        sample = replace(self._sample, values=self._sample.values.compress(keep, 1), counts=counts)
        return replace(self, _sample=sample, _numbers=self._numbers[keep])

    @property
    def _owner(self) -> Ints:
        """The system of each row."""
        return np.repeat(np.arange(len(self.systems)), self._sample.counts[0])

    @property
    def _last_numbers(self) -> Ints:
        return self._numbers[(self._sample.starts + self._sample.counts - 1).ravel()]

    @property
    def _has_control(self) -> Bools:
        """(controls, systems). A control that a system lacks is stored as all zeros with mean zero."""
        sample = self._sample
        nonzero: Bools = np.logical_or.reduceat(sample.values[:-1] != 0, sample.starts[0], axis=1)
        return np.asarray(nonzero | (sample.known_means != 0))

    def __repr__(self) -> str:
        fewest, most = self._sample.counts.min(), self._sample.counts.max()
        each = count(most, "replication")
        return (
            f"{count(len(self.systems), 'system')} with {each if fewest == most else f'{fewest:,} to {each}'}"
            f" each; output {quote(self.output)}; "
            f"{f'controls {names(self.controls)}' if self.controls else 'no controls'}; "
            f"{'common' if self.crn else 'independent'} random numbers."
        )


def system_index(systems: tuple[str, ...]) -> "pd.Index[str]":
    """The index of every result's table."""
    return pd.Index(systems, name="system", dtype="str")


def per_system(name: str, value: object, systems: tuple[str, ...]) -> Ints:
    """A count for each system, from one number or a mapping."""
    if not isinstance(value, Mapping):
        return np.full(len(systems), checks.whole(name, value, 1, 2**40))
    given = {str(system): amount for system, amount in value.items()}
    if missing := [system for system in systems if system not in given]:
        raise InputError(f"{name} has no entry for {names(missing)}. Give one for every system.")
    if unknown := sorted(given.keys() - set(systems)):
        raise InputError(f"{name} names {names(unknown)}, but the systems are {names(systems)}.")
    return np.array([checks.whole(f"{name} for {quote(s)}", given[s], 1, 2**40) for s in systems])
