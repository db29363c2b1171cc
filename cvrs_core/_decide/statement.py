"""Something that an answer says beside its choice, at the same confidence."""

from dataclasses import dataclass
from typing import Any, ClassVar

from cvrs_core._base.arrays import Bools, Floats
from cvrs_core._data.table import Replications
from cvrs_core._decide.bounds import Output
from cvrs_core._decide.question import Question
from cvrs_core._present.exhibit import Exhibit
from cvrs_core._present.verdict import Verdict
from cvrs_core._procedures.options import Option


@dataclass(frozen=True, eq=False)
class Statement:
    """Each kind is listed in `rule.STATEMENTS`."""

    label: ClassVar[str]
    """Of its bounds, in the working."""
    promise: ClassVar[str]
    options: ClassVar[tuple[Option[Any], ...]] = ()

    question: Question
    output: Output
    """The objective."""
    error: float
    """Of each bound."""

    @classmethod
    def bounds_needed(cls, question: Question) -> int:
        """The one-sided bounds that it rests on, which share the answer's risk; 0 if it is not asked for."""
        raise NotImplementedError

    def added_to(self, verdict: Verdict) -> Verdict:
        raise NotImplementedError

    def exhibits(self, data: Replications) -> list[Exhibit]:
        return []

    def holds(self, truth: Floats) -> Bools:
        """(trials,): whether it is true of these means, which have the objective's sign. For the lab."""
        raise NotImplementedError
