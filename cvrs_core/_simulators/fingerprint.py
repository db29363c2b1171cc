"""A digest of a system's parameters that depends on their content, and is the same in the next process."""

import copyreg
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from functools import cached_property
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

_PLAIN = {type(None), bool, int, float, complex, str, bytes}


def fingerprint(parameters: object, *, annotations: bool = False) -> str:
    """Hashes parameters by their content. Raises whatever an object raises that will not show its content.

    From Python 3.14 a class has a function for its ``annotations``, which 0.2.0 took for one of its methods.
    """
    # Holding each object keeps its id from being used again.
    seen: dict[int, tuple[object, str]] = {}

    def digest(value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in seen:
            seen[id(value)] = value, f"cycle to {len(seen)}"
            if type(value) in (dict, MappingProxyType):
                keys = sorted(value, key=_sort_key)
                parts = sorted(f"{digest(key)}: {digest(value[key])}" for key in keys)
            elif type(value) in (set, frozenset):
                parts = sorted(map(digest, sorted(value, key=_sort_key)))
            else:
                parts = list(map(digest, _content(value, annotations)))
            seen[id(value)] = value, hashlib.sha256(repr((type(value).__name__, parts)).encode()).hexdigest()
        return seen[id(value)][1]

    return digest([parameters])[:32]


def _sort_key(member: Any) -> str:
    """Returns a sort key that owes nothing to hashes or addresses, so that cycles are always visited in one order."""
    parts = member if isinstance(member, tuple) else [member, *getattr(member, "__dict__", {}).values()]
    return repr([part for part in parts if type(part) in _PLAIN])


def _content(value: Any, annotations: bool) -> Any:
    """Returns the parts that make ``value`` what it is."""
    match value:
        case list() | tuple() if type(value) in (list, tuple):
            return value
        case set() | frozenset():
            return type(value), set(value), value.__getstate__()
        case np.ndarray() | np.generic() if not isinstance(value, np.ma.MaskedArray):
            boxed = value.dtype.kind in "OVT"
            content = value.tolist() if boxed else hashlib.sha256(value.tobytes()).hexdigest()
            return str(value.dtype), value.shape, content, getattr(value, "__dict__", None)
        case pd.DataFrame():
            return value.columns, value.index, value.attrs, *(column.array for _, column in value.items())
        case pd.Series():
            return value.name, value.index, value.attrs, value.array
        case pd.Index():
            return list(value.names), repr(value.dtype), value.to_numpy()
        case pd.api.extensions.ExtensionArray():
            return repr(value.dtype), value.to_numpy()
        case ModuleType():
            return [value.__name__]
        case type() if _is_installed(value.__module__):
            return value.__module__.partition(".")[0], value.__qualname__
        case type():
            members = {
                name: member
                for name, member in vars(value).items()
                if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
            }
            if not annotations:
                members.pop("__annotate_func__", None)
            return value.__qualname__, value.__bases__, members
        case FunctionType():
            defaults = value.__defaults__, value.__kwdefaults__
            # A lambda or an inner function has no name to be known by.
            if _is_installed(module := value.__globals__.get("__name__", "")):
                unnamed = "<" in value.__qualname__ and (value.__code__, defaults)
                return module, value.__qualname__, value.__closure__, unnamed
            used = set(_names(value.__code__))
            read = {name: value.__globals__[name] for name in used & value.__globals__.keys()}
            for name, found in list(read.items()):
                if isinstance(found, ModuleType) and not _is_installed(found.__name__):
                    read[name] = {key: vars(found)[key] for key in used & vars(found).keys()}
            return value.__code__, defaults, value.__closure__, vars(value), read
        case CodeType():
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        case CellType():
            return [value.cell_contents]
        case property():
            return value.fget, value.fset
        case cached_property():
            return [value.func]
        case staticmethod() | classmethod():
            return [value.__func__]
    return _as_pickled(value)


def _as_pickled(value: Any) -> Any:
    reducer: Any = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return getattr(value, "__module__", None), reduced, getattr(value, "__wrapped__", None)
    parts = [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]
    state = parts[2] if len(parts) > 2 else None
    if isinstance(state, dict) and isinstance(state.get("_random_state"), np.random.RandomState):
        # SciPy's distributions hold NumPy's global generator, which every process seeds anew.
        parts[2] = {name: part for name, part in state.items() if name != "_random_state"}
    return parts


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_installed(module: str) -> bool:
    """Says whether a module belongs to a library. A library's code is known by its name; the user's own is read."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return (
        module in sys.builtin_module_names
        or file.startswith(sysconfig.get_path("stdlib"))
        or any(folder in file for folder in ("site-packages", "dist-packages"))
    )
