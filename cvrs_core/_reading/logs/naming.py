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
from cvrs_core._reading.file_names import (
    LAST_NUMBER,
    NAMED_RUN,
    number_may_be_a_setting,
    scenarios_and_runs,
    without_run,
)
from cvrs_core._reading.logs.marking import RUN_COLUMN
from cvrs_core._reading.logs.recipe import BATCHES, Recipe, batches_for
from cvrs_core._reading.logs.survey import Survey
from cvrs_core._reading.table import FILE_COLUMN
from cvrs_core._reading.vocabulary import (
    BOOKKEEPING,
    MISSING,
    NUMBER,
    REPLICATION,
    SEED,
    SYSTEM,
    fits,
    folded,
)

_IN_BATCHES = Candidate("Cut each long run into batches", {"batches": BATCHES})
_DIFFERENT_WAYS = "group the runs in different ways"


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
        return _groups(self.columns, self.system)


def name_runs(
    surveys: Sequence[Survey], recipe: Recipe, *, partial: bool, of_rows: Collection[str]
) -> NamedRuns:
    """``partial`` logs add to others, so one run of a system is enough. ``of_rows`` are surely no settings."""
    first = surveys[0]
    shared = [name for name in first.constants if all(name in one.constants for one in surveys)]
    shared = [name for name in shared if folded(name) not in of_rows]
    runs = pd.DataFrame(
        {name: [text for one in surveys for text in one.constants[name]] for name in shared},
        index=range(sum(one.runs for one in surveys)),
    )
    scenarios, in_names = _from_names(surveys, recipe, partial)
    sizes = [one.runs for one in surveys]
    if FILE_COLUMN not in runs:
        runs.insert(0, FILE_COLUMN, np.repeat(scenarios, sizes))
    numberings = {}
    if recipe.replication is None and first.replication in runs and runs[first.replication].is_unique:
        # Beside an id for every run, as Mesa has, a number that the systems share is what pairs their runs.
        recurring = (name for name in shared if 1 < runs[name].nunique() < len(runs))
        numberings = {name: runs[name] for name in recurring if fits(name, f"{REPLICATION}|{SEED}")}
    if first.replication is not None and first.replication in runs:
        numberings[first.replication] = runs[first.replication]
    if in_names:
        numberings[RUN_COLUMN if RUN_COLUMN not in numberings else ""] = pd.Series(np.repeat(in_names, sizes))
    runs = runs[_kept(surveys, shared, of_rows)]
    if first.replication in runs and runs[first.replication].map(lambda text: fits(text, MISSING)).any():
        raise InputError(
            f"Some rows of {first.name} have no {quote(first.replication)}, so their run is unknown. Fill it in, "
            "or remove them."
        )
    system = _system(runs, surveys, recipe, [own[runs.index] for own in numberings.values()])
    owner = _groups(runs, system)
    if not partial:
        _check_counts(owner, system, first, recipe)
    notes = [f"A new run starts wherever {quote(first.restarted)} starts again."] if first.restarted else []
    for name, own in numberings.items():
        if _is_unique(owner, own[runs.index]):
            doubts: tuple[Doubt, ...] = ()
            if name in ("", RUN_COLUMN) and name != first.replication:
                notes.append(f"{quote(first.label)} is run {own[0]} of {quote(scenarios[0])}.")
                if (
                    not partial
                    and FILE_COLUMN in (system or [FILE_COLUMN])
                    and not NAMED_RUN.search(first.label)
                ):
                    doubts = number_may_be_a_setting(first.label, scenarios)
            name = name or RUN_COLUMN
            return NamedRuns(
                runs.assign(**{name: own}),
                system,
                name,
                True,
                tuple(notes),
                tuple(replace(one, candidates=(_IN_BATCHES,)) for one in doubts),
            )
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


def _from_names(
    surveys: Sequence[Survey], recipe: Recipe, partial: bool
) -> tuple[list[str], list[str] | None]:
    """Each file's scenario, and its run's number if the names have one."""
    labels = [one.label for one in surveys]
    folders, _, files = zip(*(label.rpartition("/") for label in labels), strict=True)
    if all(folders) and len(set(files)) == 1:
        labels = list(folders)
    if split := scenarios_and_runs(labels, NAMED_RUN):
        return split
    one_each = all(one.runs == 1 for one in surveys) and not recipe.batches
    if one_each and (split := scenarios_and_runs(labels, LAST_NUMBER)):
        return split
    found = [list(NAMED_RUN.finditer(label))[-1:] for label in labels]
    if partial and one_each and not all(found):
        found = [list(LAST_NUMBER.finditer(label))[-1:] for label in labels]
    if all(found):
        return [without_run(*pair) for pair in zip(labels, found, strict=True)], [own[0][1] for own in found]
    times = Counter(labels)
    return [
        label if times[label] == 1 else f"{label} ({place})" for place, label in enumerate(labels, 1)
    ], None


def _kept(surveys: Sequence[Survey], constant: Sequence[str], of_rows: Collection[str]) -> Bools:
    """``where`` on a setting chooses runs. On anything else it chooses rows, and may leave a run empty."""
    kept = np.ones(sum(one.runs for one in surveys), dtype=bool)
    for place, (name, examples) in enumerate(surveys[0].examples.items()):
        own = np.concatenate([list(one.wanted.values())[place] for one in surveys])
        if name in constant:
            kept &= own
        if not (own.any() or folded(name) in of_rows) or not kept.any():
            raise InputError(f"where keeps no row. {quote(name)} has values such as {names(examples)}.")
    return kept


