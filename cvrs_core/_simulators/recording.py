"""A generator with a stream for each place in the code that draws, which records each place's luck.

A source's luck is the sum of (draw − its mean) / its standard deviation. By Wald's identity that has mean 0
even if the number of draws depends on the draws; their average has not.
"""

import dis
import hashlib
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice
from types import CodeType, FrameType
from typing import Any

import numpy as np
from numpy.random import Generator  # A captured run replaces the name in numpy.random.

from cvrs_core._simulators.distributions import MOMENTS, mean_and_scale

_INLINES_COMPREHENSIONS = sys.version_info >= (3, 12)
_COMPREHENSIONS = {"BUILD_LIST": "<listcomp>", "BUILD_SET": "<setcomp>", "BUILD_MAP": "<dictcomp>"}

LUCK = "luck: "
"""What the name of each recorded sum starts with."""
SEED = LUCK + "seed from "
"""What the name starts with instead, if the source draws seeds for another generator."""
MISSED = "missed by capture: "
"""What the name of a mark for draws that a captured run missed starts with."""
GLOBAL = "draws from the global generator of "
NO_DRAWS = "every draw, if the model makes any"
_PASSING_ON = ("numpy", "scipy", "pandas")


def place_of(frame: FrameType, method: str) -> tuple[str, str]:
    """Identifies the place in the code that draws: returns what fixes its stream, and its name."""
    code = frame.f_code
    function = code.co_qualname
    if _INLINES_COMPREHENSIONS and code.co_name in ("<lambda>", "<genexpr>"):
        # The outermost maker knows of every comprehension around this code.
        for caller in _callers(frame):
            function = _nested_names(caller, caller.co_qualname).get(code, function)
    return _place(code, function, frame.f_lasti, method)


def _callers(frame: FrameType) -> Iterator[CodeType]:
    """Yields the calling code within the run only: what lies beyond differs on a worker."""
    while frame.f_back and frame.f_back.f_globals.get("__package__") != __package__:
        frame = frame.f_back
        yield frame.f_code


