"""The error that bad input raises."""

from collections.abc import Iterable

from cvrs_core._base.escaping import Printable
from cvrs_core._base.notices import Candidate


class InputError(ValueError, Printable):
    """Bad data or settings. The message names the cause, the place and the remedy."""

    candidates: tuple[Candidate, ...] = ()
    """The readings that would settle it, if there are any."""

    def __str__(self) -> str:
        return super().__str__()  # Defined here for Printable to wrap.


class AmbiguityError(InputError):
    """A file that can be read in several ways. Giving ``argument`` one of ``choices`` settles it."""

    def __init__(
        self,
        message: str,
        argument: str = "",
        choices: Iterable[str] = (),
        candidates: Iterable[Candidate] = (),
    ) -> None:
        super().__init__(message)
        self.argument, self.choices = argument, tuple(choices)
        self.candidates = tuple(candidates) or tuple(Candidate(c, {argument: c}) for c in self.choices)
