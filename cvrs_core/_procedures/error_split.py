"""Splits the allowed error α between screening, selection and the controls."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from cvrs_core._base import checks
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import listing, number

_LEAST_SHARE = 0.001


@dataclass(frozen=True)
class AlphaSplit:
    """The chance of dropping the best, of picking badly, and of controls that stray from their means."""

    screening: float = 0.0
    selection: float = 0.0
    controls: float = 0.0

    def without_controls(self) -> "AlphaSplit":
        """Gives the controls' share to the selection, for when there are no controls to guard."""
        return AlphaSplit(self.screening, self.selection + self.controls)


@dataclass(frozen=True)
class SplitRule:
    """A method's parts, in the order of its paper's subscripts, and how they must add up."""

    parts: tuple[str, ...]
    default: Callable[[float], tuple[float, ...]]
    multiplicative: bool = False

    @property
    def formula(self) -> str:
        if self.multiplicative:
            return "1 − (1 − screening)(1 − selection − controls)"
        return " + ".join(self.parts)

    def split(self, error: float, given: object = None) -> AlphaSplit:
        """Returns the default shares of ``error``, or the user's own, which may not spend more."""
        if given is None:
            return AlphaSplit(**dict(zip(self.parts, self.default(error), strict=True)))
        if isinstance(given, Iterable) and not isinstance(given, Mapping | str):
            shares = list(given)
            given = dict(zip(self.parts, shares, strict=True)) if len(shares) == len(self.parts) else shares
        if not isinstance(given, Mapping) or set(given) != set(self.parts):
            raise InputError(
                f"alpha_split is {given!r}. Give {len(self.parts)} numbers: {listing(self.parts)}."
            )
        split = AlphaSplit(
            **{p: checks.real(f"alpha_split's {p} part", given[p], 1e-10, 1) for p in self.parts}
        )
        later = split.selection + split.controls
        spent = split.screening + later - (split.screening * min(later, 1) if self.multiplicative else 0)
        if spent > error * (1 + 1e-9):
            raise InputError(
                f"alpha_split spends {self.formula} = {number(spent, 6)}, but this confidence allows "
                f"{number(error, 6)}. Make the parts smaller, or leave alpha_split out."
            )
        return split


def balanced_shares(
    rule: SplitRule, error: float, wanted: Sequence[float], held: str | None = None
) -> list[float]:
    """Makes the parts add up to ``error``.

    They are as ``wanted`` as far as they fit, ``held`` first. The selection, or else the last, takes the rest.
    """
    least = _LEAST_SHARE * error
    shares = dict.fromkeys(rule.parts, least)
    *first, last = sorted(rule.parts, key=lambda part: (part != held, part == "selection"))
    for part in first:
        shares[part] = min(max(wanted[rule.parts.index(part)], least), _room(rule, error, shares, part))
    shares[last] = _room(rule, error, shares, last)
    return [float(f"{share:.11g}") for share in shares.values()]


def rescaled(rule: SplitRule, error: float, shares: Sequence[float]) -> list[float]:
    """Scales the shares to another α, in about the same proportions."""
    total = sum(shares)
    return balanced_shares(rule, error, [share * error / total for share in shares] if total > 0 else shares)


def _room(rule: SplitRule, error: float, shares: Mapping[str, float], part: str) -> float:
    """Returns the most that ``part`` may be, given the others."""
    others = sum(share for name, share in shares.items() if name != part)
    if not rule.multiplicative:
        return error - others
    apart = others if part == "screening" else shares["screening"]
    return (error - apart) / (1 - apart) - (others - apart)
