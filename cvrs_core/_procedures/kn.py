"""The fully sequential procedure of Kim and Nelson (2001)."""

import math

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, blocks
from cvrs_core._base.errors import InputError
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import IF_AHEAD, Method, Options
from cvrs_core._procedures.race import Race, RaceOutcome, Trace
from cvrs_core._procedures.stages import fit_first_stage
from cvrs_core._procedures.working import ABOUT_DELTA, Working
from cvrs_core._stats.regression import difference_variances

MOST_SYSTEMS = 10_000
_NUMBERS_AT_ONCE = 2**16


def kn(sample: Sample, options: Options, race: Race | None = None) -> RaceOutcome:
    """At each r, drop a system whose sum trails a survivor's by more than max(0, (h²S²/δ − rδ)/2)."""
    if options.k > MOST_SYSTEMS:
        raise InputError(
            f"kn keeps a variance for every pair, so it takes at most {MOST_SYSTEMS:,} systems. Use anytime."
        )
    return (race if race and race.n else KimNelsonRace(sample, options)).run(sample)


def kn_constant(k: int, error: float, n0: int) -> float:
    """Computes Kim and Nelson's h, where h² = (n₀ − 1)[(2α/(k − 1))^(−2/(n₀ − 1)) − 1]."""
    return math.sqrt((n0 - 1) * math.expm1(-2 / (n0 - 1) * math.log(2 * error / (k - 1))))


