"""Counts the looks that a study has taken, so that risk which was spent is never handed back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from cvrs_core._base import checks


def counts_looks(settings: Mapping[str, Any]) -> bool:
    """Says whether the settings count looks, rather than allow any number of them."""
    return bool(settings.get("look") or settings.get("final"))


@dataclass(frozen=True)
class LookCounter:
    """Counts the additions of rows to a study.

    Each field numbers one; 0 stands for the rows that it began with.
    """

    now: int = 0
    """The addition that gave the rows in hand."""
    latest: int = 0
    """The highest so far, which is above ``now`` once an addition has been undone."""
    final: int | None = None
    """The first at which no more runs were to follow."""

    @classmethod
    def stored(cls, entry: Mapping[str, Any]) -> Self:
        given = entry.items()
        return cls(**{name: checks.whole(name, value, 0) for name, value in given if value is not None})

    @property
    def overdrawn(self) -> bool:
        """Says whether rows were added after the final look."""
        return self.final is not None and self.now > self.final

    def at(self, addition: int) -> Self:
        return replace(self, now=addition, latest=max(self.latest, addition))

    def next(self) -> Self:
        return self.at(self.latest + 1)

    def closed(self) -> Self:
        """Returns the tally with a final look on record.

        A final look takes the shares of all later ones, so it must come after any that were undone.
        """
        tally = self.next() if self.now < self.latest and self.final != self.now else self
        return replace(tally, final=tally.now) if tally.final is None else tally

    def moved(self, settings: Mapping[str, Any], to: "LookCounter") -> dict[str, Any]:
        """Returns the settings with their look, if they count looks, moved on or back to match ``to``."""
        if not counts_looks(settings) or to.now == self.now:
            return dict(settings)
        return {**settings, "look": max(settings.get("look", 1) + to.now - self.now, 1)}
