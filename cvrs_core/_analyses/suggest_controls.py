"""`suggest_controls`: the columns of a table that would save runs if their true means were known."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from cvrs_core._analyses.keywords import DecideKeywords
from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import limits_from
from cvrs_core._base.text import count, names, number, quote
from cvrs_core._data.replications import Replications
from cvrs_core._data.sample import Sample
from cvrs_core._decide.bounds import Bounds
from cvrs_core._decide.certificate import Certificate
from cvrs_core._decide.decide import decide_job
from cvrs_core._decide.output import Output
from cvrs_core._decide.plan import forecast_half_width, rows_to_begin, rows_to_reach
from cvrs_core._decide.rule import ALL_THE_WAY, COUNTED, DecideOutcome
from cvrs_core._diagnostics.controls import controls_in_doubt
from cvrs_core._jobs.driver import analyse
from cvrs_core._jobs.job import LIMITS
from cvrs_core._jobs.result import Drawings, Result
from cvrs_core._reading.vocabulary import IDENTIFIER, fits
from cvrs_core._stats.regression import WORTHWHILE, f_test_p_value, fit_systems

WHAT_QUALIFIES = (
    "Only a random input of the model qualifies, such as the arrivals, demand or service times drawn, and never "
    "another result. Its true mean comes from the model's settings: the column's own average is not its true mean."
)
_BY_CHANCE = 0.05
_COPY = 0.99999
_CLEARLY = 0.01
_SKEWED = 0.7


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ControlSuggestions(Result):
    """Says which columns could save runs as controls.

    ``table``: each column, the share of the noise that it explains, share_saved and runs_saved.
    """

    _derived = ("offered", "caution")

    data: Replications
    further_runs: int | None
    """What `decide` forecasts as things are. If None, share_saved is of the runs for the same precision."""
    incomplete: tuple[str, ...]
    """Columns that were not judged, because some runs lack them."""
    doubted: tuple[str, ...] = ()
    """Controls that these figures leave out, because their known means are in doubt."""
    likely_results: tuple[str, ...] = ()
    """Columns that track the noise but behave as results do, and so are not offered."""

    @property
    def offered(self) -> tuple[str, ...]:
        """The columns that would save runs, the best first."""
        return tuple(self.table["column"][self.table["share_saved"] > 0])

    @property
    def caution(self) -> str:
        return (
            "The savings are rough forecasts, each for one column alone. Picking a control because it fits these "
            "runs weakens the guarantee, so pick one that you expected to matter."
        )

    @property
    def sentence(self) -> str:
        if self.doubted:
            return f"{self._finding} This leaves out {names(self.doubted)}, whose known mean is in doubt."
        return self._finding

    @property
    def _finding(self) -> str:
        output = quote(self.data.output)
        if self.table.empty and self.likely_results:
            return (
                f"Only what looks like another result tracks the noise in {output}: "
                f"{names(self.likely_results)}. A result has no known mean, so it cannot be a control."
            )
        if self.table.empty:
            return f"No other column clearly tracks the noise in {output}."
        first = self.table.iloc[0]
        tracks = f"{quote(first['column'])} explains {first['explains']:.0%} of the noise in {output}"
        if not self.offered:
            return f"{tracks}, but these runs show no saving from it in comparing the systems."
        saving = f"{first['share_saved']:.0%} of the runs for the same precision"
        if self.further_runs:
            saving = (
                f"{first['share_saved']:.0%} of the {count(self.further_runs, 'further run')} forecast, "
                f"or {number(float(first['runs_saved']), 2)}"
            )
        return f"{tracks}. If it is an input whose true mean you know, it would save about {saving}."

    def _details(self) -> list[str]:
        return [WHAT_QUALIFIES, self.caution]

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.estimates import savings_figure

        return {"savings": lambda: savings_figure(self.table)}


def suggest_controls(
    data: Replications,
    *,
    best: str,
    delta: float | str | None = None,
    method: str | None = None,
    **settings: Unpack[DecideKeywords],
) -> ControlSuggestions:
    """Say which other columns track the output's noise, and what each would save `decide` as a control.

    A log's summaries, and columns that behave as results do, are not offered.
    Nothing is adopted: give a column's true mean to `reread` for that.

    Args:
        data: The result of `read`.
        best, delta, method: As in `decide`.
        settings: The rest of the question, as in `decide`.
    """
    if not isinstance(data, Replications):
        raise InputError("suggest_controls looks at the columns of a table. Give it the result of read.")
    asked: dict[str, Any] = {"best": best, "delta": delta, "method": method, **settings}
    job, used, outcome, _ = analyse(decide_job, data, dict(asked))
    if doubted := controls_in_doubt(used, job.method, job.options.controls):
        asked["controls"] = [name for name in job.options.controls if name not in doubted]
        job, used, outcome, _ = analyse(decide_job, data, asked)
    data = used
    assert isinstance(outcome, DecideOutcome)
    found, deltas = outcome.ahead, outcome.delta
    further, final = 0, settings.get("final")
    if deltas[0] and outcome.selected[0] < 0 and np.isfinite(found.leads.upper).all() and not final:
        further = _further_rows(found, deltas)
    results = {data.output, *(name for name, _ in limits_from(job.options[LIMITS]))}
    results |= set(data._log.outputs if data._log else ())
    columns, incomplete = _candidate_columns(data, [name for name in data.outputs if name not in results])
    rows, likely_results = [], []
    for name, values in columns.items():
        column = Sample(values[None], data._sample.counts, np.zeros((0, len(data.systems))))
        column = column.batched(job.batch).head(found.output.sample.counts)
        output = _with_control(found.output, column.values[0])
        explains, chance = _noise_explained(found.output.sample, output.sample, column)
        if explains < WORTHWHILE or chance > _BY_CHANCE / len(columns):
            continue
        if _behaves_as_result(data, values):
            likely_results.append(name)
            continue
        leads = _leads_with_control(found, output)
        if further:
            share = 1 - _further_rows(replace(found, leads=leads), deltas) / further
        else:
            share = _share_for_same_precision(found, leads)
        share = share if share >= WORTHWHILE else 0.0
        rows.append((name, explains, share, round(share * further) * job.batch if further else None))
    table = pd.DataFrame(rows, columns=["column", "explains", "share_saved", "runs_saved"])
    table = table.astype({"explains": float, "share_saved": float, "runs_saved": "Int64"})
    return ControlSuggestions(
        table=table.sort_values(["share_saved", "explains"], ascending=False, ignore_index=True),
        data=data,
        further_runs=further * job.batch or None,
        incomplete=incomplete,
        doubted=doubted,
        likely_results=tuple(likely_results),
    )


def _further_rows(found: Certificate, deltas: Floats) -> int:
    """Forecasts the further rows that a decision takes: at a counted look, no fewer than its one round."""
    paces = (ALL_THE_WAY, COUNTED) if found.output.look else (ALL_THE_WAY,)
    return max(int(found.further_rows(deltas, pace).sum()) for pace in paces)


def _candidate_columns(data: Replications, names: list[str]) -> tuple[dict[str, Floats], tuple[str, ...]]:
    """Returns the columns that are no setting, id or copy of the output, and the names of those with gaps."""
    owner, usable, output = data._owner, data._runs.usable(data.output), data._sample.values[-1]
    order, within = np.lexsort((output, owner)), np.diff(owner) == 0
    rises = np.sign(np.diff(output[order]))[within]
    columns, incomplete = {}, []
    for name in names:
        values = data._runs.column(name).values[usable]
        recorded = np.isfinite(values)
        # A system may lack a control altogether.
        if (np.diff(recorded) & within).any():
            incomplete.append(name)
            continue
        values = np.where(recorded, values, 0)
        steps, moves = np.diff(values)[within], np.sign(np.diff(values[order]))[within]
        fixed_or_counting = not len(steps) or (steps == steps[0]).all()
        is_id = fits(name, IDENTIFIER) and not (values % 1).any()
        if not (fixed_or_counting or is_id or (moves == rises).all() or (moves == -rises).all()):
            columns[name] = values
    return columns, tuple(incomplete)


def _behaves_as_result(data: Replications, values: Floats) -> bool:
    """Says whether a column responds to the design, or is skewed as an average of draws is not.

    Neither counts if shared seeds give every design the same draws, or the table states the column's means.
    """
    by_run = pd.DataFrame({"run": data._numbers, "system": data._owner, "value": values})
    runs = by_run.pivot_table("value", "run", "system")
    runs = runs.loc[:, runs.std() > 0]
    shared = runs.dropna()
    is_paired = len(shared) > 3 and shared.shape[1] > 1 and bool((shared.std() > 0).all())
    if is_paired and (shared.corrwith(shared.iloc[:, 0]) > _COPY).all():
        return False
    means, errors = runs.mean(), runs.sem()
    for setting in _numeric_settings(data):
        # A model is given a mean, or a rate.
        for stated in (setting, 1 / setting):
            if _all_within_chance((means - stated[means.index]) / errors, runs.count()):
                return False
    gaps = runs.sub(runs[runs.count().idxmax()], axis=0)
    gaps = gaps.loc[:, gaps.std() > 0]
    if not _all_within_chance(gaps.mean() / gaps.sem(), gaps.count()):
        return True
    # With shared seeds the designs repeat one another, so only one design's runs count as evidence.
    alike = is_paired and shared.corrwith(shared.iloc[:, 0]).median() > 0.5
    n = runs.count().max() if alike else runs.count().sum()
    skew = float((((runs - means) / runs.std(ddof=0)) ** 3).sum().sum() / max(runs.count().sum(), 1))
    return bool(abs(skew) > max(_SKEWED, special.ndtri(1 - _CLEARLY / 2) * np.sqrt(6 / max(n, 1))))


def _all_within_chance(t: "pd.Series[float]", runs: "pd.Series[int]") -> bool:
    """Says whether chance explains all these t statistics, each from so many runs."""
    chances = 2 * special.stdtr(runs.to_numpy() - 1, -np.abs(t.to_numpy()))
    return bool((chances > _CLEARLY / max(len(t), 1)).all())


def _numeric_settings(data: Replications) -> list["pd.Series[float]"]:
    """Returns the columns that hold one number for each system, by the system's place."""
    settings = [pd.to_numeric(own, errors="coerce") for _, own in data.parameters.items()]
    usable = data._runs.usable(data.output)
    for name in data.outputs:
        own = pd.Series(data._runs.column(name).values[usable]).groupby(data._owner)
        if (own.nunique() <= 1).all():
            settings.append(own.first())
    return [own.reset_index(drop=True).astype(float) for own in settings]


