"""A study of a built-in model holds no replications, so a few values show whether its seed still gives the same."""

import numpy as np

from cvrs_core.models._model import Model

_DIGITS = 8  # The last digits may differ between processors.


def drawn_values(model: Model, seed: int) -> list[float]:
    """Each control and the output, summed over the first two replications of every system."""
    return [float(f"{total:.{_DIGITS}g}") for total in model.sample(2, seed=seed)._sample.values.sum(axis=1)]


def redrawing_notes(model: Model, seed: int, stored: object) -> tuple[str, ...]:
    """Nothing if no values were ``stored``, as in older studies and in links written by hand."""
    if stored is None:
        return ()
    now = drawn_values(model, seed)
    if (
        isinstance(stored, list)
        and [type(value) for value in stored] == [float] * len(now)
        and np.allclose(stored, now, rtol=10.0 ** (2 - _DIGITS), atol=0)
    ):
        return ()
    return (
        "The replications drawn from this seed differ from those drawn when the study was saved or the link "
        "made, so the numbers and the answer may differ too. Another version of NumPy or cvrs can cause that, "
        "as can an edited link.",
    )
