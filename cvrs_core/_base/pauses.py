"""Long loops pause between steps, so that whoever runs them can do something else meanwhile."""

from collections.abc import Callable
from contextvars import ContextVar

ON_PAUSE: ContextVar[Callable[[], None]] = ContextVar("on_pause", default=lambda: None)


def pause() -> None:
    """Calls the hook in `ON_PAUSE`, which does nothing by default."""
    ON_PAUSE.get()()
