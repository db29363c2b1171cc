"""Turns a result's table into the cells that a reader sees.

Columns, labels, order, percentages and rounding are decided here. `print`, the terminal, the pages and the
report only render a `DisplayTable`. Files and JSON take `Exhibit.table` itself, with every digit.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import wcwidth

from cvrs_core._base.arrays import Ints
from cvrs_core._base.errors import InputError
from cvrs_core._base.escaping import visible
from cvrs_core._base.text import count, number
from cvrs_core._data.replications import Replications, batched_sample
from cvrs_core._present.rounding import column_decimals, column_texts, outward
from cvrs_core._present.verdict import Quantity
from cvrs_core._stats.regression import fit_systems

_LABELS = {
    "n": "runs",
    "n0": "first stage",
    "df": "degrees of freedom",
    "used": "runs used",
    "needed": "still to run",
    "ahead_by": "could be ahead by",
    "std_error": "standard error",
    "mean_std_error": "standard error without controls",
    "half_width": "half-width",
    "r_squared": "R²",
    "alone": "R² alone",
    "adds": "R² added to the others",
    "residual_sd": "standard deviation left",
    "residual_variance": "variance left",
    "basic_size": "before rounding and controls",
    "screening_break_even": "break-even R² for screening",
    "allowance": "may trail by",
    "kind": "must be",
    "percent": "change (%)",
    "percent_lower": "lower change (%)",
    "percent_upper": "upper change (%)",
    "pcs": "best selected",
    "pgs": "selected within δ",
}
"""By column. Any other of ours reads as its name, with spaces for the underscores."""
_AMONG_SETTINGS = ("system", "first_replication", "last_replication", "replications")
"""Our own columns in a table whose others the user named."""
_LEVELS = ("estimate", "estimate_used", "threshold", "limit")
_GAPS = ("difference", "gives_up", "ahead_by", "allowance", "tolerance")
_ENDS = ("lower", "upper")
_TYPED_FIGURES = ("limit", "tolerance")
_WORKING = ("ahead_by", "threshold", "difference", "allowance", "mean_std_error", "controls")
MOST_ROWS = 25
"""The rows of a table by system that the terminal shows."""
_MANY, _ROWS_OF_MANY = 100, 10
"""A screenful of so many systems says no more than the first few."""


@dataclass(frozen=True)
class View:
    """Says how much of a table a place has room for."""

    most_rows: int
    leaves_out: tuple[str, ...] = ()
    """Columns of a table of estimates."""
    brief: bool = False
    """Whether it takes an exhibit's ``brief``."""
    in_full: bool = False
    """Whether it gives the table as it is stored, to six digits."""


TERMINAL = View(MOST_ROWS, (*_WORKING, "needed"), brief=True)  # The run plan follows it.
VERBOSE = View(40, in_full=True)
PRINT = View(40)
REPORT = View(40, ("settings",))  # They would crowd the page, and have a table of their own.
PAGE = View(5000, ("settings",))


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A table that a result shows, declared once for every view and for the workbook."""

    title: str
    """Its heading in the report, and the name of its sheet in the workbook."""
    table: pd.DataFrame
    caption: str = ""
    heading: str = ""
    """The line above it in print. Without one it is not printed."""
    brief: pd.DataFrame | None = None
    """What the terminal shows of it unless asked for everything."""
    estimated: bool = True
    """Whether its numbers are rounded to their error. If not, they are settings, under the user's names."""
    shown: pd.DataFrame | None = None
    """The table as a reader wants it, if that differs from the one for files."""
    order: "pd.Index[str] | None" = None
    """The systems, in the order to show them."""
    quantities: Sequence[Quantity] = ()
    """The one output that the figures are of, or those that a column ``output`` names."""
    ends_are_gaps: bool = False
    """Whether ``lower`` and ``upper`` bound a difference that has no column of its own."""
    data: Replications | None = None
    """The runs, which tell the estimates' error if no column does."""
    labels: Mapping[Any, str] = field(default_factory=dict)
    """By column, where the usual label would not do."""


