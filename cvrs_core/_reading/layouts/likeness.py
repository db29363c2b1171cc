"""Whether columns of numbers could be one quantity measured on several systems."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice

import numpy as np
import pandas as pd

from cvrs_core._base.arrays import Floats
from cvrs_core._base.notices import Candidate
from cvrs_core._base.text import names, quote
from cvrs_core._reading import derived, patterns
from cvrs_core._reading.vocabulary import SYSTEM, fits, folded

COLUMNS_ARE_SYSTEMS = Candidate("Each column is a system", {"layout": "wide"})
ROWS_ARE_SYSTEMS = Candidate("Each row is a system", {"layout": "transposed"})
AXIS = (
    r"t|x|(?:sim(?:ulation)?[ _.]?)?time|timestamp|clock|dates?|days?|weeks?|months?|years?|hours?|minutes?|"
    r"periods?|steps?|ticks?|epochs?|episodes?|generations?|tiempo|tempo|temps|zeit|fecha|d[íi]a|semana|mes|"
    r"a[ñn]o|hora|jour|mois|ann[ée]e|tag|woche|monat|jahr"
)
_QUANTITY = (
    r"wait\w*|\w*times?|delays?|latency|duration|costs?|profit|revenue|util\w*|throughput|queue|length|wip|"
    r"makespan|tardiness|served|arrivals?|arrived|departures|lost|loss|idle|busy|service|sojourn|inventory|"
    r"demand|sales|rate|count|accuracy|precision|recall|error|reward|score|energy|distance|speed|jitter|"
    r"susceptible|infected|recovered|deaths|espera|tiempo|tempo|cost[eo]s?|custo|cola|fila|ganancia|lucro|"
    r"attente|temps|co[ûu]t|dur[ée]e|\w*zeit|\w*kosten|\w*dauer|auslastung|durchsatz|gewinn|attesa|\w*tijd"
)
_CENTRE_OR_SPREAD = (
    r"mean|avg|average|median\w?|sd|std|stde?v|stddev|sem?|stderr|deviation|var|varian\w+|ci|hw|halfwidth|lcl|"
    r"ucl|m[ée]dia|promedio|desv\w*|moyenne|[ée]cart|mittel\w*|\w*abweichung|gemiddelde?|средн\w+|平均值?|标准差"
)
_EXTREME = r"min|max|m[íi]nim\w+|m[áa]xim\w+|lower|upper|sum|total"
_UNIT = (
    r"[(\[]\s*(%|[$€£¥]|[mµun]?s|sec\w*|min\w*|h|hrs?|hours?|days?|"
    r"[kmc]?m|kg|kwh?|[kmg]bps|usd|eur|pcs|units)\s*[)\]]"
)
_MOST_COMPARED = 50


def as_outputs(headings: Iterable[str], most: int = 6, **keywords: str) -> list[Candidate]:
    """The offers to read each of the first few as the output."""
    return [
        Candidate(f"{name} is the output", {**keywords, "output": name}) for name in islice(headings, most)
    ]


def unlike_systems(labels: Sequence[str], values: Floats, output: str | None = None) -> str | None:
    """Why these columns may not be systems, if so. ``output`` is a name that was not found among them."""
    if len(labels) < 2:
        return None
    if all(fits(label, rf"(?:{AXIS})[ _=.\-]*\d[\d.]*|\d{{4}}-\d\d-\d\d.*") for label in labels):
        return f"{names(labels, 3)} look like points in time"
    if len(labels) > _MOST_COMPARED:
        return None
    with np.errstate(all="ignore"):
        return (
            _steady_column(labels, values)
            or unlike_by_name(labels)
            or _derived_column(labels, values[np.isfinite(values).all(axis=1)])
            or unlike_by_value(labels, list(values.T), _scale_allowed(labels, output))
            or _like_the_output(labels, output)
        )


def rows_stand_apart(values: Floats) -> str | None:
    """Why a bare rectangle may lie the other way round, if so: its rows differ, and its columns do not."""
    height, width = values.shape
    if min(height, width) < 2 or np.isnan(values).all(axis=1).any():
        return None
    row, column = np.divmod(np.arange(values.size), width)
    ranks = pd.Series(values.ravel()).rank().to_numpy().astype(np.float64)
    if not patterns.moves(ranks, column, row) or patterns.moves(ranks, row, column):
        return None
    sizes = np.abs(np.nanmedian(values, axis=1))
    # Common random numbers set rows apart too, but there are then more rows than columns, and of like size.
    if width > height or sizes.max() > 100 * sizes.min() > 0:
        return "its rows differ from one another and its columns do not"
    return None


def along_an_axis(headings: Sequence[str]) -> str | None:
    """Says so if a heading over the systems' names speaks of time."""
    axes = [name for name in headings if name.casefold() != "x" and fits(name, rf"(?:{AXIS})(?: ?[(\[].*)?")]
    return f"the rows follow {quote(axes[0])}, like points in time" if axes else None


