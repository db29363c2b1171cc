"""A place in the code that draws, named alike on every Python.

Python 3.11 makes a function of each comprehension, and later versions do not. Its names are the ones kept,
because the streams derive from them.
"""

import dis
import sys
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from types import CodeType, FrameType

_INLINES_COMPREHENSIONS = sys.version_info >= (3, 12)
_COMPREHENSIONS = {"BUILD_LIST": "<listcomp>", "BUILD_SET": "<setcomp>", "BUILD_MAP": "<dictcomp>"}


def place_of(frame: FrameType, method: str) -> tuple[str, str]:
    """What fixes a source's stream, and its name."""
    code = frame.f_code
    function = code.co_qualname
    if _INLINES_COMPREHENSIONS and code.co_name in ("<lambda>", "<genexpr>"):
        # The outermost maker knows of every comprehension around this code.
        for caller in _callers(frame):
            function = _nested_names(caller, caller.co_qualname).get(code, function)
    return _place(code, function, frame.f_lasti, method)


def _callers(frame: FrameType) -> Iterator[CodeType]:
    """Within the run only: what lies beyond differs on a worker."""
    while frame.f_back and frame.f_back.f_globals.get("__package__") != __package__:
        frame = frame.f_back
        yield frame.f_code


@lru_cache(maxsize=1024)
def _place(code: CodeType, qualified_name: str, instruction: int, method: str) -> tuple[str, str]:
    """Equal code can have different qualified names."""
    line, _, _, column = next(islice(code.co_positions(), instruction // 2, None))
    function = _scope(code, qualified_name, instruction).replace(".<locals>", "")
    first = 0 if function.endswith(">") else code.co_firstlineno
    return (
        f"{function} {(line or 0) - first} {column} {method}",
        f"{method} in {function}, line {line}:{(column or 0) + 1}",
    )


@lru_cache(maxsize=1024)
def _nested_names(code: CodeType, qualified_name: str) -> dict[CodeType, str]:
    """The qualified name of all that is defined within ``code``."""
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
    """Each comprehension's loop, outermost first. It starts by putting an empty result under its iterator."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("EXTENDED_ARG", "GET_ITER")]
    return [
        (_COMPREHENSIONS[build.opname], range(loop.offset, loop.argval))
        for build, swap, loop in zip(steps, steps[1:], steps[2:], strict=False)
        if build.opname in _COMPREHENSIONS and (swap.opname, loop.opname) == ("SWAP", "FOR_ITER")
    ]
