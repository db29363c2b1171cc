"""Parts of α that follow each other, so that together they always spend exactly α."""

from collections.abc import Mapping, Sequence

from cvrs_core._procedures.error_split import SplitRule

_LEAST_SHARE = 0.001


def linked(rule: SplitRule, error: float, wanted: Sequence[float], held: str | None = None) -> list[float]:
    """The ``wanted`` parts as far as they fit, ``held`` first. The selection, or else the last, takes the rest."""
    least = _LEAST_SHARE * error
    shares = dict.fromkeys(rule.parts, least)
    *first, last = sorted(rule.parts, key=lambda part: (part != held, part == "selection"))
    for part in first:
        shares[part] = min(max(wanted[rule.parts.index(part)], least), _room(rule, error, shares, part))
    shares[last] = _room(rule, error, shares, last)
    return [float(f"{share:.11g}") for share in shares.values()]


def rescaled(rule: SplitRule, error: float, shares: Sequence[float]) -> list[float]:
    """In about the same proportions, for another α."""
    total = sum(shares)
    return linked(rule, error, [share * error / total for share in shares] if total > 0 else shares)


def _room(rule: SplitRule, error: float, shares: Mapping[str, float], part: str) -> float:
    """The most that ``part`` may be, given the others."""
    others = sum(share for name, share in shares.items() if name != part)
    if not rule.multiplicative:
        return error - others
    apart = others if part == "screening" else shares["screening"]
    return (error - apart) / (1 - apart) - (others - apart)