def _with_control(output: Output, values: Floats) -> Output:
    """Returns the output with ``values`` as one more control.

    Its mean is a placeholder: only residuals are used, and they are the same for any mean.
    """
    sample, hedge = output.sample, output.hedge
    means = np.add.reduceat(values, sample.starts[0]) / sample.counts[0]
    wider = Sample(
        np.insert(sample.values, -1, values, axis=0), sample.counts, np.vstack([sample.known_means, means])
    )
    hedge = hedge and hedge._replace(sure=[*hedge.sure, len(sample.known_means)])
    return replace(output, sample=wider, hedge=hedge)


def _noise_explained(plain: Sample, wider: Sample, column: Sample) -> tuple[float, float]:
    """Returns the adjusted R² within systems, beyond the controls in use, and how often chance gives as much."""
    before, after = fit_systems(plain), fit_systems(wider)
    weights = np.maximum(after.df, 0) * (before.residual_variance > 0)
    if not weights.any():
        return 0, 1
    left = after.residual_variance / np.where(weights > 0, before.residual_variance, 1)
    explains = 1 - float(np.average(left, weights=weights))
    p = f_test_p_value(before.residual_variance, before.df, after.residual_variance, after.df)[weights > 0]
    # Fisher's combination, in which systems that share their random numbers count as one.
    shared = column.window(0, int(column.counts.min()))[0, 0]
    spread = shared.std(axis=1, keepdims=True)
    scores = (shared - shared.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, np.inf)
    apart = np.clip(1 / max(scores.mean(axis=0).var(), 1e-12), 1, len(p))
    return explains * (explains < _COPY), float(special.gammaincc(apart, -apart * np.log(p).mean()))


