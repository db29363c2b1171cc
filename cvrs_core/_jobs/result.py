"""What all results share."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.notices import WARNING, Notice
from cvrs_core._base.text import number
from cvrs_core._base.unprintable import Printable, visible
from cvrs_core._data.table import Replications
from cvrs_core._present.exhibit import Exhibit

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Plot: TypeAlias = "Figure"
Drawings = dict[str, Callable[[], Plot]]
_ROWS_PRINTED = 40
_WORKING = ["ahead_by", "threshold", "difference", "allowance", "mean_std_error", "controls"]
Spelling = Callable[[str, str | int], str]
"""Writes a setting and its value as the reader would type them."""


def as_keyword(name: str, value: str | int) -> str:
    return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


def as_flag(name: str, value: str | int) -> str:
    return f"--{name} {value}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Printable):
    """A table by system, with one sentence that sums it up."""

    _derived: ClassVar[tuple[str, ...]] = ()
    """Properties that `to_dict` includes."""

    table: pd.DataFrame

    @property
    def sentence(self) -> str:
        """The answer in plain words."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` accepts. Missing and infinite numbers become None."""
        stored = [item.name for item in fields(self) if item.name != "data" and item.name[0] != "_"]
        return {name: plain(getattr(self, name)) for name in ("sentence", *self._derived, *stored)}

    def plot(self, kind: str | None = None) -> "Figure":
        """The result's main picture as a Plotly figure, or another ``kind`` from docs/reference.md."""
        if kind is None:
            return self._main_drawing()
        drawings = self._drawings()
        return drawings[checks.choice("kind", kind, drawings)]()

    def _main_drawing(self) -> Plot:
        return next(iter(self._drawings().values()))()

    def _drawings(self) -> Drawings:
        """By kind, the main one first. Each class imports its figures here, so that Plotly loads only to draw."""
        raise NotImplementedError

    @property
    def _data(self) -> Replications | None:
        """The replications behind it, if there are any."""
        return getattr(self, "data", None)

    @property
    def _findings(self) -> tuple[Notice, ...]:
        """What bears on the answer, warnings first."""
        reading = self._data.reading if self._data else None
        return tuple(doubt._notice for doubt in reading.questions) if reading else ()

    def _cautions(self) -> list[str]:
        """What must be read with the sentence."""
        return []

    def _details(self) -> list[str]:
        """What it rests on."""
        return []

    def _constants(self) -> list[str]:
        """What only an expert needs."""
        return []

    @property
    def _table_shown(self) -> pd.DataFrame:
        return self.table

    def _condensed(self, table: pd.DataFrame) -> pd.DataFrame:
        """Rows of the main table, in the columns that a reader wants."""
        return table

    def _brief(self) -> pd.DataFrame:
        """The table for the terminal."""
        return self._table_shown.drop(columns=_WORKING, errors="ignore")

    def _exhibits(self) -> list[Exhibit]:
        """The tables beside the main one."""
        return []

    def _opening(self, spell: Spelling = as_keyword) -> list[str]:
        warnings = [
            str(found)
            for found in self._findings
            if found.severity == WARNING and found.message not in self.sentence
        ]
        return [self.sentence, *warnings, *self._cautions()]

    def _hints(self, spell: Spelling) -> list[str]:
        """How else to ask, for a reader who gave a table and no study."""
        return []

    def _in_full(self, spell: Spelling) -> tuple[str, str]:
        """The answer with its constants, and the tables with every column."""
        answer = "\n".join([*self._opening(spell), *self._details(), *self._constants()])
        return answer, printed_tables(self._table_shown, self._exhibits())

    def __str__(self) -> str:
        return "\n\n".join(self._in_full(as_keyword))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.sentence}>"


def printed_tables(main: pd.DataFrame, exhibits: Iterable[Exhibit]) -> str:
    more = (f"{one.heading}\n{printed(one.table)}" for one in exhibits if one.heading and len(one.table))
    return "\n\n".join([printed(main), *more])


def printed(table: pd.DataFrame) -> str:
    by_system = bool(table.index.name)
    most = _ROWS_PRINTED if by_system or "system" in table else None
    # Names are spelled out before the columns are measured.
    table = table.rename(index=_spelled_out, columns=_spelled_out)
    return table.to_string(
        float_format=lambda value: number(value, 6), na_rep="", max_rows=most, index=by_system
    )


def _spelled_out(label: Any) -> Any:
    return visible(label) if isinstance(label, str) else label


def plain(value: Any) -> Any:
    """``value`` in the types of JSON."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("index") if value.index.name == "system" else value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if is_dataclass(value):
        return {item.name: plain(getattr(value, item.name)) for item in fields(value) if item.name[0] != "_"}
    if isinstance(value, np.generic):
        value = value.item()
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value
