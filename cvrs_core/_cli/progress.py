"""A line on standard error that says what the command is doing, and for how long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cvrs_core._base.unprintable import visible

_SECONDS_BETWEEN_TICKS = 0.5
# The blank bar makes tqdm cut the line to the terminal's width.
_UNCOUNTED = "{desc} [{elapsed}]{bar:1b}"


@contextmanager
def doing(what: str, unit: str = "", *, logged: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Gives the ``progress`` callback of the analyses, which makes the line a bar. Print only after it ends.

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
