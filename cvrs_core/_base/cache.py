"""Caches the results of pure work, by the content of its input or on the object that it belongs to."""

import hashlib
import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, cast

import numpy as np

Value = TypeVar("Value")


def digest(value: object) -> bytes:
    """Hashes a value, so that only equal content is equal.

    Takes arrays of numbers, plain values, and dataclasses or collections of them.
    """
    if isinstance(value, np.ndarray):
        assert not value.dtype.hasobject
        content = f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    elif value is None or isinstance(value, str | bytes | int | float | np.generic):
        content = repr(value).encode()
    elif isinstance(value, Mapping):
        content = b"{" + b"".join(map(digest, value.items()))
    elif is_dataclass(value):
        content = b"(" + b"".join(digest(getattr(value, item.name)) for item in fields(value))
    else:
        assert isinstance(value, list | tuple)
        content = b"[" + b"".join(map(digest, value))
    return hashlib.sha256(content).digest()


class RecentCache(Generic[Value]):
    """Holds the ``most`` values that were last asked for. Threads may share it."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._values: dict[Hashable, Any] = {}

    def __len__(self) -> int:
        return len(self._values)

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Returns the value for ``key``, computing it if it is not held.

        ``key`` must name everything that the value depends on.
        """
        with self._lock:
            held = [self._values.pop(key)] if key in self._values else []
        value: Value = held[0] if held else compute()
        with self._lock:
            self._values[key] = value
            while len(self._values) > self._most:
                del self._values[next(iter(self._values))]
        return value


_Owner = TypeVar("_Owner")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def cached_on_object(
    work: Callable[Concatenate[_Owner, _Arguments], _Result],
) -> Callable[Concatenate[_Owner, _Arguments], _Result]:
    """Caches a function's results on its first argument, which must never change."""

    @wraps(work)
    def recall(owner: _Owner, /, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        known, key = vars(owner).setdefault("_remembered", {}), (work.__name__, *arguments, *named.items())
        if key not in known:
            known[key] = work(owner, *arguments, **named)
        return cast(_Result, known[key])

    return recall
