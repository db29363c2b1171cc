"""Runs that left no row in a log, though the other runs' numbers show that they may have been made."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cvrs_core._base.doubts import Candidate, Doubt
from cvrs_core._base.text import count, listing, quote
from cvrs_core._reading.logs.naming import Named
from cvrs_core._reading.logs.recipe import Recipe

_READINGS = (
    Candidate("They were run, and count as 0", {"absent": "zero"}),
    Candidate("They were not run", {"absent": "missing"}),
)


def with_absent_runs(named: Named, systems: list[str], recipe: Recipe, *, partial: bool) -> Named:
    """With those runs after the others, or with a question about them. Only a count or a sum depends on it."""
    if not named.numbered or recipe.batches or recipe.absent == "missing" or not recipe.counts:
        return named
    runs, owner = named.columns, named.owner
    numbers = pd.to_numeric(runs[named.replication], errors="coerce")
    is_whole = bool(((numbers % 1 == 0) & (numbers.abs() < 2**53)).all())
    labels = numbers.astype(np.int64) if is_whole else runs[named.replication]
    present = [set(own) for _, own in labels.groupby(owner)]
    absent = _absent(present, is_whole)
    # Systems get different numbers of further runs, so there only a hole among a system's own is sure.
    holes = [[n for n in own if min(has) < n < max(has)] for own, has in zip(absent, present, strict=True)]
    filled = (holes if partial else absent) if recipe.absent else [[] for _ in absent]
    asked = holes if partial and not recipe.absent else absent
    asked = [sorted({*own} - {*done}) for own, done in zip(asked, filled, strict=True)]

    def described(lacking: list[list[int]]) -> str:
        return listing(
            f"{count(len(own), 'run')} of {quote(system)} ({quote(named.replication)} {listing(map(str, own), 4)})"
            for system, own in zip(systems, lacking, strict=True)
            if own
        )

    if any(asked):
        message = (
            f"The log has no row for {described(asked)}. If they were run and nothing happened, their count and "
            "sum are 0, and leaving them out makes the averages too high."
        )
        if partial:
            message += ' In that case, read all the logs together, with absent="zero".'
        doubt = Doubt("absent-runs", message, () if partial else _READINGS)
        named = replace(named, doubts=(*named.doubts, doubt))
    if not any(filled):
        return named
    # An added run has its system's settings, and nothing that differs from run to run.
    groups = runs.groupby(owner)
    settings = groups.first().where(groups.nunique() == 1, "")
    added = settings.loc[np.repeat(np.arange(len(filled)), [*map(len, filled)])]
    added = added.assign(**{named.replication: [str(n) for own in filled for n in own]})
    added.index = pd.Index(np.full(len(added), -1))
    note = f"The log has no row for {described(filled)}, so their {listing(recipe.counts)} came to 0."
    return replace(named, columns=pd.concat([runs, added]), notes=(*named.notes, note))


def _absent(present: list[set[int]], is_whole: bool) -> list[list[int]]:
    """For each system, the numbers that it lacks: those of the others, and holes in the counting."""
    used = set().union(*present)
    counted = is_whole and max(used) - min(used) < 2 * len(used)
    unused = set(range(min(used), max(used))) - used if counted else set()
    if len(used) < sum(map(len, present)):
        return [sorted((used | unused) - own) for own in present]
    spans = [(min(own), max(own)) for own in present]
    return [sorted(n for n in unused if low < n < high) for low, high in spans]
