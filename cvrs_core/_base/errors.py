"""The error that bad input raises."""

from collections.abc import Iterable


class InputError(ValueError):
    """Bad data or settings. The message names the cause, the place and the remedy."""


class AmbiguityError(InputError):
    """A file that can be read in several ways. Giving ``argument`` one of ``choices`` settles it."""

    def __init__(self, message: str, argument: str = "", choices: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.argument, self.choices = argument, tuple(choices)