@dataclass(frozen=True, eq=False)
class DisplayColumn:
    """One column as it is shown."""

    name: Any
    label: str
    ours: bool
    """Whether the label is our wording, not the user's."""
    values: "pd.Series[Any]"
    decimals: Ints | None = None
    """For each row, if the values are rounded to their error."""
    digits: int = 12
    """The significant digits otherwise."""

    @property
    def title(self) -> str:
        """The label where headings start with a capital."""
        return self.label[:1].upper() + self.label[1:] if self.ours else self.label

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @cached_property
    def texts(self) -> list[str]:
        if self.decimals is None:
            return [cell_text(value, self.digits) for value in self.values]
        return column_texts(self.values.to_frame(self.name), self.name, self.decimals)

    def as_numbers(self) -> tuple[list[float], int] | None:
        """Gives values, and the decimals at which they read as `texts`; None if there are none such."""
        values = self.values.to_numpy(float, na_value=np.nan)
        if self.decimals is None or len(set(self.decimals)) != 1 or np.isinf(values).any():
            return None
        if (decimals := int(self.decimals[0])) >= 10:
            return None
        if outward(self.name) or np.isclose(values * 10**decimals % 1, 0.5).any():
            return [float(text.replace(",", "")) if text else np.nan for text in self.texts], decimals
        return values.tolist(), decimals


@dataclass(frozen=True, eq=False)
class DisplayTable:
    """The columns that a view shows, and the number of rows that it has no room for."""

    columns: list[DisplayColumn]
    hidden: int

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.texts for column in self.columns), strict=True))

    def as_text(self, has_all: str) -> str:
        """Lines up text to the left and numbers to the right. ``has_all`` names where the hidden rows are."""
        columns = [_padded([one.label, *one.texts], right=one.numeric) for one in self.columns]
        lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
        if self.hidden:
            lines.append(f"… and {count(self.hidden, 'more row')}; {has_all} has them all.")
        return "\n".join(lines)


def display_table(exhibit: Exhibit, view: View, only: Iterable[Any] | None = None) -> DisplayTable:
    """Lays out an exhibit for a view, in all the columns that suit it or ``only`` in those named.

    The whole table decides the rounding, so that a cell reads the same however little is shown around it.
    """
    whole = exhibit.table if exhibit.shown is None or view.in_full else exhibit.shown
    names, rows = list(whole if only is None else only), whole.index
    if view.brief and (brief := exhibit.brief) is not None:
        names, rows = list(brief), brief.index
        if not (set(brief) <= set(whole) and brief.index.name == whole.index.name):
            whole = brief
    elif exhibit.estimated and only is None:
        names = [name for name in names if name not in view.leaves_out]
    places = _row_places(whole, rows, exhibit.order)
    if whole.index.name and whole.index.name not in whole:
        names, whole = [whole.index.name, *names], whole.reset_index()
    # A short list of something other than systems is of no use in part.
    most = view.most_rows if "system" in whole or view in (PAGE, REPORT) else len(places)
    if view in (TERMINAL, PRINT) and "system" in whole and len(places) > _MANY:
        most = _ROWS_OF_MANY
    places, hidden = places[:most], max(len(places) - most, 0)
    whole, units = (whole, {}) if view.in_full else _in_own_terms(whole.reset_index(drop=True), exhibit)
    rounds = exhibit.estimated and not view.in_full
    errors = _standard_errors(exhibit, whole) if rounds else []
    columns = []
    for name in dict.fromkeys(names):
        if not _says_something(whole[name], view):
            continue
        values, decimals = whole[name].iloc[places].reset_index(drop=True), None
        if rounds and pd.api.types.is_float_dtype(values) and name not in _TYPED_FIGURES:
            decimals = column_decimals(whole, name, errors)[places]
        label, ours = _label(name, exhibit)
        digits = 12 if rounds or not pd.api.types.is_float_dtype(values) else 6
        columns.append(DisplayColumn(name, label + units.get(name, ""), ours, values, decimals, digits))
    return DisplayTable(columns, hidden)


