"""Sends the draws of a model that makes its own random numbers to a run's streams, and records their luck.

While a run lasts, `random.Random`'s methods and NumPy's generators have stand-ins. In the run's thread a
stand-in calls the library's own method on a source's private generator, so the distribution is the one asked
for and the model's generators never move. In any other thread it calls the original.
"""

import copy
import dis
import hashlib
import inspect
import random
import re
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise
from math import log
from sys import _getframe
from types import BuiltinMethodType, CodeType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, RandomState, default_rng

from cvrs_core._simulators.distributions import (
    LEGACY_NAMES,
    MOMENTS,
    PYTHON_MOMENTS,
    choices_luck,
    mean_and_scale,
)
from cvrs_core._simulators.recording import (
    GLOBAL,
    LUCK,
    MISSED,
    NO_DRAWS,
    PLAIN,
    SEED,
    Streams,
    add_luck,
    is_seed,
    place_of,
)
from cvrs_core._simulators.references import Replacements

_LIBRARIES = "random numpy scipy pandas networkx mesa sim_tools ciw.dists ciw.auxiliary"
_PASSING_ON = tuple(f"{name}." for name in (*_LIBRARIES.split(), __name__))
"""Modules that draw on behalf of their caller."""
_SAMPLERS = ("sample", "_sample", "rvs", "draw", "__call__")
_SEED_NAME = re.compile(
    r"(\w+_)?seed|random_(state|number_set)|(rep|replication|run|trial)(_(no|num|number|id))?", re.IGNORECASE
)
_SEEDS = 2**31 - 1
_NUMBERED = 12
"""Later generators from one line keep their own streams, but share a control."""
_NODE_AND_CLASS: dict[str, Callable[[dict[str, Any]], tuple[Any, Any]]] = {
    "ArrivalNode.inter_arrival": lambda given: (given["nd"], given["clss"]),
    "ArrivalNode.batch_size": lambda given: (given["nd"], given["clss"]),
    "Node.get_service_time": lambda given: (given["self"].id_number, given["ind"].customer_class),
    "Node.get_reneging_date": lambda given: (given["self"].id_number, given["ind"].customer_class),
}
"""Ciw draws for all nodes and customer classes on the same lines."""
_GLOBAL_PYTHON, _GLOBAL_NUMPY = vars(random)["_inst"], vars(np.random.mtrand)["_rand"]


class _Thread(threading.local):
    capture: "Capture | None" = None


_thread = _Thread()


class _CapturedSource:
    __slots__ = ("arguments", "generator", "luck", "mean", "method", "name", "prefix", "weight")

    def __init__(self, name: str, generator: Any) -> None:
        self.name, self.generator, self.luck = name, generator, 0.0
        self.prefix = LUCK
        self.method, self.arguments, self.mean, self.weight = "", tuple[Any, ...](), 0.0, 0.0


