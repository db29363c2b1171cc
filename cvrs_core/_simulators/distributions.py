"""The mean and variance of what a method of a NumPy or Python generator draws, from that method's own arguments."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

_gamma = np.vectorize(math.gamma, otypes=[float])
_RESOLUTION = 1e-11
"""A spread below this share of the mean is mostly rounding error."""


def mean_and_scale(method: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[Any, Any]:
    """Returns the mean of a call's draws, and 1 over their standard deviation; both 0 where they make no control.

    That depends on the arguments alone, so leaving such draws out keeps a control's mean at 0.
    """
    try:
        if method != "choice":
            arguments = tuple(map(_as_floats, arguments))
            keywords = {name: _as_floats(value) for name, value in keywords.items()}
        mean, variance = (MOMENTS.get(method) or PYTHON_MOMENTS[method])(*arguments, **keywords)
        least = (_RESOLUTION * mean) ** 2
    except (ArithmeticError, TypeError, ValueError):
        return 0.0, 0.0
    if isinstance(mean, float) and isinstance(variance, float):
        return (mean, variance**-0.5) if least < variance < math.inf else (0.0, 0.0)
    usable = (variance > least) & np.isfinite(variance)
    return np.where(usable, mean, 0), np.where(usable, variance, np.inf) ** -0.5


def _as_floats(value: Any) -> Any:
    """Converts a parameter as NumPy does. In its own type, a small integer would overflow."""
    if value is None or type(value) is float:
        return value
    if isinstance(value, int):
        return float(value)
    try:
        return np.asarray(value, dtype=float)[()]
    except (TypeError, ValueError):
        return value  # No parameter, but a dtype or the like.


def _whole(value: Any) -> Any:
    """Drops the fraction of a count or an end, as NumPy does."""
    return float(int(value)) if isinstance(value, float) else np.trunc(value)


def _integers(low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: bool = False) -> Any:
    low, high = (0.0, _whole(low)) if high is None else (_whole(low), _whole(high))
    values = high - low + bool(endpoint)
    return low + (values - 1) / 2, (values * values - 1) / 12


def _binomial(n: Any, p: Any, size: Any = None) -> Any:
    mean = _whole(n) * p
    return mean, mean * (1 - p)


def _triangular(left: Any, mode: Any, right: Any, size: Any = None) -> Any:
    peak, end = mode - left, right - left
    return left + (peak + end) / 3, (peak * peak + end * end - peak * end) / 18


def _lognormal(mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
    centre = np.exp(mean + sigma * sigma / 2)
    return centre, centre * centre * np.expm1(sigma * sigma)


def _weibull(a: Any, size: Any = None) -> Any:
    mean = _gamma(1 + 1 / a)
    return mean, _gamma(1 + 2 / a) - mean * mean


def _choice(a: Any, size: Any = None, replace: bool = True, p: Any = None, *more: Any, **others: Any) -> Any:
    """Returns the mean and variance of a choice among numbers.

    Without replacement, only equal chances leave each draw with the same mean.
    """
    population = len(a) if np.ndim(a) else int(a)
    # Drawing them all is a shuffle, whose sum never varies.
    if not replace and (p is not None or np.prod(1 if size is None else size) == population):
        return 0.0, 0.0
    if np.ndim(a) == 0 and p is None:
        return _integers(float(population))
    values = np.asarray(a) if np.ndim(a) else np.arange(population)
    if values.ndim != 1 or values.dtype.kind not in "biuf":
        return 0.0, 0.0
    values, p = values.astype(float), _as_floats(p)
    mean = np.average(values, weights=p)
    return mean, np.average((values - mean) ** 2, weights=p)


MOMENTS: dict[str, Callable[..., Any]] = {
    "random": lambda *_, **__: (0.5, 1 / 12),
    "standard_normal": lambda *_, **__: (0.0, 1.0),
    "standard_exponential": lambda *_, **__: (1.0, 1.0),
    "standard_gamma": lambda shape, *_, **__: (shape, shape),
    "uniform": lambda low=0.0, high=1.0, size=None: ((low + high) / 2, (high - low) ** 2 / 12),
    "normal": lambda loc=0.0, scale=1.0, size=None: (loc, scale * scale),
    "exponential": lambda scale=1.0, size=None: (scale, scale * scale),
    "gamma": lambda shape, scale=1.0, size=None: (shape * scale, shape * scale * scale),
    "beta": lambda a, b, size=None: (a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))),
    "chisquare": lambda df, size=None: (df, 2 * df),
    "laplace": lambda loc=0.0, scale=1.0, size=None: (loc, 2 * scale * scale),
    "logistic": lambda loc=0.0, scale=1.0, size=None: (loc, (math.pi * scale) ** 2 / 3),
    "gumbel": lambda loc=0.0, scale=1.0, size=None: (
        loc + np.euler_gamma * scale,
        (math.pi * scale) ** 2 / 6,
    ),
    "rayleigh": lambda scale=1.0, size=None: (scale * math.sqrt(math.pi / 2), (2 - math.pi / 2) * scale**2),
    "wald": lambda mean, scale, size=None: (mean, mean**3 / scale),
    "poisson": lambda lam=1.0, size=None: (lam, lam),
    "binomial": _binomial,
    "geometric": lambda p, size=None: (1 / p, (1 - p) / (p * p)),
    "negative_binomial": lambda n, p, size=None: (n * (1 - p) / p, n * (1 - p) / (p * p)),
    "integers": _integers,
    "triangular": _triangular,
    "lognormal": _lognormal,
    "weibull": _weibull,
    "choice": _choice,
}
"""The others draw as usual, and give no control."""

LEGACY_NAMES = {
    "rand": "random",
    "random_sample": "random",
    "randn": "standard_normal",
    "randint": "integers",
}
"""The methods of ``RandomState`` that ``Generator`` has under another name."""


def _randrange(start: float, stop: float | None = None, step: float = 1.0) -> Any:
    values = range(int(start)) if stop is None else range(int(start), int(stop), int(step))
    return (values[0] + values[-1]) / 2, step * step * (len(values) ** 2 - 1) / 12


def _python_triangular(low: float = 0.0, high: float = 1.0, mode: float | None = None) -> Any:
    mode = (low + high) / 2 if mode is None else mode
    # Python accepts a mode beyond the ends, and then draws from some other distribution.
    return _triangular(low, mode, high) if min(low, high) <= mode <= max(low, high) else (0.0, 0.0)


def _gauss(mu: float = 0.0, sigma: float = 1.0) -> Any:
    return mu, sigma * sigma


def _binomialvariate(n: float = 1, p: float = 0.5) -> Any:
    return _binomial(n, p)


def _weibullvariate(alpha: float, beta: float) -> Any:
    mean, variance = _weibull(beta)
    return alpha * mean, alpha * alpha * variance


PYTHON_MOMENTS: dict[str, Callable[..., Any]] = {
    "random.uniform": lambda a, b: MOMENTS["uniform"](a, b),
    "random.gauss": _gauss,
    "random.normalvariate": _gauss,
    "random.lognormvariate": lambda mu, sigma: _lognormal(mu, sigma),
    "random.gammavariate": lambda alpha, beta: MOMENTS["gamma"](alpha, beta),
    "random.betavariate": lambda alpha, beta: MOMENTS["beta"](alpha, beta),
    "random.binomialvariate": _binomialvariate,
    "random.randint": lambda a, b: _integers(a, b, endpoint=True),
    "random.randrange": _randrange,
    "random.triangular": _python_triangular,
    "random.weibullvariate": _weibullvariate,
}


def choices_luck(places: list[int], size: int, weights: Any, cum_weights: Any) -> float:
    """Sums the standardized places in the population that ``random.choices`` picked."""
    if cum_weights is not None:
        weights = [upper - lower for lower, upper in pairwise([0, *cum_weights])]
    if weights is None:
        mean, variance = _integers(float(size))
    elif min(weights := list(map(float, weights))) < 0:
        return 0.0
    else:
        total = sum(weights)
        mean = sum(place * weight for place, weight in enumerate(weights)) / total
        variance = sum((place - mean) ** 2 * weight for place, weight in enumerate(weights)) / total
    return float((sum(places) - len(places) * mean) / variance**0.5) if variance > _RESOLUTION else 0.0
