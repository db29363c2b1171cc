"""What the results of all methods share: one verdict, and what bears on it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from cvrs_core._base.notices import Notice
from cvrs_core._base.text import count, listing, number
from cvrs_core._data.table import Replications
from cvrs_core._diagnostics.examining import findings
from cvrs_core._diagnostics.finding import Finding
from cvrs_core._diagnostics.subject import Subject
from cvrs_core._jobs.result import Result, Spelling, as_keyword
from cvrs_core._present.basis import scope
from cvrs_core._present.chart import Chart, make_chart, statuses_of
from cvrs_core._present.exhibit import MOST_ROWS, Exhibit
from cvrs_core._present.quantities import quantity_of
from cvrs_core._present.sentence import sentence
from cvrs_core._present.verdict import State, Sureness, Verdict
from cvrs_core._procedures.guarantee import Caveat, Guarantee
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.methods import PROCEDURES

if TYPE_CHECKING:
    from cvrs_core._present.figures.standing import Standing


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

    def _standing(self, table: pd.DataFrame) -> "Standing":
        from cvrs_core._present.figures.standing import Standing

        return Standing(table, self.data.output, self.data.unit, self.best, sum(self.data.counts.values()))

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
        return self._make_verdict()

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
    def _subjects(self) -> list[Subject]:
        """What the checks examine."""
        batch, controls = self.settings.get("batch", 1), self.settings.get("controls")
        return [Subject.of(self.data, self._method, self.best, batch, controls)]

    @cached_property
    def _findings(self) -> tuple[Finding, ...]:
        return findings(self._subjects)

    def _cautions(self) -> list[str]:
        said = [*self.notes, *filter(None, [self.about_sources])]
        return said if self._verdict.sureness is Sureness.STATED else [str(self.guarantee), *said]

    def _details(self) -> list[str]:
        seed = "" if self.seed is None else f", seed {self.seed}"
        method = f"Method: {self._method.label}; {count(self.replications, 'replication')} used{seed}."
        stated = [str(self.guarantee)] if self._verdict.sureness is Sureness.STATED else []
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

    @property
    def _brief_order(self) -> "pd.Index[str]":
        """Best first, so that a long table is cut at the end that matters least."""
        order = self.table["estimate"].sort_values(ascending=self.best == "min", kind="stable").index
        kept = order.isin(self._verdict.contenders) | (len(order) <= MOST_ROWS)
        return order[kept].append(order[~kept])

    def _brief(self) -> pd.DataFrame:
        table = super()._brief().loc[self._brief_order]
        if "used" in table and (table["used"] == table["n"]).all():
            table = table.drop(columns=["used", "estimate_used"])
        return table.drop(columns="needed", errors="ignore")  # The run plan follows.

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