class Capture:
    """The sources of one run.

    A source is a place that draws and, if it was made during the run or is a parameter, its generator.
    """

    def __init__(self, rng: Streams) -> None:
        self._rng, seed = rng, rng.bit_generator.seed_seq
        self._seed = f"{seed.entropy} {seed.spawn_key}"  # type: ignore[attr-defined]
        self.calls: dict[tuple[Any, ...], Any] = {}
        """The source of each call. For a call in a wrapper, a dictionary by the wrapper's caller."""
        self.missed: set[str] = set()
        self._sources: dict[str, _CapturedSource] = {}
        self._made: dict[int, tuple[str, str]] = {}
        self._counts = Counter[str]()
        self._kept: list[object] = []
        """Kept alive, so that their ids stay theirs."""
        self._watched: list[tuple[Any, Any, str]] = []

    def call(self, run: Callable[..., Any], parameters: Any) -> Any:
        """Calls the model, with a seed or the run's generator too if it takes one."""
        outer, before = _thread.capture, _global_states()
        with _replacements.applied():
            _thread.capture = self
            try:
                # A plain copy of a generator would give the same draws in every run.
                holds_numpy = bool(memo := _replacements.within(parameters))
                parameters = copy.deepcopy(parameters, memo)
                # How a copy came about differs on a worker, but where it lies does not.
                found = list(_generators_in(parameters)) if self._made or holds_numpy else []
                self._made = {id(one): (path, f" (generator {path})") for path, one in found if path}
                self._kept += found
                self.missed.clear()
                _replacements.extend(run, parameters)
                given, named = _arguments(run, parameters, self._rng, 1 + self._number("seed") % _SEEDS)
                returned = run(*given, **named)
                if not self._sources and all(one is not self._rng for one in (*given, *named.values())):
                    self.missed.add(NO_DRAWS)
                return returned
            finally:
                _thread.capture = outer
                self.missed |= {name for name, state in _global_states().items() if state != before[name]}
                self.missed |= {name for bits, state, name in self._watched if bits.state != state}

    def record(self, with_luck: bool) -> dict[str, float]:
        """Returns the luck by source, and a mark for each kind of draw that was missed."""
        sums = dict.fromkeys((MISSED + name for name in sorted(self.missed)), 1.0)
        for source in self._sources.values():
            if with_luck and source.luck and source.prefix == LUCK:  # A draw that seeds has no effect.
                sums[LUCK + source.name] = sums.get(LUCK + source.name, 0.0) + float(source.luck)
        return sums

    def source(self, generator: object, frame: Any, method: str) -> _CapturedSource | None:
        """Finds the source of a call, or None if the call is to be left alone."""
        caller = frame
        found = self.calls.get((id(frame.f_code), frame.f_lasti, id(generator), method))
        while type(found) is dict:
            caller = caller.f_back
            found = found.get((id(caller.f_code), caller.f_lasti))
        if type(found) is tuple:
            found = found[1].get(found[0](caller.f_locals))
        return found or self._new_source(generator, frame, method)

    def register(self, generator: object, frame: FrameType | None) -> str:
        """Notes a new generator, and returns its key.

        It is known by the calls that led to it and its number among those made so, which other lines cannot shift.
        """
        if frame and _is_ciw(frame):
            return ""  # Ciw's seed makes one generator for all threads.
        places, lines = [], []
        while frame and frame.f_code is not _CALL:
            if frame.f_code.co_name == "<module>":
                return ""  # A module is imported in one run only, and its generator outlives that.
            places.append(place_of(frame, "")[0])
            lines += [] if _is_library(frame) else [str(frame.f_lineno)]
            frame = frame.f_back
        self._counts[path := " < ".join(places)] += 1
        number = self._counts[path]
        which = "" if number == 1 else f" {number}" if number <= _NUMBERED else f"s after {_NUMBERED}"
        self._made[id(generator)] = (
            f"{path} {number}",
            f" (generator{which} of line {' via '.join(list(dict.fromkeys(lines))[:2])})",
        )
        self._kept.append(generator)
        return f"{path} {number}"

    def new_generator(self, kind: type, frame: FrameType) -> Any:
        """Makes a NumPy generator whose own bits, which compiled code may draw on, also belong to this run."""
        made: Any = kind.__new__(kind)  # type: ignore[call-overload]
        bits = PCG64(self._number(f"bits {self.register(made, frame)}"))
        made.__init__(bits)
        label = self._made.get(id(made), ("", ""))[1]
        self._watched.append((bits, bits.state, f"draws straight from a bit generator{label}"))
        return made

    def _number(self, key: str) -> int:
        return int.from_bytes(hashlib.blake2b(f"{self._seed} {key}".encode(), digest_size=16).digest())

    def _new_source(self, generator: object, frame: Any, method: str) -> _CapturedSource | None:
        if isinstance(generator, random.Random) and type(generator).random is not random.Random.random:
            self.missed.add(f"draws from a {type(generator).__name__}")
            return None
        frames = [frame]
        while frame.f_back and frame.f_back.f_code is not _CALL and _passes_on(frame):
            frames.append(frame := frame.f_back)
        if any(one.f_globals.get("__name__") == "tempfile" for one in frames):
            return None
        key, label = self._made.get(id(generator), ("", ""))
        own = [one for one in frames if not _is_library(one)] or [frame]
        places = [place_of(one, method) for one in own]
        name = places[-1][1] + (f", through line {own[0].f_lineno}" if len(own) > 1 else "")
        level = self.calls
        step: Any = (id(frames[0].f_code), frames[0].f_lasti, id(generator), method)
        for caller in frames[1:]:
            level, step = level.setdefault(step, {}), (id(caller.f_code), caller.f_lasti)
        if _is_ciw(frame) and (purpose := _NODE_AND_CLASS.get(frame.f_code.co_qualname)):
            level, step = level.setdefault(step, (purpose, {}))[1], purpose(frame.f_locals)
            key, label = f"{key} {step}", f"{label} for node {step[0]}, {step[1]}"
        kind = next(kind for kind in _PRIVATE if isinstance(generator, kind))
        key = f"{kind.__name__} {[place for place, _ in places]} {key}"
        if key not in self._sources:
            self._sources[key] = _CapturedSource(name + label, _PRIVATE[kind](self._number(key)))
        level[step] = self._sources[key]
        self._kept += [generator, *(one.f_code for one in frames)]
        return self._sources[key]


