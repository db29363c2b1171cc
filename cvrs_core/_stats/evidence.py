"""The anytime procedure's evidence E(t), and the t* at which it reaches a threshold. See docs/anytime.md."""

import numpy as np
from scipy import special

from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._stats.pooled_skew import widened

EVIDENCE = "2√r × [(1 + t²/ν) / (1 + r t²/ν)]^((ν+1)/2) × T(t √((1−r)(ν+1) / (ν + r t²)))"


def evidence(t: Floats, variance_factor: Floats, df: Ints) -> Floats:
    """The likelihood ratio of a t statistic under a standard half-normal prior on the effect size."""
    r = variance_factor / (1 + variance_factor)
    s = t * np.sqrt((1 - r) * (df + 1) / (df + r * t * t))
    return np.asarray(2 * np.sqrt(r) * np.exp(_log_growth(s, (df + 1).astype(float))[0]))


def boundary(variance_factor: Floats, df: Ints, error: float) -> Floats:
    """t* with E(t*) = 1/``error``; infinite where no t gives that much evidence."""
    # Without controls, systems with as many rows have the same t*, and they mostly stand side by side.
    new = np.ones(len(df), dtype=bool)
    new[1:] = (variance_factor[1:] != variance_factor[:-1]) | (df[1:] != df[:-1])
    return np.asarray(_solved(variance_factor[new], df[new], error)[np.cumsum(new) - 1])


def _solved(variance_factor: Floats, df: Ints, error: float) -> Floats:
    r, m = variance_factor / (1 + variance_factor), np.maximum(df, 1) + 1.0
    target = -np.log(2 * error * np.sqrt(r))
    s = np.sqrt(m * np.expm1(2 * np.maximum(target, 0) / m))
    # Newton's method. Each element stops on its own, so its digits do not depend on its neighbours.
    open_ = np.arange(len(s))
    while len(open_):
        now, degrees = s[open_], m[open_]
        value, below = _log_growth(now, degrees)
        density = np.exp(
            -(degrees + 1) / 2 * np.log1p(now * now / degrees) - special.betaln(degrees / 2, 0.5)
        )
        step = (target[open_] - value) / (
            now * degrees / (degrees + now * now) + density / np.sqrt(degrees) / below
        )
        s[open_] = now + step
        open_ = open_[np.abs(step) > 1e-5 * (1 + now)]
    room = (1 - r) * m - r * s * s
    return np.where((room > 0) & (df > 0), s * np.sqrt((m - 1) / np.where(room > 0, room, 1)), np.inf)


def _log_growth(s: Floats, m: Floats) -> tuple[Floats, Floats]:
    """log(E/2√r), which depends on t and r only through T's argument s; and T itself."""
    below = special.stdtr(m, s)
    return m / 2 * np.log1p(s * s / m) + np.log(below), below


SKEW_GUARD = "{t*} + max(0, 4 × {γ} + 4 / √({n})) × (2 × {t*}² + 1) / (6 × √({n}))"


def guarded(t: Floats, skew: Floats, n: Floats | Ints) -> Floats:
    """t* widened by the first Cornish–Fisher term of the t statistic, for a skewness well above the one seen."""
    return widened(t, np.maximum(4 * skew + 4 / np.sqrt(n), 0), n)
