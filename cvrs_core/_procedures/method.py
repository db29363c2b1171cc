"""What a procedure's file declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cvrs_core._procedures.error_split import SplitRule
from cvrs_core._procedures.guarantee import Caveat, Guarantee
from cvrs_core._procedures.options import Option, Options
from cvrs_core._procedures.outcomes import Outcome

NH = "Nelson and Hsu (1993)"
TNS = "Tsai, Nelson and Staum (2006)"
NS = "Nelson and Staum (2006)"


@dataclass(frozen=True, eq=False, kw_only=True)
class Method:
    """A rule with what it takes, assumes and promises."""

    name: str
    analysis: str = "select"
    title: str
    summary: str
    source: str
    rule: Callable[..., Outcome]
    promise: str | None
    """What holds at the chosen confidence; None for a heuristic."""
    crn_caveat: Caveat | None = None
    """Why the promise is not proved under common random numbers, if it is not."""
    also_assumes: str | None = None
    guarded: bool = False
    """Whether it allows for skew, for rows that have not varied, and for any dependence between systems."""
    controls: bool = True
    paired: bool = False
    sequential: bool = False
    same_n0: bool = False
    """Whether the first stage must be equally long for all systems."""
    needs: str | None = "delta"
    """The precision that must be given, if any: ``"delta"`` or ``"width"``."""
    takes: tuple[Option[Any], ...] = ()
    split: SplitRule | None = None
    size_rule: str = ""
    """How a two-stage selection sizes its second stage, in words."""

    @property
    def options(self) -> dict[str, Option[Any]]:
        return {option.name: option for option in self.takes}

    @property
    def narrows(self) -> bool:
        """Whether its own keywords can choose the output and leave systems out."""
        return {"output", "exclude"} <= self.options.keys()

    def checked(self, given: Mapping[str, object]) -> dict[str, Any]:
        """Those of its options that differ from their defaults."""
        values = {name: self.options[name].changed(value) for name, value in given.items()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def short_label(self) -> str:
        return self.title if self.promise else f"{self.title} (heuristic)"

    @property
    def label(self) -> str:
        return f"{self.title} ({self.name}{'' if self.promise else ', heuristic'})"

    def guarantee(self, options: Options, has_controls: bool) -> Guarantee:
        """The promise in the light of the data and the options."""
        assumes = "replications are independent and the output is close to normal"
        if has_controls:
            assumes = (
                "replications are independent, the controls' known means are right, and output and controls "
                "are close to jointly normal"
            )
        if self.also_assumes:
            assumes += f", and if {self.also_assumes}"
        found = Guarantee(
            "proved" if self.promise else "heuristic", self.promise, assumes, uses_controls=has_controls
        )
        if options.crn and self.crn_caveat:
            found = found.doubted(self.crn_caveat)
        for option in self.takes:
            if self.promise and option.effect and option.name in options.chosen:
                found = option.effect(found)
        return found
