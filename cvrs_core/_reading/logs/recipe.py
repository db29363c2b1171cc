"""The keywords of `read` that say how a log becomes runs, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import listing, quote
from cvrs_core._reading.logs import times
from cvrs_core._reading.logs.series import COMBINATIONS
from cvrs_core._reading.logs.summary import Summary, is_word, parse_summary
from cvrs_core._reading.logs.times import BACKWARDS
from cvrs_core._reading.vocabulary import fits

BATCHES = 20
"""The most that are offered."""
_FEWEST_BATCHES, _ROWS_IN_A_BATCH = 5, 5
LOG_ARGUMENTS: tuple[str, ...] = ("summarize", "time", "warm_up", "where", "batches", "dates")
LOG_ARGUMENTS += ("backwards", "absent", "series", "combine")
CONTROL_ARGUMENTS = ("leaves", "inputs", "arrival_gap")
LOG_ARGUMENTS += ("entity", "event", "repeats", "unserved", *CONTROL_ARGUMENTS)
REPEATS, UNSERVED = ("first", "last"), ("miss", "skip")
ABSENT = ("zero", "missing")
COUNTS = ("count", "sum")
"""The summaries that are 0 of no rows."""
DATE_ORDERS = ("day-first", "month-first")
AUTO = "auto"
_MOST_BATCHES = 10_000


def batches_for(rows: int) -> int | None:
    """How many to offer for a run of this length, if it is long enough for any."""
    batches = min(BATCHES, rows // _ROWS_IN_A_BATCH)
    return batches if batches >= _FEWEST_BATCHES else None


@dataclass(frozen=True, eq=False)
class Recipe:
    summaries: dict[str, Summary]
    every: str | None
    """The function to take of every numeric column, in place of ``summaries``."""
    system: tuple[str, ...] | None
    replication: str | None
    time: str | None
    warm_up: float | str | None
    warm_up_is_duration: bool
    where: dict[str, list[Any]]
    batches: int | None
    dates: str | None
    backwards: str | None
    absent: str | None
    series: tuple[str, ...]
    combine: str
    conditions: tuple[str, ...]
    """Those of ``where`` that are text, such as "arrival >= 480"."""
    entity: str | None
    event: str | None
    repeats: str | None
    unserved: str | None
    leaves: str | None
    inputs: dict[str, Any]
    arrival_gap: Any
    """Like each of ``inputs``: a number, a duration, a column's name, or numbers or durations by system."""
    ignore: tuple[str, ...]
    arguments: dict[str, Any]
    """Those of `LOG_ARGUMENTS` that were given, in the types of JSON."""

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        summarize, time, warm_up, where, batches, dates, backwards, absent, series, combine = map(
            keywords.get, LOG_ARGUMENTS[:10]
        )
        series = [*map(str, series)] if isinstance(series, list | tuple) else [str(series)] if series else []
        if combine is not None and not series:
            raise InputError("combine needs series. Give the column that tells the queues or agents apart.")
        every = summarize.strip().lower() if isinstance(summarize, str) and is_word(summarize) else None
        texts = {} if every else _texts(summarize)
        cut, is_duration = _warm_up(warm_up)
        parts = [] if where is None else list(where) if isinstance(where, list | tuple) else [where]
        conditions = [part.strip() for part in parts if isinstance(part, str)]
        wanted = {n: own for part in parts if not isinstance(part, str) for n, own in _where(part).items()}
        values = {name: own[0] if len(own) == 1 else own for name, own in wanted.items()} or None
        named = {
            n: None if keywords.get(n) is None else str(keywords[n]) for n in ("entity", "event", "leaves")
        }
        inputs = _inputs(keywords.get("inputs"))
        gap = _typed_mean("arrival_gap", keywords.get("arrival_gap"))
        arguments = {
            "summarize": summarize if isinstance(summarize, str) else texts,
            "time": None if time is None else str(time),
            "warm_up": warm_up if _is_face(warm_up) else f"{cut:f}s" if is_duration else cut,
            "where": [*filter(None, [values]), *conditions] if conditions else values,
            "batches": None if batches is None else checks.whole("batches", batches, 2, _MOST_BATCHES),
            "dates": _one_of("dates", dates, DATE_ORDERS),
            "backwards": _one_of("backwards", backwards, BACKWARDS),
            "absent": _one_of("absent", absent, ABSENT),
            "series": series or None,
            "combine": _one_of("combine", combine, list(COMBINATIONS)),
            "repeats": _one_of("repeats", keywords.get("repeats"), REPEATS),
            "unserved": _one_of("unserved", keywords.get("unserved"), UNSERVED),
            **named,
            "inputs": inputs or None,
            "arrival_gap": gap,
        }
        system, replication = keywords.get("system"), keywords.get("replication")
        columns = [system] if isinstance(system, str | int) else list(system or ())
        return cls(
            {name: parse_summary(text) for name, text in texts.items()},
            every,
            tuple(str(name) for name in columns if name != "") if columns else None,
            str(replication) if replication else None,
            None if time is None else str(time),
            cut,
            is_duration,
            wanted,
            None if batches is None else int(batches),
            dates,
            backwards,
            absent,
            tuple(series),
            combine or "mean",
            tuple(conditions),
            named["entity"],
            named["event"],
            keywords.get("repeats"),
            keywords.get("unserved"),
            named["leaves"],
            inputs,
            gap,
            _ignored(keywords.get("ignore")),
            {name: value for name, value in arguments.items() if value is not None},
        )

    @property
    def needs_time(self) -> bool:
        timed = bool(self.warm_up) or self.batches is not None or self.has_controls
        return timed or "time_mean" in self.functions

    @property
    def has_controls(self) -> bool:
        return bool(self.inputs) or self.arrival_gap is not None

    @property
    def warm_up_is_length(self) -> bool:
        """Whether it was typed as "1h" is, and so cannot be a time of day."""
        return self.warm_up_is_duration and not _is_face(self.arguments["warm_up"])

    @property
    def counts(self) -> list[str]:
        return [function for function in COUNTS if function in self.functions]

    @property
    def functions(self) -> set[str]:
        return {self.every} if self.every else {summary.function for summary in self.summaries.values()}