def cell_text(value: object, digits: int = 12) -> str:
    """Writes one value on one line; a missing one is empty."""
    if isinstance(value, tuple | list):
        return ", ".join(map(str, value)) or "none"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    return number(value, digits) if isinstance(value, float) else " ".join(str(value).splitlines())


def _row_places(table: pd.DataFrame, wanted: "pd.Index[Any]", order: "pd.Index[str] | None") -> Ints:
    """Gives the positions of the ``wanted`` rows, with the systems in ``order`` and any others last."""
    places = np.flatnonzero(table.index.isin(wanted))
    systems = table.index if table.index.name == "system" else table.get("system")
    if order is None or systems is None:
        return places
    ranks = order.get_indexer(pd.Index(systems)[places]) % (len(order) + 1)
    return places[np.argsort(ranks, kind="stable")]


def _says_something(values: "pd.Series[Any]", view: View) -> bool:
    """Tells whether a column has a value that is neither missing nor endless."""
    silent = values.isna()
    if pd.api.types.is_float_dtype(values) and not view.in_full:
        silent |= values.isin([np.inf, -np.inf])
    elif pd.api.types.is_string_dtype(values):
        silent |= values == ""
    return values.empty or not silent.all()


def _label(name: Any, exhibit: Exhibit) -> tuple[str, bool]:
    """Gives a column's label, and whether that is our wording. The user's own names stay as typed."""
    if name in exhibit.labels:
        return exhibit.labels[name], True
    if str(name).isidentifier() if exhibit.estimated else name in _AMONG_SETTINGS:
        stem = name.removesuffix("_se")
        label = _LABELS.get(stem, stem.replace("_", " "))
        return (label if stem == name else f"± ({label})"), True
    return str(name), False


def _in_own_terms(frame: pd.DataFrame, exhibit: Exhibit) -> tuple[pd.DataFrame, dict[Any, str]]:
    """Makes shares percentages and clips impossible values. Also gives the unit to add to each label."""
    if not exhibit.quantities:
        return frame, {}
    frame, several = frame.copy(), "output" in frame
    ends_are_gaps = exhibit.ends_are_gaps or "difference" in frame or "gives_up" in frame
    levels = frame.columns.intersection([*_LEVELS, *(() if ends_are_gaps else _ENDS)])
    gaps = frame.columns.intersection([*_GAPS, *(_ENDS if ends_are_gaps else ())])
    figures, estimated = [*levels, *gaps], levels.difference(["limit", "threshold"])
    frame[figures] = frame[figures].astype(float)
    units: dict[Any, str] = {}
    for quantity in dict.fromkeys(exhibit.quantities):
        rows = (frame["output"] == quantity.name).to_numpy() if several else np.full(len(frame), True)
        frame.loc[rows, estimated] = frame.loc[rows, estimated].clip(*quantity.possible)
        if not quantity.percent:
            continue
        frame.loc[rows, figures] = (100 * frame.loc[rows, figures]).round(10)
        if several:
            frame.loc[rows, "output"] = f"{quantity.name} ({'points' if ends_are_gaps else '%'})"
        else:
            units = dict.fromkeys(levels, " (%)") | dict.fromkeys(gaps, " (points)")
    return frame, units


def _standard_errors(exhibit: Exhibit, table: pd.DataFrame) -> list[float]:
    """Gives those of the systems' means, for a table whose estimates have no error beside them."""
    if exhibit.data is None or "estimate" not in table or "upper" in table:
        return []
    scale = 100 if any(quantity.percent for quantity in exhibit.quantities) else 1
    with suppress(InputError):  # Too few runs to fit the controls.
        fit = fit_systems(batched_sample(exhibit.data, 1))
        return list(scale * np.where(fit.df[0] > 0, fit.std_error[0], np.nan))
    return []


def _padded(texts: Sequence[str], right: bool) -> list[str]:
    """Spells out control characters, and pads the texts to one width on screen."""
    texts = list(map(visible, texts))
    pad = wcwidth.rjust if right else wcwidth.ljust
    width = max(map(wcwidth.width, texts))
    return [pad(text, width) for text in texts]
