"""Limits on other outputs: as users give them, as they are stored, and as they are typed."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from cvrs_core._base import checks
from cvrs_core._base.checks import Range
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import exact, parse_value

_TYPED = re.compile(
    r"(.+?)\s*(<=|>=|≤|≥|<|>)\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(?:(?:±|\+/?-)\s*([^,\s]+))?((?:\s*,\s*\w+=[^,]+)*)\s*",
    re.I,
)
_EXAMPLE = 'such as {"wait": cv.AtMost(5, tolerance=0.5)}, or on the command line "wait<=5,tolerance=0.5"'


@dataclass(frozen=True)
class Limit:
    """A requirement on an output's mean. ``bounds`` and ``assume`` are as in `decide`, for this output."""

    _key: ClassVar[str]
    _side: ClassVar[int]
    """1 if larger values break it, −1 if smaller ones do."""

    limit: float
    tolerance: float | str = 0.0
    """How far past the limit the chosen system may be, in units or as a percentage of the limit."""
    _: KW_ONLY
    bounds: tuple[float, float] | None = None
    assume: str | None = None

    def __post_init__(self) -> None:
        limit, tolerance = checks.real("The limit", self.limit), self.tolerance
        if isinstance(tolerance, str):
            tolerance = checks.amount_or_share("tolerance", tolerance)[0] * abs(limit)
        object.__setattr__(self, "limit", limit)
        object.__setattr__(self, "tolerance", checks.real("tolerance", tolerance, 0))
        if self.bounds is not None:
            object.__setattr__(self, "bounds", tuple(Range("").check("bounds", self.bounds)))
        if self.assume is not None:
            checks.choice("assume", self.assume, ("nothing", "normal"))

    @property
    def _allowed(self) -> float:
        return self.limit + self._side * float(self.tolerance)

    @property
    def _kind(self) -> str:
        return self._key.replace("_", " ")

    def __str__(self) -> str:
        return f"{self._kind} {exact(self.limit)}"


class AtMost(Limit):
    """The output's mean must not be above ``limit``. The tolerance is 0 unless you give one."""

    _key, _side = "at_most", 1


class AtLeast(Limit):
    """The output's mean must not be below ``limit``. The tolerance is 0 unless you give one."""

    _key, _side = "at_least", -1


LimitsGiven = Mapping[str, Limit | Sequence[Limit]] | Sequence[str | Mapping[str, Any]] | str
"""By output, or as the command line and a result's ``settings`` have them."""


@dataclass(frozen=True)
class Limits:
    """The kind of the ``limits`` option. Its checked value is a list of plain records, one for each limit."""

    help: str

    def check(self, name: str, value: object) -> list[dict[str, Any]]:
        try:
            if isinstance(value, Mapping):
                pairs = [
                    (str(k), one)
                    for k, v in value.items()
                    for one in (v if isinstance(v, list | tuple) else [v])
                ]
            elif isinstance(value, Iterable):
                entries = [value] if isinstance(value, str) else value
                pairs = limits_from(
                    _parse_limit(entry) if isinstance(entry, str) else entry for entry in entries
                )
            else:
                raise TypeError
            return [_record(output, limit) for output, limit in pairs]
        except (TypeError, KeyError, AttributeError):
            raise InputError(f"{name} is {value!r}. Give each output's limit, {_EXAMPLE}.") from None


def limits_from(records: Iterable[Mapping[str, Any]] | None) -> list[tuple[str, Limit]]:
    """Turns stored records into pairs of an output's name and its limit."""
    found: list[tuple[str, Limit]] = []
    for record in map(dict, records or ()):
        kind = AtMost if "at_most" in record else AtLeast
        found.append((str(record.pop("output")), kind(record.pop(kind._key), **record)))
    return found


def typed_form(record: Mapping[str, Any]) -> str:
    """Writes a record as ``--limit`` takes it."""
    ((output, limit),) = limits_from([record])
    more = [f"tolerance={limit.tolerance!r}"] if limit.tolerance else []
    more += [f"assume={limit.assume}"] if limit.assume else []
    more += [f"bounds={limit.bounds[0]!r}:{limit.bounds[1]!r}"] if limit.bounds else []
    return ",".join([f"{output}{'<=' if limit._side > 0 else '>='}{limit.limit!r}", *more])


def _record(output: str, limit: Limit) -> dict[str, Any]:
    more = {
        "tolerance": limit.tolerance,
        "bounds": limit.bounds and list(limit.bounds),
        "assume": limit.assume,
    }
    return {"output": output, limit._key: limit.limit} | {
        name: value for name, value in more.items() if value
    }


def _parse_limit(text: str) -> dict[str, Any]:
    if not (found := _TYPED.fullmatch(text)):
        raise TypeError
    output, sign, limit, tolerance, more = found.groups()
    record = {"output": output.strip(), "at_most" if sign[0] in "<≤" else "at_least": parse_value(limit)}
    if tolerance:
        record["tolerance"] = parse_value(tolerance.strip())
    for name, value in re.findall(r"(\w+)=([^,]+)", more):
        record[name] = (
            [*map(parse_value, value.split(":"))] if name == "bounds" else parse_value(value.strip())
        )
    return record
