"""The papers' procedures by name."""

from cvrs_core._procedures.anytime import ANYTIME
from cvrs_core._procedures.best_mean import BEST_MEAN, BEST_SAMPLE_MEAN
from cvrs_core._procedures.comparisons import NAP, ONE_WAY, YANG_NELSON
from cvrs_core._procedures.etss import ETSS
from cvrs_core._procedures.individual import INDIVIDUAL, SAMPLE_MEAN
from cvrs_core._procedures.kn import KN
from cvrs_core._procedures.nelson_matejcik import NELSON_MATEJCIK
from cvrs_core._procedures.nelson_staum import NELSON_STAUM, RINOTT
from cvrs_core._procedures.paired import ALL_PAIR, BEST_BET, SSPS
from cvrs_core._procedures.tns import NSGS, TNS_I, TNS_P

_ROWS = (
    *(INDIVIDUAL, ALL_PAIR, BEST_BET, SAMPLE_MEAN, SSPS),
    *(TNS_I, TNS_P, NELSON_STAUM, RINOTT, NSGS, ANYTIME, KN, NELSON_MATEJCIK, ETSS),
    *(YANG_NELSON, ONE_WAY, NAP),
    *(BEST_MEAN, BEST_SAMPLE_MEAN),
)
PROCEDURES = {method.name: method for method in _ROWS}
