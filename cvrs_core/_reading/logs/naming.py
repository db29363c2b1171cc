"""The system and the number of each run, from the columns that are constant in it and from the files'
names.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Bools, Ints
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import count, listing, names, quote
from cvrs_core._reading import patterns, roles
from cvrs_core._reading.cells import cells_of
from cvrs_core._reading.file_names import (
    LAST_NUMBER,
    NAMED_RUN,
    number_may_be_a_setting,
    runs_in_names,
    without_run,
    without_shared_name,
)
from cvrs_core._reading.logs.marking import RUN_COLUMN
from cvrs_core._reading.logs.recipe import BATCHES, Recipe, batches_for
from cvrs_core._reading.logs.survey import Survey
from cvrs_core._reading.table import FILE_COLUMN, Table
from cvrs_core._reading.vocabulary import MISSING, fits, folded

_IN_BATCHES = Candidate("Cut each long run into batches", {"batches": BATCHES})


@dataclass(frozen=True, eq=False)
class NamedRuns:
    """A row for each run of all the logs."""

    columns: pd.DataFrame
    """Text, with only the runs that ``where`` keeps. The index is the run's place among all, or -1 if it has no row."""
    system: tuple[str, ...]
    replication: str
    numbered: bool
    """False if the runs were only counted."""
    notes: tuple[str, ...]
    doubts: tuple[Doubt, ...] = ()

    @property
    def owner(self) -> Ints:
        return table_of(self.columns[list(self.system)], "").groups(self.system)


def name_runs(
    surveys: Sequence[Survey], recipe: Recipe, *, partial: bool, of_rows: Collection[str]
) -> NamedRuns:
    """Give each run its system and number. ``partial`` logs add to others; ``of_rows`` are no settings."""
    first = surveys[0]
    shared = [name for name in first.constants if all(name in one.constants for one in surveys)]
    shared = [name for name in shared if folded(name) not in of_rows]
    runs = pd.DataFrame(
        {name: [text for one in surveys for text in one.constants[name]] for name in shared},
        index=range(sum(one.runs for one in surveys)),
    )
    scenarios, in_names = _runs_in_file_names(surveys, recipe, partial)
    sizes = [one.runs for one in surveys]
    if FILE_COLUMN not in runs:
        runs.insert(0, FILE_COLUMN, np.repeat(scenarios, sizes))
    numberings = {}
    if first.replication is not None and first.replication in runs:
        pairing = roles.pairing_columns(table_of(runs, first.name), first.replication)
        for name in [*(pairing if recipe.replication is None else ()), first.replication]:
            numberings[name] = runs[name]
    if in_names:
        numberings[RUN_COLUMN if RUN_COLUMN not in numberings else ""] = pd.Series(np.repeat(in_names, sizes))
    runs = runs[_runs_kept(surveys, shared, of_rows)]
    if first.replication in runs and runs[first.replication].map(lambda text: fits(text, MISSING)).any():
        raise InputError(
            f"Some rows of {first.name} have no {quote(first.replication)}, so their run is unknown. Fill it in, "
            "or remove them."
        )
    system = _system_columns(runs, surveys, recipe, [own[runs.index] for own in numberings.values()])
    owner = table_of(runs[list(system)], first.name).groups(system)
    if not partial:
        _check_counts(owner, system, first, recipe)
    notes = [f"A new run starts wherever {quote(first.restarted)} starts again."] if first.restarted else []
    for name, own in numberings.items():
        if not patterns.repeats_within(owner, own[runs.index]):
            doubts: tuple[Doubt, ...] = ()
            if name in ("", RUN_COLUMN) and name != first.replication:
                notes.append(f"{quote(first.label)} is run {own[0]} of {quote(scenarios[0])}.")
                by_file = FILE_COLUMN in (system or [FILE_COLUMN])
                if by_file and not partial and not NAMED_RUN.search(first.label):
                    doubts = number_may_be_a_setting(first.label, scenarios, _IN_BATCHES)
            name = name or RUN_COLUMN
            return NamedRuns(runs.assign(**{name: own}), system, name, True, tuple(notes), doubts)
    if first.replication in runs and max(sizes) > 1 and runs[first.replication].nunique() > 1:
        raise AmbiguityError(
            f"The same {quote(first.replication)} of one system is in several files. If they hold different "
            "systems, add the file to the system; if parts of the same runs, join them; if further runs, add "
            "them as rows to append.",
            "system",
            candidates=[Candidate("Each file holds other systems", {"system": [*system, FILE_COLUMN]})],
        )
    counted = (pd.Series(owner, runs.index).groupby(owner).cumcount() + 1).astype(str)
    return NamedRuns(runs.assign(**{RUN_COLUMN: counted}), system, RUN_COLUMN, False, tuple(notes))


