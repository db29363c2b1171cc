"""Accounting for the file: whether a reading explains what is there, and the doubts if it does not."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.arrays import Floats, Ints
from cvrs_core._base.notices import ONE_SEED, Candidate, Doubt
from cvrs_core._base.text import count, names, quote
from cvrs_core._reading import patterns, summaries
from cvrs_core._reading import vocabulary as words
from cvrs_core._reading.candidates import other_systems, swapped
from cvrs_core._reading.cells import is_filled, matches
from cvrs_core._reading.numbers import rough_numbers
from cvrs_core._reading.structure import Structure
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.vocabulary import fits

DOUBT_CODES = (
    *("axis-as-system", "ends", "files_are_runs", "ignored-factor", "most-left-out", "not-runs"),
    *("not-systems", "number_in_name", "numbers_unexplained", "quantities", "repeats"),
    *("replication-as-factor", "sparse-output", "summaries", "unfinished-runs", "untitled_blocks"),
    *("look-alike-names", ONE_SEED, "runs-as-systems", "same-run", "summary-or-system", "unplaced-rows"),
    *("absent-runs", "several-series", "short-header", "times-go-back"),
    *("crowding", "typed-mean", "unserved", "varying-rate"),
)
_SYSTEMS_EXAMINED = 12
_ROWS_EXAMINED = 5000
_COLUMNS_EXAMINED = 100
_RUNS_EXAMINED = 50
_ONE_ROW_A_RUN = "The methods need one row for each independent run."


@dataclass(frozen=True, eq=False)
class _AuditedRows:
    """A sample of some systems' rows, in the file's order."""

    found: Structure
    table: Table
    system: Ints
    output: str
    spare: list[str]
    """The columns that the reading gives no job."""

    def numbers(self, column: str) -> Floats:
        return rough_numbers(self.table.columns[column])

    def level(self, column: str) -> Ints:
        return self.table.codes(column)[0]

    def cells(self, column: str) -> int:
        """How many combinations of system and value there are."""
        return len(pd.unique(self.system * len(self.table) + self.level(column)))

    @cached_property
    def systems(self) -> int:
        return int(self.system.max()) + 1

    @cached_property
    def results(self) -> dict[str, Floats]:
        """The values of several outputs, since another can be chosen without reading again."""
        others = {name: self.numbers(name) for name in self.found.outputs[:8] if not fits(name, words.INDEX)}
        # What rises all through the file is a time stamp or a row number.
        results = {name: values for name, values in others.items() if not (np.diff(values) > 0).all()}
        return results | {self.output: self.numbers(self.output)}


def open_doubts(
    found: Structure,
    output: str,
    taken: Collection[str],
    given: Collection[str],
    ignore: Sequence[str],
    accept: Sequence[str],
) -> tuple[Doubt, ...]:
    """The doubts of every stage, less those settled. ``given`` are the keywords that the user gave."""
    for code in accept:
        checks.choice("accept", code, DOUBT_CODES)
    seen = _sample(found, output, taken)
    doubts = [
        *found.table.doubts,
        *_rows_left_out(found, output, taken),
        *_unfinished_runs(seen),
        *_one_seed(seen),
        *_systems_along_an_axis(seen),
        *_runs_as_systems(found),
        *_replication_as_factor(seen),
        *_unnamed_summaries(found, output),
    ]

    def is_open(doubt: Doubt) -> bool:
        offers = (candidate.arguments.get("ignore") for candidate in doubt.candidates)
        is_ignored = any(offer and set(offer) <= set(ignore) for offer in offers)
        return doubt.code not in accept and not set(doubt.settled_by) & set(given) and not is_ignored

    def answerable(doubt: Doubt) -> Doubt:
        candidates = list(doubt.candidates)
        if doubt.code == "short-header":
            offers = (one for own in found.table.origins if own.column == output for one in own.elsewhere)
            candidates[:0] = {one.arguments["output"]: one for one in offers}.values()
        if doubt.code != "ignored-factor" and not any("accept" in one.arguments for one in candidates):
            candidates.append(Candidate("It is right as read", {"accept": [doubt.code]}))
        return replace(doubt, candidates=tuple(map(with_earlier_answers, candidates)))

    def with_earlier_answers(candidate: Candidate) -> Candidate:
        arguments = dict(candidate.arguments)
        for name, earlier in (("ignore", ignore), ("accept", accept)):
            if name in arguments:
                arguments[name] = [*earlier, *arguments[name]]
        return replace(candidate, arguments=arguments)

    # One cause at a time: a clock or a list of cases would pass for a factor as well.
    causes = [*_not_runs(seen), *_ignored_factors(seen, ignore)]
    if not found.replication and not seen.found.runs_are_named:
        causes += summaries.rows_with_names(found.table, found.system, seen.spare)
    doubts += [
        *filter(is_open, causes if causes or set(ignore) & set(seen.spare) else _serial_dependence(seen))
    ][:1]
    return tuple({doubt.message: answerable(doubt) for doubt in doubts if is_open(doubt)}.values())


def _sample(found: Structure, output: str, taken: Collection[str]) -> _AuditedRows:
    examined = np.zeros(len(found.labels), dtype=bool)
    examined[np.linspace(0, len(examined) - 1, _SYSTEMS_EXAMINED).astype(int)] = True
    eligible = None if examined.all() else np.flatnonzero(examined[found.codes])
    size = len(found.codes if eligible is None else eligible)
    rows = np.sort(np.random.default_rng(0).choice(size, min(size, _ROWS_EXAMINED), replace=False))
    rows = rows if eligible is None else eligible[rows]
    jobs = {*found.system, found.replication, output, *taken, *found.table.responses}
    spare = [name for name in found.table.columns if name not in jobs][:_COLUMNS_EXAMINED]
    return _AuditedRows(found, found.table.take(rows), pd.factorize(found.codes[rows])[0], output, spare)


def _one_seed(seen: _AuditedRows) -> Iterator[Doubt]:
    """Asks about identical runs with one seed. Without that seed they would pass for a fixed figure."""

    def never_changes(column: str) -> bool:
        return seen.cells(column) == seen.systems < len(seen.table)

    seeds = [name for name in seen.table.named(words.SEED) if never_changes(name)]
    if seeds and all(map(never_changes, seen.results)):
        yield Doubt(
            ONE_SEED,
            f"All the runs of a system have the same {quote(seeds[0])} and the same results, so they are copies of "
            "one run and say nothing of its noise. Give each replication its own seed and run again.",
            _without_repeats(seen.found, seeds[:1])[1],
        )
    else:
        yield from _same_run(seen)


def _same_run(seen: _AuditedRows) -> Iterator[Doubt]:
    """Asks about rows that share a seed and a run's number. A seed alone may be the master seed of all."""
    table, found = seen.table, seen.found
    seeds, numbers = table.named(words.SEED), table.named(f"{words.REPLICATION}|{words.RUN}")
    if not seeds or not numbers or table.is_unique(marks := [*found.system, *seeds, *numbers]):
        return
    if found.replication and found.replication not in marks:
        return
    first, offers = _without_repeats(found, [*seeds, *numbers])
    yield Doubt(
        "same-run",
        f"Rows of one system have the same {names([*seeds, *numbers])} (first "
        f"{first}), so they may be one run made again rather than "
        "replications. If so, give each replication its own seed or run number and run again.",
        offers,
    )


