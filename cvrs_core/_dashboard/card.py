"""The answer with its report card."""

from cvrs_core._dashboard import show
from cvrs_core._results.result import ProcedureResult
from cvrs_core._studies.study import Study


def answer(study: Study, result: ProcedureResult) -> None:
    show.answer(result, not getattr(result, "needed", None))
