"""Keeps the names in what a command prints from steering the terminal."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from typing import Any, TextIO, cast

from cvrs_core._base.unprintable import visible_lines


class _Guarded:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(visible_lines(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def guarded() -> Iterator[None]:
    """For standard output and warnings. Standard error is left to the progress line, which must move about."""
    usual = warnings.formatwarning
    warnings.formatwarning = lambda *given, **named: visible_lines(usual(*given, **named))
    try:
        with redirect_stdout(cast(TextIO, _Guarded(sys.stdout))):
            yield
    finally:
        warnings.formatwarning = usual


def unguarded() -> AbstractContextManager[object]:
    """For the user's own code, whose tabs and colours are meant."""
    return redirect_stdout(sys.stdout.stream if isinstance(sys.stdout, _Guarded) else sys.stdout)
