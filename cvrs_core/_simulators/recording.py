"""A generator with a stream for each place in the code that draws, which records each place's luck.

A source's luck is the sum of (draw − its mean) / its standard deviation. By Wald's identity that has mean 0
even if the number of draws depends on the draws; their average has not.
"""

import hashlib
import math
import sys
from collections.abc import Callable
from functools import lru_cache
from itertools import islice
from types import CodeType, FrameType
from typing import Any, Self

import numpy as np

from cvrs_core._simulators.moments import MOMENTS

LUCK = "luck: "
"""What the name of each recorded sum starts with."""
_PASSING_ON = ("numpy", "scipy", "pandas")
_PLAIN = (int, float, type(None), np.float64, np.int64)


class Streams(np.random.Generator):
    """The usual generator, with named streams beside its own."""

    def stream(self, name: str) -> np.random.Generator:
        """A generator of its own for this name, whatever else has been drawn."""
        named: dict[str, np.random.Generator] = vars(self).setdefault("_named", {})
        if (name := str(name)) not in named:
            named[name] = self._stream(name)
        return named[name]

    def _stream(self, name: str) -> np.random.Generator:
        return Streams(_bits(self.bit_generator.seed_seq, "stream", name))


class _Source:
    __slots__ = ("arguments", "generator", "luck", "mean", "method", "name", "weight")

    def __init__(self, name: str, bits: np.random.BitGenerator) -> None:
        self.name, self.generator, self.luck = name, np.random.Generator(bits), 0.0
        # The latest call with plain numbers, which the next is likely to repeat.
        self.method, self.arguments, self.mean, self.weight = "", tuple[Any, ...](), 0.0, 0.0


class Recording(Streams):
    """Spawned generators and named streams share its list of sources."""

    def __init__(
        self, bits: np.random.BitGenerator, sources: list[_Source] | None = None, name: str | None = None
    ) -> None:
        super().__init__(bits)
        self._sources = [] if sources is None else sources
        self._by_call: dict[tuple[int, int, str], _Source] = {}
        self._by_place: dict[str, _Source] = {}
        self._codes: list[CodeType] = []
        """Kept alive, so that their ids stay theirs."""
        self._only = None if name is None else self._new(name, name)

    def luck(self) -> dict[str, float]:
        """By source, over this generator and all that came from it."""
        sums: dict[str, float] = {}
        for source in self._sources:
            if source.luck:
                sums[LUCK + source.name] = sums.get(LUCK + source.name, 0.0) + float(source.luck)
        return sums

    def spawn(self, n_children: int) -> list[Self]:  # type: ignore[override]
        source = self._only or self._source(sys._getframe(1), "spawn")
        name = self._only.name if self._only else None
        return [
            type(self)(bits, self._sources, name) for bits in source.generator.bit_generator.spawn(n_children)
        ]

    def __deepcopy__(self, memo: object) -> Self:
        """A copied model goes on drawing here: a plain copy would draw without a record."""
        return self

    def _stream(self, name: str) -> np.random.Generator:
        return type(self)(_bits(self.bit_generator.seed_seq, "stream", name), self._sources, name)

    def _new(self, place: str, name: str) -> _Source:
        source = self._by_place[place] = _Source(name, _bits(self.bit_generator.seed_seq, "place", place))
        self._sources.append(source)
        return source

    def _source(self, frame: FrameType, method: str) -> _Source:
        """A place is known by its function and its position there, never by a path or the order of use."""
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSING_ON:
            frame = frame.f_back
        code = frame.f_code
        if (source := self._by_call.get(call := (id(code), frame.f_lasti, method))) is None:
            place, name = _place(code, code.co_qualname, frame.f_lasti, method)
            source = self._by_place.get(place) or self._new(place, name)
            self._by_call[call] = source
            self._codes.append(code)
        return source


@lru_cache(maxsize=1024)
def _place(code: CodeType, qualified_name: str, instruction: int, method: str) -> tuple[str, str]:
    """What fixes a source's stream, and its name. Equal code can have different qualified names."""
    line, _, _, column = next(islice(code.co_positions(), instruction // 2, None))
    function = qualified_name.replace(".<locals>", "")
    first = 0 if code.co_name.startswith("<") else code.co_firstlineno
    return (
        f"{function} {(line or 0) - first} {column} {method}",
        f"{method} in {function}, line {line}:{(column or 0) + 1}",
    )


def _bits(seed: Any, kind: str, name: str) -> np.random.PCG64:
    key = int.from_bytes(hashlib.blake2b(f"{kind} {name}".encode(), digest_size=8).digest(), "little")
    return np.random.PCG64(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, key)))


def _recorded(method: str) -> Callable[..., Any]:
    plain, moments = getattr(np.random.Generator, method), MOMENTS.get(method)

    def draw(self: Recording, *arguments: Any, **keywords: Any) -> Any:
        frame = sys._getframe(1)
        source = (
            self._only
            or self._by_call.get((id(frame.f_code), frame.f_lasti, method))
            or self._source(frame, method)
        )
        drawn = plain(source.generator, *arguments, **keywords)
        if (
            type(drawn) is float
            and source.method is method
            and not keywords
            and arguments == source.arguments
        ):
            source.luck += (drawn - source.mean) * source.weight
            return drawn
        if moments is None:
            return drawn
        try:
            if type(drawn) in _PLAIN and (not arguments or type(arguments[0]) in _PLAIN):
                mean, variance = moments(*arguments, **keywords)
                if 0 < variance < math.inf:
                    source.luck += (drawn - mean) * (weight := variance**-0.5)
                    if not keywords and all(type(value) in _PLAIN for value in arguments):
                        source.method, source.arguments, source.mean, source.weight = (
                            method,
                            arguments,
                            mean,
                            weight,
                        )
            else:
                source.luck += _luck_of_many(drawn, moments, arguments, keywords)
        except (ArithmeticError, TypeError):
            pass  # These arguments have no moments, whatever was drawn, so leaving them out keeps the mean at 0.
        return drawn

    draw.__name__, draw.__doc__ = method, plain.__doc__
    return draw


def _luck_of_many(drawn: Any, moments: Callable[..., Any], arguments: Any, keywords: dict[str, Any]) -> float:
    def numeric(value: Any) -> Any:
        """Small integer types would overflow."""
        array = np.asarray(value)
        return array.astype(float) if array.ndim and array.dtype.kind in "biuf" else value

    with np.errstate(all="ignore"):
        mean, variance = moments(
            *map(numeric, arguments), **{name: numeric(v) for name, v in keywords.items()}
        )
        usable = (variance > 0) & np.isfinite(variance)
        return float(np.where(usable, (np.asarray(drawn, dtype=float) - mean) / np.sqrt(variance), 0).sum())


for _method in dir(np.random.Generator):
    if not _method.startswith("_") and _method not in ("bit_generator", "spawn"):
        setattr(Recording, _method, _recorded(_method))