def _without_repeats(found: Structure, marks: list[str]) -> tuple[str, tuple[Candidate, ...]]:
    """The first row that repeats a system's ``marks``, and the offer to leave out all such rows."""
    repeats = pd.Series(found.table.groups([*found.system, *marks])).duplicated().to_numpy()
    offers = found.table.leaving_out(repeats, "Leave out the repeats")
    offers = offers or [Candidate(f"{quote(marks[0])} is not each run's own seed", {"ignore": marks[:1]})]
    system = {"system": list(found.system) or ""}
    place = found.table.place(int(repeats.argmax()))
    return place, tuple(replace(one, arguments={**one.arguments, **system}) for one in offers)


def _rows_left_out(found: Structure, output: str, taken: Collection[str]) -> Iterator[Doubt]:
    table = found.table
    if found.strays > max(len(table), 10):
        yield Doubt(
            "most-left-out",
            f"Only {len(table):,} of {count(len(table) + found.strays, 'row')} were used. The others name no "
            "system or replication, so the wrong columns may have been taken for those.",
            tuple(_other_roles(found, taken)),
        )

    def filled(name: str) -> float:
        return float((~matches(table.spread(name), words.MISSING)).mean())

    if filled(output) < 0.5 and (fuller := [name for name in found.outputs if filled(name) > 0.5]):
        yield Doubt(
            "sparse-output",
            f"{quote(output)} was taken for the result, but most rows have no value of it.",
            tuple(Candidate(f"Compare {quote(name)}", {"output": name}) for name in fuller[:3]),
            ("output",),
        )


