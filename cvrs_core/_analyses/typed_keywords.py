"""The types of the settings that a function hands on to a method. None stands for the default."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from cvrs_core._base.parameters import SystemsGiven
from cvrs_core._base.requirements import LimitsGiven


class DecideKeywords(TypedDict, total=False):
    """Those of `decide`, less ``best``, ``delta`` and ``method``, which some functions take by name."""

    budget: int | None
    confidence: float | None
    n0: int | Mapping[str, int] | None
    batch: int | None
    controls: Sequence[str] | None
    output: str | None
    limits: LimitsGiven | None
    baseline: str | Mapping[str, object] | None
    top: int | None
    exclude: SystemsGiven | None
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
    """Those of `decide` and `select`."""

    method: str | None


class LabKeywords(_ChoosingKeywords, total=False):
    """Those of every method."""

    width: float | None
    critical_value: str | None
