"""Artificial systems with any means: TNS section 8 and Chen's four experiments."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats, segment_rows, segment_starts
from cvrs_core._base.checks import Choice, Number, PerSystem, Tuples
from cvrs_core.models._model import Model, parameter
from cvrs_core.models._streams import Request

_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "normal": lambda z: z,
    "exponential": lambda z: -special.log_ndtr(-z) - 1,
    "heavy-tailed": lambda z: -np.sign(z) * special.stdtrit(3, special.ndtr(-np.abs(z))) / math.sqrt(3),
}
"""From a standard normal number to one of mean 0 and variance 1. Heavy-tailed is Student's t with 3 df."""
_RESIDUAL_STREAMS, _CONTROL_STREAMS = 0, 2


@dataclass(frozen=True, kw_only=True)
class Normal(Model):
    """output = mean + control + residual. ``control_sd=0`` means no control; correlations are across systems."""

    title = "Normal systems"
    story = (
        "Artificial systems whose means, noise and correlations you set yourself. Each output is the true mean "
        "plus a control of mean 0 plus a residual."
    )
    _delta = 1.0
    output = "output"

    means: Sequence[float] = parameter(
        (0.0, 0.0, 0.0, 0.0, 1.0), Tuples("True means", (Number("Mean", -1e15, 1e15),))
    )
    control_sd: float | Sequence[float] = parameter(
        1.0, PerSystem(Number("Standard deviation of the control", 0.0, 1e15))
    )
    residual_sd: float | Sequence[float] = parameter(
        1.0, PerSystem(Number("Standard deviation of the residual", 0.0, 1e15))
    )
    control_correlation: float = parameter(
        0.0, Number("Correlation of the controls across systems", 0.0, 1.0)
    )
    residual_correlation: float = parameter(
        0.0, Number("Correlation of the residuals across systems", 0.0, 1.0)
    )
    autocorrelation: float = parameter(
        0.0, Number("Correlation of one residual with the next", -0.999, 0.999)
    )
    residuals: str = parameter(
        "normal", Choice("Shape of the residuals", {name: name.capitalize() for name in _SHAPES})
    )
    best: str = parameter("max", Choice("Direction", {"max": "Larger is better", "min": "Smaller is better"}))

    @cached_property
    def systems(self) -> tuple[str, ...]:
        return tuple(str(number) for number in range(1, len(self.means) + 1))

    @cached_property
    def controls(self) -> tuple[str, ...]:
        return ("control",) if np.any(self.control_sd) else ()

    @property
    def _common(self) -> bool:
        return bool(self.residual_correlation or (self.controls and self.control_correlation))

    @property
    def _known_means(self) -> Floats:
        return np.zeros((len(self.controls), len(self.means)))

    @property
    def _numbers_per_replication(self) -> int:
        return 4

    def _exact_mean(self, system: int) -> float:
        return self.means[system]

    @cached_property
    def _deviations(self) -> Floats:
        """(2, systems): of the control and of the residual."""
        return np.array([np.broadcast_to(sd, len(self.means)) for sd in (self.control_sd, self.residual_sd)])

    def _run(self, request: Request) -> list[Floats]:
        control_sd, residual_sd = self._deviations[:, request.row_system]
        output = self._true_means[request.row_system] + residual_sd * _SHAPES[self.residuals](
            self._noise(request)
        )
        if not self.controls:
            return [output]
        control = control_sd * _correlated(request, _CONTROL_STREAMS, self.control_correlation)
        return [control, output + control]

    def _noise(self, request: Request) -> Floats:
        if not self.autocorrelation:
            return _correlated(request, _RESIDUAL_STREAMS, self.residual_correlation)
        from scipy.signal import lfilter

        # Each AR(1) path is rebuilt from its stationary start, so that it does not depend on the batches.
        paths = replace(request, start=0 * request.start, count=request.start + request.count)
        shocks, firsts = (
            _correlated(paths, _RESIDUAL_STREAMS, self.residual_correlation),
            segment_starts(paths.count),
        )
        innovation_sd = math.sqrt(1 - self.autocorrelation**2)
        shocks[firsts] /= innovation_sd
        filtered = [
            lfilter([innovation_sd], [1, -self.autocorrelation], path)
            for path in np.split(shocks, firsts[1:])
        ]
        return np.concatenate(filtered)[segment_rows(firsts + request.start, request.count)]


def _correlated(request: Request, stream: int, correlation: float) -> Floats:
    """Draws standard normal numbers with a share that is common to all systems."""
    parts = ((stream, 1 - correlation, False), (stream + 1, correlation, True))
    return np.asarray(
        sum(
            math.sqrt(share) * request.normals(s, 1, common=common)[:, 0]
            for s, share, common in parts
            if share
        )
    )
