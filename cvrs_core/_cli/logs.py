"""The flags that turn a log into runs."""

import argparse
import ast
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import parsed, quote
from cvrs_core._reading.logs.midnight import BACKWARDS
from cvrs_core._reading.logs.recipe import ABSENT, DATE_ORDERS
from cvrs_core._reading.logs.series import COMBINATIONS
from cvrs_core._reading.logs.summary import is_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a log, with a row for each customer or step")
    group.add_argument(
        "--summarize",
        action="append",
        metavar="[NAME=]SUMMARY",
        help='such as "slow=p95(wait)"; repeat for several. "mean" alone takes every numeric column',
    )
    group.add_argument("--time", metavar="COLUMN", help="the log's clock")
    group.add_argument("--warm-up", metavar="TIME", help="leave out the rows before this time, or auto")
    group.add_argument(
        "--where", action="append", metavar="COLUMN=VALUE", help="use only these rows; repeat for several"
    )
    group.add_argument("--batches", type=int, metavar="N", help="cut one long run of each system into N")
    group.add_argument("--dates", choices=DATE_ORDERS, help="how a date such as 03/12/2024 is written")
    group.add_argument("--backwards", choices=BACKWARDS, help="what a time that goes back means")
    group.add_argument("--absent", choices=ABSENT, help="the count and sum of a run that has no row")
    group.add_argument(
        "--series", action="append", metavar="COLUMN", help="tells queues or agents apart; repeat for several"
    )
    group.add_argument("--combine", choices=COMBINATIONS, help="how last and time_mean join the series")


def with_typed_values(given: Mapping[str, Any]) -> dict[str, Any]:
    """With the repeated flags as `read` takes them."""
    converters = {"summarize": _summaries, "where": _wanted, "series": _columns}
    return {name: converters[name](value) if name in converters else value for name, value in given.items()}


def _summaries(texts: Sequence[str]) -> str | dict[str, Any]:
    if len(texts) == 1 and (is_summary(texts[0]) or not {"=", "{"} & set(texts[0])):
        return texts[0]
    summaries: dict[str, Any] = {}
    for text in texts:
        # A name may hold "=", and so may a share's condition.
        ends = (at for at, letter in enumerate(text) if letter == "=" and is_summary(text[at + 1 :]))
        end = -1 if is_summary(text) else next(ends, text.find("="))
        own = _mapping(text) or ({text: text} if end < 0 else {text[:end].strip(): text[end + 1 :]})
        if twice := own.keys() & summaries.keys():
            raise InputError(f"--summarize names {quote(min(twice))} twice. Give each summary its own name.")
        summaries |= own
    return summaries


def _columns(texts: Sequence[str]) -> list[str]:
    """A list in JSON, as a question prints it, stands for its names."""
    found = [own if text[:1] == "[" and isinstance(own := parsed(text), list) else [text] for text in texts]
    return [str(name) for own in found for name in own]


def _wanted(texts: Sequence[str]) -> dict[str, list[Any]]:
    wanted: dict[str, list[Any]] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (own := _mapping(text)) and not (name and equals):
            raise InputError(
                f"--where {quote(text)} has no value. Write it as COLUMN=VALUE, such as type=urgent."
            )
        for column, values in (own or {name: parsed(value) if value[:1] == "[" else value}).items():
            wanted.setdefault(column, []).extend(values if isinstance(values, list) else [values])
    return wanted


def _mapping(text: str) -> dict[str, Any]:
    """In JSON, or as Python prints it; empty for any other text."""
    if not text.startswith("{"):
        return {}
    found = parsed(text)
    with suppress(ValueError, SyntaxError, TypeError):
        found = found if isinstance(found, dict) else ast.literal_eval(text)
    return found if isinstance(found, dict) else {}
