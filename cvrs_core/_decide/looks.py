"""Counted looks: a user who says which look this is pays only for the looks taken."""

from typing import NamedTuple

from cvrs_core._base.parameters import Flag, Number
from cvrs_core._procedures.options import Option

LOOK: Option[int | None] = Option(
    "look",
    None,
    Number("Which look this is", 1, 1000),
    "1 the first time that you see results of these runs, 2 after adding runs, and so on. Proves more from few runs.",
)
FINAL = Option(
    "final",
    False,
    Flag("I cannot make more runs"),
    "No more runs will follow, so this answer may use all the risk that is left.",
)
_FIRST_SHARE = 0.7


class Look(NamedTuple):
    number: int
    final: bool = False

    @property
    def share(self) -> float:
        """Of each bound's risk. The shares of all looks add up to 1, and a final look takes what is left."""
        if self.number == 1:
            return 1 if self.final else _FIRST_SHARE
        left = (1 - _FIRST_SHARE) / (self.number - 1)
        return left if self.final else left / self.number