def _runs_in_file_names(
    surveys: Sequence[Survey], recipe: Recipe, partial: bool
) -> tuple[list[str], list[str] | None]:
    """Each file's scenario, and its run's number if the names have one."""
    labels = without_shared_name([one.label for one in surveys])
    one_each = all(one.runs == 1 for one in surveys) and not recipe.batches
    if split := runs_in_names(labels, one_each):
        return split
    found = [list(NAMED_RUN.finditer(label))[-1:] for label in labels]
    if partial and one_each and not all(found):
        found = [list(LAST_NUMBER.finditer(label))[-1:] for label in labels]
    if all(found):
        return [without_run(*pair) for pair in zip(labels, found, strict=True)], [own[0][1] for own in found]
    times = Counter(labels)
    return [name if times[name] == 1 else f"{name} ({at})" for at, name in enumerate(labels, 1)], None


def _runs_kept(surveys: Sequence[Survey], constant: Sequence[str], of_rows: Collection[str]) -> Bools:
    """The runs that ``where`` keeps. Only on a setting does it choose runs; otherwise it chooses rows."""
    kept = np.ones(sum(one.runs for one in surveys), dtype=bool)
    for place, (name, examples) in enumerate(surveys[0].examples.items()):
        own = np.concatenate([list(one.wanted.values())[place] for one in surveys])
        if name in constant:
            kept &= own
        if not (own.any() or folded(name) in of_rows) or not kept.any():
            raise InputError(f"where keeps no row. {quote(name)} has values such as {names(examples)}.")
    return kept


def _system_columns(
    runs: pd.DataFrame, surveys: Sequence[Survey], recipe: Recipe, numberings: list[pd.Series]
) -> tuple[str, ...]:
    first = surveys[0]
    if recipe.system is not None:
        spelling = {folded(name): name for name in runs.columns}
        if missing := [name for name in recipe.system if folded(name) not in spelling]:
            raise InputError(
                f"The files do not spell {names(missing)} alike. Give files with the same header."
            )
        return tuple(name if name in runs else spelling[folded(name)] for name in recipe.system)
    settings = runs.drop(columns=[*recipe.ignore, first.replication], errors="ignore")
    # A numbering that the systems share says most about them.
    ranked = sorted(numberings, key=lambda own: not 1 < own.nunique() < len(own))
    table = table_of(settings.assign(**{RUN_COLUMN: ranked[0]}) if ranked else settings, first.name)
    chosen = roles.systems_of_runs(
        table, RUN_COLUMN if ranked else None, first.system, one_each=bool(recipe.batches)
    )
    if not chosen and len(runs) > 1 and first.dividing and not first.system and not first.restarted:
        raise roles.which_system(first.name, first.dividing, "may only describe the items within a run")
    return tuple(chosen or [name for name in first.system if name in runs][:1])


def table_of(runs: pd.DataFrame, source: str) -> Table:
    """Runs whose cells are text, as a `Table`."""
    rows = np.zeros(len(runs), dtype=np.int64)
    columns = {str(name): cells_of(cells) for name, cells in runs.items()}
    return Table(layout="runs", columns=columns, sources=(source,), source=rows, line=rows)


