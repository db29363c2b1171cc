"""Finds the names and attributes that refer to certain objects, and points them at stand-ins for a while."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from types import CellType, CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

Slot = tuple[Any, Any]
"""A dictionary or list and a key, another object and an attribute, or a closure's cell and None."""

_ABSENT = object()
_ATOMS = frozenset({int, float, str, bool, bytes, type(None), ModuleType})
_DEEPEST, _LONGEST, _FEW = 10, 500, 20
_SEARCHED_LIBRARIES = ("scipy.stats",)
"""Their public objects each hold a generator."""
_LEFT_ALONE = ("numpy.", "cvrs_core._")
_NUMPY_MAKERS = ("numpy.random", "numpy.random._pickle")
"""A generator that is unpickled or copied in a run would give the same draws in every run."""


class Replacements:
    """Replaces each object for which ``stand_in`` returns another, wherever a model can be seen to keep it.

    Threads share the replacements, and the last one to leave undoes them.
    """

    def __init__(
        self,
        is_wanted: Callable[[Any], bool],
        stand_in: Callable[[Any], Any],
        fixed: list[tuple[Any, str, Any]],
    ) -> None:
        """``fixed`` lists further slots, each with its stand-in."""
        self._is_wanted_alone, self._stand_in_alone, self._fixed = is_wanted, stand_in, fixed
        self._lock, self._users = threading.RLock(), 0
        self._undo: list[list[Any]] = []
        self._modules: dict[str, Any] = {}
        self._module_count = 0
        self._known: list[list[Any]] = []
        """The modules' slots, each with its latest value and that value's stand-in."""

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Replaces what the loaded modules refer to, until the last thread leaves."""
        try:
            with self._lock:
                self._users += 1
                if self._search_new_modules() or self._users == 1:
                    self._replace_known()
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore()

    def extend(self, run: Any, parameters: Any) -> None:
        """Also replaces what these refer to. A function sent to a worker by value is in no loaded module."""
        with self._lock:
            for holder, key in self._slots([run, parameters], _homes(run)):
                self._replace(holder, key, old := _get(holder, key), self._stand_in(old))

    def _replace_known(self) -> None:
        for holder, key, new in self._fixed:
            self._replace(holder, key, _get(holder, key), new)
        for entry in self._known:
            holder, key, old, new = entry
            if type(holder) is dict and holder.get(key) is old:  # There are hundreds, so this is written out.
                holder[key] = new
                self._undo.append(entry)
            elif self._is_wanted(old := _get(holder, key)):
                entry[2:] = old, self._stand_in(old)
                self._replace(*entry)

    def _restore(self) -> None:
        """Puts back each original, unless the model itself has put something else there."""
        for holder, key, old, new in reversed(self._undo):
            if type(holder) is dict and old is not _ABSENT:
                if holder.get(key) is new:
                    holder[key] = old
            elif _get(holder, key) is new:
                _set(holder, key, old)
        self._undo.clear()

    def _is_wanted(self, value: Any) -> bool:
        """Also says yes to a tuple or a partial call that holds such an object, as these are replaced whole."""
        if type(value) is partial:
            return self._is_wanted((value.func, *value.args))
        if type(value) is tuple:
            return len(value) <= _FEW and any(map(self._is_wanted, value))
        return self._is_wanted_alone(value)

    def _stand_in(self, value: Any) -> Any:
        if not self._is_wanted(value):
            return value
        if type(value) is partial:
            return partial(*self._stand_in((value.func, *value.args)), **value.keywords)
        return tuple(map(self._stand_in, value)) if type(value) is tuple else self._stand_in_alone(value)

    def within(self, value: Any) -> dict[int, Any]:
        """Returns the stand-ins for what ``value`` holds, as a memo for `copy.deepcopy`."""
        memo, seen, waiting = {}, set(), [value]
        while waiting:
            if type(item := waiting.pop()) in _ATOMS or id(item) in seen:
                continue
            seen.add(id(item))
            if self._is_wanted_alone(item):
                memo[id(item)] = self._stand_in(item)
            elif not issubclass(type(item), type | FunctionType):
                waiting += gc.get_referents(item)
        return memo

    def _replace(self, holder: Any, key: Any, old: Any, new: Any) -> None:
        if new is not old:
            self._undo.append([holder, key, old, new])
            _set(holder, key, new)

    def _search_new_modules(self) -> bool:
        """Searches the user's own modules in depth, and only the global names of libraries."""
        if len(sys.modules) == self._module_count:
            return False
        self._module_count = len(sys.modules)
        for name, module in sys.modules.copy().items():
            if self._modules.get(name) is module or not issubclass(type(module), ModuleType):
                continue
            self._modules[name], names = module, object.__getattribute__(module, "__dict__")
            if name.startswith(_LEFT_ALONE) and name not in _NUMPY_MAKERS:
                continue
            if name in _SEARCHED_LIBRARIES or not _is_library(name, names):
                slots = self._slots(names, {name})
            else:
                slots = [(names, key) for key, value in names.copy().items() if self._is_wanted(value)]
            self._known += [[*slot, object(), None] for slot in slots]
        return True

    def _slots(self, root: Any, homes: set[str]) -> list[Slot]:
        """Searches breadth first. It enters only the code of the modules ``homes``."""
        found, seen, level = [], {id(root)}, [root]
        for _ in range(_DEEPEST):
            below = []
            for item in level:
                for holder, key, value in _contents(item, homes, whole=item is root):
                    if type(value) in _ATOMS:
                        continue
                    if self._is_wanted(value):
                        found += [] if holder is None else [(holder, key)]
                    if id(value) not in seen and not self._is_wanted_alone(value):
                        seen.add(id(value))
                        below.append(value)
            level = below
        return found


