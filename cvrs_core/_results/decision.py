"""The result of `decide`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress

import numpy as np
import pandas as pd

from cvrs_core._base.text import at_least, at_most, count, exact, listing, mean_of, names, number, quote
from cvrs_core._plots import status
from cvrs_core._plots.chart import Chart, Measured, make_chart
from cvrs_core._replications.settings import in_words, is_a_code, unsaid_settings
from cvrs_core._replications.table import Replications
from cvrs_core._results.charted import Charted
from cvrs_core._results.result import Drawings, printed

CHOSEN, LEADER, CONTENDER, RULED_OUT = "chosen", "leader", "could be best", "ruled out"
MEETS, FAILS, OPEN = "meets", "fails", "open"
_MOST_NAMED = 4
_DRAWN_AS = {
    CHOSEN: status.CHOSEN,
    LEADER: status.LEADING,
    CONTENDER: status.CONTENDER,
    RULED_OUT: status.RULED_OUT,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(Charted):
    """``table``: n, estimate, lower and upper for the system's own mean, status, ahead_by and needed.

    ``ahead_by`` is the most by which the system could be better than the leader. With limits, the column
    ``limits`` says whether it surely meets them all, surely fails one, or is open.
    """

    _derived = ("subset", "leader", "selected", "versus_baseline", "other_outputs")

    delta: float | None
    """In the output's units, also if it was given as a percentage."""
    delta_share: float | None
    """If it was: its share of the leader's estimate when it was first looked at."""
    leaders: tuple[str, ...]
    """The leader or, with ``top``, the shortlist as it stands."""
    chosen: tuple[str, ...]
    """The ``leaders`` once they are shown to be within ``delta`` of the best; until then, and without it, empty."""
    worst_gap: float
    """How much worse than the best the leader can be; infinite while the rows prove nothing."""
    expected_gap: float | None
    """With a budget and no ``delta``: the ``worst_gap`` to expect after the plan. Not a promise."""
    forecast: int | None
    """The total replications that a choice is likely to take. Not a promise."""
    bound: str
    """``"skew guard"``, ``"normal"``, ``"betting"``, ``"fixed"`` for a fixed figure, or ``"none"``."""
    limits: pd.DataFrame | None
    """A row for each limit and system: estimate, lower, upper, and whether it meets, fails or is open."""
    baseline: str | None
    _versus: Callable[[], pd.DataFrame] | None
    _others: Callable[[], pd.DataFrame] | None
    _too_close: tuple[tuple[str, str, float], ...]
    _given: Replications | None = None
    """The table with any systems that the question left out."""

    @cached_property
    def versus_baseline(self) -> pd.DataFrame | None:
        """Each system less the baseline: difference, lower and upper, and the same in percent of the baseline."""
        return self._versus() if self._versus else None

    @cached_property
    def other_outputs(self) -> pd.DataFrame | None:
        """The same for the other outputs, outside the guarantee."""
        return self._others() if self._others else None

    @property
    def leader(self) -> str:
        """The system shown to be closest to the best; as a rule, the best estimate among those within the limits."""
        return self.leaders[0]

    @property
    def selected(self) -> str | None:
        """The one system chosen; None until then, and for a shortlist."""
        return self.chosen[0] if len(self.chosen) == 1 else None

    @cached_property
    def subset(self) -> tuple[str, ...]:
        """The systems that could be the best, in the order of the input."""
        return tuple(
            compress(self.data.systems, (status != RULED_OUT for status in self.table["status"].tolist()))
        )

    @property
    def legend(self) -> str:
        return (
            "Each interval is for its own system's mean alone. The answer compares the systems run by run, which "
            "can tell them apart where their intervals overlap."
        )

    @cached_property
    def _system_settings(self) -> pd.DataFrame:
        limited = () if self.limits is None else self.limits["output"].unique()
        return unsaid_settings(self.data, [self.data.output, *limited])

    @property
    def _leader_meets_limits(self) -> bool:
        return self.limits is None or bool(self.table["limits"][self.leader] == MEETS)

    @property
    def _leaders_named(self) -> str:
        """A single leader comes with its settings, unless its name speaks for itself."""
        coded = len(self.leaders) == 1 and is_a_code(self.leader)
        if not coded or not (words := in_words(self._system_settings.T[self.leader])):
            return names(self.leaders)
        return f"{quote(self.leader)} ({words})"

    @property
    def _table_shown(self) -> pd.DataFrame:
        settings = self._system_settings
        return self.table if settings.empty else self.table.assign(settings=settings.apply(in_words, axis=1))

    @property
    def _basis(self) -> pd.DataFrame:
        return self.table

    @property
    def sentence(self) -> str:
        return " ".join(filter(None, [self._verdict, self._against_baseline, self._next, self._tolerances]))

    @property
    def _verdict(self) -> str:
        leaders, output, many = self._leaders_named, self.data.output, len(self.leaders) > 1
        if not self.subset:
            return (
                f"None of the {len(self.table):,} systems meets the {self._limits_named}: "
                f"{self._claim(self._closest)}."
            )
        if self.bound == "none":
            value = self._amount(number(self.table["estimate"].iloc[0], 6))
            tells = "nothing tells" if self.limits is None else "that does not tell"
            return f"Every run gave the same {output}, {value}, so {tells} the systems apart."
        stage = f"within the budget of {self.budget:,} replications" if self.over_budget else "yet"
        undecided = f"Not decided {stage}. " * bool(self.delta)
        if not self._leader_meets_limits:
            which = f"{self._some(self.subset)} may"
            return f"{undecided}No system is shown to meet the {self._limits_named} so far, though {which}."
        if self.worst_gap == math.inf:
            return (
                f"These runs prove nothing yet about which is best, though {leaders} "
                f"look{'' if many else 's'} best so far."
            )
        if self.bound == "fixed" and self.limits is None and not many:
            figure = self._amount(number(self.table["estimate"][self.leader], 6))
            return f"{leaders} has the {self._extreme} {output}, {figure}: a fixed figure, the same in every run."
        if self.chosen or self.worst_gap == 0:
            return f"Choose {leaders}: {self._claim(self._known)}."
        others = [system for system in self.subset if system not in self.leaders]
        still = f" {self._some(others)} could still be {'among ' * many}the best." if others else ""
        return f"{undecided}{leaders} lead{'' if many else 's'}: {self._claim(self._known)}.{still}"

    def _claim(self, statement: str) -> str:
        if any(caveat.code == "fixed-figure" for caveat in self.guarantee.caveats):
            return f"taking the figures as fixed, {statement}"
        return super()._claim(statement)

    @property
    def _known(self) -> str:
        """What the certificate says of the leaders."""
        output, k = _measured(self.data.output, self.bound), len(self.table)
        gap = self._amount(self._delta_shown if self.chosen else at_most(self.worst_gap))
        better = f"a {'higher' if self.best == 'max' else 'lower'} {output}"
        margin = f" by more than {gap}" * (self.worst_gap > 0)
        if self.limits is not None:
            kept = []
            for row in self.limits[self.limits["system"] == self.leader].to_dict("records"):
                allowed = row["limit"] + row["tolerance"] * (1 if row["kind"] == "at most" else -1)
                what = _measured(row["output"], row["bound"])
                kept.append(f"its {what} is {row['kind']} {exact(allowed)} {row['unit']}".strip())
            return (
                f"{', '.join(kept)}, and no system that meets the {self._limits_named} has {better}{margin}"
            )
        if len(self.leaders) > 1:
            return f"none of the other {k - len(self.leaders):,} has {better} than any of these{margin}"
        if self.worst_gap == 0:
            return f"it has the {self._extreme} {output} of the {k:,} systems"
        return f"its {output} is within {gap} of the {self._extreme} among the {k:,} systems"

    @property
    def _limits_named(self) -> str:
        assert self.limits is not None
        rows = self.limits[self.limits["system"] == self.leader].to_dict("records")
        each = (f"{row['output']} {row['kind']} {exact(row['limit'])} {row['unit']}".strip() for row in rows)
        return f"limit{'s' * (len(rows) > 1)} ({listing(each)})"

    @property
    def _closest(self) -> str:
        assert self.limits is not None
        return (
            f"each is beyond {'it' if len(self.limits) == len(self.table) else 'one'}; "
            f"{self._leaders_named} looks closest"
        )

    @staticmethod
    def _some(systems: Sequence[str]) -> str:
        return names(systems) if len(systems) <= _MOST_NAMED else f"{len(systems):,} systems"

    @property
    def _against_baseline(self) -> str:
        if self.versus_baseline is None or not self.subset:
            return ""
        table, baseline, sign = self.versus_baseline, quote(self.baseline), 1 if self.best == "max" else -1
        least = sign * table["lower" if sign > 0 else "upper"]
        if self.limits is not None:
            least = least[self.table["limits"] == MEETS]
        row, name = table.to_dict("index")[self.leader], quote(self.leader)
        size = self._amount(number(abs(row["difference"]), 3))
        size += f" ({number(abs(row['percent']), 2)}%)" * math.isfinite(row["percent"])
        size = "about " * (self.bound != "fixed") + size
        if least.get(self.leader, 0) > 0:
            on = f" on {self.data.output}" * (self.limits is not None)
            surely = f", and by at least {self._amount(at_least(least[self.leader]))} at the same confidence"
            return f"{name} beats {baseline} by {size}{on}{surely * (self.bound != 'fixed')}."
        if self.leader in least and sign * row["upper" if sign > 0 else "lower"] < 0:
            broken = self.limits is not None and self.table["limits"][self.baseline or ""] == FAILS
            return (
                f"On {self.data.output} alone, {name} is worse than {baseline}, by "
                f"{size}{f', but {baseline} appears to break a limit' * broken}."
            )
        if (least > 0).any() and self.leader != self.baseline:
            return f"{name} is not shown to beat {baseline}."
        if (least > 0).any():
            return f"{self._some(list(least.index[least > 0]))} did better than {baseline} in the runs they share."
        return f"Nothing{' within the limits' * (self.limits is not None)} is shown to beat {baseline}."

    @property
    def _tolerances(self) -> str:
        return " ".join(
            f"{quote(system)} is so close to the limit on {output} that more runs are unlikely to tell: "
            f"a tolerance of {at_most(tolerance, 2)} would settle it."
            for system, output, tolerance in self._too_close
        )

    @property
    def _delta_shown(self) -> str:
        """As typed; one that was worked out from a percentage is rounded up."""
        assert self.delta is not None
        return exact(self.delta) if float(f"{self.delta:.8g}") == self.delta else at_most(self.delta, 4)

    @property
    def _next(self) -> str:
        if not self.needed:
            return ""
        more = (
            f"{count(sum(self.needed.values()), 'more replication')} of {count(len(self.needed), 'system')}"
        )
        if self.expected_gap is not None and self.expected_gap < math.inf:
            gap = f"a gap of about {self._amount(at_most(self.expected_gap, 2))}"
            return (
                f"The best use of the budget is {more}; expect "
                f"{gap if self.expected_gap else 'a clear winner'} then."
            )
        if self.worst_gap == math.inf and self.forecast is None:
            return f"Run {more}: that {'may' if self.bound == 'none' else 'would start to'} show something."
        forecast = f"Forecast, not a promise: about {at_most(self.forecast or 1, 2)} replications in all."
        if self.over_budget and self.forecast:
            return forecast
        return f"Run {more}, then look again." + f" {forecast}" * ((self.forecast or 0) > self.budget)

    def __str__(self) -> str:
        parts = {
            "The limits:": None if self.limits is None else self.limits.drop(columns=["unit", "bound"]),
            f"Each system less {quote(self.baseline)}:": self.versus_baseline,
            "The same for other outputs, outside the guarantee:": self.other_outputs,
        }
        more = (
            f"{title}\n{printed(table)}" for title, table in parts.items() if table is not None and len(table)
        )
        return "\n\n".join([super().__str__().partition("\n\n")[0], printed(self._table_shown), *more])

    def _details(self) -> list[str]:
        if self.delta is None or self.delta_share is None:
            return super()._details()
        base = f"{exact(100 * self.delta_share)}% of the leader's estimate of {number(self.delta / self.delta_share)}"
        return [f"δ = {self._amount(self._delta_shown)}, which is {base}.", *super()._details()]

    def _chart(self, runs: bool = False) -> Chart:
        output, statuses = (
            self.data.output,
            np.array([_DRAWN_AS[one] for one in self.table["status"].tolist()], object),
        )
        if self.bound == "none":
            statuses[statuses == status.LEADING] = status.CONTENDER
        elif self.worst_gap == 0 and self._leader_meets_limits:
            statuses[statuses == status.LEADING] = status.CHOSEN  # As the sentence says, even with no δ.
        measures = {output: Measured(output, self.data.unit, self.table)}
        if self.limits is not None:
            statuses[self.table["limits"] == FAILS] = status.BEYOND
            for name, rows in self.limits.groupby("output", sort=False):
                table = self.table if name == output else rows.drop_duplicates("system").set_index("system")
                lines = list(dict.fromkeys(zip(rows["kind"], rows["limit"], strict=True)))
                measures[str(name)] = Measured(str(name), rows["unit"].iloc[0], table, lines)
        data = self.data if runs else None
        return make_chart(
            [*measures.values()], statuses.tolist(), self.best, self.confidence, self.baseline, data
        )

    def _drawings(self) -> Drawings:
        from cvrs_core._plots.selection import size_figure
        from cvrs_core._plots.trade_off import decision_trade_off

        drawings = super()._drawings() | {"sizes": partial(size_figure, self.table)}
        if self.limits is not None and (self.limits["output"] != self.data.output).any():
            table = self.table.assign(kept=self.table["status"] != RULED_OUT)
            fails = (self.table["limits"] == FAILS).to_numpy()
            drawings["trade-off"] = partial(
                decision_trade_off, self._standing(table), self.limits, fails, self.leader
            )
        return drawings


def _measured(output: str, bound: str) -> str:
    return output if bound == "fixed" else mean_of(output)