_CALL = Capture.call.__code__


def _global_states() -> dict[str, Any]:
    state = _GLOBAL_NUMPY.get_state(legacy=False)["state"]
    return {
        f"{GLOBAL}random": _GLOBAL_PYTHON.getstate(),
        f"{GLOBAL}numpy.random": [
            np.asarray(part).tobytes() if np.ndim(part) else part for part in state.values()
        ],
    }


def _arguments(run: Callable[..., Any], parameters: Any, rng: Streams, seed: int) -> tuple[list[Any], Any]:
    """Returns the positional and keyword arguments that suit the model's signature.

    Parameters that all name arguments go by name. A further argument without a default gets a whole number if it
    is named as a seed or a run's number is, and otherwise the generator, as does any that is named rng.
    """
    try:
        every = list(inspect.signature(run).parameters.values())
    except ValueError:
        return [parameters], {}
    named = {one.name: one for one in every if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)}
    first = [one for one in every if one.kind <= one.VAR_POSITIONAL][:1]

    def filled(rest: list[inspect.Parameter]) -> dict[str, Any]:
        return {
            one.name: seed if _SEED_NAME.fullmatch(one.name) else rng
            for one in rest
            if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
            and (one.default is one.empty or one.name == "rng")
        }

    if isinstance(parameters, dict) and parameters and (not first or parameters.keys() <= named.keys()):
        further = filled([one for name, one in named.items() if name not in parameters])
        # Such a function is also the plain run(parameters, rng), which is free to call its first argument p.
        plain = list(named)[1:] == ["rng"] and first
        if not plain and all(name == "rng" or value is seed for name, value in further.items()):
            return [], parameters | further
    further = filled(every[len(first) :])
    if len(further) - ("rng" in further) > 1 + sum(value is seed for value in further.values()):
        further = {}  # Python's own error then names the arguments that are missing.
    return [parameters, *(further.pop(name) for name in list(further) if name not in named)], further


def _generators_in(parameters: Any) -> Iterator[tuple[str, object]]:
    """Yields each generator in the parameters, with the shortest path of keys and attributes to it."""
    waiting, seen = deque([("", parameters)]), set()
    while waiting:
        path, item = waiting.popleft()
        if id(item) in seen or isinstance(item, type | ModuleType | FunctionType):
            continue
        seen.add(id(item))
        if isinstance(item, _StandIn | random.Random):
            yield path.lstrip("."), item
            continue
        pairs = enumerate(item) if isinstance(item, list | tuple) else getattr(item, "__dict__", {}).items()
        for place, (key, value) in enumerate(item.items() if isinstance(item, dict) else pairs):
            if not isinstance(value, int | float | str):
                waiting.append((f"{path}.{key if isinstance(key, str | int) else place}", value))


def _is_library(frame: FrameType) -> bool:
    return f"{frame.f_globals.get('__name__')}.".startswith(_PASSING_ON)


def _is_ciw(frame: FrameType) -> bool:
    return f"{frame.f_globals.get('__name__')}.".startswith("ciw.")


def _passes_on(frame: FrameType) -> bool:
    """Says whether the purpose of a draw lies with the frame's caller."""
    return _is_library(frame) or (not _is_ciw(frame) and _is_wrapper(frame.f_code, frame.f_lineno))


@lru_cache(maxsize=1024)
def _is_wrapper(code: CodeType, line: int) -> bool:
    """Says whether code takes arguments and returns the draw on this line, as a distribution's method does."""
    if not code.co_argcount or code.co_flags & inspect.CO_GENERATOR or code.co_varnames[0] == ".0":
        return False
    steps = list(dis.get_instructions(code))
    return code.co_name in _SAMPLERS or any(
        step.opname == "RETURN_VALUE"
        and before.opname != "LOAD_CONST"
        and (at := step.positions) is not None
        and (at.lineno or 0) <= line <= (at.end_lineno or 0)
        for before, step in pairwise(steps)
    )


_PYTHON_DRAWS = [
    name
    for name in random.__all__
    if name not in ("Random", "SystemRandom", "seed", "getstate", "setstate") and hasattr(random.Random, name)
]
_ORIGINAL = {name: getattr(random.Random, name) for name in (*_PYTHON_DRAWS, "__init__", "seed", "setstate")}
_PrivateRandom = type("_PrivateRandom", (random.Random,), dict(_ORIGINAL))
_PRIVATE: dict[type, Callable[[int], Any]] = {
    random.Random: _PrivateRandom,
    Generator: default_rng,
    RandomState: lambda seed: RandomState(PCG64(seed)),
}


