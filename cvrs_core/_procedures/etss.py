"""The enhanced two-stage selection of Chen 2.4: a heuristic."""

from dataclasses import replace

import numpy as np

from cvrs_core._data.sample import Sample
from cvrs_core._procedures.method import Method, Options, Selected
from cvrs_core._procedures.stages import (
    final_selection,
    fit_first_stage,
    required_sample_size,
    rinott_h_by_trial,
)


def etss(sample: Sample, options: Options) -> Selected:
    """Selects with Rinott's sizes, with δ replaced by a system's first-stage gap to the leader if that is larger."""
    first = fit_first_stage(sample, options)
    h = rinott_h_by_trial(options, first.df, options.error)
    gap = np.maximum(first.estimate.max(axis=1, keepdims=True) - first.estimate, options.delta)
    basic = (h / gap) ** 2 * first.residual_variance
    terms = {"h": h, "max(δ, its gap to the leader)": gap, "τ²": first.residual_variance}
    required = required_sample_size(
        options, first, basic, "({h} / {max(δ, its gap to the leader)})² × {τ²}", terms
    )
    outcome = final_selection(
        sample, options, first, np.ones(gap.shape, dtype=bool), required, intervals=False
    )
    return replace(outcome, constants={"h": h}, basic_size=basic)


ETSS = Method(
    name="etss",
    title="Enhanced two-stage",
    summary="Rinott's procedure with fewer runs for systems that look far behind. It can miss its confidence.",
    source="Chen, section 2.4",
    rule=etss,
    promise=None,
    controls=False,
    size_rule="A system needs (h ÷ g)² times its variance, where g is its gap to the leader, but at least δ.",
)
