"""Makes the visitors' threads take turns.

Thirty that compete for the interpreter spend a third of their time switching.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from cvrs_core._base.pauses import ON_PAUSE

LONGEST_TURN = 0.3
"""Seconds after which the next in line starts anyway, so that slow work holds nobody up for long."""
SHORTEST_TURN = 0.03


class _Turn:
    def __init__(self) -> None:
        global _last
        self.begun, self.over, self.start = threading.Event(), threading.Event(), 0.0
        with _JOINING:
            before, _last = _last, self
        if before:
            before.begun.wait()
            before.over.wait(before.start + LONGEST_TURN - time.monotonic())
        self.start = time.monotonic()
        self.begun.set()


_JOINING, _own = threading.Lock(), threading.local()
_last: _Turn | None = None


@contextmanager
def turn() -> Iterator[None]:
    """Waits for this thread's turn, first come, first served.

    A thread that has its turn already goes straight on.
    """
    if getattr(_own, "turn", None):
        yield
        return
    _own.turn = _Turn()
    hook = ON_PAUSE.set(_give_way)
    try:
        yield
    finally:
        ON_PAUSE.reset(hook)
        _own.turn.over.set()
        _own.turn = None


def _give_way() -> None:
    """Go to the back of the line if anyone is waiting."""
    mine: _Turn | None = getattr(_own, "turn", None)
    if mine and mine is not _last and time.monotonic() - mine.start >= SHORTEST_TURN:
        mine.over.set()
        _own.turn = _Turn()