@lru_cache(maxsize=1024)
def _place(code: CodeType, qualified_name: str, instruction: int, method: str) -> tuple[str, str]:
    """Does the work of `place_of`. The name is passed in, since equal code can have different qualified names."""
    line, _, _, column = next(islice(code.co_positions(), instruction // 2, None))
    function = _scope(code, qualified_name, instruction).replace(".<locals>", "")
    first = 0 if function.endswith(">") else code.co_firstlineno
    return (
        f"{function} {(line or 0) - first} {column} {method}",
        f"{method} in {function}, line {line}:{(column or 0) + 1}",
    )


@lru_cache(maxsize=1024)
def _nested_names(code: CodeType, qualified_name: str) -> dict[CodeType, str]:
    """Finds the qualified name of all that is defined within ``code``."""
    found = {}
    for step in dis.get_instructions(code):
        if isinstance(inner := step.argval, CodeType):
            found[inner] = f"{_scope(code, qualified_name, step.offset)}.{inner.co_name}"
            found |= _nested_names(inner, found[inner])
    return found


def _scope(code: CodeType, qualified_name: str, instruction: int) -> str:
    around = [kind for kind, span in _inlined(code) if instruction in span]
    return ".".join([qualified_name, *around]).removeprefix("<module>.")


@lru_cache(maxsize=1024)
def _inlined(code: CodeType) -> list[tuple[str, range]]:
    """Finds each comprehension's loop, outermost first. It starts by putting an empty result under its iterator."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("EXTENDED_ARG", "GET_ITER")]
    return [
        (_COMPREHENSIONS[build.opname], range(loop.offset, loop.argval))
        for build, swap, loop in zip(steps, steps[1:], steps[2:], strict=False)
        if build.opname in _COMPREHENSIONS and (swap.opname, loop.opname) == ("SWAP", "FOR_ITER")
    ]


_WHOLE = ("integers", "random.randint", "random.randrange")
PLAIN = {int, float, type(None), np.float64, np.int64}


class Streams(np.random.Generator):
    """The usual generator, with named streams beside its own."""

    def __init__(self, bits: np.random.BitGenerator, named: dict[str, "Streams"] | None = None) -> None:
        super().__init__(bits)
        self._named = {} if named is None else named
        self.captured: dict[str, float] = {}
        """What a captured run recorded of the model's own draws."""

    def stream(self, name: str) -> np.random.Generator:
        """A generator of its own for this name, whatever else has been drawn."""
        if (name := str(name)) not in self._named:
            self._named[name] = self._stream(name)
        return self._named[name]

    def __reduce__(self) -> Any:
        """A copy takes the named streams along."""
        return Streams, (self.bit_generator, self._named)

    def _stream(self, name: str) -> "Streams":
        return Streams(_bits(self.bit_generator.seed_seq, "stream", name))


class PCG64(np.random.PCG64):
    """Notices when its state is read, set or copied. NumPy wants a state's class to have this very name."""

    exposed = False

    @property
    def state(self) -> Any:
        self.expose()
        return super().state

    @state.setter
    def state(self, value: Any) -> None:
        self.expose()
        vars(np.random.PCG64)["state"].__set__(self, value)

    def advance(self, delta: int) -> Any:
        self.expose()
        return super().advance(delta)

    def __reduce__(self) -> Any:
        return np.random.PCG64, (0,), self.__getstate__()

    def expose(self) -> None:
        if not self.exposed:
            self.exposed = True
            warnings.warn(
                "The simulator copies a generator or uses its state. So that the draws can be replayed, that "
                'generator then has one stream and gives no automatic controls. Draw from rng.stream("name") '
                "for what needs no replay.",
                stacklevel=1,
            )


class _RandomSource:
    __slots__ = ("arguments", "generator", "luck", "mean", "method", "name", "prefix", "weight")

    def __init__(self, name: str, bits: np.random.BitGenerator) -> None:
        self.name, self.generator, self.luck = name, Generator(bits), 0.0
        self.prefix = LUCK
        # The latest call with plain numbers, which the next is likely to repeat.
        self.method, self.arguments, self.mean, self.weight = "", tuple[Any, ...](), 0.0, 0.0


class Recording(Streams):
    """A generator that records each source's luck. Spawned generators and named streams share its list of sources.

    Once its state is exposed it draws as a usual generator does. Replayed draws may come from another place,
    and would not have mean 0 to a model that has seen them.
    """

    def __init__(
        self,
        bits: np.random.BitGenerator,
        sources: list[_RandomSource] | None = None,
        name: str | None = None,
    ) -> None:
        self._bits = PCG64(bits.seed_seq)  # type: ignore[arg-type]
        super().__init__(self._bits)
        self._sources = [] if sources is None else sources
        self._by_call: dict[tuple[int, int, str], _RandomSource] = {}
        self._by_place: dict[str, _RandomSource] = {}
        self._codes: list[CodeType] = []
        """Kept alive, so that their ids stay theirs."""
        self._only = None if name is None else self._new(name, name)

    def luck(self) -> dict[str, float]:
        """Sums the luck by source, over this generator and all that came from it."""
        sums: dict[str, float] = {}
        for source in self._sources:
            if source.luck:
                name = source.prefix + source.name
                sums[name] = sums.get(name, 0.0) + float(source.luck)
        return sums

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        if self._bits.exposed:
            return Streams(self._bits).spawn(n_children)
        source = self._only or self._source(sys._getframe(1), "spawn")
        name = self._only.name if self._only else None
        return [
            type(self)(bits, self._sources, name) for bits in source.generator.bit_generator.spawn(n_children)
        ]

    def __reduce__(self) -> Any:
        self._bits.expose()
        return super().__reduce__()

    def _stream(self, name: str) -> Streams:
        if self._bits.exposed:
            return super()._stream(name)
        return type(self)(_bits(self.bit_generator.seed_seq, "stream", name), self._sources, name)

    def _new(self, place: str, name: str) -> _RandomSource:
        source = self._by_place[place] = _RandomSource(
            name, _bits(self.bit_generator.seed_seq, "place", place)
        )
        self._sources.append(source)
        return source

    def _source(self, frame: FrameType, method: str) -> _RandomSource:
        """Finds or makes the source for a call.

        A place is known by its function and its position there, never by a path or the order of use.
        """
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSING_ON:
            frame = frame.f_back
        code = frame.f_code
        if (source := self._by_call.get(call := (id(code), frame.f_lasti, method))) is None:
            place, name = place_of(frame, method)
            source = self._by_place.get(place) or self._new(place, name)
            self._by_call[call] = source
            self._codes.append(code)
        return source


def _bits(seed: Any, kind: str, name: str) -> np.random.PCG64:
    key = int.from_bytes(hashlib.blake2b(f"{kind} {name}".encode(), digest_size=8).digest(), "little")
    return np.random.PCG64(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, key)))


def _recorded(method: str) -> Callable[..., Any]:
    plain, gives_control = getattr(np.random.Generator, method), method in MOMENTS

    def draw(self: Recording, *arguments: Any, **keywords: Any) -> Any:
        if self._bits.exposed:
            return plain(self, *arguments, **keywords)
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
        elif gives_control:
            add_luck(source, drawn, method, arguments, keywords)
        return drawn

    draw.__name__, draw.__doc__ = method, plain.__doc__
    return draw


def add_luck(
    source: Any, drawn: Any, method: str, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> None:
    """Adds a call's standardized draws to a source's luck, and remembers a call with plain numbers."""
    if type(drawn) in PLAIN and not keywords and PLAIN.issuperset(map(type, arguments)):
        mean, weight = mean_and_scale(method, arguments, keywords)
        if weight:
            if is_seed(method, mean, weight):
                source.prefix = SEED
            source.luck += (drawn - mean) * weight
            source.method, source.arguments, source.mean, source.weight = method, arguments, mean, weight
        return
    with np.errstate(all="ignore"):
        mean, weight = mean_and_scale(method, arguments, keywords)
        if np.count_nonzero(weight):
            if is_seed(method, mean, weight):
                source.prefix = SEED
            source.luck += float(np.where(weight, (np.asarray(drawn, dtype=float) - mean) * weight, 0).sum())


def is_seed(method: str, mean: Any, weight: Any) -> bool:
    """Says whether whole numbers are drawn from about 0 to a vast number, as seeds are and quantities are not."""
    if method not in _WHOLE:
        return False
    wide = (mean >= 49_000) & (abs(mean * weight - 3**0.5) < 1e-3)
    return wide if type(wide) is bool else bool(np.all(wide))


for _method in dir(np.random.Generator):
    if not _method.startswith("_") and _method not in ("bit_generator", "spawn"):
        setattr(Recording, _method, _recorded(_method))