def _other_roles(found: Structure, taken: Collection[str]) -> Iterator[Candidate]:
    if found.replication:
        yield Candidate("Number the runs in the order of the rows", {"replication": ""})
    yield from other_systems(found.table, (), found.replication, [*taken, *found.system])[:6]
    if found.system:
        yield Candidate("One system", {"system": "", "replication": ""})


def _unnamed_summaries(found: Structure, output: str) -> Iterator[Doubt]:
    """Asks about what no word marks as a summary, and only arithmetic does."""
    table, counts = found.table, found.counts
    if len(counts) > _COLUMNS_EXAMINED or any(doubt.code == "not-systems" for doubt in table.doubts):
        return
    starts = np.cumsum(counts) - counts

    def rows(start: int, size: int) -> Ints:
        places = np.arange(start, start + size)
        return places if isinstance(found.order, slice) else found.order[places]

    first_runs = np.array([rows(start, min(counts.min(), _RUNS_EXAMINED)) for start in starts])
    if (found.numbers[first_runs] == found.numbers[first_runs[0]]).all():
        yield from summaries.mean_among_systems(table, output, found.labels, found.codes, first_runs)
    if not (found.replication and table.numbered) and counts.max() <= _ROWS_EXAMINED:
        yield from summaries.mean_below_runs(table, output, list(map(rows, starts, counts)))


def _runs_as_systems(found: Structure) -> Iterator[Doubt]:
    numbering = [name for name in found.system if fits(name, words.NUMBERING)]
    if not numbering or found.replication or len(found.labels) < 3:
        return
    name, others = numbering[0], [name for name in found.system if name not in numbering]
    candidates = other_systems(found.table, others, name, found.outputs if others else ())
    candidates.append(
        Candidate("The rows are runs of the same system", {"system": others or "", "replication": ""})
    )
    message = (
        f"Each value of {quote(name)} was taken for a system, but its name says that it numbers the runs."
    )
    yield Doubt("runs-as-systems", message, tuple(candidates))


def _unfinished_runs(seen: _AuditedRows) -> Iterator[Doubt]:
    table = seen.found.table
    for name in seen.spare:
        if matches(seen.table.spread(name), words.STATUS).all():
            failed = matches(table.columns[name], words.UNFINISHED)
            if (failed := failed & ~matches(table.columns[seen.output], words.MISSING)).any():
                marks = table.columns[name].filter(failed).unique().to_pylist()
                yield Doubt(
                    "unfinished-runs",
                    f"{quote(name)} marks {count(failed.sum(), 'run')} as failed or unfinished (first "
                    f"{table.place(int(failed.argmax()))}), yet their values were used.",
                    (Candidate("Leave those runs out", {"ignore": marks}),),
                )


def _systems_along_an_axis(seen: _AuditedRows) -> Iterator[Doubt]:
    for name in seen.found.system:
        if fits(name, f"{words.CLOCK}|{words.ENTITY}") and name not in seen.table.system:
            levels = np.unique(rough_numbers(seen.found.table.codes(name)[1]))
            if len(levels) > 4 and patterns.is_progression(levels):
                yield Doubt(
                    "axis-as-system",
                    f"Each value of {quote(name)} was taken for a system, but they look like steps or items "
                    f"within a run. {_ONE_ROW_A_RUN}",
                    (Candidate("They are systems", {"system": list(seen.found.system)}),),
                    ("system",),
                )


