"""A study whose systems form a grid."""

from contextlib import suppress

from cvrs_core._base.errors import InputError
from cvrs_core._data.conditions import Grid
from cvrs_core._data.factors import is_grid, named
from cvrs_core._data.table import Replications, possible_conditions
from cvrs_core._studies.study import Study

_MOST_LEVELS = 30


def factors_of(study: Study) -> list[str]:
    """Empty unless the user's own systems form a grid."""
    source = study.source
    return (
        source.factors.columns.tolist()
        if isinstance(source, Replications) and is_grid(source.factors)
        else []
    )


def conditions_to_ask(study: Study) -> list[str]:
    """Empty once the user has named the conditions, or said that there are none."""
    unsaid = isinstance(study.source, Replications) and "across" not in study.settings
    return possible_conditions(study.base_data) if unsaid else []


def with_conditions(study: Study, across: list[str]) -> Study:
    """The systems change with them, so what named the earlier ones goes. Values of factors still apply."""
    levels = _levels_of(study)
    exclude = [name for name in study.settings.get("exclude", ()) if name in levels]
    return study.with_settings(across=across or None, weights=None, baseline=None, exclude=exclude or None)


def choices_of(study: Study) -> tuple[str, ...]:
    """The designs or, without conditions, the systems."""
    return grid.designs if (grid := _grid_of(study)) else study.source.systems


def exclusions_of(study: Study) -> tuple[str, ...]:
    return (*_levels_of(study), *choices_of(study))


def weights_of(study: Study) -> dict[str, float]:
    return dict(grid.given_weights) if (grid := _grid_of(study)) else {}


def _levels_of(study: Study) -> list[str]:
    settings = study.source._settings
    levels = ((name, settings[name].unique()) for name in factors_of(study))
    return [named({name: one}) for name, own in levels if len(own) <= _MOST_LEVELS for one in own]


def _grid_of(study: Study) -> Grid | None:
    with suppress(InputError):  # The answer says what is wrong.
        if across := study.settings.get("across"):
            return Grid.of(study.source._settings, across, study.settings.get("weights"))
    return None
