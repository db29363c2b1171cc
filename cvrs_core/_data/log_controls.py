"""Makes controls from a log of customers and the means that were put into the model.

With x = (service / its mean − 1) − (next gap / its mean − 1), and q the customers present at an arrival, load is
Σ x and crowding is Σ (q + 1) x. A customer's service and the gap after it are independent of all that is known
on arrival, so both sums have mean 0 whatever the queue does.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import names, number, quote
from cvrs_core._data.replications import Replications

Window = tuple[float, float]
NO_WINDOW = (0.0, 0.0)
_FALSE_ALARM = 2e-5
"""For each of the few tests of one typed mean, over all systems."""
_LEAST_GAIN = 1.15
_BINS, _FEWEST_IN_A_BIN, _FEWEST_TESTED = 32, 50, 100


@dataclass(frozen=True, eq=False)
class Customers:
    """One run's customers, in order of arrival."""

    arrivals: Floats
    stays: Floats | None
    inputs: Sequence[Floats]
    """NaN where a customer had none."""

    def extent(self) -> tuple[float, float, float, float]:
        """Returns the first arrival, the last, the last departure and the longest stay."""
        if not len(self.arrivals):
            return np.nan, np.nan, np.nan, np.nan
        first, last = self.arrivals[[0, -1]]
        if self.stays is not None:
            return first, last, (self.arrivals + self.stays).max(), self.stays.max()
        # The stays are unknown, so a tenth of the run is allowed for them, or the longest inputs.
        served = sum(np.fmax.reduce(own, initial=0) for own in self.inputs)
        return first, last, last, max(served, (last - first) / 10)


def windows_for(extents: Mapping[str, Floats], warm_up: float | None) -> dict[str, Window]:
    """Returns the arrival times to sum over, from each system's rows of `Customers.extent`.

    A log lists only those who finished, so its end favours short services. The window ends where nobody can be
    missing yet. It opens one stay before the warm-up ends, since earlier luck has mostly worn off.
    """
    own = {}
    for system, rows in extents.items():
        first, last, gone = np.fmin.reduce(rows[:, :3])
        stay = np.fmax.reduce(rows[:, 3])
        start, end = np.fmax(first, (warm_up or -np.inf) - stay), min(last, gone - stay)
        if end - start >= (np.median(rows[:, 1]) - start) / 2 > 0:
            # Added runs may start earlier than any of these.
            own[system] = (start if start > first else first - (end - first), end, end - start)
    # Systems share an end, which keeps common random numbers in step, unless that costs one a fifth of its rows.
    common = min((end for _, end, _ in own.values()), default=0)
    return dict.fromkeys(extents, NO_WINDOW) | {
        system: (float(start), float(common if end - common <= length / 5 else end))
        for system, (start, end, length) in own.items()
    }


def short_run_doubts(extents: Mapping[str, Floats], windows: Mapping[str, Window]) -> Iterator[Doubt]:
    """Yields a doubt if most of a system's added runs end too early to list all who came in its window."""
    short = []
    for system, rows in extents.items():
        first, _, gone, stay = rows.T
        start, end = windows[system]
        # Runs of one length differ a little in their last departure and longest stay.
        if start < end and (gone - stay / 2 < end - (end - first) / 50).mean() > 0.5:
            short.append(system)
    if short:
        message = (
            f"The added runs of {names(short)} end earlier than the first ones, which would bias the controls. "
            "Runs of another length may also have another mean, so make them all equally long."
        )
        without = Candidate("Use no controls", dict.fromkeys(("inputs", "arrival_gap", "leaves")))
        yield Doubt("ends", message, (without,))


