"""The user's own split of α, which outlasts a change of method or of confidence."""

from dataclasses import replace
from typing import Any

from cvrs_core._analyses.linked_split import linked, rescaled
from cvrs_core._base.mappings import without
from cvrs_core._studies.settings import STUDY_METHODS
from cvrs_core._studies.study import Study


def risk_of(study: Study) -> float:
    return 1 - float(study.settings.get("confidence", 0.95))


def with_method(study: Study, **changes: Any) -> Study:
    """A method gets back its own split, or else takes over the latest one as far as its parts allow."""
    study = study.with_settings(**changes)
    name, rule, splits = study.method.name, study.method.split, study._other_splits
    if rule is None or not splits or "alpha_split" in study.settings:
        return study
    if not (shares := splits.get(name)):
        latest, given = list(splits.items())[-1]
        earlier = STUDY_METHODS[latest].split
        assert earlier
        wanted = dict(zip(rule.parts, rule.default(risk_of(study)), strict=True))
        wanted |= dict(zip(earlier.parts, given, strict=True))
        if "screening" in rule.parts and "controls" not in earlier.parts:
            wanted["controls"] = wanted["selection"] / 2
        shares = linked(rule, risk_of(study), [wanted[part] for part in rule.parts])
    return replace(study.with_settings(alpha_split=shares), _other_splits=without(splits, name))


def with_split(study: Study, method: str, shares: list[float] | None) -> Study:
    """The user's latest word, which every method takes over in place of an older one. None is the usual split."""
    return replace(study.with_settings(method=method, alpha_split=shares), _other_splits={})


def with_splits_rescaled(study: Study) -> Study:
    """To fit the study's confidence."""

    def fitted(method: str, shares: list[float]) -> list[float]:
        rule = STUDY_METHODS[method].split
        assert rule
        return rescaled(rule, risk_of(study), shares)

    others = {name: fitted(name, shares) for name, shares in study._other_splits.items()}
    own = study.settings.get("alpha_split")
    return replace(
        study.with_settings(alpha_split=own and fitted(study.method.name, own)), _other_splits=others
    )