def unlike_by_name(labels: Sequence[str]) -> str | None:
    """Says so if the names speak of different units, statistics or quantities."""
    if len({unit for label in labels for unit in re.findall(_UNIT, label.casefold())}) > 1:
        return f"{names(labels, 4)} have different units"
    statistics = [own for own in _words(labels, f"{_CENTRE_OR_SPREAD}|{_EXTREME}") if own]
    if len(set(statistics)) > 1 and any(_words(labels, _CENTRE_OR_SPREAD)):
        return f"{names(labels, 4)} are named like statistics of one another"
    quantities = _words(labels, _QUANTITY)
    if len(set(filter(None, quantities))) > 1 and sum(map(bool, quantities)) >= 0.7 * len(labels):
        return f"{names(labels, 4)} are named like different quantities"
    return None


def unlike_by_value(labels: Sequence[str], columns: Sequence[Floats], ratio: float) -> str | None:
    """Says so if counts stand beside measurements, or sizes are more than ``ratio`` apart."""
    known = [(label, own[np.isfinite(own)]) for label, own in zip(labels, columns, strict=True)]
    varying = [(label, own) for label, own in known if len(own) > 3 and own.min() < own.max()]
    whole = [label for label, own in varying if not (own % 1).any() and 2 * np.count_nonzero(own) > len(own)]
    real = [label for label, own in varying if (own % 1 > 0).mean() > 0.75]
    if whole and real:
        return f"{_called(whole[0])} holds whole numbers and {_called(real[0])} fractions"
    sizes = sorted((float(np.abs(own).mean()), label) for label, own in known if own.any())
    if sizes and sizes[-1][0] > ratio * sizes[0][0]:
        (small, least), (large, most) = sizes[0], sizes[-1]
        return f"{_called(least)} is about {small:.3g} and {_called(most)} about {large:.3g}"
    return None


def _called(label: str) -> str:
    return quote(label) if label else "one without a name"


def _words(labels: Sequence[str], pattern: str) -> list[frozenset[str]]:
    """Each label's words that fit, also in camelCase and snake_case."""
    spaced = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:200]).casefold() for label in labels)
    return [frozenset(w for w in re.findall(r"[^\W\d_]+", text) if fits(w, pattern)) for text in spaced]


def _scale_allowed(labels: Sequence[str], output: str | None) -> float:
    """How many times larger one system may be than another; any, if the names speak for systems."""
    if not any(labels):
        return 100 if len(labels) < 8 else np.inf
    stems = {re.sub(r"[\d.]+|(?<![^\W_])[^\W_](?![^\W_])", "", label) for label in labels}
    if len(stems) == 1 or all(_words(labels, SYSTEM)):
        return np.inf
    quantities = len(set(filter(None, _words(labels, _QUANTITY))))
    return 2 if quantities > 1 else 5 if output else 10


def _steady_column(labels: Sequence[str], values: Floats) -> str | None:
    for label, steps in zip(labels, np.diff(values, axis=0).T, strict=True):
        is_even = len(steps) > 3 and steps[0] != 0 and np.allclose(steps, steps[0], atol=0)
        is_rising = (steps > 0).all() and len(steps) > (1 if fits(label, AXIS) and len(label) > 1 else 8)
        if is_even or is_rising:
            return f"{_called(label)} moves steadily from row to row, like a time or an index"
    return None


def _derived_column(labels: Sequence[str], values: Floats) -> str | None:
    if not (found := derived.formula_among(values)):
        return None
    what, target, sources = found
    return f"{_called(labels[target])} is the {what} of {names([labels[i] or f'number {i + 1}' for i in sources], 4)}"


def _like_the_output(labels: Sequence[str], output: str | None) -> str | None:
    """Says so if some of the labels, but not all alike, could be what the user meant by ``output``."""
    if not output:
        return None
    wanted, texts = folded(output), [folded(label)[:200] for label in labels]
    close = get_close_matches(wanted, texts, len(texts), 0.75)
    like = [
        label
        for label, text in zip(labels, texts, strict=True)
        if text in close or (len(wanted) > 2 and wanted in text)
    ]
    if 0 < len(like) < len(labels):
        return f"{quote(output)} resembles {names(like, 3)}"
    quantities = _words(labels, _QUANTITY)
    if len(set(filter(None, quantities))) > 1 and 2 * sum(map(bool, quantities)) > len(labels):
        return f"{names(labels, 4)} could be outputs"
    return None
