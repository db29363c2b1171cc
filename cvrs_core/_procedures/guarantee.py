"""Which promise a method carries for the data at hand."""

from dataclasses import dataclass

from cvrs_core._procedures.methods import IF_AHEAD, Method
from cvrs_core._procedures.options import Options

_SHARED_NUMBERS = "The systems share random numbers."


@dataclass(frozen=True)
class Guarantee:
    """A promise, and how far it is established."""

    status: str
    """``"proved"``, ``"unproved"`` (for these data or settings) or ``"heuristic"``."""
    promise: str | None
    """What holds at the chosen confidence."""
    assumes: str
    caveat: str | None = None
    """Why it is not proved here."""

    @property
    def plain_caveat(self) -> str:
        """The caveat for a reader who is no statistician."""
        if self.caveat and self.caveat.startswith(_SHARED_NUMBERS):
            return "Its proof does not cover runs that share random numbers, as these do."
        return self.caveat or ""

    def __str__(self) -> str:
        if self.status == "proved":
            return f"The guarantee is proved if {self.assumes}."
        if self.status == "heuristic":
            return "This method is a heuristic: it carries no guarantee."
        return f"The guarantee is not proved here. {self.caveat} It also requires that {self.assumes}."


def guarantee_for(method: Method, options: Options, has_controls: bool) -> Guarantee:
    """Read the method's row in the light of the data and the options."""
    assumes = "replications are independent and the output is close to normal"
    if has_controls:
        assumes = (
            "replications are independent, the controls' known means are right, and output and controls "
            "are close to jointly normal"
        )
    if method.also_assumes:
        assumes += f", and if {method.also_assumes}"
    if method.promise is None:
        return Guarantee("heuristic", None, assumes)
    caveats = []
    if options.crn and method.crn_caveat:
        caveats.append(f"{_SHARED_NUMBERS} {method.crn_caveat}")
    if has_controls and options.sample_size == "approximate":
        caveats.append("The sample sizes come from a large-sample approximation.")
    promise = IF_AHEAD if options.shrink else method.promise
    return Guarantee("unproved" if caveats else "proved", promise, assumes, " ".join(caveats) or None)
