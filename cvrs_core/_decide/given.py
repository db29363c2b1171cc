"""What `decide` is given, as a table or a model and the outputs' own names."""

import os
from collections.abc import Mapping, Sequence
from typing import IO, Any, TypeAlias

import pandas as pd

from cvrs_core._base.errors import AmbiguityError
from cvrs_core._base.names import spelled_as
from cvrs_core._data.table import Replications
from cvrs_core._jobs.narrowing import LIMITS
from cvrs_core._reading.read import read
from cvrs_core.models._source import Source

_One: TypeAlias = pd.DataFrame | str | os.PathLike[str] | IO[bytes] | IO[str]
Unread: TypeAlias = _One | Sequence[_One] | Mapping[Any, _One | Sequence[_One]]
_USE_READ = "Call cv.read(...) with the arguments that settle this, and give its result to decide."


def as_given(
    data: Replications | Source | Unread, keywords: dict[str, Any]
) -> tuple[Replications | Source, dict[str, Any]]:
    """Files and DataFrames are read, and the limits name their outputs as the table spells them."""
    if not isinstance(data, Replications | Source):
        data = _read_if_sure(data, keywords.get("output"))
        keywords = keywords | {"output": None}
    if isinstance(data, Replications) and keywords.get(LIMITS.name) is not None:
        known = [*data.outputs, *data.parameters]
        limits: Any = LIMITS.kind.check(LIMITS.name, keywords[LIMITS.name])
        spelled = [limit | {"output": spelled_as(limit["output"], known)} for limit in limits or ()]
        keywords = keywords | {LIMITS.name: spelled}
    return data, keywords


def _read_if_sure(source: Unread, output: str | None) -> Replications:
    try:
        data = read(source, output=output or None)
    except AmbiguityError as error:
        if error.argument == "output":
            raise
        raise AmbiguityError(
            f"{error} {_USE_READ}", error.argument, error.choices, error.candidates
        ) from None
    if doubts := data.reading.questions if data.reading else ():
        said = " ".join(str(doubt) if doubt.candidates else doubt.message for doubt in doubts)
        raise AmbiguityError(
            f"The reading is not sure. {said} {_USE_READ} If it is right as it is, give read "
            f"accept={[doubt.code for doubt in doubts]!r}.",
            candidates=[candidate for doubt in doubts for candidate in doubt.candidates],
        )
    return data
