"""Timing two things side by side, and holding their ratio to a target."""

import os
import platform
import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

Work = Callable[[], object]


@dataclass(frozen=True)
class Row:
    work: str
    figures: str
    target: str
    met: bool

    @property
    def cells(self) -> list[str]:
        return [
            self.work,
            self.figures,
            self.target,
            ("yes" if self.met else "**no**") if self.target else "",
        ]


def side_by_side(one: Work, other: Work, repeats: int = 7) -> tuple[float, float]:
    """Median seconds after a warm-up. The two take turns, so that a busy moment hits both."""
    times: tuple[list[float], list[float]] = ([], [])
    for _ in range(repeats + 1):
        for work, taken in zip((one, other), times, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return statistics.median(times[0][1:]), statistics.median(times[1][1:])


def peak_megabytes(work: Work) -> float:
    """Of what Python and NumPy allocate during the work."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def faster(work: str, times: tuple[float, float], target: float) -> Row:
    ours, theirs = times
    figures = (
        f"{duration(ours)} against {duration(theirs)}: {theirs / ours:.{1 if target > 10 else 2}f}× as fast"
    )
    return Row(work, figures, f"at least {target:g}×", theirs / ours >= target)


def at_most(work: str, times: tuple[float, float], target: float | None) -> Row:
    ours, base = times
    figures = f"{duration(ours)} against {duration(base)}: {ours / base:.2f}× the time"
    if target is None:
        return Row(work, figures, "", True)
    return Row(work, figures, f"at most {target:g}×", ours / base <= target)


def under_a_gigabyte(work: str, megabytes: float) -> Row:
    return Row(work, f"{megabytes:,.0f} MB", "under 1 GB", megabytes < 1000)


def machine() -> str:
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "pyarrow", "streamlit")
    )
    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"{system}; Python {platform.python_version()}, {packages}."
