"""The steady state that the queue and the repair shop share."""

import numpy as np

from cvrs_core._base.arrays import Floats


def steady_state(births: Floats, deaths: Floats) -> Floats:
    """State probabilities, given the rates from n to n + 1 and from n + 1 back to n."""
    logs = np.append(0, np.cumsum(np.log(births / deaths)))
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())
