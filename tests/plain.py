"""The papers' rules as plain loops over least-squares calls. Nothing here comes from cvrs."""

import functools
import math
from types import SimpleNamespace

import numpy as np
from scipy import integrate, optimize, special, stats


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


def evidence(t, factor, df):
    """The ratio of the noncentral to the central t density, averaged over a half-normal effect size."""

    def ratio(effect):
        noncentrality = effect / math.sqrt(factor)

        # Integrate the sample standard deviation out of the joint density.
        def joint(s, shift):
            return s**df * math.exp(-df * s * s / 2 - (t * s - shift) ** 2 / 2)

        return np.divide(
            *(
                integrate.quad(joint, 0, 6, (shift,), epsabs=0, points=[1, 2])[0]
                for shift in (noncentrality, 0)
            )
        )

    return integrate.quad(
        lambda effect: 2 * stats.norm.pdf(effect) * ratio(effect),
        0,
        min(8, 25 * factor**0.5),
        points=[0.1, 0.5, 1],
    )[0]


def anytime_boundary(factor, df, error):
    r = factor / (1 + factor)

    def excess(t):
        growth = ((1 + t * t / df) / (1 + r * t * t / df)) ** ((df + 1) / 2)
        return (
            2 * r**0.5 * growth * special.stdtr(df + 1, t * ((1 - r) * (df + 1) / (df + r * t * t)) ** 0.5)
            - 1 / error
        )

    return optimize.brentq(excess, 0, 1e4) if excess(1e4) > 0 else math.inf


def anytime(outputs, controls, n0, delta, alpha):
    """The selected system, or None, and the replications used of each."""
    k = len(outputs)
    alive, used, bound = set(range(k)), [0] * k, np.full((k, k), np.inf)
    for n in range(n0, outputs.shape[1] + 1):
        for i in alive:
            used[i] = n
            for j in alive - {i}:
                f = pair(outputs[:, :n], controls[:, :n], i, j)
                bound[i, j] = min(
                    bound[i, j], f.estimate + anytime_boundary(f.factor, f.df, alpha / (k - 1)) * f.se
                )
        alive = {i for i in alive if all(bound[i, j] >= 0 for j in alive - {i})}
        if proven := [b for b in alive if all(bound[j, b] < delta for j in alive - {b})]:
            return max(proven, key=lambda b: fit(outputs[b, :n], controls[b, :n]).estimate), used
    return None, used


def kn(outputs, n0, delta, alpha):
    k = len(outputs)
    h2 = (n0 - 1) * ((2 * alpha / (k - 1)) ** (-2 / (n0 - 1)) - 1)
    variance = (outputs[:, None, :n0] - outputs[:, :n0]).var(axis=-1, ddof=1)
    alive, used = set(range(k)), [0] * k
    for r in range(n0, outputs.shape[1] + 1):
        means = outputs[:, :r].mean(axis=1)
        for i in alive:
            used[i] = r
        margin = np.maximum(0, (h2 * variance / delta**2 - r) * delta / (2 * r))
        alive = {i for i in alive if all(means[i] >= means[j] - margin[i, j] for j in alive)}
        if len(alive) == 1:
            return alive.pop(), used
    return None, used


def guarded_bound(values, controls, error, guard=True):
    """On the mean of ``values``."""
    n, found = len(values), fit(values, controls)
    t = anytime_boundary(found.factor, found.df, error)
    design = np.column_stack([np.ones(n), controls])
    fitted = design @ np.linalg.lstsq(design, values, rcond=None)[0]
    e = stats.zscore(values - fitted)
    skew = np.mean(e**3)
    if controls.size:
        z = stats.zscore(fitted)
        skew += 1.5 * fitted.std() / values.std() * np.mean(e * z * z + e * e * z)
    if guard and t < math.inf:
        t += max(0, 4 * skew + 4 / n**0.5) * (2 * t * t + 1) / (6 * n**0.5)
    return found.estimate + t * (found.factor * found.variance) ** 0.5


def betting_bound(values, ceiling, error):
    def excess(u):
        stakes = [0.9 / 2**j for j in range(10)]
        logs = [sum(math.log(1 - c + c * (ceiling - d) / (ceiling - u)) for d in values) for c in stakes]
        return special.logsumexp(logs) - math.log(10 / error)

    top = ceiling - 1e-12
    return optimize.brentq(excess, min(values), top, xtol=1e-13) if excess(top) > 0 else ceiling


def pooled_shape(outputs, own, rival, n):
    """The skewness to allow for in own less rival, and K."""
    a, b = np.std(outputs[own]), np.std(outputs[rival])
    like = [min(1, 2 * np.std(y) / max(a, b)) ** 2 for y in outputs]
    weights = [one * min(len(y), n) for one, y in zip(like, outputs, strict=True)]
    skews = np.array([stats.skew(y) if np.std(y) > 1e-12 * max(a, b) else 0 for y in outputs])
    by_chance = [6 * (len(y) - 2) / (len(y) + 1) / (len(y) + 3) for y in outputs]
    skew = np.average(skews, weights=weights)
    spread = max(0, np.average(skews**2 - by_chance, weights=weights) - skew**2)
    u = math.sqrt((16 if len(outputs) == 2 else 4) / sum(weights) + spread)
    return max((skew + u) * a**3, (u - skew) * b**3) / (a * a + b * b) ** 1.5, max(1, sum(like))


def counted_bound(outputs, own, rival, error):
    """On a difference of two means at one look, with the skew judged from all systems. No controls."""
    n = min(len(outputs[own]), len(outputs[rival]))
    d = np.subtract(outputs[own][:n], outputs[rival][:n])
    shared = max(0, 1 - d.var() / (np.var(outputs[own]) + np.var(outputs[rival])))
    (shape, systems), hidden = pooled_shape(outputs, own, rival, n), 0
    if len(outputs) > 2:
        common = np.array([y[: min(map(len, outputs))] for y in outputs])
        common = common - common.mean(axis=1, keepdims=True)
        hidden, fewer = pooled_shape(common - np.median(common, axis=0), own, rival, n)
        systems = min(systems, fewer)
    of_pair = (3 * stats.skew(d) + 4 * shared / math.sqrt(n)) * min(1, 4 / systems)
    guard, t = max(0, 4 * shape, 4 * shared * hidden, of_pair), stats.t.isf(error, n - 1)
    return d.mean() + (t + guard * (2 * t * t + 1) / (6 * math.sqrt(n))) * stats.sem(d)
