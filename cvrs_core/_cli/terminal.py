"""Writes to the terminal: results, the progress line, and names that cannot steer it."""

import argparse
import errno
import io
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from cvrs_core._base.escaping import visible, visible_lines
from cvrs_core._documents.printout import as_json, in_brief, in_full
from cvrs_core._jobs.result import Result


class _StreamWrapper:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


class _EscapingStream(_StreamWrapper):
    def write(self, text: str) -> int:
        self.stream.write(visible_lines(text))
        return len(text)


class _PipeSafeStream(_StreamWrapper):
    """Discards output once the reader of a pipe has all it wants, so that the files are still written."""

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
def tolerant_streams() -> Iterator[None]:
    """Sets up the standard streams so that no letter and no closed pipe makes printing fail."""
    for stream in (sys.stdout, sys.stderr):
        # Windows would write a pipe in a code page that lacks the user's letters, and ours. NUL has that
        # code page too, but passes for a terminal.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    out, errors = _PipeSafeStream(sys.stdout), _PipeSafeStream(sys.stderr)
    with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, errors)):
        try:
            yield
        finally:
            out.flush()
            errors.flush()


@contextmanager
def escaped_output() -> Iterator[None]:
    """Escapes control characters in standard output and warnings.

    Standard error is left to the progress line, which must move about.
    """
    usual = warnings.formatwarning
    warnings.formatwarning = lambda *given, **named: visible_lines(usual(*given, **named))
    try:
        with redirect_stdout(cast(TextIO, _EscapingStream(sys.stdout))):
            yield
    finally:
        warnings.formatwarning = usual


def unescaped_output() -> AbstractContextManager[object]:
    """Turns the escaping off for the user's own code, whose tabs and colours are meant."""
    return redirect_stdout(sys.stdout.stream if isinstance(sys.stdout, _EscapingStream) else sys.stdout)


_SECONDS_BETWEEN_TICKS = 0.5
# The blank bar makes tqdm cut the line to the terminal's width.
_UNCOUNTED = "{desc} [{elapsed}]{bar:1b}"


@contextmanager
def progress_line(what: str, unit: str = "", *, logged: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Shows a progress line while the block runs.

    Gives the ``progress`` callback of the analyses, which makes the line a bar. Print only after it ends.

    Unless ``logged``, only a terminal shows it.
    """
    if not (sys.stderr.isatty() or logged):
        yield lambda done, total: None
        return
    from tqdm import tqdm

    # It is drawn at once, because compiled code can keep the clock's thread waiting.
    with tqdm(
        desc=visible(what), unit=f" {unit}", bar_format=_UNCOUNTED, leave=False, mininterval=0.25
    ) as line:
        ended = threading.Event()

        def tick() -> None:
            while sys.stderr.isatty() and not ended.wait(_SECONDS_BETWEEN_TICKS):
                line.refresh()

        def report(done: int, total: int) -> None:
            line.total, line.bar_format = total, None
            line.update(done - line.n)

        (clock := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield report
        finally:
            ended.set()
            clock.join()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--verbose",
        action="store_true",
        help="also print the constants, every column and note, and more digits",
    )


def show(
    arguments: argparse.Namespace, result: Result, next_step: str | None = None, hints: bool = True
) -> None:
    with progress_line("Checking and laying out the answer"):
        if arguments.json:
            paragraphs = [as_json(result)]
        else:
            paragraphs = [*(in_full if arguments.verbose else in_brief)(result, hints), next_step or ""]
    print("\n\n".join(filter(None, paragraphs)), flush=True)
