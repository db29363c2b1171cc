"""Taking back the rows that were added last, or vouching for them."""

from dataclasses import asdict, replace

from cvrs_core._base import checks
from cvrs_core._base.doubts import Doubt
from cvrs_core._base.mappings import only
from cvrs_core._data.added_doubts import ADDED_CODES
from cvrs_core._data.table import Before, Replications
from cvrs_core._studies.study import Plan, Study


def undoable(before: Study, after: Study, files: str) -> Study:
    """``after`` with a record of ``before``. The table holds it, so it is saved and kept with the rows."""
    assert isinstance(before.source, Replications)
    assert isinstance(after.source, Replications)
    question = {
        "settings": dict(before.settings),
        "plan": before._plan and asdict(before._plan),
        "width": before._width,
        "other_outputs": dict(before._other_outputs),
        "addition": before._tally.now,
    }
    record = Before(replace(before.source, _before=None), question, files)
    return replace(after, source=replace(after.source, _before=record))


def latest_files(study: Study) -> tuple[str, ...]:
    """The names of the files whose rows came last."""
    uploads = study.source._origin if isinstance(study.source, Replications) else ()
    return tuple(uploads[-1].table.sources) if uploads else ()


def last_addition(study: Study) -> str:
    """The files whose rows can be taken back; empty if there are none."""
    record = study.source._before if isinstance(study.source, Replications) else None
    return record.files if record else ""


def undone(study: Study) -> Study:
    """As it was before its last addition. That look stays spent, so the next rows get the one after it."""
    if not isinstance(study.source, Replications) or not (record := study.source._before):
        return study
    question = record.question
    addition = question.get("addition", max(study._tally.now - 1, 0))
    tally = study._tally.at(checks.whole("addition", addition, 0))
    look = only(study._tally.moved(study.settings, tally), "look")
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
    reading = study.source.reading if isinstance(study.source, Replications) else None
    return tuple(doubt for doubt in reading.questions if doubt.code in ADDED_CODES) if reading else ()


def vouched_for(study: Study) -> Study:
    """Without the present doubts about added rows. Rows that come later are checked afresh."""
    if not isinstance(study.source, Replications):
        return study
    return replace(study, source=study.source._without_doubts(doubts_about_additions(study)))
