"""The fully sequential procedure of Kim and Nelson (2001)."""

import math

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints, blocks
from cvrs_core._base.errors import InputError
from cvrs_core._estimators.pairs import difference_variances
from cvrs_core._procedures.first_stage import fit_first_stage
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.race import Race, Raced, Trace
from cvrs_core._replications.sample import Sample

MOST_SYSTEMS = 10_000
_NUMBERS_AT_ONCE = 2**16


def kn(sample: Sample, options: Options, race: Race | None = None) -> Raced:
    """At each r, drop a system whose sum trails a survivor's by more than max(0, (h²S²/δ − rδ)/2)."""
    if options.k > MOST_SYSTEMS:
        raise InputError(
            f"kn keeps a variance for every pair, so it takes at most {MOST_SYSTEMS:,} systems. Use anytime."
        )
    return (race if race and race.n else KimNelsonRace(sample, options)).run(sample)


def kn_constant(k: int, error: float, n0: int) -> float:
    """h, where h² = (n₀ − 1)[(2α/(k − 1))^(−2/(n₀ − 1)) − 1]."""
    return math.sqrt((n0 - 1) * math.expm1(-2 / (n0 - 1) * math.log(2 * error / (k - 1))))


class KimNelsonRace(Race):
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
        closed = (self.n + 1 + np.arange(steps)) * self.options.delta / 2
        behind = np.where(alive[..., None], paths, -np.inf).max(axis=1, keepdims=True) - paths
        at_risk = alive[..., None] & (behind > np.maximum(self.narrowest[place][..., None] - closed, 0))
        tied = ~(alive[..., None] & (behind > 0)).any(axis=1)
        racing, last = alive.copy(), np.full(alive.shape, steps - 1)
        for step in np.flatnonzero(at_risk.any(axis=(0, 1)) | tied.any(axis=0)):
            sums = np.where(racing, paths[..., step], -np.inf)
            alive &= ~self._beaten(sums, racing & at_risk[..., step], closed[step], trials, systems)
            stopped = racing & (
                ~alive | self._select(np.where(alive, sums, -np.inf), racing, closed[step], place)[:, None]
            )
            last[stopped], racing = step, racing & ~stopped
        started = self.alive[place]
        self.used[place] = used = np.where(started, self.n + 1 + last, used)
        self.sums[place] = np.where(
            started, np.take_along_axis(paths, last[..., None], -1)[..., 0], self.sums[place]
        )
        self.estimate[place] = self.origin[trials, 0] + self.sums[place] / used
        self.alive[place], self.n = alive, self.n + steps

    def _beaten(self, sums: Floats, at_risk: Bools, closed: float, trials: Ints, systems: Ints) -> Bools:
        beaten = np.zeros_like(at_risk)
        all_trials, all_systems = np.nonzero(at_risk)
        rivals = np.flatnonzero((sums > -np.inf).any(axis=0))
        for part in blocks(len(all_trials), _NUMBERS_AT_ONCE // max(len(rivals), 1)):
            trial, system = all_trials[part], all_systems[part]
            allowance = np.maximum(
                self.opening[trials[trial], systems[system]].take(systems[rivals], 1) - closed, 0
            )
            beaten[trial, system] = (sums[:, rivals][trial] - allowance).max(axis=1) > sums[trial, system]
        return beaten

    def _select(self, sums: Floats, racing: Bools, closed: float, place: tuple[Ints, ...]) -> Bools:
        """Ends the trials with one survivor, or with an exact tie that no allowance can still excuse."""
        trials, systems = place[0][:, 0], place[1][0]
        survivors = racing & (sums > -np.inf)
        ended = np.asarray(
            racing.any(axis=1) & ~(survivors & (sums < sums.max(axis=1, keepdims=True))).any(axis=1)
        )
        for trial in np.flatnonzero(ended & (survivors.sum(axis=1) > 1)):
            tie = systems[survivors[trial]]
            ended[trial] = np.triu(self.opening[trials[trial]][np.ix_(tie, tie)], 1).max() <= closed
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
        allowance = np.maximum(
            self.opening[0][np.ix_(shown, shown)][..., None] - n * self.options.delta / 2, 0
        )
        bounds = np.where(racing, sums[:, None] - sums + allowance, np.inf).min(axis=1) / n
        return Trace(n, shown, np.where(racing, bounds, np.nan))
