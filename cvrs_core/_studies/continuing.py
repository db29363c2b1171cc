"""A table that is read afresh may go on from runs whose results were seen in another study."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._data.table import Replications
from cvrs_core._studies.study import Study
from cvrs_core._studies.tally import is_counted


def counted_after(study: Study, others: Iterable[Study]) -> Study:
    """With the looks of whichever other study has spent most on its first rows."""
    if not isinstance(data := study.source, Replications) or not is_counted(study.settings):
        return study
    counts = [study]
    for other in others:
        if isinstance(earlier := other.source, Replications) and _begins_with(data, earlier):
            settings = {**study.settings, "look": other.settings.get("look", 1)}
            seen = replace(study, source=earlier, settings=settings, _tally=other._tally)
            alike = data.with_output(earlier.output) if earlier.output in data.outputs else data
            counts.append(replace(seen._with_rows(alike), source=data))
    return max(counts, key=lambda one: (one._tally.final is not None, one.settings.get("look", 1)))


def _begins_with(data: Replications, earlier: Replications) -> bool:
    """By one output that varies: controls may have been declared otherwise, and systems added or dropped."""
    for output in dict.fromkeys([earlier.output, *earlier.outputs]):
        if output in data.outputs:
            now, then = _by_system(data, output), _by_system(earlier, output)
            shared = [(now[system], values) for system, values in then.items() if system in now]
            if any(np.ptp(old) for _, old in shared):
                return all(np.array_equal(new[: len(old)], old[: len(new)]) for new, old in shared)
    return False


def _by_system(data: Replications, output: str) -> dict[str, Floats]:
    sample = (seen := data.with_output(output))._sample
    return dict(zip(seen.systems, np.split(sample.values[-1], sample.starts[0, 1:]), strict=True))
