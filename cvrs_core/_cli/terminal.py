"""The command's streams: they take any letter, outlast their reader, and let no name steer the terminal."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from cvrs_core._base.unprintable import visible_lines


class _Wrapped:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


class _Guarded(_Wrapped):
    def write(self, text: str) -> int:
        self.stream.write(visible_lines(text))
        return len(text)


class _Lasting(_Wrapped):
    """Once the reader of a pipe has all it wants, the rest goes nowhere, and the files are still written."""

    def write(self, text: str) -> int:
        self.unless_closed(lambda: self.stream.write(text))
        return len(text)

    def flush(self) -> None:
        self.unless_closed(self.stream.flush)

    def unless_closed(self, step: Callable[[], object]) -> None:
        try:
            step()
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is Windows' word for it.
                raise
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self.stream.fileno())  # Or Python would complain as it exits.
            os.close(nowhere)


@contextmanager
def lasting_streams() -> Iterator[None]:
    """No letter and no closed pipe makes printing fail."""
    for stream in (sys.stdout, sys.stderr):
        # Windows would write a pipe in a code page that lacks the user's letters, and ours. NUL has that
        # code page too, but passes for a terminal.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    out, errors = _Lasting(sys.stdout), _Lasting(sys.stderr)
    with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, errors)):
        try:
            yield
        finally:
            out.flush()
            errors.flush()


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