def _replication_as_factor(seen: _AuditedRows) -> Iterator[Doubt]:
    name, table = seen.found.replication, seen.table
    if not name or name == table.replication or fits(name, f"{words.SEED}|{words.CLOCK}|{words.ENTITY}"):
        return
    values = seen.numbers(name)
    scenarios = [c for c in seen.spare if fits(c, words.SYSTEM) and table.distinct(c) == len(table)]
    if (
        patterns.is_progression(values)
        and np.diff(np.unique(values)).max() > 2
        and not fits(name, words.IDENTIFIER)
    ):
        why = "its values are spaced like the levels of a factor"
    elif fits(name, f"{words.REPLICATION}|{words.RUN}") and not fits(name, words.SEARCH_STEP):
        return
    elif scenarios and not fits(name, f"{words.REPLICATION}|{words.RUN}"):
        why = f"{quote(scenarios[0])} makes every row a scenario of its own, with a single run"
    elif any(patterns.trends(result, seen.system, values) for result in seen.results.values()):
        why = "the results rise or fall with it, as with a factor, a clock or the steps of a search"
    elif not fits(name, f"{words.REPLICATION}|{words.RUN}|{words.IDENTIFIER}") and (
        len(np.unique(values)) < 6
        and patterns.moves(seen.results[seen.output], seen.system, seen.level(name))
    ):
        why = "it has few values and the results depend on it, as on a factor"
    else:
        return
    yield Doubt(
        "replication-as-factor",
        f"{quote(name)} was taken to number the replications, but {why}. {_ONE_ROW_A_RUN}",
        (
            *swapped(seen.found.table, seen.found.system, name),
            Candidate("It numbers independent runs", {"replication": name}),
        ),
        ("replication",),
    )


def _not_runs(seen: _AuditedRows) -> Iterator[Doubt]:
    """Asks about rows that look like summaries, steps in time or single customers."""
    if seen.found.runs_are_named:
        return
    table, numbering = seen.table, seen.found.replication
    if not numbering:
        yield from summaries.rows_with_spreads(seen.found.table, seen.found.system, seen.spare)
    for name in [*filter(None, [numbering]), *seen.spare]:
        if seen.cells(name) < len(table):
            continue
        values = seen.numbers(name)
        rising = patterns.rises(values, seen.system)
        # A time stamp rises too, but does not start again with each system.
        restarts = seen.systems > 1 and np.sort(values).tolist() != values.tolist() and values.max() < 1e9
        if fits(name, words.ENTITY) and (rising or not table.is_numeric(name) or name == numbering):
            like = "single customers or items of one run"
        elif fits(name, words.CLOCK) and (rising or patterns.is_progression(values)):
            like = "steps in time within one run"
        elif (
            rising
            and (restarts or fits(name, words.EVENT_TIME))
            and not patterns.is_progression(values)
            and (values % 1).any()
        ):
            like = "successive events within one run"
        else:
            continue
        settling = ("replication",) if name == numbering else ()
        yield Doubt(
            "not-runs",
            f"Going by {quote(name)}, the rows look like {like}, which depend on one another. {_ONE_ROW_A_RUN}",
            (Candidate("Each of its values is an independent run", {"replication": name}),)
            if settling
            else (),
            settling,
        )


def _serial_dependence(seen: _AuditedRows) -> Iterator[Doubt]:
    """Asks about values that follow on from one another, which shows a clock that no column does."""
    if seen.found.runs_are_named or seen.found.replication:
        return
    rows = np.flatnonzero(seen.found.codes == 0)[:_ROWS_EXAMINED]
    if patterns.follows_on(rough_numbers(seen.found.table.columns[seen.output].take(rows))):
        yield Doubt(
            "not-runs",
            f"Each value of {quote(seen.output)} follows on from the one above, as steps in time or the trials "
            f"of a search do. {_ONE_ROW_A_RUN}",
        )


