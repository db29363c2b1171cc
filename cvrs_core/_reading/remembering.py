"""`cached_property` for functions with arguments. The results go when their object does."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar, cast

_Owner = TypeVar("_Owner")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def remembered(
    work: Callable[Concatenate[_Owner, _Arguments], _Result],
) -> Callable[Concatenate[_Owner, _Arguments], _Result]:
    """The first argument, which must never change, keeps the results."""

    @wraps(work)
    def recall(owner: _Owner, /, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        known, key = vars(owner).setdefault("_remembered", {}), (work.__name__, *arguments, *named.items())
        if key not in known:
            known[key] = work(owner, *arguments, **named)
        return cast(_Result, known[key])

    return recall
