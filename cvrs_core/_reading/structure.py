"""Which rows of a table are replications, and the system and number of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvrs_core._base.arrays import Ints
from cvrs_core._base.checks import MAX_SYSTEMS
from cvrs_core._base.errors import AmbiguityError, InputError
from cvrs_core._base.escaping import unescape_formulas
from cvrs_core._base.notices import Candidate, Doubt
from cvrs_core._base.text import count, names, plain_name, quote
from cvrs_core._reading import file_names, patterns, roles, stray_rows, summaries
from cvrs_core._reading.candidates import for_repeated_runs
from cvrs_core._reading.cells import Cells, mask, matches
from cvrs_core._reading.numbers import narrow_digits, rough_numbers
from cvrs_core._reading.table import Table
from cvrs_core._reading.vocabulary import NUMBERING, RUN, folded

_ONLY_SYSTEM = "all runs"
_MOST_NAMES_COMPARED = 10_000
_MOST_TWINS = 20
_FEWEST_BESIDE_A_SLIP = 4
_GROUPED_WHOLE = r"[1-9]\d{0,2}(?:[.,' ]\d{3})+"


def system_of_rows(table: Table, system: tuple[str, ...]) -> tuple[Ints, list[str]]:
    """A code for each row, and the names in order of appearance."""
    codes = table.groups(system)
    if not system:
        return codes, [_ONLY_SYSTEM]
    if codes.max() >= MAX_SYSTEMS:
        raise InputError(
            f"{names(system)} gives {codes.max() + 1:,} systems, and the limit is {MAX_SYSTEMS:,}. Check that "
            "it is the right system column."
        )
    if len(system) == 1:
        return codes, [*map(unescape_formulas, table.codes(system[0])[1].to_pylist())]
    first_row = first_rows(codes)
    parts = [map(unescape_formulas, table.columns[column].take(first_row).to_pylist()) for column in system]
    return codes, [", ".join(map("{}={}".format, system, values)) for values in zip(*parts, strict=True)]


def first_rows(codes: Ints) -> Ints:
    """Where each code first occurs, given that they are numbered in order of appearance."""
    return np.searchsorted(np.maximum.accumulate(codes), np.arange(codes.max() + 1))


def with_spellings_merged(table: Table, system: tuple[str, ...], numbers: Ints | None) -> Table:
    """Merge names that differ only in case or spacing, unless each has replications of its own."""
    merged = table.respelled(system)
    if merged is table:
        return table
    if numbers is None:
        distinct = np.ptp(np.bincount(table.groups(system))) == 0
    else:
        distinct = patterns.repeats_within(merged.groups(system), numbers)
    return (
        table
        if distinct
        else merged.noting("System names that differ only in case or spacing were taken as one.")
    )


def with_look_alikes_doubted(table: Table, system: tuple[str, ...], numbers: Ints | None) -> Table:
    """Doubt names that look alike. A rare one is taken for a slip, unless their replications clash."""
    for column in system:
        for usual, twin in _look_alikes(table, column):
            cells = table.columns[column]
            respelled = pc.if_else(pc.equal(cells, twin), pa.scalar(usual, cells.type), cells)
            merged = replace(table, columns=table.columns | {column: respelled})
            is_rare = 4 * table.labelled(twin).sum() <= table.labelled(usual).sum()
            clash = numbers is not None and patterns.repeats_within(merged.groups(system), numbers)
            place = table.place(int(mask(pc.equal(cells, twin)).argmax()))
            if is_rare and not clash:
                table, taken = merged, "the same system. If it is another, rename it"
            else:
                taken = "another system. If it is the same, correct the spelling"
            doubt = Doubt(
                "look-alike-names",
                f"{quote(twin)} ({place}) looks like {quote(usual)}, and was taken for {taken}.",
                (Candidate(f"Leave out {quote(twin)}", {"ignore": [twin]}),),
            )
            table = replace(table, doubts=(*table.doubts, doubt))
    return table


def _lone_run_doubts(table: Table, codes: Ints, labels: list[str], numbers: Ints) -> Iterator[Doubt]:
    """Doubts a system of one run whose number is just the one that another lacks, as after a slip in one cell."""
    sizes = np.bincount(codes)
    full = sizes >= _FEWEST_BESIDE_A_SLIP
    for code in np.flatnonzero(sizes == 1)[:_MOST_TWINS] if full.any() else ():
        row = int(np.argmax(codes == code))
        lacking = np.setdiff1d(np.flatnonzero(full), codes[numbers == numbers[row]])
        if len(lacking) != 1:
            continue
        own = np.append(numbers[codes == lacking[0]], numbers[row])
        if np.ptp(own) + 1 == len(own) and (full.sum() > 1 or own.min() < numbers[row] < own.max()):
            message = (
                f"{quote(labels[code])} ({table.place(row)}) has one run, the very one that "
                f"{quote(labels[lacking[0]])} lacks, and was taken for another system. If it is the same, correct "
                "the spelling."
            )
            offers = table.leaving_out(codes == code, f"Leave out {quote(labels[code])}")
            yield Doubt("look-alike-names", message, tuple(offers))


def _look_alikes(table: Table, column: str) -> list[tuple[str, str]]:
    """Pairs of the commonest spelling and another. Case and spacing alone have been judged already."""
    codes, labels = table.codes(column)
    if len(labels) > _MOST_NAMES_COMPARED:
        return []
    texts = labels.to_pylist()
    if len({*map(plain_name, texts)}) == len(texts):
        return []
    usual: dict[str, str] = {}
    by_use = [texts[code] for code in np.argsort(-np.bincount(codes), kind="stable")]
    pairs = [(usual.setdefault(plain_name(text), text), text) for text in by_use]
    return [(one, other) for one, other in pairs if folded(one) != folded(other)][:_MOST_TWINS]


def replication_numbers(table: Table, replication: str) -> Ints:
    """Whole numbers, also from `#0`, `Rep 3` or `1,000`; other labels are numbered as they appear."""
    if (plain := table.whole_numbers(replication)) is not None:
        return plain
    codes, labels = table.codes(replication)
    numbers = _whole_numbers(narrow_digits(labels))
    if numbers is None:
        if table.is_numeric(replication):
            row = int(np.argmax(~(rough_numbers(table.columns[replication]) % 1 == 0)))
            raise InputError(
                f"{table.place(row)}: {quote(table.columns[replication][row])} in {quote(replication)} is not a "
                "replication number. Correct it, or give another replication column."
            )
        return codes + 1
    return np.asarray(numbers[codes])


def _whole_numbers(labels: Cells) -> Ints | None:
    plain = pc.if_else(matches(labels, _GROUPED_WHOLE), pc.replace_substring_regex(labels, r"\D", ""), labels)
    parts = pc.extract_regex(plain, r"^(?P<prefix>[^\d\-]*|\pL+-)(?P<number>-?\d{1,18})(?:[.,]0*)?$")
    if (
        parts.null_count
        or len({folded(prefix) for prefix in pc.struct_field(parts, 0).unique().to_pylist()}) > 1
    ):
        return None
    return np.asarray(pc.struct_field(parts, 1).cast("int64").to_numpy())


def numbers_by_position(table: Table, codes: Ints) -> Ints:
    """1, 2, 3... within each system, by run number if there is one and otherwise as the rows come."""
    runs = [rough_numbers(table.columns[name]) for name in table.named(RUN)[:1]]
    order = np.lexsort((*runs, table.source))
    numbers = np.empty(len(codes), dtype=np.int64)
    numbers[order] = patterns.places_within(codes[order]) + 1
    return numbers


def sorted_rows(table: Table, codes: Ints, labels: list[str], numbers: Ints) -> Ints | slice:
    """The order by system and then number. Refuses a replication that occurs twice."""
    if _in_order(codes, numbers):
        return slice(None)
    # Most other files list one replication after another, and small integers sort in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(len(labels))), kind="stable")
    if _in_order(numbers, codes) or _in_order(codes[order], numbers[order]):
        return order
    order = np.lexsort((numbers, codes))
    twice = (np.diff(codes[order]) == 0) & (np.diff(numbers[order]) == 0)
    if twice.any():
        one, other = order[int(twice.argmax()) :][:2]
        raise InputError(
            f"Replication {numbers[one]} of {quote(labels[codes[one]])} occurs twice ({table.place(one)} and "
            f"{table.place(other)}); {count(twice.sum(), 'row')} in all repeat a system and replication. If "
            "another factor tells them apart, add it to the system columns; otherwise remove the duplicates."
        )
    return order


def _in_order(major: Ints, minor: Ints) -> bool:
    if (major[1:] < major[:-1]).any():
        return False
    return bool(((major[1:] > major[:-1]) | (minor[1:] > minor[:-1])).all())


ROW_ORDER = ""
"""As ``replication``: number the rows as they come."""
ONE_SYSTEM = ""
"""As ``system``: every row is a run of the same system."""


@dataclass(frozen=True, eq=False)
class Structure:
    """The rows that are replications, with the system and number of each."""

    table: Table
    system: tuple[str, ...]
    replication: str | None
    labels: list[str]
    codes: Ints
    numbers: Ints
    order: Ints | slice
    """Sorts the rows by system and number; a slice if they are sorted already."""
    outputs: list[str]
    strays: int
    """How many rows were left out as neither a run nor a step of one."""

    @property
    def first_rows(self) -> Ints:
        if isinstance(self.order, slice):
            return np.searchsorted(self.codes, np.arange(len(self.labels)))
        return first_rows(self.codes)

    @property
    def counts(self) -> Ints:
        if isinstance(self.order, slice):
            return np.diff(self.first_rows, append=len(self.codes))
        return np.bincount(self.codes)

    @cached_property
    def runs_are_named(self) -> bool:
        """Whether the file says, by a layout or a name, that each of its rows is a run."""
        table, named = self.table, self.table.named(NUMBERING)
        if table.replication or len(table.sources) == len(table) or self.replication in named:
            return True
        return any(table.is_unique([*self.system, name]) for name in named)


def structure_of(
    table: Table, system: str | Sequence[str] | None, replication: str | None, taken: Sequence[str] = ()
) -> Structure:
    """Work out what is not given. ``taken`` are columns with another job, and labels or rows to ignore."""
    ignored = [name for name in taken if name not in table.columns]
    table = _not_empty(summaries.without_ignored(table, ignored))
    taken = [name for name in taken if name not in ignored]
    given = [system] if isinstance(system, str | int) else list(system or ())
    table = file_names.with_file_parts(table, given)
    by_block = file_names.BLOCK in given and file_names.BLOCK not in table.columns
    named = [name for name in given if name != ONE_SYSTEM and not (by_block and name == file_names.BLOCK)]
    columns = tuple(table.find(name, "system") for name in named)
    infer_replication = replication is None
    if infer_replication:
        replication = roles.replication_column(table, [*taken, *columns])
    else:
        replication = table.find(replication, "replication") if replication else None
    if by_block:
        table = file_names.with_blocks(table, columns, replication)
        columns += (table.find(file_names.BLOCK, "system"),)
    whole = table
    table = _not_empty(stray_rows.without_unnumbered_rows(table, replication))
    strays = len(whole) - len(table)
    table = stray_rows.last_steps(table)
    columns = columns if given else roles.system_columns(table, replication, taken)
    rows = len(table)
    table = _not_empty(_only_runs(table, whole, columns, replication))
    strays += rows - len(table)
    if not given and not columns and len(table) < rows:
        # Subtotals such as "3 Average" hide that a column of numbers names the systems.
        columns = roles.system_columns(table, replication, taken)
    if infer_replication and not replication:
        replication = roles.counting_column(table, columns, taken) or roles.shared_id(table, columns, taken)
    numbers = replication_numbers(table, replication) if replication else None
    table = with_spellings_merged(table, columns, numbers)
    table = with_look_alikes_doubted(table, columns, numbers)
    codes, labels = system_of_rows(table, columns)
    if numbers is not None:
        table = table.doubting(*_lone_run_doubts(table, codes, labels, numbers))
    numbers = numbers_by_position(table, codes) if numbers is None else numbers
    try:
        order = sorted_rows(table, codes, labels, numbers)
    except InputError as error:
        if candidates := for_repeated_runs(table, columns, replication or "", taken):
            as_log = " If they are the rows of a log, give summarize." * (
                "summarize" in candidates[0].arguments
            )
            raise AmbiguityError(f"{error}{as_log}", "system", candidates=candidates) from None
        raise
    outputs = roles.output_columns(table, columns, replication)
    return Structure(table, columns, replication, labels, codes, numbers, order, outputs, strays)


def _only_runs(table: Table, whole: Table, system: tuple[str, ...], replication: str | None) -> Table:
    """The table without rows that are no runs. ``whole`` still has the rows without a number."""
    unnumbered = stray_rows.unnumbered_rows(whole, replication) | summaries.labelled_rows(whole, replication)
    doubts = summaries.unplaced_doubts(whole, system, replication, unnumbered)
    if replication:
        table = stray_rows.with_merged_cells_filled(table, system)
    unnamed = stray_rows.unnamed_rows(table, system)
    doubts = doubts or summaries.unplaced_doubts(table, system, replication, unnamed)
    table = _not_empty(table.without(unnamed, "names no system"))
    return summaries.without_derived(table.doubting(*doubts), system, replication)


def _not_empty(table: Table) -> Table:
    if not len(table):
        reasons = "; ".join(dict.fromkeys(item.reason for item in table.left_out))
        raise InputError(
            f"No row of {table.sources[0]} is a replication ({reasons}). Check the columns chosen."
        )
    return table