@dataclass
class _Deviations:
    """What one system's runs say about one typed mean. A deviation is a value over that mean, less 1."""

    count: int = 0
    total: float = 0.0
    """Of the values themselves."""
    typed: float = 0.0
    sums: Floats = field(default_factory=lambda: np.zeros(4))
    """Of the deviations and of their squares; then of both with the crowd as a weight."""
    by_run: dict[str, float] = field(default_factory=dict)
    by_time: Floats = field(default_factory=lambda: np.zeros((2, _BINS)))
    """For gaps, the count and the summed deviations in each stretch of the window."""

    def score(self, place: int) -> float:
        """Returns a sum in standard errors: the plain one at 0, the weighted one at 2."""
        total, squares = self.sums[place : place + 2]
        return float(abs(total) / np.sqrt(squares + 1e-12 * self.count)) * (self.count >= _FEWEST_TESTED)

    def chance_of_steady_rate(self) -> float:
        mean = self.sums[0] / self.count
        variance, chances = self.sums[1] / self.count - mean**2, [1.0]
        for bins in (4, _BINS):
            counts, sums = self.by_time.reshape(2, bins, -1).sum(axis=2)
            if (full := counts >= _FEWEST_IN_A_BIN).sum() > 1 and variance > 1e-12:
                spread = ((sums - counts * mean)[full] ** 2 / counts[full]).sum() / variance
                chances.append(special.chdtrc(full.sum(), spread))
        return float(min(chances))


class ControlSums:
    """Sums each run's controls, and gathers the evidence on the typed means. The gap comes after the inputs."""

    def __init__(self, inputs: Mapping[str, Any], windows: Mapping[str, Window]) -> None:
        self._inputs, self._windows = inputs, windows
        self._deviations: list[dict[str, _Deviations]] = [
            defaultdict(_Deviations) for _ in range(len(inputs) + 1)
        ]

    def add(self, run: Customers, means: Floats, system: str, replication: str) -> tuple[float, float]:
        """Returns the run's load and crowding. A mean of NaN leaves its part out."""
        low, high = np.searchsorted(run.arrivals, self._windows[system])
        if high <= low:
            return 0.0, 0.0
        arrivals, crowd = run.arrivals[low:high], np.ones(high - low)
        if run.stays is not None:
            # Only strictly earlier departures count, or a customer's own service could decide their weight.
            crowd += np.arange(low, high) - np.searchsorted(np.sort(run.arrivals + run.stays), arrivals)
        gaps = np.diff(np.append(run.arrivals, np.nan)[low : high + 1])
        # Inputs count by their size, as a talk and its wrap-up add to one service.
        weights = [*means[:-1] / (np.nansum(means[:-1]) or 1), -1]
        controls = np.zeros(2)
        for part, values in enumerate([*(own[low:high] for own in run.inputs), gaps]):
            if np.isnan(means[part]) or not (known := ~np.isnan(values)).any():
                continue
            plain = np.where(known, values / means[part] - 1, 0)
            weighted, size = plain * crowd, int(known.sum())
            sums = np.array([plain.sum(), (plain**2).sum(), weighted.sum(), (weighted**2).sum()])
            controls += weights[part] * sums[::2]
            seen = self._deviations[part][system]
            seen.count, seen.typed, seen.sums = seen.count + size, means[part], seen.sums + sums
            seen.total += (sums[0] + size) * means[part]
            seen.by_run[replication] = sums[0]
            if values is gaps:
                start, end = self._windows[system]
                edges = np.searchsorted(arrivals, np.linspace(max(start, arrivals[0]), end, _BINS + 1))
                seen.by_time += [np.diff(edges), np.diff(np.append(0, plain.cumsum())[edges])]
        return controls[0], controls[1]

    def averages(self) -> list[dict[str, float]]:
        """Returns the log's own average of each input and then of the gap, by system."""
        return [{s: float(own.total / own.count) for s, own in part.items()} for part in self._deviations]

    def doubts(self) -> Iterator[Doubt]:
        """Yields a doubt for each typed mean that the log contradicts."""
        for name, seen in zip([*self._inputs, None], self._deviations, strict=True):
            if not seen:
                continue
            if name is None:
                what = "the gap between arrivals"
                label = "Use the service times alone" if self._inputs else "Use no controls"
                without = Candidate(label, {"arrival_gap": None})
            else:
                what, others = quote(name), {n: mean for n, mean in self._inputs.items() if n != name}
                without = Candidate(f"Do without the mean of {what}", {"inputs": others or None})
            level = _FALSE_ALARM / len(seen)
            limit = -special.ndtri(level / 2)
            worst = max(seen, key=lambda system: seen[system].score(0))
            if varying := [s for s, own in seen.items() if own.chance_of_steady_rate() < level]:
                message = (
                    f"The rate of arrivals changes during the runs of {names(varying)}, so no one mean gap holds. "
                    "Using one would bias the answer."
                )
                yield Doubt("varying-rate", message, (without,))
            elif seen[worst].score(0) > limit or _pooled_chance(list(seen.values())) < _FALSE_ALARM:
                own = seen[worst]
                message = (
                    f"The mean of {what} was given as {number(own.typed)}, but it averages "
                    f"{number(own.total / own.count)} in the log of {quote(worst)}, which chance does not explain. "
                    "A wrong mean biases the answer. Check the model's value and its unit, and that the log "
                    "lists every customer."
                )
                yield Doubt("typed-mean", message, (without,))
            elif crowded := [s for s, own in seen.items() if own.score(2) > limit + 0.5]:
                message = (
                    f"In {names(crowded)}, {what} depends on how many customers are present, so the control for "
                    "crowding would bias the answer."
                )
                yield Doubt(
                    "crowding", message, (without, Candidate("Do without crowding", {"leaves": None}))
                )


