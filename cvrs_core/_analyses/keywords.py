"""Declares every setting of the analyses, from which flags, widgets, links and saved studies derive."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from cvrs_core._analyses.methods import LABELS, OPTIONS
from cvrs_core._base.checks import MAX_WHOLE_FIELD, Amount, ByName, Choice, Names, Number, SystemsGiven
from cvrs_core._base.limits import LimitsGiven
from cvrs_core._procedures.method import Option


def _whole(label: str) -> Number:
    """Returns the kind of any whole number. Whether the value suits the data is for the analysis to say."""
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


class DecideKeywords(TypedDict, total=False):
    """The keywords of `decide`, less ``best``, ``delta`` and ``method``, which some functions take by name."""

    budget: int | None
    more: int | None
    confidence: float | None
    n0: int | Mapping[str, int] | None
    batch: int | None
    controls: Sequence[str] | None
    output: str | None
    limits: LimitsGiven | None
    baseline: str | Mapping[str, object] | None
    top: int | None
    exclude: SystemsGiven | None
    exact: SystemsGiven | None
    across: str | Sequence[str] | None
    weights: Mapping[Any, float] | None
    assume: str | None
    bounds: Sequence[float] | None
    optional_controls: Sequence[str] | None
    look: int | None
    final: bool | None


class _ChoosingKeywords(DecideKeywords, total=False):
    best: str | None
    delta: float | str | None
    alpha_split: Sequence[float] | Mapping[str, float] | None
    sample_size: str | None
    screening: str | None
    paired_model: str | None
    shrink: bool | None


class StudyKeywords(_ChoosingKeywords, total=False):
    """The keywords of `decide` and `select`."""

    method: str | None


class LabKeywords(_ChoosingKeywords, total=False):
    """The keywords of every method."""

    width: float | None
    critical_value: str | None
