"""Every setting of the analyses, from which flags, widgets, links and saved studies derive."""

from typing import Any

from cvrs_core._analyses.methods import LABELS, OPTIONS
from cvrs_core._base.limits import MAX_WHOLE_FIELD
from cvrs_core._base.parameters import Amount, ByName, Choice, Names, Number
from cvrs_core._procedures.options import Option


def _whole(label: str) -> Number:
    """Whether the value suits the data is for the analysis to say."""
    return Number(label, -MAX_WHOLE_FIELD, MAX_WHOLE_FIELD)


_SHARED: tuple[Option[Any], ...] = (
    Option(
        "best",
        None,
        Choice("Direction", {"min": "Smaller is better", "max": "Larger is better"}),
        "Whether smaller or larger is better.",
    ),
    Option("method", None, Choice("Method", LABELS), ""),
    Option(
        "delta",
        None,
        Amount("Smallest difference that matters (δ)"),
        "In the output's own units or, for decide, a percentage. If two systems are closer than this, you "
        "would be happy with either. Halving it takes about four times the replications.",
    ),
    Option(
        "width", None, Number("Width of the interval"), "The interval's full width, in the output's units."
    ),
    Option(
        "half_width",
        None,
        Amount("Precision wanted (±)"),
        "How closely to know each mean, in the output's units or as a percentage of it, such as 5%.",
    ),
    Option("confidence", 0.95, Number("Confidence"), "How often the method must be right; 0.95 by default."),
    Option(
        "n0",
        None,
        ByName(_whole("First-stage replications (n₀)")),
        "How many replications of each system count as the first look. Fix it before you run more.",
    ),
    Option(
        "batch",
        1,
        _whole("Average replications in batches of"),
        "Averages of consecutive replications are closer to normal. The first stage then counts batches.",
    ),
    Option("controls", None, Names("Controls"), "Use only these of the controls."),
    Option(
        "budget",
        None,
        _whole("Budget of replications"),
        "The most that you would run in all. Past it the answer is “not decided”.",
    ),
)
SETTINGS = {option.name: option for option in _SHARED} | OPTIONS
