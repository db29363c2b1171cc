"""Changes a study: its conditions, the looks that it continues from, and taking back added runs."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats
from cvrs_core._base.checks import only_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Doubt
from cvrs_core._data.appending import ADDED_CODES
from cvrs_core._data.grid import Grid, is_grid, name_from_factors
from cvrs_core._data.replications import EarlierRuns, Replications, possible_conditions
from cvrs_core._reading.read import add_rows
from cvrs_core._studies.study import Plan, Study
from cvrs_core._studies.tally import counts_looks

_MOST_LEVELS = 30


def factors_of(study: Study) -> list[str]:
    """Returns the names of the factors, or nothing unless the user's own systems form a grid."""
    source = study.source
    return (
        source.factors.columns.tolist()
        if isinstance(source, Replications) and is_grid(source.factors)
        else []
    )


def conditions_to_ask(study: Study) -> list[str]:
    """Returns the factors that may be outside the user's control, to ask about.

    The list is empty once the user has named the conditions, or said that there are none.
    """
    unsaid = isinstance(study.source, Replications) and "across" not in study.settings
    return possible_conditions(study.base_data) if unsaid else []


def with_conditions(study: Study, across: list[str]) -> Study:
    """Returns the study with these factors as its conditions.

    The systems change with them, so settings that named the earlier systems go. Excluded values of factors
    still apply.
    """
    levels = _levels_of(study)
    exclude = [name for name in study.settings.get("exclude", ()) if name in levels]
    return study.with_settings(
        across=across or None, weights=None, baseline=None, exact=None, exclude=exclude or None
    )


def choices_of(study: Study) -> tuple[str, ...]:
    """Returns what the user chooses among: the designs or, without conditions, the systems."""
    return grid.designs if (grid := _grid_of(study)) else study.source.systems


def exclusions_of(study: Study) -> tuple[str, ...]:
    """Returns all that can be left out: the levels of factors, then the designs or systems."""
    return (*_levels_of(study), *choices_of(study))


def weights_of(study: Study) -> dict[str, float]:
    """Returns the weight of each condition, or nothing if there are no conditions."""
    return dict(grid.given_weights) if (grid := _grid_of(study)) else {}


def _levels_of(study: Study) -> list[str]:
    settings = study.source._settings
    levels = ((name, settings[name].unique()) for name in factors_of(study))
    return [name_from_factors({name: one}) for name, own in levels if len(own) <= _MOST_LEVELS for one in own]


def _grid_of(study: Study) -> Grid | None:
    with suppress(InputError):  # The answer says what is wrong.
        if across := study.settings.get("across"):
            return Grid.of(study.source._settings, across, study.settings.get("weights"))
    return None


def with_looks_of_earlier(study: Study, others: Iterable[Study]) -> Study:
    """Returns the study with the looks of whichever other study has spent most on its first rows."""
    if not isinstance(data := study.source, Replications) or not counts_looks(study.settings):
        return study
    counts = [study]
    for other in others:
        if isinstance(earlier := other.source, Replications) and _begins_with(data, earlier):
            settings = {**study.settings, "look": other.settings.get("look", 1)}
            seen = replace(study, source=earlier, settings=settings, _tally=other._tally)
            alike = data.with_output(earlier.output) if earlier.output in data.outputs else data
            later = seen._with_rows(alike)
            record = later.base_data._earlier if _numbered_alike(data, earlier) else ()
            counts.append(replace(later, source=data._with_earlier(record)))
    return max(
        counts,
        key=lambda one: (
            one._tally.final is not None,
            one.settings.get("look", 1),
            len(one.base_data._earlier),
        ),
    )


def _numbered_alike(data: Replications, earlier: Replications) -> bool:
    """Says whether the rows that ``earlier`` had of these systems have the same numbers in ``data``."""
    now, then = (
        dict(zip(one.systems, np.split(one._numbers, one._sample.starts[0, 1:]), strict=True))
        for one in (data.with_output(earlier.output) if earlier.output in data.outputs else data, earlier)
    )
    return all(np.array_equal(now[system][: len(old)], old) for system, old in then.items() if system in now)


def _begins_with(data: Replications, earlier: Replications) -> bool:
    """Says whether ``data`` starts with the rows of ``earlier``.

    It goes by one output that varies, since controls may have been declared otherwise, and systems added or
    dropped.
    """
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


def with_undo_record(before: Study, after: Study, files: str) -> Study:
    """Returns ``after`` with a record of ``before``, so that adding its rows can be undone.

    The table holds the record, so it is saved and kept with the rows.
    """
    assert isinstance(before.source, Replications)
    assert isinstance(after.source, Replications)
    question = {
        "settings": dict(before.settings),
        "plan": before._plan and asdict(before._plan),
        "width": before._width,
        "other_outputs": dict(before._other_outputs),
        "addition": before._tally.now,
    }
    record = EarlierRuns(replace(before.source, _before=None), question, files)
    return replace(after, source=replace(after.source, _before=record))


def latest_files(study: Study) -> tuple[str, ...]:
    """Returns the names of the files whose rows came last."""
    uploads = study.source._origin if isinstance(study.source, Replications) else ()
    return tuple(uploads[-1].table.sources) if uploads else ()


def undoable_files(study: Study) -> str:
    """Names the files whose rows can be taken back; the text is empty if there are none."""
    record = study.source._before if isinstance(study.source, Replications) else None
    return record.files if record else ""


def without_last_addition(study: Study) -> Study:
    """Returns the study as it was before rows were last added.

    That look stays spent, so the next rows get the one after it.
    """
    if not isinstance(study.source, Replications) or not (record := study.source._before):
        return study
    question = record.question
    addition = question.get("addition", max(study._tally.now - 1, 0))
    tally = study._tally.at(checks.whole("addition", addition, 0))
    look = only_keys(study._tally.moved(study.settings, tally), "look")
    return replace(
        study,
        source=record.data,
        settings={**question["settings"], **look},
        _tally=tally,
        _plan=question["plan"] and Plan(**question["plan"]),
        _width=question["width"],
        _other_outputs=question["other_outputs"],
    )


def doubts_about_additions(study: Study) -> tuple[Doubt, ...]:
    """Returns the reader's open doubts about rows that were added."""
    reading = study.source.reading if isinstance(study.source, Replications) else None
    return tuple(doubt for doubt in reading.questions if doubt.code in ADDED_CODES) if reading else ()


def with_added_rows_accepted(study: Study) -> Study:
    """Returns the study without the present doubts about added rows.

    Rows that come later are checked afresh.
    """
    if not isinstance(study.source, Replications):
        return study
    return replace(study, source=study.source._without_doubts(doubts_about_additions(study)))


def with_rows_of_same_look(study: Study, source: object, *, append: bool) -> Study:
    """Returns the study with further rows that came with the last ones, before anyone saw an answer."""
    data = study.base_data
    return replace(study, source=add_rows(data, source, append=append)._with_earlier(data._earlier))