def _is_face(value: object) -> bool:
    return isinstance(value, str) and ":" in value


def _one_of(name: str, value: object, choices: Sequence[str]) -> str | None:
    if value is None or (isinstance(value, str) and value in choices):
        return value
    raise InputError(f"{name} is {value!r}. Give {listing(map(quote, choices), last='or')}.")


def _texts(summarize: object) -> dict[str, str]:
    """Each summary's text, by its output's name. One without a name goes by that text."""
    if isinstance(summarize, Mapping) and summarize:
        texts = {str(name).strip(): str(text) for name, text in summarize.items()}
        if "" in texts:
            raise InputError(f"The summary {quote(texts[''])} has an empty name. Give it one.")
        return {name: f"{text}({name})" if is_word(text) else text for name, text in texts.items()}
    if isinstance(summarize, Sequence) and summarize:
        return {
            str(text).strip(): str(text)
            for text in ([summarize] if isinstance(summarize, str) else summarize)
        }
    raise InputError(
        f'summarize is {summarize!r}. Give "mean", a summary such as "p95(wait)", or names with summaries, as in '
        '{"slow": "p95(wait)"}.'
    )


def _ignored(ignore: object) -> tuple[str, ...]:
    ignored = tuple(map(str, ignore)) if isinstance(ignore, list | tuple) else (str(ignore),)
    if any(fits(text, r"(?:.+, )?rows? \d+(?:-\d+)?") for text in ignored):
        raise InputError("The rows of a log cannot be ignored one by one. Choose those to keep with where.")
    return ignored if ignore else ()


def _warm_up(value: object) -> tuple[float | str | None, bool]:
    if value is None or (isinstance(value, str) and value == AUTO):
        return value, False
    typed = times.amount(value)
    if typed is None or typed[0] < 0:
        raise InputError(
            f'warm_up is {value!r}. Give a time of 0 or more, a duration such as "2h", or "auto".'
        )
    return typed


def _inputs(inputs: object) -> dict[str, Any]:
    if inputs is not None and not isinstance(inputs, Mapping):
        raise InputError(f'inputs is {inputs!r}. Give each input with its mean, as in {{"service": 12}}.')
    means = {str(n): _typed_mean(f"The mean of {quote(n)}", mean) for n, mean in (inputs or {}).items()}
    return {name: mean for name, mean in means.items() if mean is not None}


def _typed_mean(what: str, mean: Any, *, by_system: bool = True) -> Any:
    """A mean that was put into the model, in the types of JSON."""
    if by_system and hasattr(mean, "items"):
        return {str(s): _typed_mean(f"{what} for {quote(s)}", m, by_system=False) for s, m in mean.items()}
    typed = times.amount(mean)
    if mean is None or (by_system and typed is None and isinstance(mean, str)):
        return mean
    if typed is None or typed[0] <= 0:
        raise InputError(f'{what} is {mean!r}. Give a number above 0, or a duration such as "12min".')
    return typed[0] if not typed[1] else mean if isinstance(mean, str) else f"{typed[0]:f}s"


def _where(where: object) -> dict[str, list[Any]]:
    if not isinstance(where, Mapping):
        raise InputError(
            f'where is {where!r}. Give columns with the values to keep, as in {{"type": "urgent"}}, '
            'or a condition such as "arrival >= 480".'
        )
    wanted = {}
    for name, given in where.items():
        several = isinstance(given, list | tuple | range | np.ndarray)
        values = sorted(given, key=str) if isinstance(given, set) else list(given) if several else [given]
        plain = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not plain or not all(isinstance(value, str | int | float) for value in plain):
            raise InputError(
                f"where has {given!r} for {quote(name)}. Give a value to keep, or a list of them."
            )
        wanted[str(name)] = plain
    return wanted