class _RandomMethods:
    """The methods that `random.Random` has during a run. The commonest draws are written out, for speed."""

    def __init__(self: Any, x: Any = None) -> None:
        _ORIGINAL["seed"](self, x) if type(self).seed is _RandomMethods.seed else self.seed(x)
        self.gauss_next = None
        if capture := _thread.capture:
            capture.register(self, _getframe(1))

    def seed(self: Any, *arguments: Any, **keywords: Any) -> None:
        if not _thread.capture or not hasattr(self, "gauss_next"):
            _ORIGINAL["seed"](self, *arguments, **keywords)

    def setstate(self: Any, state: Any) -> None:
        if not (capture := _thread.capture) or self is not _GLOBAL_PYTHON:
            _ORIGINAL["setstate"](self, state)
        if capture and not _is_library(_getframe(1)):
            capture.missed.add("a replay of draws with setstate")

    def expovariate(self: Any, lambd: float = 1.0) -> Any:
        if capture := _thread.capture:
            frame = _getframe(1)
            source: Any = capture.calls.get((id(frame.f_code), frame.f_lasti, id(self), "expovariate"))
            if type(source) is _CapturedSource or (source := capture.source(self, frame, "expovariate")):
                drawn = -log(1.0 - source.generator.random())
                source.luck += drawn - 1.0
                return drawn / lambd
        return _ORIGINAL["expovariate"](self, lambd)

    def random(self: Any) -> Any:
        if capture := _thread.capture:
            frame = _getframe(1)
            source: Any = capture.calls.get((id(frame.f_code), frame.f_lasti, id(self), "random"))
            if type(source) is _CapturedSource or (source := capture.source(self, frame, "random")):
                drawn = source.generator.random()
                source.luck += (drawn - 0.5) * 12**0.5
                return drawn
        return _ORIGINAL["random"](self)

    def choice(self: Any, seq: Any) -> Any:
        if not (capture := _thread.capture) or not (source := capture.source(self, _getframe(1), "choice")):
            return _ORIGINAL["choice"](self, seq)
        place = source.generator.choice(range(size := len(seq)))
        if size > 1:
            source.luck += (place - (size - 1) / 2) * (12 / (size * size - 1)) ** 0.5
        return seq[place]

    def choices(
        self: Any, population: Any, weights: Any = None, *, cum_weights: Any = None, k: int = 1
    ) -> Any:
        if not (capture := _thread.capture) or not (source := capture.source(self, _getframe(1), "choices")):
            return _ORIGINAL["choices"](self, population, weights, cum_weights=cum_weights, k=k)
        weights = list(weights) if hasattr(weights, "__iter__") else weights
        places = source.generator.choices(range(len(population)), weights, cum_weights=cum_weights, k=k)
        source.luck += choices_luck(places, len(population), weights, cum_weights)
        return [population[place] for place in places]


class _StandInClass(type):
    """Lets a subclass take the name of its NumPy class, in ``isinstance`` too."""

    def __instancecheck__(cls, instance: Any) -> bool:
        return type.__instancecheck__(_NUMPY_CLASS.get(cls, cls), instance)

    def __subclasscheck__(cls, subclass: type) -> bool:
        return type.__subclasscheck__(_NUMPY_CLASS.get(cls, cls), subclass)

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        if cls not in _NUMPY_CLASS:
            return super().__call__(*arguments, **keywords)
        if capture := _thread.capture:
            return capture.new_generator(cls, _getframe(1))
        return _NUMPY_CLASS[cls](*arguments, **keywords)