def _is_library(name: str, names: dict[str, Any]) -> bool:
    file = str(names.get("__file__"))
    return name.partition(".")[0] in sys.stdlib_module_names or "-packages" in file


def _homes(run: Any) -> set[str]:
    while isinstance(run, partial):
        run = run.func
    return {getattr(run, "__module__", None) or "", "__main__"}


def _contents(item: Any, homes: set[str], whole: bool) -> list[tuple[Any, Any, Any]]:
    """Lists what an object holds, each with its slot. The holder is None where nothing can be put."""
    kind = type(item)
    if kind is FunctionType:
        if item.__module__ not in homes:
            return []
        names = item.__globals__
        return [
            *((names, name, names[name]) for name in _names_in(item.__code__) if name in names),
            *((cell, None, _get(cell, None)) for cell in item.__closure__ or ()),
            (item, "__defaults__", item.__defaults__),
            (None, None, item.__kwdefaults__),
        ]
    if issubclass(kind, dict | list | tuple):
        if len(item) > _LONGEST and not whole:
            return []
        pairs = list(dict.items(item) if isinstance(item, dict) else enumerate(item))
        if len(pairs) > _FEW and not whole and _ATOMS.issuperset(type(value) for _, value in pairs[:_FEW]):
            return []  # Data.
        return [(None if isinstance(item, tuple) else item, key, value) for key, value in pairs]
    if issubclass(kind, type):
        at_home = vars(item).get("__module__") in homes
        return [(item, key, value) for key, value in list(vars(item).items())] if at_home else []
    if kind is MethodType:
        return [(None, None, item.__self__), (None, None, item.__func__)]
    if kind is partial:
        return [(None, None, part) for part in (item.func, item.args, item.keywords)]
    if kind.__dictoffset__ and not issubclass(kind, ModuleType):
        with suppress(AttributeError, TypeError):
            names = object.__getattribute__(item, "__dict__")
            return [(None, None, kind), *((names, key, value) for key, value in list(names.items()))]
    if vars(kind).get("__module__") in homes:  # It may have __slots__.
        members = [key for key, value in vars(kind).items() if type(value) is MemberDescriptorType]
        return [(None, None, kind), *((item, key, _get(item, key)) for key in members)]
    return []


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> frozenset[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return frozenset(code.co_names).union(*inner)


def _get(holder: Any, key: Any) -> Any:
    try:
        if type(holder) is CellType:
            return holder.cell_contents
        if isinstance(holder, type):
            return vars(holder)[key]
        return holder[key] if isinstance(holder, dict | list) else getattr(holder, key)
    except (AttributeError, LookupError, ValueError):
        return _ABSENT


def _set(holder: Any, key: Any, value: Any) -> None:
    if type(holder) is CellType:
        holder.cell_contents = value
    elif isinstance(holder, dict | list):
        holder[key] = value
    elif value is _ABSENT:
        delattr(holder, key)
    elif isinstance(holder, type):
        setattr(holder, key, value)
    else:
        object.__setattr__(holder, key, value)
