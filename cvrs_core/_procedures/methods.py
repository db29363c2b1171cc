"""The one table of methods. Menus, help, results and the docs all read it."""

from cvrs_core._base import checks
from cvrs_core._procedures.anytime import ANYTIME
from cvrs_core._procedures.best_mean import BEST_MEAN, BEST_SAMPLE_MEAN
from cvrs_core._procedures.comparisons import NAP, ONE_WAY, YANG_NELSON
from cvrs_core._procedures.decide import DECIDE
from cvrs_core._procedures.etss import ETSS
from cvrs_core._procedures.individual import INDIVIDUAL, SAMPLE_MEAN
from cvrs_core._procedures.kn import KN
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.nelson_matejcik import NELSON_MATEJCIK
from cvrs_core._procedures.nelson_staum import NELSON_STAUM, RINOTT
from cvrs_core._procedures.paired import ALL_PAIR, BEST_BET, SSPS
from cvrs_core._procedures.tns import NSGS, TNS_I, TNS_P

_ROWS = (
    DECIDE,
    *(INDIVIDUAL, ALL_PAIR, BEST_BET, SAMPLE_MEAN, SSPS),
    *(TNS_I, TNS_P, NELSON_STAUM, RINOTT, NSGS, ANYTIME, KN, NELSON_MATEJCIK, ETSS),
    *(YANG_NELSON, ONE_WAY, NAP),
    *(BEST_MEAN, BEST_SAMPLE_MEAN),
)
METHODS = {method.name: method for method in _ROWS}
OPTIONS = {option.name: option for method in _ROWS for option in method.takes}
_DEFAULTS = {
    "decide": ("decide",) * 2,
    "screen": ("individual", "best-bet"),
    "select": ("tns-i", "tns-p"),
    "compare": ("yang-nelson",) * 2,
    "estimate_best": ("best-mean",) * 2,
}


def methods_for(analysis: str) -> dict[str, Method]:
    """The methods of one analysis, by name."""
    return {name: method for name, method in METHODS.items() if method.analysis == analysis}


def find_method(analysis: str, name: str | None, crn: bool) -> Method:
    """The named method, or the default for independent or common random numbers."""
    return METHODS[
        checks.choice("method", _DEFAULTS[analysis][crn] if name is None else name, methods_for(analysis))
    ]
