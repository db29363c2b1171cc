"""A progress bar on standard error, so that the result on standard output stays clean."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(unit: str, *, always: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Gives the ``progress`` callback of the analyses. Unless ``always``, only a terminal shows it."""
    from tqdm import tqdm

    with tqdm(unit=f" {unit}", disable=False if always else None, leave=False, mininterval=0.25) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield report
