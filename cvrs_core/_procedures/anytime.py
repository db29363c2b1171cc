"""Selection with bounds that hold at every sample size at once. docs/anytime.md has the proof."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cvrs_core._base.arrays import Bools, Floats, Ints
from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import PAIRED_MODEL, WITHIN_DELTA, Method, Options
from cvrs_core._procedures.race import Race, RaceOutcome, Trace
from cvrs_core._procedures.working import ABOUT_DELTA, Working
from cvrs_core._stats.bounds import EVIDENCE, anytime_critical_value
from cvrs_core._stats.regression import Fit, Moments, make_moments, pair_moments, products, regress

ALL_PAIRS_UP_TO = 12
LEADERS = 4
LOOKS_PER_E_FOLD = 100


@dataclass(eq=False)
class RunningSums:
    """Running sums for some trials and systems of a sample. Only pairs with one of a few ``leaders`` are tracked."""

    trials: Ints
    systems: Ints
    leaders: Ints
    """(trials, leaders): places in ``systems``."""
    origin: Floats
    """(variables, trials, systems): the first row, from which the others are measured to keep their digits."""
    sums: Floats
    squares: Floats
    between: Floats
    """The sums of products with each leader: (variables, variables, trials, systems, leaders)."""
    n: int = 0

    @classmethod
    def start(cls, sample: Sample, leaders: int) -> Self:
        origin = sample.window(0, 1)[..., 0]
        variables, trials, k = origin.shape
        squares = np.zeros((variables, *origin.shape))
        first = np.tile(np.arange(leaders), (trials, 1))
        return cls(
            np.arange(trials),
            np.arange(k),
            first,
            origin,
            0 * origin,
            squares,
            np.zeros((*squares.shape, leaders)),
        )

    def advance(self, sample: Sample, n: int) -> None:
        rows = sample.window(self.n, n, np.ix_(self.trials, self.systems)) - self.origin[..., None]
        self.sums += rows.sum(axis=-1)
        self.squares += np.vecdot(rows[:, None], rows[None])
        self.between += products(rows, rows[:, np.arange(len(self.trials))[:, None], self.leaders])
        self.n = n

    def appoint(self, sample: Sample, trial: int, slots: Ints, leaders: Ints) -> None:
        """Put new leaders in some of one trial's slots, and catch up on their past."""
        self.leaders[trial, slots] = leaders
        rows = (
            sample.window(0, self.n, np.ix_(self.trials[[trial]], self.systems))
            - self.origin[:, [trial], :, None]
        )
        self.between[:, :, trial][..., slots] = products(rows, rows[:, :, leaders])[:, :, 0]

    def keep(self, trials: Bools, systems: Bools) -> None:
        """Forgets all but these trials and systems. The leaders of the kept trials must be among the kept systems."""
        self.trials, self.systems = self.trials[trials], self.systems[systems]
        self.leaders = (np.cumsum(systems) - 1)[self.leaders[trials]]
        self.origin, self.sums = (array[:, trials][:, :, systems] for array in (self.origin, self.sums))
        self.squares, self.between = (
            array[:, :, trials][:, :, :, systems] for array in (self.squares, self.between)
        )

    def moments(self, sample: Sample) -> Moments:
        centred = self.squares - self.sums[:, None] * self.sums / self.n
        cross = [list(row[: a + 1]) for a, row in enumerate(centred)]
        return make_moments(
            self.n, self.origin + self.sums / self.n, cross, sample.known_means[:, self.systems]
        )

    def fit_pairs(self, moments: Moments, model: str) -> Fit:
        """Fits each system minus each leader, in the shape (trials, systems, leaders)."""
        trial = np.arange(len(self.trials))[:, None]
        between = (
            self.between
            - self.sums[:, None, :, :, None] * self.sums[:, trial, self.leaders][:, :, None] / self.n
        )
        own, leaders = (
            moments.map(lambda v: v[:, :, None]),
            moments.map(lambda v: v[trial, self.leaders][:, None]),
        )
        return regress(pair_moments(own, leaders, between, model))


def anytime(sample: Sample, options: Options, race: Race | None = None) -> RaceOutcome:
    """Drop a system whose bound against a survivor is below 0; stop when one trails none by δ."""
    return (race if race and race.n else AnytimeRace(sample, options)).run(sample)


