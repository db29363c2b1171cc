"""The works that the table of methods cites."""

from cvrs_core._procedures.method import Method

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
    """Those of its source, and that of the control-variate estimator."""
    cited = [work for work in REFERENCES if work in method.source or (work == _ESTIMATOR and method.controls)]
    return [f"{work}. {REFERENCES[work]}" for work in cited]
