"""Makes the study of a built-in example, and turns it into the query string of a link and back."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any
from urllib.parse import urlencode

from cvrs_core._base.checks import without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import parse_value
from cvrs_core._jobs.job import DEFAULT_N0
from cvrs_core._studies.settings import SETTINGS
from cvrs_core._studies.study import Study
from cvrs_core._studies.study_file import draw_checksum, redrawing_notes, unknown_name
from cvrs_core.models._catalogue import build_model, changed_parameters, model_name
from cvrs_core.models._deliveries import Deliveries
from cvrs_core.models._inventory import Inventory
from cvrs_core.models._model import Model
from cvrs_core.models._queue import Queue

EXAMPLE_BUDGET = 200_000
_RUNS_TO_CHECK = 20
"""The first stage of the first example: with fewer runs of each system, the report card cannot tell."""


def example_study(model: Model, seed: int | None = None) -> Study:
    """Returns a study of the model at its first stage, with the settings that show it well."""
    settings = {"delta": model._delta, "n0": DEFAULT_N0, "budget": EXAMPLE_BUDGET, "look": 1}
    return Study(model, settings=settings, seed=model._seed if seed is None else seed, finished=False)


@cache
def first_example() -> Study:
    """Returns the study that a new visitor sees, which asks a manager's question.

    All visitors share it, and so the runs that its model has made.
    """
    return example_study(Deliveries()).with_settings(baseline="3 vans", n0=_RUNS_TO_CHECK)


def opening_study(model: Model) -> Study:
    """Returns the study that opens when an example is picked from a list.

    The papers' examples get independent random numbers, which their procedures' proofs assume. A link that
    does not say so keeps the model's own default.
    """
    if isinstance(model, Queue | Inventory):
        return example_study(replace(model, crn=False))
    return first_example() if model == first_example().source else example_study(model)


def query_of(study: Study) -> str:
    """Returns the query string of a link that opens this study of an example."""
    assert isinstance(study.source, Model)
    entries = {"example": model_name(study.source), "seed": study.seed, **study.settings}
    entries |= {"parameters": changed} if (changed := changed_parameters(study.source)) else {}
    entries |= {"finished": True} if study.finished else {}
    entries["drawn"] = draw_checksum(study.source, study.seed)
    entries |= {"uses": ",".join(study.settings)} if study.settings else {}
    return urlencode(
        {
            name: v if isinstance(v, str) else json.dumps(v, separators=(",", ":"))
            for name, v in entries.items()
        }
    )


def study_from_query(query: Mapping[str, str]) -> Study:
    """Returns the study that a link describes.

    What the link leaves out is the example's own. Mail programs add entries, so unknown ones are ignored.
    """
    values: dict[str, Any] = {
        name: text if name in ("baseline", "output") else parse_value(text) for name, text in query.items()
    }
    if not isinstance(parameters := values.get("parameters", {}), dict):
        raise InputError("Its parameters are cut short or mistyped. Ask for the link again.")
    # The link lists its settings, which tells one that is unknown here from an entry of a mail program.
    named = {*SETTINGS, *query.get("uses", "").split(",")}
    given = {name: value for name, value in values.items() if name in named}
    if unknown := unknown_name(given, {"name": values["example"], "parameters": parameters}):
        raise InputError(
            f"It names {unknown}. Upgrade cvrs to open it or, if it was typed, check the spelling."
        )
    usual = example_study(model := build_model(values["example"], parameters), values.get("seed"))
    notes = redrawing_notes(model, usual.seed, values.get("drawn"))
    # Links of earlier releases name no look, and keep their numbers.
    settings = without_keys(usual.settings, "look", *(["budget"] if "more" in given else [])) | given
    study = replace(usual, settings=settings, finished=values.get("finished", False), _notes=notes)
    if "uses" in query and "delta" not in given and not study.method.needs:
        return study.with_settings(
            delta=None, budget=given.get("budget")
        )  # Having none is part of the question.
    return study
