"""The base classes of results: their printing, their JSON, and a procedure's verdict and guarantee."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.escaping import Printable
from cvrs_core._base.notices import WARNING, Notice
from cvrs_core._base.text import count, listing, number
from cvrs_core._data.log_controls import about_gain
from cvrs_core._data.replications import Replications
from cvrs_core._diagnostics.checklist import findings
from cvrs_core._diagnostics.finding import CheckedOutput, Finding
from cvrs_core._present.basis import scope
from cvrs_core._present.chart import Chart, make_chart, statuses_of
from cvrs_core._present.sentence import sentence
from cvrs_core._present.table import MOST_ROWS, PRINT, Exhibit, View, display_table
from cvrs_core._present.verdict import Assurance, State, Verdict, Wording, quantity_of
from cvrs_core._procedures.catalogue import PROCEDURES
from cvrs_core._procedures.method import Caveat, Guarantee, Method

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from cvrs_core._figures.system_rows import SystemTable


Plot: TypeAlias = "Figure"
Drawings = dict[str, Callable[[], Plot]]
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

    def _brief(self) -> pd.DataFrame | None:
        """Gives a table for the terminal, if the main one would not do there."""
        return None

    def _main_exhibit(self) -> Exhibit:
        """Declares how the main table is shown."""
        return Exhibit("Result", self._table_shown, brief=self._brief(), data=self._data)

    def _side_exhibits(self) -> list[Exhibit]:
        """Gives `_exhibits` as they are shown."""
        return self._exhibits()

    def _exhibits(self) -> list[Exhibit]:
        """Declares the tables beside the main one."""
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

    def _in_full(self, spell: Spelling, view: View) -> tuple[str, str]:
        """Gives the answer with its constants, and the tables with every column."""
        answer = "\n".join([*self._opening(spell), *self._details(), *self._constants()])
        return answer, printed_tables(self._main_exhibit(), self._side_exhibits(), view)

    def __str__(self) -> str:
        return "\n\n".join(self._in_full(as_keyword, PRINT))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.sentence}>"


def printed_tables(main: Exhibit, others: Iterable[Exhibit], view: View) -> str:
    """Writes the main table, and under their headings the others that have one."""

    def text(exhibit: Exhibit) -> str:
        return display_table(exhibit, view).as_text("to_dict()" if view is PRINT else "--json")

    more = (f"{one.heading}\n{text(one)}" for one in others if one.heading and len(one.table))
    return "\n\n".join([text(main), *more])


def plain(value: Any) -> Any:
    """Converts ``value`` to the types of JSON."""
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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProcedureResult(Result):
    """The result of a method that makes a promise."""

    _derived: ClassVar[tuple[str, ...]] = ("notes",)
    _columns_explained: ClassVar[str] = (
        "“lower” and “upper” bound a system's true mean less that of the best of the others compared."
    )

    data: Replications
    """All the replications that were loaded, or that the method had the model produce."""
    method: str
    best: str
    confidence: float
    guarantee: Guarantee
    constants: dict[str, float | dict[str, float]]
    """Critical values and the α split. One that differs between systems is a mapping."""
    settings: dict[str, Any]
    """Keywords that repeat this analysis."""
    seed: int | None
    replications: int
    """The total that the answer rests on."""
    sources: pd.DataFrame | None = None
    """With ``controls="auto"``: each source, the share of the noise that it explains, and if it was used."""
    runs_saved: int | None = None
    """About how many runs their controls saved, less the ``pilot_runs`` that went into choosing them."""
    pilot_runs: int = 0
    _notes: tuple[Notice, ...]
    _doubted: bool = False
    """Whether the guarantee was withdrawn for a reason that the data and settings do not show."""
    _given: Replications | None = None
    """The table with any systems that the question left out."""
    _wording: Wording | None = None
    """Set only on the copy from which a presentation is made."""

    @property
    def sentence(self) -> str:
        return sentence(self._verdict)

    @property
    def notes(self) -> tuple[str, ...]:
        """What else to know of this answer."""
        return tuple(note.message for note in self._notes)

    @property
    def leader(self) -> str:
        """The surviving system with the best estimate, on the replications that the answer rests on."""
        return self._best_survivor

    @cached_property
    def _best_survivor(self) -> str:
        table = self._basis
        estimates = table["estimate"][table["kept"]] if "kept" in table else table["estimate"]
        return str(estimates.idxmax() if self.best == "max" else estimates.idxmin())

    @cached_property
    def _basis(self) -> pd.DataFrame:
        """The table, with the n and the estimate that the answer rests on."""
        return self.table

    def _standing(self, table: pd.DataFrame) -> "SystemTable":
        from cvrs_core._figures.system_rows import SystemTable

        return SystemTable(table, self.data.output, self.data.unit, self.best, sum(self.data.counts.values()))

    @property
    def about_sources(self) -> str:
        """Which sources of randomness explain the noise, and what that saved; empty without ``controls="auto"``."""
        if self.sources is None:
            return ""
        strong = self.sources[self.sources["explains"] >= 0.05].head(3).to_dict("records")
        shares = listing(f"{row['source']} explains {row['explains']:.0%}" for row in strong)
        saved = (
            f"saved about {number(self.runs_saved or 0, 2)} runs"
            if (self.runs_saved or 0) > 0
            else "saved no runs"
        )
        pilot = f", counting {self.pilot_runs} pilot runs" if self.pilot_runs else ""
        return f"Of the noise, {shares or 'no one source explains much'}. As controls, the sources {saved}{pilot}."

    def _unproved(self, caveat: Caveat) -> Self:
        """The same answer without the claim of a proof."""
        if self.guarantee.status == "heuristic":
            return self
        return replace(self, guarantee=self.guarantee.doubted(caveat), _doubted=True)

    def _noted(self, *notes: Notice) -> Self:
        return replace(self, _notes=(*self._notes, *notes)) if notes else self

    @property
    def _method(self) -> Method:
        return PROCEDURES[self.method]

    @cached_property
    def _verdict(self) -> Verdict:
        verdict = self._make_verdict()
        return verdict.worded(self._wording) if self._wording else verdict

    def _make_verdict(self) -> Verdict:
        """That the best is among the systems kept. A result that claims more adds to this."""
        table, (systems, conditions) = self._basis, self._left_out
        return Verdict(
            state=State.SUBSET,
            objective=quantity_of(self.data, self.data.output),
            best=self.best,
            estimates=table["estimate"],
            errors=tuple(((table["upper"] - table["lower"]) / 2).tolist()) if "upper" in table else (),
            leaders=(self.leader,),
            contenders=tuple((table.index[table["kept"]] if "kept" in table else table.index).tolist()),
            left_out=systems,
            conditions_left_out=conditions,
            method=self.method,
            confidence=self.confidence,
            guarantee=self.guarantee,
            replications=self.replications,
            example=self.data._made.model.title if self.data._made else "",
        )

    @property
    def _left_out(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The systems, and the conditions, that the question excludes or that have no usable value."""
        data = self.data
        unusable = data.reading.systems_left_out if data.reading else ()
        gone = dict.fromkeys([*data._excluded, *self.settings.get("exclude", ()), *unusable])
        if (grid := data._grid) is None:
            return tuple(one for one in gone if one not in data.systems), ()
        places = [grid.places[cell] for cell in gone if cell in grid.places]
        return (
            tuple(dict.fromkeys(design for design, _ in places if design not in grid.designs)),
            tuple(dict.fromkeys(one for _, one in places if one not in grid.conditions)),
        )

    def _doubts(self, spell: Spelling = as_keyword) -> list[Notice]:
        """About the question, as the findings are about the runs."""
        return []

    @property
    def _subjects(self) -> list[CheckedOutput]:
        """What the checks examine."""
        batch, controls = self.settings.get("batch", 1), self.settings.get("controls")
        return [CheckedOutput.of(self.data, self._method, self.best, batch, controls)]

    @cached_property
    def _findings(self) -> tuple[Finding, ...]:
        return findings(self._subjects)

    def _cautions(self) -> list[str]:
        used = self.settings.get("controls", self.data.controls) if self._method.controls else ()
        gain = about_gain(self.data) if {*used} == {*self.data.controls} else ""
        notes = [str(note) if note.severity == WARNING else note.message for note in self._notes]
        said = [*notes, *filter(None, [self.about_sources, gain])]
        return said if self._verdict.sureness is Assurance.STATED else [str(self.guarantee), *said]

    def _details(self) -> list[str]:
        seed = "" if self.seed is None else f", seed {self.seed}"
        method = f"Method: {self._method.label}; {count(self.replications, 'replication')} used{seed}."
        stated = [str(self.guarantee)] if self._verdict.sureness is Assurance.STATED else []
        return [*filter(None, [scope(self._verdict)]), *stated, method]

    def _constants(self) -> list[str]:
        shared = [f"{name} = {number(v, 6)}" for name, v in self.constants.items() if isinstance(v, float)]
        return [f"Constants: {', '.join(shared) or 'they differ by system'}."]

    @property
    def _legend(self) -> str:
        """How to read the table."""
        return ""

    @property
    def _plan_exhibit(self) -> list[Exhibit]:
        return []

    @cached_property
    def _best_first(self) -> "pd.Index[str]":
        """Orders the systems by estimate. In a long table, which may be cut, those still in play come first."""
        order = self.table["estimate"].sort_values(ascending=self.best == "min", kind="stable").index
        if len(order) <= MOST_ROWS:
            return order
        rank = 2 - order.isin(self._verdict.contenders).astype(int) - order.isin(self._verdict.leaders)
        return order[np.argsort(rank, kind="stable")]

    def _main_exhibit(self) -> Exhibit:
        shown = table = self._table_shown
        if "used" in table and (table["used"] == table["n"]).all():
            shown = table.drop(columns=["used", "estimate_used"])
        return Exhibit(
            "Result",
            table,
            self._legend,
            shown=shown,
            order=self._best_first,
            quantities=[self._verdict.objective],
            ends_are_gaps=True,
            data=self.data,
        )

    def _side_exhibits(self) -> list[Exhibit]:
        """Gives `_exhibits` in the main table's order and, unless they name others, as figures of its output."""
        main = self._main_exhibit()
        return [
            replace(one, order=main.order, quantities=one.quantities or main.quantities)
            if one.estimated
            else replace(one, order=main.order)
            for one in self._exhibits()
        ]

    def _condensed(self, table: pd.DataFrame) -> pd.DataFrame:
        """Gives the main table in the columns of the report's CSV file."""
        return table

    def _exhibits(self) -> list[Exhibit]:
        return (
            []
            if self.sources is None
            else [Exhibit("Sources of randomness", self.sources, self.about_sources)]
        )

    def _chart(self) -> Chart:
        """The estimates alone, for the methods that choose no system."""
        verdict = self._verdict
        table = verdict.estimates.to_frame().assign(lower=math.nan, upper=math.nan)
        return make_chart(verdict, statuses_of(verdict), table)