class KimNelsonRace(Race):
    """The state of `kn` between looks."""

    def look_after(self, n: int) -> int:
        return n + 1

    def _start(self, sample: Sample) -> None:
        options, n0 = self.options, int(self.options.n0[0])
        fit_first_stage(sample, options)
        h = kn_constant(options.k, options.error, n0)
        self.constants = {"h": h}
        self.opening = np.empty((*self.alive.shape, options.k))
        """Each pair's allowance on the sums, at r = 0."""
        for own, variances in difference_variances(n0, sample):
            self.opening[:, own] = h**2 / (2 * options.delta) * variances
            if (show := options.working) and own.start <= show.system < own.stop:
                self.variances = variances[0, show.system - own.start]
        self.opening[:, np.arange(options.k), np.arange(options.k)] = np.inf
        self.narrowest = self.opening.min(axis=2)
        self.origin = sample.window(0, 1)[0, :, :1]
        self.sums = (sample.window(0, n0 - 1)[0] - self.origin).sum(axis=-1)
        self.n = n0 - 1

    def advance(self, sample: Sample, available: int) -> None:
        if not self.n:
            self._start(sample)
        trials = np.flatnonzero(self.running)
        systems = np.flatnonzero(self.alive[trials].any(axis=0))
        place = np.ix_(trials, systems)
        alive, used = self.alive[place], self.used[place]
        affordable = ((self.options.budget - self.used[trials].sum(axis=1)) // alive.sum(axis=1)).min()
        steps = max(1, min(available - self.n, affordable, _NUMBERS_AT_ONCE // alive.size, 8 + self.n // 4))
        rows = sample.window(self.n, self.n + steps, place)[0] - self.origin[trials]
        # Adding in strict order makes the sums the same however the rows arrive.
        paths = np.cumsum(np.concatenate([self.sums[place][..., None], rows], axis=-1), axis=-1)[..., 1:]
        looks = self.n + 1 + np.arange(steps)
        behind = np.where(alive[..., None], paths, -np.inf).max(axis=1, keepdims=True) - paths
        at_risk = alive[..., None] & (behind > self._allowance(self.narrowest[place][..., None], looks))
        tied = ~(alive[..., None] & (behind > 0)).any(axis=1)
        racing, last = alive.copy(), np.full(alive.shape, steps - 1)
        for step in np.flatnonzero(at_risk.any(axis=(0, 1)) | tied.any(axis=0)):
            sums = np.where(racing, paths[..., step], -np.inf)
            alive &= ~self._beaten(sums, racing & at_risk[..., step], looks[step], trials, systems)
            stopped = racing & (
                ~alive | self._select(np.where(alive, sums, -np.inf), racing, looks[step], place)[:, None]
            )
            last[stopped], racing = step, racing & ~stopped
        started = self.alive[place]
        self.used[place] = used = np.where(started, self.n + 1 + last, used)
        self.sums[place] = np.where(
            started, np.take_along_axis(paths, last[..., None], -1)[..., 0], self.sums[place]
        )
        self.estimate[place] = self.origin[trials, 0] + self.sums[place] / used
        self.alive[place], self.n = alive, self.n + steps

    def _allowance(self, opening: Floats, n: Ints | int) -> Floats:
        """Returns how far a sum may trail after ``n`` observations."""
        return np.asarray(np.maximum(opening - n * self.options.delta / 2, 0))

    def _beaten(self, sums: Floats, at_risk: Bools, n: int, trials: Ints, systems: Ints) -> Bools:
        beaten = np.zeros_like(at_risk)
        all_trials, all_systems = np.nonzero(at_risk)
        rivals = np.flatnonzero((sums > -np.inf).any(axis=0))
        for part in blocks(len(all_trials), _NUMBERS_AT_ONCE // max(len(rivals), 1)):
            trial, system = all_trials[part], all_systems[part]
            allowance = self._allowance(
                self.opening[trials[trial], systems[system]].take(systems[rivals], 1), n
            )
            beaten[trial, system] = (sums[:, rivals][trial] - allowance).max(axis=1) > sums[trial, system]
        return beaten

    def _select(self, sums: Floats, racing: Bools, n: int, place: tuple[Ints, ...]) -> Bools:
        """Ends the trials with one survivor, or with an exact tie that no allowance can still excuse."""
        trials, systems = place[0][:, 0], place[1][0]
        survivors = racing & (sums > -np.inf)
        ended = np.asarray(
            racing.any(axis=1) & ~(survivors & (sums < sums.max(axis=1, keepdims=True))).any(axis=1)
        )
        for trial in np.flatnonzero(ended & (survivors.sum(axis=1) > 1)):
            tie = systems[survivors[trial]]
            ended[trial] = not np.triu(
                self._allowance(self.opening[trials[trial]][np.ix_(tie, tie)], n), 1
            ).any()
        self.selected[trials[ended]] = systems[sums[ended].argmax(axis=1)]
        return ended

    def forecast_stops(self) -> Floats:
        alive = np.flatnonzero(self.alive[0])
        estimate = self.estimate[0, alive]
        leader = int(estimate.argmax())
        stops = np.maximum(
            self.opening[0, alive[leader], alive] / (estimate.max() - estimate + self.options.delta / 2),
            self.n + 1,
        )
        stops[leader] = np.delete(stops, leader).max()
        return np.asarray(np.ceil(stops))

    def trace(self, sample: Sample) -> Trace:
        shown = self.longest_lasting()
        used = self.used[0, shown]
        n = np.union1d(np.linspace(self.options.n0[0], used.max(), 300).astype(np.int64), used)
        sums = np.cumsum(
            sample.window(0, int(used.max()), np.ix_(np.arange(1), shown))[0, 0] - self.origin[0], axis=-1
        )[:, n - 1]
        racing = n <= used[:, None]
        allowance = self._allowance(self.opening[0][np.ix_(shown, shown)][..., None], n)
        bounds = np.where(racing, sums[:, None] - sums + allowance, np.inf).min(axis=1) / n
        return Trace(n, shown, np.where(racing, bounds, np.nan))

    def show(self, show: Working, sample: Sample) -> None:
        n = int(self.used[0, show.system])
        means = sample.window(0, n)[0].mean(axis=-1)
        leads, allowed = show.at(means) - means[0], self._allowance(self.opening[0, show.system], n) / n
        if not np.isfinite(margins := np.where(self.used[0] >= n, leads + allowed, np.inf)).any():
            return
        rival, options = int(margins.argmin()), self.options
        terms = {"n₀": options.n0[0], "risk": options.error, "rivals": options.k - 1, "δ": options.delta}
        terms |= {"h": self.constants["h"], "S²": self.variances[rival], "n": n}
        show.lead(means, rival, leads[rival], f"This is its last look, after {n:,} observations.")
        constant = "h = √(({n₀} − 1) × ((2 × {risk} / {rivals})^(−2 / ({n₀} − 1)) − 1))"
        show.add("Constant", constant, terms["h"], terms)
        show.add("First-stage variance of the leads", "S²", terms["S²"])
        allowance = "W = max(0, ({h}² × {S²} / {δ}² − {n}) × {δ} / (2 × {n}))"
        note = f"A system that trails any survivor by more than W is out. {ABOUT_DELTA}"
        show.add("How far it may trail", allowance, allowed[rival], terms, note)


KN = Method(
    name="kn",
    title="Kim–Nelson",
    summary="The standard sequential procedure, on paired plain averages.",
    source="Kim and Nelson (2001)",
    rule=kn,
    promise=IF_AHEAD,
    controls=False,
    paired=True,
    sequential=True,
    same_n0=True,
)
