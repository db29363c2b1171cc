"""Lists the papers' procedures by name, and the works that they cite."""

from cvrs_core._procedures.anytime import ANYTIME
from cvrs_core._procedures.best_mean import BEST_MEAN, BEST_SAMPLE_MEAN
from cvrs_core._procedures.comparisons import NAP, ONE_WAY, YANG_NELSON
from cvrs_core._procedures.etss import ETSS
from cvrs_core._procedures.kn import KN
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.nelson_matejcik import NELSON_MATEJCIK
from cvrs_core._procedures.nelson_staum import NELSON_STAUM, RINOTT
from cvrs_core._procedures.screening import ALL_PAIR, BEST_BET, INDIVIDUAL, SAMPLE_MEAN, SSPS
from cvrs_core._procedures.tns import NSGS, TNS_I, TNS_P

_ROWS = (
    *(INDIVIDUAL, ALL_PAIR, BEST_BET, SAMPLE_MEAN, SSPS),
    *(TNS_I, TNS_P, NELSON_STAUM, RINOTT, NSGS, ANYTIME, KN, NELSON_MATEJCIK, ETSS),
    *(YANG_NELSON, ONE_WAY, NAP),
    *(BEST_MEAN, BEST_SAMPLE_MEAN),
)
PROCEDURES = {method.name: method for method in _ROWS}


REFERENCES = {
    "Tsai, Nelson and Staum (2006)": "Combined screening and selection of the best with control variates.",
    "Nelson and Staum (2006)": "Control variates for screening, selection, and estimation of the best.",
    "Nelson and Hsu (1993)": "Control-variate models of common random numbers for multiple comparisons with the best.",
    "Chen": "Using common random numbers for indifference-zone selection.",
    "Rinott (1978)": "On two-stage selection procedures and related probability-inequalities.",
    "Nelson, Swann, Goldsman and Song (2001)": (
        "Simple procedures for selecting the best simulated system when the number of alternatives is large."
    ),
    "Kim and Nelson (2001)": "A fully sequential procedure for indifference-zone selection in simulation.",
    "Nelson and Matejcik (1995)": (
        "Using common random numbers for indifference-zone selection and multiple comparisons in simulation."
    ),
}
_ESTIMATOR = "Nelson and Staum (2006)"


def references_for(method: Method) -> list[str]:
    """Lists the works that a method cites: those of its source, and that of the control-variate estimator."""
    cited = [work for work in REFERENCES if work in method.source or (work == _ESTIMATOR and method.controls)]
    return [f"{work}. {REFERENCES[work]}" for work in cited]