def _pooled_chance(systems: Sequence[_Deviations]) -> float:
    """Tests all systems at once. Runs of one number are added first, as they may share random numbers."""
    totals: dict[str, float] = defaultdict(float)
    for own in systems:
        for replication, total in own.by_run.items():
            totals[replication] += total
    values = np.array([*totals.values()])
    if len(values) < 5 or sum(own.count for own in systems) < 10 * _FEWEST_TESTED or values.std() < 1e-6:
        return 1.0
    score = abs(values.mean()) / values.std(ddof=1) * np.sqrt(len(values))
    return float(2 * special.stdtr(len(values) - 1, -score))


def control_gain(data: Replications) -> float | None:
    """Returns how many plain runs one run with the controls is worth, for the mean of the output in use.

    It is the estimate's variance without the controls over that with them, which includes the cost of fitting
    them, as a geometric mean over the systems. None if no system has runs enough to tell.
    """
    ratios, controls = [], len(data.controls)
    for system in range(len(data.systems) if controls else 0):
        values = data._sample.values[:, data._owner == system]
        output, size = values[-1], values.shape[1]
        if size < controls + 4 or not np.ptp(output):
            continue
        centred = values[:-1] - data._sample.known_means[:, [system]]
        design = np.column_stack([np.ones(size), *(own / own.std() for own in centred if np.ptp(own))])
        inverse = np.linalg.pinv(design)
        residuals = output - design @ (inverse @ output)
        variance = residuals @ residuals / (size - np.linalg.matrix_rank(design)) * (inverse[0] @ inverse[0])
        ratios.append(output.var(ddof=1) / size / max(variance, 1e-12 * output.var()))
    return float(np.exp(np.log(ratios).mean())) if ratios else None


def about_gain(data: Replications) -> str:
    """Says what the controls gained, if some were made from a log; otherwise nothing."""
    made = data._log and data._log.controls
    if not made or not made.names or (gain := control_gain(data)) is None:
        return ""
    if gain < _LEAST_GAIN:
        return (
            f"The controls from the log do not help with {quote(data.output)}. Fitting them costs a few runs."
        )
    return (
        f"With the controls, each run counts as about {number(gain, 2)} for the mean of {quote(data.output)}."
    )
