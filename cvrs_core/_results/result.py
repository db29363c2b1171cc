"""What all results share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.text import exact, listing, number, percent
from cvrs_core._procedures.guarantee import Caveat, Guarantee
from cvrs_core._procedures.methods import METHODS
from cvrs_core._replications.table import Replications

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from cvrs_core._plots.standing import Standing

Drawings = dict[str, Callable[[], "Figure"]]
_ROWS_PRINTED = 40


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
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
        drawings = self._drawings()
        return drawings[next(iter(drawings)) if kind is None else checks.choice("kind", kind, drawings)]()

    def _drawings(self) -> Drawings:
        """By kind, the main one first. Each class imports its figures here, so that Plotly loads only to draw."""
        raise NotImplementedError

    def _details(self) -> list[str]:
        return []

    def __str__(self) -> str:
        said = "\n".join(details := [self.sentence, *self._details()])
        reading = getattr(getattr(self, "data", None), "reading", None)
        doubts = [doubt for doubt in (reading.questions if reading else ()) if doubt.message not in said]
        details[1:1] = [f"Warning (reading): {doubt}" for doubt in doubts]
        return "\n".join([*details, "", printed(self.table)])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.sentence}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProcedureResult(Result):
    """The result of a method that makes a promise."""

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
    notes: tuple[str, ...]
    sources: pd.DataFrame | None = None
    """With ``controls="auto"``: each source, the share of the noise that it explains, and if it was used."""
    runs_saved: int | None = None
    """About how many runs their controls saved, less the ``pilot_runs`` that went into choosing them."""
    pilot_runs: int = 0
    _diagnose: Callable[["ProcedureResult"], Any]
    _doubted: bool = False
    """Whether the guarantee was withdrawn for a reason that the data and settings do not show."""

    @property
    def _extreme(self) -> str:
        return "highest" if self.best == "max" else "lowest"

    @property
    def leader(self) -> str:
        """The surviving system with the best estimate, on the replications that the answer rests on."""
        table = self._basis
        estimates = table["estimate"][table["kept"]] if "kept" in table else table["estimate"]
        return str(estimates.idxmax() if self.best == "max" else estimates.idxmin())

    @property
    def _basis(self) -> pd.DataFrame:
        """The table, with the n and the estimate that the answer rests on."""
        return self.table

    def _standing(self, table: pd.DataFrame) -> "Standing":
        from cvrs_core._plots.standing import Standing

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
        pilot = f", counting {self.pilot_runs} pilot runs" * bool(self.pilot_runs)
        return f"Of the noise, {shares or 'no one source explains much'}. As controls, the sources {saved}{pilot}."

    def _unproved(self, caveat: Caveat) -> Self:
        """The same answer without the claim of a proof."""
        if self.guarantee.status == "heuristic":
            return self
        return replace(self, guarantee=self.guarantee.doubted(caveat), _doubted=True)

    @property
    def _never_varied(self) -> bool:
        return any(caveat.code == "no-variation" for caveat in self.guarantee.caveats)

    def _amount(self, text: str) -> str:
        return f"{text} {self.data.unit}".strip()

    def _claim(self, statement: str) -> str:
        """``statement`` with no more confidence than is established for these data."""
        level = percent(self.confidence)
        if self.guarantee.status in ("proved", "measured"):
            return f"with {level} confidence, {statement}"
        if self.guarantee.status == "heuristic":
            return f"{self.method} is a heuristic, so there is no guarantee that {statement}"
        if self._never_varied:
            return f"it looks as if {statement}, but runs that never varied cannot say how sure that is"
        return f"the method aims for {level} confidence that {statement}, though that is not proved for these runs"

    def _details(self) -> list[str]:
        shared = [f"{name} = {number(v, 6)}" for name, v in self.constants.items() if isinstance(v, float)]

        seed = "" if self.seed is None else f", seed {self.seed}"
        return [
            *(str(found) for found in self._diagnose(self).warnings if found.code != "reading"),
            str(self.guarantee),
            *self.notes,
            *filter(None, [self.about_sources]),
            f"Method: {METHODS[self.method].label}; {exact(self.replications)} replications used{seed}.",
            f"Constants: {', '.join(shared) or 'they differ by system'}.",
        ]


def printed(table: pd.DataFrame) -> str:
    by_system = bool(table.index.name)
    most = _ROWS_PRINTED if by_system or "system" in table else None
    return table.to_string(
        float_format=lambda value: number(value, 6), na_rep="", max_rows=most, index=by_system
    )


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
