"""The papers' rules as plain loops over least-squares calls. Nothing here comes from cvrs."""

import functools
import math
from types import SimpleNamespace

import numpy as np
from scipy import optimize, special, stats


def fit(output, controls):
    """Controls are (n, q), already less their known means."""
    design = np.ones((len(output), 1))
    for column in np.transpose(controls):
        wider = np.column_stack([design, column])
        if not np.isnan(column).any() and np.linalg.matrix_rank(wider, tol=1e-8) > design.shape[1]:
            design = wider
    solution = np.linalg.lstsq(design, output, rcond=None)[0]
    df = len(output) - design.shape[1]
    variance = np.sum((output - design @ solution) ** 2) / df
    factor = np.linalg.inv(design.T @ design)[0, 0]
    return SimpleNamespace(
        estimate=solution[0],
        variance=variance,
        factor=factor,
        df=df,
        q=design.shape[1] - 1,
        se=math.sqrt(factor * variance),
    )


def pair(outputs, controls, i, j, model="separate"):
    both = controls[i] - controls[j] if model == "differenced" else np.hstack([controls[i], controls[j]])
    return fit(outputs[i] - outputs[j], both)


def individual(outputs, controls, alpha, shrink_by=0.0):
    k = len(outputs)
    fits = [fit(y, c) for y, c in zip(outputs, controls, strict=True)]
    half = [stats.t.ppf((1 - alpha) ** (1 / (k - 1)), f.df) * f.se for f in fits]
    return [
        i
        for i in range(k)
        if all(
            fits[i].estimate - fits[j].estimate >= -max(0, math.hypot(half[i], half[j]) - shrink_by)
            for j in range(k)
        )
    ]


def paired(outputs, controls, alpha, best_bet, model="separate"):
    k = len(outputs)
    leader = int(np.argmax([fit(y, c).estimate for y, c in zip(outputs, controls, strict=True)]))

    def holds(i, j):
        f = pair(outputs, controls, i, j, model)
        return f.estimate >= -stats.t.ppf(1 - alpha / (k - 1), f.df) * f.se

    rivals = [leader] if best_bet else range(k)
    return [i for i in range(k) if all(holds(i, j) for j in rivals if j != i)] or [leader]


@functools.cache
def rinott(k, confidence, df):
    """Another rule than the product's: tanh-sinh nodes on the probability scale."""
    t = np.linspace(-3.3, 3.3, 901 if df < 4 and k > 1000 else 301)
    tail = 1 / (1 + np.exp(np.pi * np.sinh(np.abs(t))))
    weights = np.cosh(t) * tail * (1 - tail)
    weights /= weights.sum()
    x = np.where(t < 0, stats.chi2.ppf(tail, df), stats.chi2.isf(tail, df))
    scale = 1 / np.sqrt(df / x[:, None] + df / x)

    def excess(log_h):
        return (
            np.exp((k - 1) * np.log1p(-(special.ndtr(-np.exp(log_h) * scale) @ weights))) @ weights
            - confidence
        )

    return math.exp(optimize.brentq(excess, -5, 10, xtol=1e-11))


def sample_size(basic, n0, q, gamma, exact=True):
    n = max(n0, math.ceil(basic))
    if q and not exact:
        return max(n0, math.ceil(basic + stats.chi2.ppf(gamma, q)))
    while q and (n - q) / q * (n / basic - 1) < stats.f.ppf(gamma, q, n - q):
        n += 1
    return n


def two_stage(method, outputs, controls, n0, delta, alpha, crn, exact=True):
    """The subset, the totals and the selected system. ``n0`` is a list."""
    k = len(outputs)
    if method in ("rinott", "nsgs"):
        controls = [c[:, :0] for c in controls]
    first = (
        [y[:n] for y, n in zip(outputs, n0, strict=True)],
        [c[:n] for c, n in zip(controls, n0, strict=True)],
    )
    fits = [fit(y, c) for y, c in zip(*first, strict=True)]
    screening, selection, for_controls = {
        "tns-i": (alpha / 3, alpha / (3 - alpha), alpha / (3 - alpha)),
        "tns-p": (alpha / 3, alpha / 3, alpha / 3),
        "nelson-staum": (0, 0.96 * alpha, 0.04 * alpha),
        "rinott": (0, alpha, 0),
        "nsgs": (alpha / 2, alpha / 2, 0),
    }[method]
    if not any(f.q for f in fits):
        selection += for_controls
    subset = list(range(k))
    if screening:
        subset = paired(*first, screening, True) if method == "tns-p" else individual(*first, screening)
    dfs = {f.df for f in fits}
    h = (
        rinott(k, 1 - selection, min(dfs))
        if len(dfs) == 1
        else rinott(2, (1 - selection) ** (1 / (k - 1)), min(dfs))
    )
    gamma = 1 - for_controls / k if crn else (1 - for_controls) ** (1 / k)
    totals = list(n0)
    for i in subset if len(subset) > 1 else []:
        totals[i] = sample_size(h**2 * fits[i].variance / delta**2, n0[i], fits[i].q, gamma, exact)
    final = {i: fit(outputs[i][: totals[i]], controls[i][: totals[i]]).estimate for i in subset}
    return SimpleNamespace(subset=subset, totals=totals, final=final, selected=max(final, key=final.get))