def _groups(runs: pd.DataFrame, columns: Sequence[str]) -> Ints:
    if not columns:
        return np.zeros(len(runs), dtype=np.int64)
    return np.asarray(runs.groupby(list(columns), sort=False).ngroup(), dtype=np.int64)


def _is_unique(owner: Ints, numbers: pd.Series) -> bool:
    return not pd.MultiIndex.from_arrays([owner, numbers]).has_duplicates


def _system(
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
    fewest = 1 if recipe.batches else 2
    settings = [name for name in _settings(runs, first, fewest) if name not in recipe.ignore]
    if shared := [own for own in numberings if 1 < own.nunique() < len(own)]:
        chosen = _by_shared_numbers(runs, first, settings, shared)
    else:
        chosen = _by_groups(runs, first, settings, fewest)
    if not chosen and len(runs) > 1 and first.dividing and not first.system and not first.restarted:
        raise _which_system(first, first.dividing, "may only describe the items within a run")
    return tuple(chosen or [name for name in first.system if name in runs][:1])


def _by_shared_numbers(
    runs: pd.DataFrame, first: Survey, settings: list[str], numberings: list[pd.Series]
) -> list[str]:
    """The fewest settings that leave each system with every number once."""

    def suffice(columns: Sequence[str]) -> bool:
        return any(_is_unique(_groups(runs, columns), own) for own in numberings)

    if not suffice(settings):
        return _by_groups(runs, first, settings, 2)
    chosen = list(settings)
    for name in reversed(settings):
        fewer = [other for other in chosen if other != name]
        if name not in first.system and suffice(fewer):
            chosen = fewer
    owner = _groups(runs, chosen)
    rivals = [name for name in settings if suffice([name]) and (_groups(runs, [name]) != owner).any()]
    if rivals and not _names_systems(chosen[0], first):
        raise _which_system(first, [*chosen, *rivals], _DIFFERENT_WAYS)
    return chosen


def _by_groups(runs: pd.DataFrame, first: Survey, settings: list[str], fewest: int) -> list[str]:
    """Nothing confirms a choice here, so settings are combined only if they make a full, even design."""
    chosen: list[str] = []
    for name in settings:
        sizes = np.bincount(_groups(runs, [*chosen, name]))
        if len(sizes) == _groups(runs, chosen).max() + 1 or np.median(sizes) < fewest:
            continue
        chosen.append(name)
        is_design = np.ptp(sizes) == 0 and all(
            _names_systems(n, first) or _is_number(runs[n]) for n in chosen
        )
        if len(chosen) > 1 and fewest > 1 and not is_design:
            raise _which_system(first, settings, _DIFFERENT_WAYS, chosen)
    return chosen


def _names_systems(name: str, first: Survey) -> bool:
    return name in (*first.system, FILE_COLUMN) or fits(name, SYSTEM)


def _is_number(texts: pd.Series) -> bool:
    return all(fits(text, NUMBER) for text in texts.unique())


def _settings(runs: pd.DataFrame, first: Survey, fewest: int) -> list[str]:
    """The columns that could name the systems: named so, then the files' names, then words, then numbers."""

    def rank(name: str) -> tuple[bool, ...]:
        return name not in first.system, not fits(name, SYSTEM), name != FILE_COLUMN, _is_number(runs[name])

    free = [name for name in runs.columns if name != first.replication and not fits(name, BOOKKEEPING)]
    return sorted((name for name in free if 1 < runs[name].nunique() <= len(runs) / fewest + 0.5), key=rank)


def _which_system(
    first: Survey, columns: list[str], why: str, together: Sequence[str] = ()
) -> AmbiguityError:
    candidates = [Candidate(f"{quote(name)} names the systems", {"system": name}) for name in columns]
    if together:
        candidates.append(Candidate("Each combination is a system", {"system": list(together)}))
    return AmbiguityError(
        f"No column of {first.name} clearly names the systems: {names(columns)} {why}. Give the system column, "
        'or system="" if all runs are of one system.',
        "system",
        columns,
        [*candidates, Candidate("One system", {"system": ""})],
    )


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


_READINGS = (
    Candidate("They were run, and count as 0", {"absent": "zero"}),
    Candidate("They were not run", {"absent": "missing"}),
)


def with_absent_runs(named: NamedRuns, systems: list[str], recipe: Recipe, *, partial: bool) -> NamedRuns:
    """With those runs after the others, or with a question about them. Only a count or a sum depends on it."""
    if not named.numbered or recipe.batches or recipe.absent == "missing" or not recipe.counts:
        return named
    runs, owner = named.columns, named.owner
    numbers = pd.to_numeric(runs[named.replication], errors="coerce")
    is_whole = bool(((numbers % 1 == 0) & (numbers.abs() < 2**53)).all())
    labels = numbers.astype(np.int64) if is_whole else runs[named.replication]
    present = [set(own) for _, own in labels.groupby(owner)]
    absent = _absent(present, is_whole)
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
        doubt = Doubt("absent-runs", message, () if partial else _READINGS)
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


def _absent(present: list[set[int]], is_whole: bool) -> list[list[int]]:
    """For each system, the numbers that it lacks: those of the others, and holes in the counting."""
    used = set().union(*present)
    counted = is_whole and max(used) - min(used) < 2 * len(used)
    unused = set(range(min(used), max(used))) - used if counted else set()
    if len(used) < sum(map(len, present)):
        return [sorted((used | unused) - own) for own in present]
    spans = [(min(own), max(own)) for own in present]
    return [sorted(n for n in unused if low < n < high) for low, high in spans]
