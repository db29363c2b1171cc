"""Ranking and selection for simulation, with control variates and common random numbers.

The names in ``__all__`` are the public interface; modules that start with an underscore are private.
"""

from cvrs_core import models
from cvrs_core._analyses.estimate import estimate
from cvrs_core._analyses.screen import screen
from cvrs_core._analyses.select import select
from cvrs_core._base.errors import InputError
from cvrs_core._base.version import __version__
from cvrs_core._constants.rinott import rinott_constant
from cvrs_core._reading.read import add_rows, read, reread
from cvrs_core._replications.table import Replications
from cvrs_core._results.estimates import Estimates
from cvrs_core._results.screening import Screening
from cvrs_core._results.selection import Selection

__all__ = [
    "Estimates",
    "InputError",
    "Replications",
    "Screening",
    "Selection",
    "__version__",
    "add_rows",
    "estimate",
    "models",
    "read",
    "reread",
    "rinott_constant",
    "screen",
    "select",
]
