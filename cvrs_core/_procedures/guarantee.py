"""Which promise a method carries for the data at hand."""

from dataclasses import dataclass, replace
from typing import Self

KEEPS_BEST = "The subset holds the best system."
WITHIN_DELTA = "The selected system is within δ of the best, and is the best if that leads by δ."
IF_AHEAD = "The selected system is the best if that leads by at least δ."


@dataclass(frozen=True)
class Caveat:
    """A reason why a promise is not proved."""

    code: str
    text: str
    plain: str = ""
    """For a reader who is no statistician, if ``text`` will not do."""


def shared_numbers(why: str) -> Caveat:
    """For a method whose proof does not cover common random numbers."""
    plain = "Its proof does not cover runs that share random numbers, as these do."
    return Caveat("shared-numbers", f"The systems share random numbers. {why}", plain)


NEEDS_INDEPENDENT_SYSTEMS = shared_numbers("Its proof needs systems that are simulated independently.")
NEEDS_INDEPENDENT_RESIDUALS = shared_numbers(
    "Its proof needs the controls to explain all the dependence between systems."
)


@dataclass(frozen=True)
class Guarantee:
    """A promise, and how far it is established."""

    status: str
    """``"proved"``, ``"measured"`` (in trials), ``"unproved"`` (for these data or settings) or ``"heuristic"``."""
    promise: str | None
    """What holds at the chosen confidence."""
    assumes: str
    caveat: str | None = None
    """Why it is not proved here: the ``caveats`` as one text."""
    caveats: tuple[Caveat, ...] = ()
    uses_controls: bool = False
    blind_spot: str = ""
    """What the runs could have missed."""
    basis: str = ""
    """How a measured confidence is known, if not just from trials on skewed noise."""

    @property
    def plain_caveat(self) -> str:
        """The caveat for a reader who is no statistician."""
        return " ".join(caveat.plain or caveat.text for caveat in self.caveats)

    def doubted(self, caveat: Caveat) -> Self:
        """Without the claim of a proof. A heuristic has none to lose."""
        if self.status == "heuristic":
            return self
        caveats = (*self.caveats, caveat)
        return replace(self, status="unproved", caveat=" ".join(c.text for c in caveats), caveats=caveats)

    def __str__(self) -> str:
        missed = f"; {self.blind_spot}" if self.blind_spot else ""
        if self.status == "proved":
            return f"The guarantee is proved if {self.assumes}{missed}."
        if self.status == "measured":
            basis = self.basis or "proved for normal noise and measured for skewed noise"
            return f"The guarantee is {basis}, if {self.assumes}{missed}."
        if self.status == "heuristic":
            return "This method is a heuristic: it carries no guarantee."
        return f"The guarantee is not proved here. {self.caveat} It also requires that {self.assumes}."