class _StandIn:
    original: Any = None
    """The generator from before the run that this stands in for, if any."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        if _thread.capture:
            return self  # Libraries copy distributions, whose draws must stay captured.
        return copy.deepcopy(self.original or copy.copy(self), memo)

    def __reduce__(self) -> Any:
        return self.original.__reduce__() if self.original else super().__reduce__()


class _Generator(_StandIn, Generator, metaclass=_StandInClass):
    def spawn(self, n_children: int) -> list[Generator]:
        if not (capture := _thread.capture):
            return Generator.spawn(self.original or Generator(self.bit_generator), n_children)
        frame = _getframe(1)
        return [capture.new_generator(_Generator, frame) for _ in range(n_children)]


class _RandomState(_StandIn, RandomState, metaclass=_StandInClass):
    def seed(self, seed: Any = None) -> None:
        if not _thread.capture:
            RandomState.seed(self.original or self, seed)

    def get_state(self, legacy: Any = True) -> Any:
        generator: Any = self.original or self
        return RandomState.get_state(generator, legacy=legacy if self.original else False)

    def set_state(self, state: Any) -> None:
        if capture := _thread.capture:
            capture.missed.add("a replay of draws with set_state")
        else:
            RandomState.set_state(self.original or self, state)


_NUMPY_CLASS: dict[type, type] = {_Generator: Generator, _RandomState: RandomState}


def _default_rng(seed: Any = None) -> Any:
    if not (capture := _thread.capture) or isinstance(seed, Generator):
        return default_rng(seed)
    return capture.new_generator(_Generator, _getframe(1))


def _labels(population: Any) -> Any:
    """Returns a population of texts as an array, and otherwise None. Their places make the control."""
    if isinstance(population, list | tuple | np.ndarray) and np.ndim(labels := np.asarray(population)) == 1:
        return labels if labels.dtype.kind == "U" and len(labels) else None
    return None


def _add_draw(owner: type, method: str, plain: Callable[..., Any], moments: str | None) -> None:
    """Gives ``owner`` a method that draws as ``plain`` does. ``moments`` names its mean and variance."""
    is_numpy = owner is not _RandomMethods

    def draw(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if not (capture := _thread.capture) or not (source := capture.source(self, _getframe(1), method)):
            return plain(
                getattr(self, "original", None) or self if is_numpy else self, *arguments, **keywords
            )
        if moments == "choice" and arguments and (labels := _labels(arguments[0])) is not None:
            arguments = (len(labels), *arguments[1:])
            add_luck(
                source,
                places := plain(source.generator, *arguments, **keywords),
                moments,
                arguments,
                keywords,
            )
            source.method, source.arguments = "", ()
            return labels[places]
        drawn = plain(source.generator, *arguments, **keywords)
        if not moments:
            return drawn
        if type(drawn) is float and source.method and (arguments, keywords) == source.arguments:
            source.luck += (drawn - source.mean) * source.weight
        elif PLAIN.issuperset(map(type, (drawn, *arguments, *keywords.values()))):
            if (arguments, keywords) != source.arguments:
                source.mean, source.weight = mean_and_scale(moments, arguments, keywords)
                source.method, source.arguments = moments, (arguments, keywords)
                if is_seed(moments, source.mean, source.weight):
                    source.prefix = SEED
            source.luck += (drawn - source.mean) * source.weight
        else:
            add_luck(source, drawn, moments, arguments, keywords)
        return drawn

    # By this name it is pickled, should another thread send the model to a worker during a run.
    draw.__name__, draw.__qualname__ = method, f"{owner.__name__}.{method}"
    setattr(owner, method, draw)


for _name in _PYTHON_DRAWS:
    if _name not in vars(_RandomMethods):
        _key = f"random.{_name}"
        _add_draw(_RandomMethods, _name, _ORIGINAL[_name], _key if _key in PYTHON_MOMENTS else None)
for _owner, _class in _NUMPY_CLASS.items():
    for _name in dir(_class):
        if not _name.startswith("_") and _name != "bit_generator" and _name not in vars(_owner):
            _key = LEGACY_NAMES.get(_name, _name)
            _add_draw(_owner, _name, getattr(_class, _name), _key if _key in MOMENTS else None)

_BY_ID = {id(Generator): _Generator, id(RandomState): _RandomState, id(default_rng): _default_rng}


def _is_wanted(value: Any) -> bool:
    """Says whether a value is one of NumPy's generators or their makers, or a generator's method."""
    kind = type(value)
    if kind is MethodType or kind is BuiltinMethodType:
        kind = type(value.__self__)
        if issubclass(kind, random.Random):
            name = value.__name__
            return name in _ORIGINAL and getattr(value, "__func__", _ORIGINAL[name]) is _ORIGINAL[name]
    return kind is Generator or kind is RandomState or id(value) in _BY_ID


def _stand_in(value: Any) -> Any:
    if id(value) in _BY_ID:
        return _BY_ID[id(value)]
    if isinstance(value, MethodType | BuiltinMethodType):
        if isinstance(owner := value.__self__, random.Random):
            return MethodType(getattr(_RandomMethods, value.__name__), owner)
        return getattr(_stand_in(owner), value.__name__)
    if isinstance(value, Generator):
        made = type.__call__(_Generator, value.bit_generator)
    else:
        made = type.__call__(_RandomState, value._bit_generator)
    made.original = value
    return made


_FIXED: list[tuple[Any, str, Any]] = [
    *((random.Random, name, vars(_RandomMethods)[name]) for name in _ORIGINAL),
    (vars(np.random.mtrand), "_rand", _stand_in(_GLOBAL_NUMPY)),
]
_replacements = Replacements(_is_wanted, _stand_in, _FIXED)
