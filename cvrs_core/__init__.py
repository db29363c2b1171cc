"""Ranking and selection for simulation, with control variates and common random numbers.

The names in ``__all__`` are the public interface; modules that start with an underscore are private.
"""

from cvrs_core import models
from cvrs_core._analyses.choose_controls import choose_controls
from cvrs_core._analyses.compare import compare
from cvrs_core._analyses.estimate import estimate
from cvrs_core._analyses.estimate_best import estimate_best
from cvrs_core._analyses.screen import screen
from cvrs_core._analyses.select import select
from cvrs_core._base.errors import InputError
from cvrs_core._base.version import __version__
from cvrs_core._constants.dunnett import dunnett_constant
from cvrs_core._constants.rinott import rinott_constant
from cvrs_core._lab.evaluate import evaluate
from cvrs_core._lab.reproduce import reproduce
from cvrs_core._lab.sweep import sweep
from cvrs_core._reading.read import add_rows, read, reread
from cvrs_core._replications.table import Replications
from cvrs_core._results.best_mean import BestMean
from cvrs_core._results.comparison import Comparison
from cvrs_core._results.control_choice import ControlChoice
from cvrs_core._results.estimates import Estimates
from cvrs_core._results.evaluation import Evaluation, Sweep
from cvrs_core._results.reproduction import Reproduction
from cvrs_core._results.screening import Screening
from cvrs_core._results.selection import Selection

__all__ = [
    "BestMean",
    "Comparison",
    "ControlChoice",
    "Estimates",
    "Evaluation",
    "InputError",
    "Replications",
    "Reproduction",
    "Screening",
    "Selection",
    "Sweep",
    "__version__",
    "add_rows",
    "choose_controls",
    "compare",
    "dunnett_constant",
    "estimate",
    "estimate_best",
    "evaluate",
    "models",
    "read",
    "reproduce",
    "reread",
    "rinott_constant",
    "screen",
    "select",
    "sweep",
]