def _ignored_factors(seen: _AuditedRows, ignore: Sequence[str]) -> list[Doubt]:
    factors = [name for name in seen.spare if name not in ignore and _varies_like_a_factor(seen, name)]
    if not factors:
        return []
    table, given = seen.found.table, list(seen.found.system)
    system = list(given)
    for name in factors:
        if table.divides(system, name):
            system.append(name)

    def is_replicated(columns: list[str]) -> bool:
        return 2 * table.count_groups(columns) <= len(table)

    replicated = is_replicated(system)
    candidates = [Candidate("Each combination is a system", {"system": system})] if replicated else []
    for name in factors[:6]:
        if not seen.found.replication:
            candidates += swapped(table, given, name)
        if len(factors) > 1 and is_replicated([*given, name]):
            rest = [other for other in factors if other != name]
            candidates.append(
                Candidate(f"Only {quote(name)} is a factor", {"system": [*given, name], "ignore": rest})
            )
    candidates.append(Candidate("The rows are runs of the same system", {"ignore": factors}))
    single = "" if replicated else f" Each setting has one row, as in a search or a sweep. {_ONE_ROW_A_RUN}"
    message = (
        f"{names(factors)} {'varies like a factor' if len(factors) == 1 else 'vary like factors'}, yet rows "
        f"that differ there were pooled as runs of one system.{single}"
    )
    return [Doubt("ignored-factor", message, tuple(candidates))]


def _varies_like_a_factor(seen: _AuditedRows, name: str) -> bool:
    table, cells = seen.table, seen.cells(name)
    if cells == seen.systems or fits(name, f"{words.BOOKKEEPING}|{words.INDEX}"):
        return False
    labels, level, numeric = table.codes(name)[1], seen.level(name), table.is_numeric(name)
    if is_filled(labels).sum() < 2 or matches(labels, f"{words.STATUS}|{words.MISSING}").all():
        return False
    if name == FILE_COLUMN:  # Files may as well hold further runs of the same systems.
        is_batched = 2 * cells <= len(table) and not seen.found.runs_are_named
        return is_batched and patterns.moves(seen.results[seen.output], seen.system, level)
    if fits(name, words.PARAMETER) or name in table.system:
        return True
    others = [values for result, values in seen.results.items() if result != name]
    if cells == len(table):  # One row for each value.
        shared = seen.systems > 1 and len(labels) * seen.systems <= 1.25 * len(table)
        if seen.found.runs_are_named or fits(name, words.IDENTIFIER):
            return False
        if not numeric:
            return shared and not matches(labels, r".*\d.*").all()
        values = seen.numbers(name)
        if not patterns.is_progression(values) or not (shared or (seen.systems == 1 and len(labels) > 3)):
            return False
        counts = np.allclose(np.diff(np.unique(values)), 1)
        return not counts or any(patterns.trends(result, seen.system, values) for result in others)
    if 2 * cells > len(table):
        return False
    designed = patterns.chance_of_design(seen.system, level) < patterns.UNLIKELY
    if (designed or _stays_for_long(level, seen.system)) and not seen.found.runs_are_named:
        return True
    # A result that is a count or a yes/no goes with the other results too.
    settable = not (numeric or table.is_yes_no(name)) or (numeric and _has_gaps(seen.numbers(name)))
    return (designed or (settable and not seen.found.runs_are_named)) and any(
        patterns.moves(result, seen.system, level) for result in others
    )


def _stays_for_long(level: Ints, system: Ints) -> bool:
    """Whether a value is kept from row to row far longer than by chance, as in batches of unequal size."""
    changes = expected = 0.0
    for code in np.unique(system):
        own = level[system == code]
        changes += np.count_nonzero(np.diff(own))
        expected += len(own) - (np.bincount(own) ** 2).sum() / len(own)
    return expected > 15 and 4 * changes < expected


def _has_gaps(values: Floats) -> bool:
    """Whether the levels are like 10, 20, 40, which no count or rounded measurement would have."""
    gaps = np.diff(np.unique(values))
    return patterns.is_progression(values) and gaps.max() > 1.5 * gaps.min() and gaps.min() != 1
