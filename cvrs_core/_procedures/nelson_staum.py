"""Selection without screening: NS Procedure 3, which is Rinott's procedure when there are no controls."""

from cvrs_core._procedures.first_stage import fit_first_stage
from cvrs_core._procedures.options import Options
from cvrs_core._procedures.outcomes import Selected
from cvrs_core._procedures.second_stage import rinott_stage
from cvrs_core._replications.sample import Sample


def nelson_staum(sample: Sample, options: Options) -> Selected:
    """Every system gets a second stage."""
    return rinott_stage(sample, options, fit_first_stage(sample, options))