def _leads_with_control(found: Certificate, output: Output) -> Bounds:
    """Returns the same estimates with the noise that the control leaves, in pairs where it clearly leaves less."""
    plain, trial = found.leads, np.zeros((1, 1, 1), dtype=np.int64)
    new = output.leads(trial, found.rivals[:, None, :], found.leaders[:, :, None], found.error)
    chance = f_test_p_value(plain.variance, plain.n - plain.rank - 1, new.variance, new.n - new.rank - 1)
    # A difference that pairing has made constant has only rounding left to explain.
    noisy = plain.variance > 1e-20 * np.abs(output.sample.values[-1]).max() ** 2
    variance = np.where((chance < _BY_CHANCE) & noisy, new.variance, plain.variance)
    quieter = replace(plain, variance=variance, rank=new.rank, skew=new.skew)
    return quieter.map(partial(np.where, noisy), plain)


def _share_for_same_precision(found: Certificate, leads: Bounds) -> float:
    """Returns the share of runs saved at equal precision, in the open comparisons or else the closest."""
    plain, error = found.leads, found.error
    matters = (plain.upper > 0) | (plain.upper == plain.upper.max())
    margin = forecast_half_width(plain, np.maximum(plain.n, rows_to_begin(plain, error)), error)
    without, with_it = (rows_to_reach(bounds, margin, error)[matters].sum() for bounds in (plain, leads))
    return float(1 - with_it / without)
