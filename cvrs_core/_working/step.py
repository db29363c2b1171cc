"""One line of working, and what the writers of steps are given."""

import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from cvrs_core._analyses.job import Job
from cvrs_core._base.text import number, quote
from cvrs_core._procedures.outcomes import Outcome
from cvrs_core._replications.sample import Sample


@dataclass(frozen=True)
class Step:
    title: str
    symbol: str
    formula: str
    numbers: str
    """The formula as arithmetic on this data; empty for a quantile or a sum over the rows."""
    value: float
    note: str = ""

    def __str__(self) -> str:
        sides = dict.fromkeys(filter(None, [self.formula, self.numbers, shown(self.value).strip("()")]))
        width = sum(not unicodedata.combining(letter) for letter in self.symbol)
        return f"{self.symbol} = " + f"\n{' ' * width} = ".join(sides)


@dataclass(frozen=True, eq=False)
class Case:
    """One system's part in a rule's outcome."""

    job: Job
    sample: Sample
    """As the rule saw it: batched, and with larger better."""
    outcome: Outcome
    system: int

    def name(self, system: int | None = None) -> str:
        return quote(self.job.options.systems[self.system if system is None else system])

    def at(self, values: Any, system: int | None = None) -> float:
        """From a number, or an array for all trials and perhaps all systems."""
        if not np.ndim(values):
            return float(values)
        place = self.system if system is None else system
        return float(values[0, place if values.shape[1] > 1 else 0])

    def lead(self, estimate: Any, rival: int) -> str:
        """As arithmetic in the user's own sign: how much better than ``rival`` the system looks."""
        ends = [shown(self.job.sign * self.at(estimate, system)) for system in (self.system, rival)]
        return " − ".join(ends[:: self.job.sign])

    @property
    def lead_formula(self) -> str:
        return " − ".join(["its estimate", "the rival's"][:: self.job.sign])


def shown(value: float) -> str:
    """With brackets if negative, and without commas, which would read as separating arguments."""
    text = number(float(value), 6).replace(",", "").replace("-", "−")
    return f"({text})" if value < 0 else text


def student(df: int, tail: str) -> str:
    return f"Student's t with {df} degrees of freedom and upper tail {tail}"