class AnytimeRace(Race):
    """The state of `anytime` between looks."""

    gives_intervals = True

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options)
        self.error = options.error / (options.k - 1)
        self.sums = RunningSums.start(sample, options.k if options.k <= ALL_PAIRS_UP_TO else LEADERS)
        self.bounds = np.full(self.sums.between.shape[2:], np.inf)
        """U: the running minimum of the upper bound on each system's mean less each leader's."""
        self.constants = {"evidence_threshold": 1 / self.error}
        self.history: list[tuple[int, Ints, Floats, float]] = []
        self.latest: tuple[Fit, Bools, int] | None = None
        """The first trial's last look: the pairs, who survived it, and the leader's slot."""
        self.lowest: dict[int, tuple[float, float, Fit, tuple[int, ...]]] = {}
        """For the working, by rival: the lowest bound, its t*, and the fit that it came from."""

    def look_after(self, n: int) -> int:
        # Every row at first and every 1% later on: skipping looks costs at most that 1%, and no confidence.
        return n + max(1, n // LOOKS_PER_E_FOLD)

    def advance(self, sample: Sample, available: int) -> None:
        self.n = self.look_after(self.n) if self.n else available
        self._forget_the_finished()
        sums = self.sums
        sums.advance(sample, self.n)
        place = np.ix_(sums.trials, sums.systems)
        racing, moments = self.alive[place], sums.moments(sample)
        estimate = np.where(racing, regress(moments).estimate, -np.inf)
        self.estimate[place] = np.where(racing, estimate, self.estimate[place])
        self.used[place] = np.where(racing, self.n, self.used[place])
        if self.options.k > ALL_PAIRS_UP_TO:
            self._refresh_leaders(sample, estimate)
        fit, compared = sums.fit_pairs(moments, self.options[PAIRED_MODEL]), self._pairs_among(racing)
        t = anytime_critical_value(fit.variance_factor[compared], fit.df[compared], self.error)
        finite = np.isfinite(t)
        bound = np.where(
            finite, fit.estimate[compared] + np.where(finite, t, 0) * fit.std_error[compared], np.inf
        )
        if show := self.options.working:
            places = np.argwhere(compared)
            for at in np.flatnonzero(
                (sums.systems[places[:, 1]] == show.system) & (bound <= self.bounds[compared])
            ):
                rival = int(sums.systems[sums.leaders[0, places[at, 2]]])
                self.lowest[rival] = (bound[at], t[at], fit, tuple(places[at]))
        self.bounds[compared] = np.minimum(self.bounds[compared], bound)

        lead = np.where(compared, self.bounds, np.inf).min(axis=2)
        alive = racing & (lead >= 0)
        # Bounds can contradict each other only when one has failed; the best estimate then stays.
        alive |= ~alive.any(axis=1, keepdims=True) & (estimate == estimate.max(axis=1, keepdims=True))
        self.alive[place] = alive
        slot, gap = self._conclude(alive, np.where(alive, estimate, -np.inf), place)
        if len(self.alive) == 1:
            self.history.append((self.n, sums.systems[racing[0]], lead[racing], gap))
            self.latest = (fit, alive[0], slot)

    def _conclude(self, alive: Bools, estimate: Floats, place: tuple[Ints, ...]) -> tuple[int, float]:
        """Set the intervals and any selection. Gives the first trial's leading slot and its worst gap."""
        sums, trial = self.sums, np.arange(len(alive))[:, None]
        compared, standing = self._pairs_among(alive), estimate[trial, sums.leaders]
        worst_gap = np.where(compared, self.bounds, 0).max(axis=1, initial=0)
        lower = np.full(alive.shape, -np.inf)
        lower[trial, sums.leaders] = -worst_gap
        upper = np.maximum(np.where(compared, self.bounds, np.inf).min(axis=2), 0)
        contested = alive & (alive.sum(axis=1, keepdims=True) > 1)
        self.lower[place], self.upper[place] = np.where(contested, [lower, upper], np.nan)
        proven = np.where(worst_gap < self.options.delta, standing, -np.inf)
        done = proven.max(axis=1) > -np.inf
        self.selected[sums.trials[done]] = sums.systems[sums.leaders[done, proven[done].argmax(axis=1)]]
        slot = int((proven if done[0] else standing)[0].argmax())
        return slot, float(worst_gap[0, slot])

    def _pairs_among(self, systems: Bools) -> Bools:
        leaders = self.sums.leaders
        distinct = np.arange(systems.shape[1])[:, None] != leaders[:, None]
        return np.asarray(systems[:, :, None] & np.take_along_axis(systems, leaders, 1)[:, None] & distinct)

    def _refresh_leaders(self, sample: Sample, estimate: Floats) -> None:
        """Replace leaders that are out, and make room for the best estimate. Any choice keeps the promise."""
        leaders, in_race = self.sums.leaders, estimate > -np.inf
        standing = np.take_along_axis(estimate, leaders, 1)
        vacant = (standing == -np.inf) | (self.n == self.options.n0[0])
        overtaken = standing.max(axis=1) < estimate.max(axis=1)
        vacant[overtaken, standing[overtaken].argmin(axis=1)] = True
        for trial in np.flatnonzero(vacant.any(axis=1) & (in_race.sum(axis=1) > (~vacant).sum(axis=1))):
            slots, staying = np.flatnonzero(vacant[trial]), leaders[trial, ~vacant[trial]]
            ranking = np.argsort(-estimate[trial], kind="stable")[: leaders.shape[1]]
            # Those already out may fill a slot, so that no system holds two.
            self.sums.appoint(sample, int(trial), slots, ranking[~np.isin(ranking, staying)][: len(slots)])
            self.bounds[trial][:, slots] = np.inf

    def _forget_the_finished(self) -> None:
        sums = self.sums
        trials = self.running[sums.trials]
        systems = np.asarray(self.alive[np.ix_(sums.trials[trials], sums.systems)].any(axis=0))
        systems[sums.leaders[trials]] = True
        if not trials.all() or systems.mean() < 0.9:
            sums.keep(trials, systems)
            self.bounds = self.bounds[trials][:, systems]

    def forecast_stops(self) -> Floats:
        assert self.latest is not None
        fit, alive, slot = self.latest
        sizes = np.unique(np.geomspace(self.n + 1, 1e12, 600).astype(np.int64))
        reach = anytime_critical_value(1 / sizes, sizes - 1 - fit.rank.max(), self.error) / np.sqrt(sizes)
        behind, spread = (
            np.maximum(-fit.estimate[0, alive, slot], 0),
            np.sqrt(fit.residual_variance[0, alive, slot]),
        )

        def size_to_show(margin: Floats) -> Floats:
            place = np.searchsorted(-reach, -margin / np.maximum(spread, 1e-300))
            return np.asarray(sizes[np.minimum(place, len(sizes) - 1)], dtype=float)

        is_leader = np.flatnonzero(alive) == self.sums.leaders[0, slot]
        finish = float(size_to_show(behind + self.options.delta)[~is_leader].max())
        return np.asarray(np.where(is_leader, finish, np.minimum(size_to_show(behind), finish)))

    def trace(self, sample: Sample) -> Trace:
        shown = self.longest_lasting()
        bounds = np.full((len(shown), len(self.history)), np.nan)
        for look, (_, systems, leads, _) in enumerate(self.history):
            bounds[np.isin(shown, systems), look] = leads[np.isin(systems, shown)]
        looks, _, _, gaps = zip(*self.history, strict=True)
        return Trace(np.array(looks), shown, bounds, np.array(gaps))

    def show(self, show: Working, sample: Sample) -> None:
        if not self.lowest:
            return
        rival, (bound, t, fit, place) = min(self.lowest.items(), key=lambda entry: entry[1][0])
        show.pair_fit(fit, place, rival)
        show_boundary(show, self.error, t)
        note = (
            f"This is its lowest bound, against {show.name(rival)} after {fit.moments.count:,} observations. "
            f"Below 0 it is out; below δ it no longer holds up its rival's selection. {ABOUT_DELTA}"
        )
        terms = {"estimated lead": fit.estimate[place], "t*": t, "s": fit.std_error[place]}
        show.add("Most it could be ahead by", "U = {estimated lead} + {t*} × {s}", bound, terms, note)


def show_boundary(show: Working, error: float, t: float) -> None:
    """Writes down the working for the anytime critical value ``t``."""
    note = "ε is this bound's equal share of the risk."
    show.add("Evidence required", "E* = 1 / {ε}", 1 / error, {"ε": error}, note)
    note = "r = Δ² / (1 + Δ²), and T is Student's distribution function with ν + 1 degrees of freedom."
    show.add("Critical value", f"t* = the t at which {EVIDENCE} = E*", t, note=note)


ANYTIME = Method(
    name="anytime",
    title="Look at any time",
    summary="Run some, look, run some more. Drops systems as it goes and stops as soon as it can.",
    source="docs/anytime.md",
    rule=anytime,
    promise=WITHIN_DELTA,
    paired=True,
    sequential=True,
    same_n0=True,
    takes=(PAIRED_MODEL,),
)
