"""`sweep`: several procedures side by side, over the values of one factor."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import cycle, islice, product
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cvrs_core._analyses.methods import METHODS, OPTIONS
from cvrs_core._analyses.typed_keywords import LabKeywords
from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import MAX_SYSTEMS
from cvrs_core._jobs.narrowing import narrowed
from cvrs_core._lab.evaluate import evaluations
from cvrs_core._lab.results import FACTORS, MEASURES, Evaluation, Sweep
from cvrs_core._simulators.execution import CheckpointPath, Execution, Progress, running
from cvrs_core.models import Normal
from cvrs_core.models._source import Source

SETTING_FACTORS = ("delta", "n0")


def sweep(
    model: Source,
    *,
    methods: Sequence[str],
    factor: str | None = None,
    values: Sequence[float] = (),
    trials: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
    **settings: Unpack[LabKeywords],
) -> Sweep:
    """`evaluate` for each method, at each of the ``values`` of ``factor`` if one is given.

    ``delta`` and ``n0`` can vary on any model; ``k``, ``r_squared`` and ``correlation`` on `models.Normal`.

    Args:
        model: A built-in model or a `Simulator`.
        methods: Names from docs/methods.md.
        trials: How often to repeat each method at each value.
        progress: Called with the trials done and their total.
        seed, workers, executor, checkpoint, timeout: As in `decide`.
        settings: The keywords of the methods' own functions. An option goes to the methods that have it.
    """
    asked: dict[str, Any] = dict(settings)
    execution = Execution(workers, executor, checkpoint, timeout=timeout)
    with running(narrowed(model, asked), seed, execution) as (model, seed):
        for so_far in sweeps(model, methods, factor, values, trials, seed, asked):
            if progress:
                progress(*so_far[2:])
    return so_far[0]


def sweeps(
    model: Source,
    methods: Sequence[str],
    factor: str | None,
    values: Sequence[float],
    trials: int,
    seed: int,
    settings: dict[str, Any],
) -> Iterator[tuple[Sweep, list[Evaluation], int, int]]:
    """After each chunk of trials: the table so far, its rows in full, and the trials done and in all."""
    if isinstance(methods, str) or not len(methods) or (factor is None) != (not len(values)):
        raise InputError("Give a list of methods, and either both a factor and its values or neither.")
    cases = [(value, *_varied(model, settings, factor, value)) for value in (values if factor else [None])]
    runs = list(product(cases, [METHODS[checks.choice("method", name, METHODS)] for name in methods]))
    rows: dict[int, dict[str, Any]] = {}
    results: dict[int, Evaluation] = {}
    for place, ((value, varied, given), method) in enumerate(runs):
        own = {name: v for name, v in given.items() if name not in OPTIONS or name in method.options}
        for result in evaluations(varied, method.name, trials, seed, own):
            row = ({factor: value} if factor else {}) | {
                "method": method.name,
                "guarantee": result.guarantee.status,
            }
            row["trials"] = result.trials
            for name in filter(result.std_errors.__contains__, MEASURES):
                row |= {name: getattr(result, name), f"{name}_se": result.std_errors[name]}
            rows[place], results[place] = row, result
            so_far = Sweep(
                table=pd.DataFrame(list(rows.values())),
                factor=factor,
                confidence=result.settings["confidence"],
                seed=seed,
            )
            yield so_far, list(results.values()), place * trials + result.trials, len(runs) * trials


def _varied(
    model: Source, settings: dict[str, Any], factor: str | None, value: Any
) -> tuple[Source, dict[str, Any]]:
    if factor is None:
        return model, settings
    if checks.choice("factor", factor, FACTORS) in SETTING_FACTORS:
        return model, settings | {factor: value}
    if not isinstance(model, Normal):
        raise InputError(
            f"{factor} can be varied on the normal model only. Use that model, or vary delta or n0."
        )
    if factor == "correlation":
        return replace(model, residual_correlation=value), settings
    control_sd, residual_sd = model._deviations
    if factor == "r_squared":
        total, share = np.hypot(control_sd, residual_sd), checks.real("r_squared", value, 0, 1)
        return replace(model, control_sd=total * share**0.5, residual_sd=total * (1 - share) ** 0.5), settings
    # The best system stays, and the others repeat until there are k.
    best = int(model._true_means.argmax() if model.best == "max" else model._true_means.argmin())
    others = (system for system in range(len(model.means)) if system != best)
    kept = [*islice(cycle(others), checks.whole("k", value, 2, MAX_SYSTEMS) - 1), best]
    return replace(
        model,
        means=model._true_means[kept].tolist(),
        control_sd=control_sd[kept].tolist(),
        residual_sd=residual_sd[kept].tolist(),
    ), settings
