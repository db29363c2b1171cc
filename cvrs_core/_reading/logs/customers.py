"""Finds a log's customers and their typed means, from which `log_controls` makes controls."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import Doubt
from cvrs_core._base.text import names, quote
from cvrs_core._data.log_controls import NO_WINDOW, ControlSums, Customers, short_run_doubts, windows_for
from cvrs_core._data.reading import LogControls
from cvrs_core._reading.known_means import stated_means
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.naming import NamedRuns
from cvrs_core._reading.logs.recipe import Recipe
from cvrs_core._reading.logs.rows import NumberColumn
from cvrs_core._reading.logs.summary import Summary
from cvrs_core._reading.logs.survey import MarkedLog
from cvrs_core._reading.vocabulary import folded


def controls_of(
    logs: Callable[[], Iterable[MarkedLog]],
    named: NamedRuns,
    systems: list[str],
    recipe: Recipe,
    warm_up: float | None,
    earlier: LogControls | None,
) -> tuple[LogControls, dict[str, Floats], list[Doubt]]:
    """Returns the record, each control's value by run, and the doubts. Added runs keep the ``earlier`` windows."""
    if recipe.batches:
        raise InputError("Batches of one long run have no controls. Leave out inputs and arrival_gap.")
    places, owner = {run: place for place, run in enumerate(named.columns.index)}, named.owner

    def wanted() -> Iterator[tuple[int, Customers, Floats]]:
        runs = (run for log in logs() for run in _runs(log, systems, strict=earlier is None))
        for run, (customers, means) in enumerate(runs):
            if run in places:
                yield places[run], customers, np.array([own[owner[places[run]]] for own in means])

    found = defaultdict(list)
    for place, customers, _ in wanted():
        found[systems[owner[place]]].append(customers.extent())
    extents = {system: np.array(own) for system, own in found.items()}
    if earlier:
        known = {folded(system): own for system, own in earlier.windows.items()}
        windows = {s: earlier.windows.get(s) or known.get(folded(s), NO_WINDOW) for s in systems}
    else:
        windows = windows_for(extents, warm_up)
    short = [*short_run_doubts(extents, windows)] if earlier and earlier.names else []
    sums, values = ControlSums(recipe.inputs, windows), np.zeros((2, len(owner)))
    numbers = named.columns[named.replication].tolist()
    for place, customers, means in wanted():
        values[:, place] = sums.add(customers, means, systems[owner[place]], numbers[place])
    taken = {folded(name) for name in (*named.columns, *recipe.summaries)}
    made = ("load", "crowding")[: (1 + bool(recipe.leaves)) * bool(np.abs(values).max() > 1e-6)]
    controls = earlier.names if earlier else tuple(f"{n} (control)" if n in taken else n for n in made)
    *inputs, gap = sums.averages()
    record = LogControls(controls, windows, dict(zip(recipe.inputs, inputs, strict=True)), gap)
    return record, dict(zip(controls, values.round(9), strict=False)), short or [*sums.doubts()]


def _runs(log: MarkedLog, systems: list[str], *, strict: bool) -> Iterator[tuple[Customers, list[Floats]]]:
    """Yields each run with all its rows, whatever ``where`` keeps, and each typed mean by system."""
    assert log.clock is not None
    recipe, rows = log.recipe, replace(log.rows, stays={})
    inputs = {name: Summary("mean", name).values(rows) for name in recipe.inputs}
    stays = None
    if recipe.leaves:
        # Someone who gave up has no service, and leaves after the wait.
        filled = {
            column: replace(own, values=np.where(blank, 0, own.values))
            for name, own in inputs.items()
            if (column := rows.lookup(name)) and (blank := np.isnan(own.values)).any()
        }
        rows = replace(rows, _numbers=rows._numbers | filled)
        stays = Summary("mean", f"{recipe.leaves} - {log.time}").values(rows).values
        if (stays < 0).mean() > 0.01 or not (stays > 0).any():
            raise InputError(
                f"{quote(recipe.leaves)} is not later than {quote(log.time)}. Give the arrival as time, and as "
                'leaves the time at which a customer has gone, such as "arrival + wait + service".'
            )
        stays = np.fmax(stays, 0)
    parts = [(quote(name), recipe.inputs[name], own) for name, own in inputs.items()]
    parts.append(("the gap between arrivals", recipe.arrival_gap, log.clock))
    means = [_means(log, *part, systems, strict) for part in parts]
    for run, unordered in enumerate(log.marks.rows):
        at = log.in_order(unordered)
        services = [own.values[at] for own in inputs.values()]
        customers = Customers(log.clock.values[at], None if stays is None else stays[at], services)
        yield customers, [own[run] for own in means]


def _means(
    log: MarkedLog, what: str, typed: Any, of: NumberColumn, systems: list[str], strict: bool
) -> Floats:
    """Returns a typed mean in the unit of its column, by run and system; NaN where there is none."""

    def checked(value: Any, is_duration: bool) -> Any:
        if is_duration != (of.unit == times.SECONDS):
            form = "a number in the log's unit" if is_duration else 'a duration, such as "12min"'
            raise InputError(f"The mean of {what} is not in the unit of the log's times. Give it as {form}.")
        return value

    shape = (log.marks.count, len(systems))
    if isinstance(typed, str) and times.amount(typed) is None:
        column = log.rows.numbers(name := log.rows.find(typed, "known mean"))
        values = column.values[log.marks.first_rows, None]
        if not log.marks.is_constant(log.rows, name) or (values <= 0).any():
            raise InputError(f"{quote(name)} cannot be the mean of {what}. Give one value above 0 for a run.")
        return np.broadcast_to(checked(values, column.unit == times.SECONDS), shape)
    given = typed if isinstance(typed, Mapping) else dict.fromkeys(systems, typed)
    amounts = {s: own and checked(*own) for s, own in ((s, times.amount(m)) for s, m in given.items())}
    means = stated_means(what.strip('“”"'), amounts, systems, strict=strict)
    if lacking := [system for system in systems if folded(system) not in {*map(folded, given)}]:
        raise InputError(f"The mean of {what} is not given for {names(lacking)}. Give one for each system.")
    return np.broadcast_to(means, shape)
