"""Three systems whose output is not normal, to show what that does to a promise."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats
from cvrs_core.models._source import Source
from cvrs_core.models._streams import Request

YES_NO = "yes/no"
# From a uniform number to noise with mean 0 and variance 1.
_NOISE = {
    "normal": lambda u: special.ndtri(u),
    "skewed": lambda u: -np.log(u) - 1,
    "very skewed": lambda u: (np.exp(special.ndtri(u) - 0.5) - 1) / np.sqrt(np.e - 1),
}
SHAPES = (*_NOISE, YES_NO)


@dataclass(frozen=True)
class Awkward(Source):
    """The first system is the best by just over δ, so any other pick is a miss. Ties go to it."""

    shape: str
    output = "output"
    best = "min"
    systems = ("A", "B", "C")
    controls = ()
    _common = False
    _known_means = np.zeros((0, 3))

    @property
    def delta(self) -> float:
        return 0.06 if self.shape == YES_NO else 0.25

    @property
    def _truths(self) -> dict[str, Floats]:
        return {self.output: 0.02 + 1.001 * self.delta * np.array([0, 1, 1])}

    def _simulate(self, request: Request) -> tuple[Floats, dict[str, Floats]]:
        u, mean = request.uniforms(0, 1, common=False).T, self._truths[self.output][request.row_system]
        if self.shape == YES_NO:
            return (u < mean).astype(float), {}
        return mean + np.where(request.row_system == 0, 0.1, 1) * _NOISE[self.shape](u), {}