def _check_counts(owner: Ints, system: Sequence[str], first: Survey, recipe: Recipe) -> None:
    most = np.bincount(owner).max()
    if recipe.batches and most > 1:
        raise InputError(
            f"batches is for one long run of each system, but a system here has {most:,} runs. Leave it out: "
            "separate runs are better evidence than batches."
        )
    if recipe.batches or most > 1:
        return
    columns = [name for name in first.dividing if name not in system]
    candidates = [Candidate(f"{quote(name)} numbers the runs", {"replication": name}) for name in columns[:3]]
    remedy = "If there is only one, the file has no replications: run each system again with other seeds."
    if batches := batches_for(first.size // first.runs):
        candidates.append(replace(_IN_BATCHES, arguments={"batches": batches}))
        remedy = f"One long run of each system can be cut up, with batches={batches}."
    raise AmbiguityError(
        f"Nothing in {first.name} marks more than one run of a system, so nothing shows how much results vary. "
        f"Give the replication column, or as time a clock that starts again with each run. {remedy}",
        "replication",
        columns,
        candidates,
    )


_ABSENT_READINGS = (
    Candidate("They were run, and count as 0", {"absent": "zero"}),
    Candidate("They were not run", {"absent": "missing"}),
)


def with_absent_runs(named: NamedRuns, systems: list[str], recipe: Recipe, *, partial: bool) -> NamedRuns:
    """With the runs that have no row added, or asked about. Only a count or a sum depends on them."""
    if not named.numbered or recipe.batches or recipe.absent == "missing" or not recipe.counts:
        return named
    runs, owner = named.columns, named.owner
    numbers = pd.to_numeric(runs[named.replication], errors="coerce")
    is_whole = bool(((numbers % 1 == 0) & (numbers.abs() < 2**53)).all())
    labels = numbers.astype(np.int64) if is_whole else runs[named.replication]
    present = [set(own) for _, own in labels.groupby(owner)]
    absent = _absent_numbers(present, is_whole)
    # Systems get different numbers of further runs, so there only a hole among a system's own is sure.
    holes = [[n for n in own if min(has) < n < max(has)] for own, has in zip(absent, present, strict=True)]
    filled = (holes if partial else absent) if recipe.absent else [[] for _ in absent]
    asked = holes if partial and not recipe.absent else absent
    asked = [sorted({*own} - {*done}) for own, done in zip(asked, filled, strict=True)]

    def described(lacking: list[list[int]]) -> str:
        return listing(
            f"{count(len(own), 'run')} of {quote(system)} ({quote(named.replication)} {listing(map(str, own), 4)})"
            for system, own in zip(systems, lacking, strict=True)
            if own
        )

    if any(asked):
        message = (
            f"The log has no row for {described(asked)}. If they were run and nothing happened, their count and "
            "sum are 0, and leaving them out makes the averages too high."
        )
        if partial:
            message += ' In that case, read all the logs together, with absent="zero".'
        doubt = Doubt("absent-runs", message, () if partial else _ABSENT_READINGS)
        named = replace(named, doubts=(*named.doubts, doubt))
    if not any(filled):
        return named
    # An added run has its system's settings, and nothing that differs from run to run.
    groups = runs.groupby(owner)
    settings = groups.first().where(groups.nunique() == 1, "")
    added = settings.loc[np.repeat(np.arange(len(filled)), [*map(len, filled)])]
    added = added.assign(**{named.replication: [str(n) for own in filled for n in own]})
    added.index = pd.Index(np.full(len(added), -1))
    note = f"The log has no row for {described(filled)}, so their {listing(recipe.counts)} came to 0."
    return replace(named, columns=pd.concat([runs, added]), notes=(*named.notes, note))


def _absent_numbers(present: list[set[int]], is_whole: bool) -> list[list[int]]:
    """For each system, the numbers that it lacks: those of the others, and holes in the counting."""
    used = set().union(*present)
    counted = is_whole and max(used) - min(used) < 2 * len(used)
    unused = set(range(min(used), max(used))) - used if counted else set()
    if len(used) < sum(map(len, present)):
        return [sorted((used | unused) - own) for own in present]
    spans = [(min(own), max(own)) for own in present]
    return [sorted(n for n in unused if low < n < high) for low, high in spans]
