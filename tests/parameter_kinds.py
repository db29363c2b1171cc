"""Each kind of parameter, built around one number that its printed form may hide."""

import enum
import functools
import re
from collections import OrderedDict, defaultdict, deque, namedtuple
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, stats

Pair = namedtuple("Pair", "first second")


class Plain:
    def __init__(self, value):
        self.value = value

    @property
    def double(self):
        return 2 * self.value

    def draw(self):
        return self.value


class Slotted:
    __slots__ = ("__value", "unset")

    def __init__(self, value):
        self.__value = value


@dataclass
class Record:
    value: object = field(repr=False)
    more: list = field(default_factory=list)


def in_the_middle(value):
    return np.where(np.arange(5000) == 2500, value, 0.0)


def network(value):
    stations = [Plain(name) for name in [value, *"abcdefghijklmnopqrst"]]
    for station in stations:
        station.neighbours = set(stations)
    return stations[1]


KINDS = {
    "frozen": stats.norm,
    "discrete": lambda value: stats.rv_discrete(values=([0, value], [0.5, 0.5])),
    "family": lambda value: (stats.norm if value == 1 else stats.expon)(),
    "multivariate": lambda value: stats.multivariate_normal([0, value]),
    "random variable": lambda value: stats.Normal(mu=value, sigma=1),
    "histogram": lambda value: stats.rv_histogram(np.histogram([0, 0.5, value])),
    "plain": Plain,
    "slots": Slotted,
    "dataclass": Record,
    "array": in_the_middle,
    "object array": lambda value: np.array([Plain(value), "a"]),
    "masked": lambda value: np.ma.masked_equal([1, 9], value),
    "sparse": lambda value: sparse.csr_array([[0, value]]),
    "frame": lambda value: pd.DataFrame(
        {"x": in_the_middle(value), "name": "a", "day": pd.Timestamp(0, tz="UTC")}
    ),
    "index": lambda value: pd.Series([1], index=pd.MultiIndex.from_tuples([("a", value)])),
    "categories": lambda value: pd.Series(["a", str(value)], dtype="category"),
    "tuple keys": lambda value: {("a", "b"): 0, ("b", value): 0},
    "set": lambda value: {"a", "b", frozenset("xyz"), ("c", value)},
    "collections": lambda value: defaultdict(list, a=deque([OrderedDict(b=Pair(0, value))])),
    "library objects": lambda value: (
        Path("a"),
        re.compile("b"),
        np.exp,
        len,
        range(3),
        date(2020, 1, value),
    ),
    "enum": lambda value: enum.Enum("Rule", {"FIRST": value}, module=__name__).FIRST,
    "lambda": lambda value: (lambda x: x in {"a", "b"}) if value == 1 else (lambda x: x in {"a", "c"}),
    "closure": lambda value: lambda: value,
    "default": lambda value: lambda x=value: x,
    "global": lambda value: eval("lambda: [rate for _ in 'a']", {"rate": value}),
    "installed lambda": lambda value: eval(f"lambda: {value}", {"__name__": "numpy"}),
    "cached": lambda value: functools.cache(lambda: value),
    "partial": lambda value: functools.partial(np.clip, a_max=value),
    "method": lambda value: Plain(value).draw,
    "class attribute": lambda value: type("Settings", (), {"rate": value})(),
    "cycles": network,
}
