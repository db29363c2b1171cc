"""A fixed-width interval for the best mean: NS Procedure 4."""

from dataclasses import replace

import numpy as np

from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import NS, BestMeanLimits, Method, Options
from cvrs_core._procedures.stages import SAMPLE_SIZE, final_estimate, fit_first_stage, required_sample_size
from cvrs_core._procedures.working import SIZES, VERDICT
from cvrs_core._stats.critical_values import t_upper

_SHARE_FOR_CONTROLS = 0.4


def best_mean(sample: Sample, options: Options) -> BestMeanLimits:
    """Sizes a second stage and bounds the best mean.

    The best estimate is biased upward, so the interval reaches further below it (a) than above (b).
    """
    first = fit_first_stage(sample, options)
    side = options.error / 2
    for_controls = _SHARE_FOR_CONTROLS * side / options.k if first.rank.any() else 0.0
    df = first.df.min(axis=1, keepdims=True)  # Remark 5.2
    tails = side / options.k - for_controls, side - for_controls
    below, above = (t_upper(tail, df) for tail in tails)
    c = (below + above) / options.width  # NS (18), whose minus is a misprint
    terms = {"t_a": below, "t_b": above, "c": c, "width": options.width, "τ²": first.residual_variance}
    if show := options.working:
        note = "The best estimate flatters its system, so the interval reaches further on the worse side."
        show.begin(SIZES)
        show.student("Critical value, worse side", "t_a", df, tails[0], below, note)
        show.student("Critical value, better side", "t_b", df, tails[1], above)
        show.add("Precision asked for", "c = ({t_a} + {t_b}) / {width}", c, terms)
    required = required_sample_size(
        options, first, c**2 * first.residual_variance, "{c}² × {τ²}", terms, for_controls
    )
    estimate = final_estimate(sample, first, required)
    top = np.where((sample.counts >= required).all(axis=1), estimate.max(axis=1), np.nan)
    lower, upper = top - (below / c)[:, 0], top + (above / c)[:, 0]
    if show and np.isfinite(top[0]):
        worse, better = ("−", "+")[:: show.sign]
        terms["the best estimate"] = show.sign * top
        show.begin(VERDICT)
        for title, reach, end in (
            ("Worse", f"{worse} {{t_a}}", lower),
            ("Better", f"{better} {{t_b}}", upper),
        ):
            show.add(f"{title} end", f"limit = {{the best estimate}} {reach} / {{c}}", show.sign * end, terms)
    return BestMeanLimits(
        required=required,
        estimate=estimate,
        first=first,
        lower=lower,
        upper=upper,
        constants={
            "c": c,
            "a": below / c,
            "b": above / c,
            "alpha_side": side,
            "alpha_controls": for_controls,
        },
    )


BEST_MEAN = Method(
    name="best-mean",
    analysis="estimate_best",
    title="With controls",
    summary="Plans one more stage so that the interval has the width asked for.",
    source=f"{NS}, Procedure 4",
    rule=best_mean,
    promise="The interval holds the best system's true mean.",
    needs="width",
    takes=(SAMPLE_SIZE,),
)
BEST_SAMPLE_MEAN = replace(
    BEST_MEAN,
    name="best-sample-mean",
    title="Without controls",
    summary="The same on plain averages.",
    source=f"{NS}, section 6",
    controls=False,
    takes=(),
)
