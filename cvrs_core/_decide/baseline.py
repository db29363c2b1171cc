"""Statements that an answer makes beside its choice, such as each system's difference from a baseline."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.arrays import Bools, Floats, in_own_sign
from cvrs_core._base.checks import Name
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import names, quote
from cvrs_core._data.grid import matching_systems
from cvrs_core._data.replications import (
    Replications,
    align_replications,
    batched_sample,
    controls_in_use,
    numbers_to_pair_by,
    system_index,
)
from cvrs_core._decide.bounds import Bounds
from cvrs_core._decide.certificate import others_than
from cvrs_core._decide.output import Output
from cvrs_core._decide.question import Measure, Question
from cvrs_core._jobs.job import same_systems_with_output
from cvrs_core._present.table import Exhibit
from cvrs_core._present.verdict import FAILS, MEETS, Gain, Verdict
from cvrs_core._procedures.method import Option
from cvrs_core.models._source import Source


@dataclass(frozen=True, eq=False)
class Statement:
    """A claim that an answer makes beside its choice. Each kind is listed in `rule.STATEMENTS`."""

    label: ClassVar[str]
    """The name of its bounds in the working."""
    promise: ClassVar[str]
    options: ClassVar[tuple[Option[Any], ...]] = ()

    question: Question
    output: Output
    """The objective."""
    error: float
    """The risk of each bound."""

    @classmethod
    def bounds_needed(cls, question: Question) -> int:
        """Counts the one-sided bounds that it rests on, which share the answer's risk; 0 if it is not asked for."""
        raise NotImplementedError

    def added_to(self, verdict: Verdict) -> Verdict:
        raise NotImplementedError

    def exhibits(self, data: Replications) -> list[Exhibit]:
        return []

    def holds(self, truth: Floats) -> Bools:
        """Says for each trial whether it is true of these means, which have the objective's sign. For the lab."""
        raise NotImplementedError


BASELINE: Option[str | None] = Option(
    "baseline",
    None,
    Name("Baseline"),
    "The system, such as today's, that the others are set against.",
    asks_for="baseline",
)
_MOST_OTHER_OUTPUTS = 20
_ENDS = ["difference", "lower", "upper"]


def baseline_named(source: Replications | Source, text: str) -> str:
    """Finds the one system that has this name, or these values of its factors."""
    found = [] if text in source.systems or not text else matching_systems(source._settings, text)
    if len(found := [system for system in found if system in source.systems]) > 1:
        raise InputError(f"baseline is {text}, which fits {names(found, 4)}. Give the value of every factor.")
    return found[0] if found else text and checks.choice("baseline", text, source.systems)


class Baseline(Statement):
    """Intervals for each system's difference from the baseline."""

    label, promise, options = "baseline's", "Every interval against the baseline holds too.", (BASELINE,)

    @classmethod
    def bounds_needed(cls, question: Question) -> int:
        return 2 * (question.k - 1) if question[BASELINE] else 0

    @property
    def system(self) -> str:
        return str(self.question[BASELINE])

    @property
    def _place(self) -> int:
        return self.question.systems.index(self.system)

    @cached_property
    def _leads(self) -> tuple[Bounds, Floats]:
        """The bounds on each other system less the baseline, and the lower ends, as (trials, k − 1)."""
        trials = np.arange(len(self.output.sample.counts))[:, None]
        base = np.full_like(trials, self._place)
        pairs = trials, others_than(base, self.question.k), base, self.error
        return self.output.leads(*pairs), -self.output.negated().leads(*pairs).upper

    def holds(self, truth: Floats) -> Bools:
        (leads, lower), rounding = self._leads, 1e-12 * np.abs(truth).max()
        gains = np.delete(truth, self._place) - truth[self._place]
        return np.asarray(((lower <= gains + rounding) & (gains - rounding <= leads.upper)).all(axis=1))

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each system less the baseline, in the output's own sign. Percentages are of the baseline's estimate."""
        (leads, lower), output, place = self._leads, self.output, self._place
        estimate, lower, upper = leads.estimate[0], lower[0], leads.upper[0]
        if output.before:
            # Later rows can carry an estimate past an earlier bound.
            lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
        ends = [output.sign * estimate + 0.0, *in_own_sign(output.sign, lower, upper)]
        columns = {name: np.insert(values, place, 0) for name, values in zip(_ENDS, ends, strict=True)}
        base = abs(output.estimate[0, place]) or np.nan
        for name, end in zip(("percent", "percent_lower", "percent_upper"), _ENDS, strict=True):
            columns[name] = 100 * columns[end] / base
        n = np.insert(leads.n[0], place, output.sample.counts[0, place]) * self.question.batch
        return pd.DataFrame(columns | {"n": n}, index=system_index(self.question.systems))

    def other_outputs(self, data: Replications) -> pd.DataFrame:
        """Tabulates the same for the other outputs, outside the guarantee: each interval has the chosen
        confidence by itself.
        """
        question, tables = self.question, []
        limited = {measure.output: measure for measure in question.limits}
        others = [name for name in dict.fromkeys([*limited, *data.outputs]) if name != data.output]
        for name in others[:_MOST_OTHER_OUTPUTS]:
            with suppress(InputError):  # An output that nobody asked about may be unusable.
                seen, measure = (
                    same_systems_with_output(data, name),
                    replace(limited.get(name, Measure(name)), sign=1, condition=None),
                )
                if question.batch > 1:
                    seen = align_replications(seen, strict=False)[0]
                else:
                    measure = replace(measure, numbers=numbers_to_pair_by(seen))
                controls = controls_in_use(seen.controls, question.controls)
                output = measure.of(
                    batched_sample(seen, question.batch).with_controls(controls), look=question.look
                )
                table = Baseline(question, output, question.error / 2).table.drop(self.system)
                tables.append(table.reset_index().assign(output=name, guaranteed=False))
        columns = ["system", "output", *_ENDS, "percent", "guaranteed"]
        return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)

    def added_to(self, verdict: Verdict) -> Verdict:
        sign, table, standing = self.output.sign, self.table, verdict.against_limits
        least, most = (sign * table[end] for end in ("lower", "upper")[::sign])
        if standing is not None:
            # A system that may break a limit is no gain.
            least, most = least[standing == MEETS], most[standing == MEETS]
        gain = Gain(
            baseline=self.system,
            least=float(least.get(verdict.leader, 0)),
            worse=bool(most.get(verdict.leader, 0) < 0),
            better=tuple(least.index[least > 0]),
            baseline_fails=standing is not None and standing[self.system] == FAILS,
        )
        return replace(verdict, gain=gain)

    def exhibits(self, data: Replications) -> list[Exhibit]:
        return [
            Exhibit(
                "Against the baseline",
                self.table,
                caption="Each system's mean less the baseline's. The guarantee covers these intervals. "
                "Percentages are of the baseline's estimate, and leave out its uncertainty.",
                heading=f"Each system less {quote(self.system)}:",
                brief=self.table.drop(self.system)[[*_ENDS, "percent"]],
            ),
            Exhibit(
                "Other outputs",
                self.other_outputs(data),
                caption="Each system's mean less the baseline's. These intervals are outside the guarantee: each "
                "has the chosen confidence by itself only.",
                heading="The same for other outputs, outside the guarantee:",
            ),
        ]
