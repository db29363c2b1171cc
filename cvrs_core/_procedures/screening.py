"""What the screening rules share: each rival's part of the risk, and how far a system may trail."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._base.parameters import Flag
from cvrs_core._procedures.guarantee import IF_AHEAD
from cvrs_core._procedures.options import Option, Options
from cvrs_core._procedures.outcomes import Screened
from cvrs_core._procedures.working import ABOUT_DELTA, SCREENING, shown
from cvrs_core._stats.quantiles import error_for_each

SHRINK = Option(
    "shrink",
    False,
    Flag("Lower the threshold by the difference that matters"),
    "The textbook form. It screens harder, but promises nothing unless the best leads by that much.",
    lambda guarantee: replace(guarantee, promise=IF_AHEAD),
)


def risk_for_each_rival(options: Options, *, independent: bool) -> float:
    """By independence or by Bonferroni."""
    rivals = options.k - 1
    tail = error_for_each(options.error, rivals) if independent else options.error / rivals
    if show := options.working:
        show.begin(SCREENING)
        equation = "α′ = 1 − (1 − {risk})^(1 / {rivals})" if independent else "α′ = {risk} / {rivals}"
        note = "Screening may drop the best system with this risk, shared among its rivals."
        show.add("Risk for each rival", equation, tail, {"risk": options.error, "rivals": rivals}, note)
    return tail


def allowance_of(margin: Floats, options: Options) -> Floats:
    """How far a system may trail and stay: W, or max(0, W − δ) in the textbook forms."""
    return np.maximum(margin - options.delta, 0) if options[SHRINK] else margin


def show_allowance(options: Options, screened: Screened, margin: str, terms: dict[str, Any]) -> None:
    """``margin`` is the formula of what `allowance_of` was given."""
    show, lowered = options.working, options[SHRINK]
    assert show is not None
    fate = "stays" if show.at(screened.kept) else "is ruled out"
    about_delta = f" {ABOUT_DELTA}" if lowered else ""
    lead, rival = shown(show.at(screened.difference)).strip("()"), show.name(int(show.at(screened.rival)))
    show.add(
        "How far it may trail",
        f"W = max(0, {margin} − {{δ}})" if lowered else f"W = {margin}",
        screened.allowance,
        terms | {"δ": options.delta},
        f"Its lead over {rival}, its hardest rival, is {lead}, so it {fate}.{about_delta}",
    )
    estimate, slack = show.sign * screened.estimate, screened.difference + screened.allowance
    show.add(
        "Threshold",
        f"L = {{its estimate}} {'−' if show.sign > 0 else '+'} ({{its lead}} + {{W}})",
        estimate - show.sign * slack,
        {"its estimate": estimate, "its lead": screened.difference, "W": screened.allowance},
        f"The estimate at which it would trail by just W. It stays at or {'above' if show.sign > 0 else 'below'} this.",
    )
