"""The result of `decide`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress

import numpy as np
import pandas as pd

from cvrs_core._base import checks
from cvrs_core._base.checks import without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import WARNING, Notice
from cvrs_core._base.text import exact, names, number
from cvrs_core._data.grid import is_grid
from cvrs_core._data.replications import (
    Replications,
    batched_sample,
    is_a_code,
    possible_conditions,
    settings_not_in_names,
    settings_text,
)
from cvrs_core._data.sample import Sample
from cvrs_core._decide import exhibits
from cvrs_core._decide.baseline import BASELINE, Baseline, Statement
from cvrs_core._decide.bounds import FIXED, UNVARIED, Bound
from cvrs_core._decide.exhibits import (
    LimitedOutput,
    by_condition,
    distance_chart,
    leader_costs,
    limited_outputs,
    means_chart,
    most_given_up,
    nearest_limit_failure,
    rests_on_distances,
)
from cvrs_core._decide.guarantee import conditions_warning, find_percent_slips
from cvrs_core._decide.question import Measure, Question
from cvrs_core._decide.rule import CERTAIN, DECIDE, certify
from cvrs_core._decide.series import Look
from cvrs_core._diagnostics.finding import CheckedOutput
from cvrs_core._diagnostics.residuals import constant_systems
from cvrs_core._jobs.job import same_systems_with_output
from cvrs_core._jobs.result import Drawings, Plot, Spelling, as_keyword, printed_tables
from cvrs_core._jobs.run_plan import ChoosingResult
from cvrs_core._present.chart import Chart, statuses_of
from cvrs_core._present.sentence import some
from cvrs_core._present.table import PRINT, Exhibit
from cvrs_core._present.verdict import (
    FAILS,
    MEETS,
    Conditions,
    Requirement,
    State,
    TooClose,
    Verdict,
    quantity_of,
)
from cvrs_core._procedures.method import Method

CHOSEN, LEADER, CONTENDER, RULED_OUT = "chosen", "leader", "could be best", "ruled out"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(ChoosingResult):
    """``table``: n, estimate, lower and upper for the system's own mean, status, ahead_by and needed.

    ``ahead_by`` is the most by which the system could be better than the leader; it is missing where a limit or
    a third system rules out one that could. With limits, the column ``limits`` says whether it surely meets them
    all, surely fails one, or is open.
    """

    _derived = (
        "notes",
        "subset",
        "leader",
        "selected",
        "safe",
        "baseline",
        "versus_baseline",
        "other_outputs",
        "by_condition",
    )
    _columns_explained = (
        "“lower” and “upper” bound a system's own true mean, and “ahead by” is the most by which it could be "
        "better than the leader."
    )

    delta: float | None
    """In the output's units, also if it was given as a percentage."""
    delta_share: float | None
    """If it was: its share of the leader's estimate when it was first looked at."""
    leaders: tuple[str, ...]
    """The leader or, with ``top``, the shortlist as it stands."""
    chosen: tuple[str, ...]
    """The ``leaders`` once they are shown to be within ``delta`` of the best or, without it, to be the best."""
    worst_gap: float
    """How much worse than the best the leader can be; infinite while the rows prove nothing."""
    expected_gap: float | None
    """With a budget and no ``delta``: the ``worst_gap`` to expect after the plan. Not a promise."""
    forecast: int | None
    """The total replications that a choice is likely to take. Not a promise."""
    look: int | None
    """The look that this answer counts as; for a model, its last. None if you may look at will."""
    final: bool
    """Whether no more runs were to follow."""
    bound: str
    """``"skew guard"``, ``"normal"``, ``"betting"``, ``"yes/no"``, ``"fixed"`` for a fixed figure, or ``"none"``."""
    limits: pd.DataFrame | None
    """A row for each limit and system: estimate, lower, upper, and whether it meets, fails or is open."""
    _question: Question
    _kinds: tuple[Bound, ...]
    """The kind of bound of the objective, then of each limit."""
    _statements: tuple[Statement, ...]
    _too_close: tuple[TooClose, ...]
    _hopefuls: tuple[str, ...]
    _to_tell: int | None
    _apart: tuple[str, ...]
    _gap_to_those_that_vary: float
    _distances: pd.DataFrame
    _rows: Sample
    """The sample as the rule saw it."""
    _conditions_named: bool = False
    """Whether the user said which factors are outside their control, if only that none is."""

    @property
    def leader(self) -> str:
        """The system shown to be closest to the best; as a rule, the best estimate among those within the limits."""
        return self.leaders[0]

    @property
    def selected(self) -> str | None:
        """The one system chosen; None until then, and for a shortlist."""
        return self.chosen[0] if len(self.chosen) == 1 else None

    @property
    def safe(self) -> str | None:
        """With limits: the best system that is already shown to meet them."""
        return self.leader if self.limits is not None and self.table["limits"][self.leader] == MEETS else None

    @cached_property
    def if_normal(self) -> str:
        """What would be chosen if the noise were normal; empty unless only that would decide it, and no skew shows."""
        guarded = any(kind.bell_shaped and not kind.proved for kind in self._kinds)
        if self.chosen or not guarded:
            return ""
        bolder = certify(self._question.assuming_normal(), self._rows)
        if bolder.worst_gap[0] >= (self.delta or CERTAIN) or any(
            one.code == "non-normal" for one in self._findings
        ):
            return ""
        chosen = names([self._question.systems[place] for place in bolder.leaders[0]])
        return (
            f"If you know the noise to be bell-shaped, these runs are enough to choose {chosen}; "
            "they show no skew, but so few cannot rule it out."
        )

    @cached_property
    def _from_earlier_looks(self) -> str:
        """Says which statuses this look's own bounds would not show; empty if there are none."""
        question = self._question
        if question.look_number == 1 or not (question.earlier or question.driven):
            return ""
        alone, systems = certify(replace(question, earlier=()), self._rows), self.data.systems
        ruled_out = (self.table["status"] == RULED_OUT).to_numpy()
        kept = []
        if out := [*compress(systems, ruled_out & ~alone.out[0])]:
            kept.append(f"{some(out)} {'are' if len(out) > 1 else 'is'} ruled out")
        if self.limits is not None:
            unshown = ~np.all([one.meets[0] for one in alone.standings], axis=0)
            if met := [*compress(systems, (self.table["limits"] == MEETS).to_numpy() & unshown & ~ruled_out)]:
                kept.append(f"{some(met)} {'are' if len(met) > 1 else 'is'} within the limits")
        if not kept and self.worst_gap < alone.worst_gap[0] >= (self.delta or CERTAIN) and self.chosen:
            kept.append("the choice stands")
        if not kept:
            return ""
        shown = " and ".join(kept)
        return f"What an earlier look showed still counts, and with it {shown}. The confidence covers every look."

    def _details(self) -> list[str]:
        return [*filter(None, [self._from_earlier_looks]), *super()._details()]

    @cached_property
    def subset(self) -> tuple[str, ...]:
        """The systems that could be the best, in the order of the input."""
        return tuple(compress(self.data.systems, (one != RULED_OUT for one in self.table["status"].tolist())))

    @property
    def baseline(self) -> str | None:
        return self._question[BASELINE]

    @property
    def versus_baseline(self) -> pd.DataFrame | None:
        """Each system less the baseline: difference, lower and upper, and the same in percent of the baseline."""
        return self._baseline.table if self._baseline else None

    @cached_property
    def other_outputs(self) -> pd.DataFrame | None:
        """The same for the other outputs, outside the guarantee."""
        return self._baseline.other_outputs(self.data) if self._baseline else None

    @cached_property
    def by_condition(self) -> pd.DataFrame | None:
        """Across conditions: each one's leader, and what ``leader`` gives up there, from lower to upper.

        With limits, only designs that are shown to meet them count. These intervals share the chosen confidence
        among themselves, apart from the answer's.
        """
        if not self.data._grid:
            return None
        eligible = np.broadcast_to(self.table.get("limits", MEETS) == MEETS, len(self.table))
        return by_condition(self._question, self.data, self.data.systems.index(self.leader), eligible)

    @cached_property
    def _limited(self) -> list[LimitedOutput]:
        return (
            []
            if self.limits is None
            else limited_outputs(self.limits, self._question.limits, self._kinds[1:])
        )

    @property
    def _conditions(self) -> Conditions | None:
        if (grid := self.data._grid) is None or (table := self.by_condition) is None:
            return None
        fixed, better = self._kinds[0] is FIXED, table[table["lower"] > 0]
        return Conditions(
            averaged=grid.averaged,
            weights=dict(zip(grid.conditions, grid.weights.tolist(), strict=True)),
            changes=bool(not fixed or np.ptp(table["estimate"])),
            beaten=tuple(zip(better.index, better["leader"], better["gives_up"], strict=True)),
            most_given_up=most_given_up(table, self.data, self.leader, self._question.sign, self.delta),
            breaks=nearest_limit_failure(self._limited, self.table, self.leader, self.best),
        )

    @property
    def legend(self) -> str:
        return (
            "Each interval is for its own system's mean alone. The answer compares the systems run by run, which "
            "can tell them apart where their intervals overlap."
        )

    @property
    def _baseline(self) -> Baseline | None:
        return next((one for one in self._statements if isinstance(one, Baseline)), None)

    @property
    def _method(self) -> Method:
        return DECIDE

    @property
    def _basis(self) -> pd.DataFrame:
        return self.table

    @cached_property
    def _system_settings(self) -> pd.DataFrame:
        return settings_not_in_names(
            self.data, [self.data.output, *(one.output for one in self._question.limits)]
        )

    @property
    def _table_shown(self) -> pd.DataFrame:
        table, settings = exhibits.clip_to_range(self.table, self._verdict.objective), self._system_settings
        return table if settings.empty else table.assign(settings=settings.apply(settings_text, axis=1))

    @property
    def _state(self) -> State:
        if not self.subset:
            return State.NONE_MEETS
        if self._kinds[0] is UNVARIED:
            return State.ALL_SAME
        if self.limits is not None and self.safe is None:
            return State.NONE_SHOWN
        if self._gap_to_those_that_vary == math.inf:
            return State.UNKNOWN
        return State.CHOSEN if self.chosen else State.LEADING

    def _make_verdict(self) -> Verdict:
        plain = super()._make_verdict()
        objective = quantity_of(
            self.data, self.data.output, self._kinds[0] is FIXED, self._question.objective.bounds
        )
        where = self.data._grid.everywhere if self.data._grid else ""
        limits = [
            Requirement(
                quantity_of(self.data, one.output, one.fixed, one.limit.bounds),
                one.limit._kind,
                one.limit.limit,
                one.limit._allowed,
                where,
            )
            for one in self._limited
        ]
        coded = len(self.leaders) == 1 and is_a_code(self.leader)
        verdict = replace(
            plain,
            state=self._state,
            objective=objective,
            leaders=self.leaders,
            leader_settings=settings_text(self._system_settings.T[self.leader]) if coded else "",
            contenders=self.subset,
            gap=math.inf if self.safe is None and limits else self._gap_to_those_that_vary,
            apart={system: int(self.table["n"][system]) for system in self._apart},
            exact=tuple(one for one in self.settings.get("exact", ()) if one in self.table.index),
            hopefuls=self._hopefuls,
            delta=self.delta,
            limits=tuple(limits),
            conditions=self._conditions,
            doubts=tuple(one.message for one in self._doubts()),
            against_limits=self.table.get("limits"),
            bell_shaped=any(kind.bell_shaped for kind in self._kinds),
            next=replace(
                plain.next,
                forecast=self.forecast,
                expected_gap=self.expected_gap,
                too_close=self._too_close,
                to_tell=self._to_tell,
                final=self.final,
                spent="budget" in self.settings and self.budget <= self.replications,
            ),
        )
        for statement in self._statements:
            verdict = statement.added_to(verdict)
        return replace(
            verdict, beside=leader_costs(verdict, self.data, self._system_settings.columns, self._limited)
        )

    @property
    def _subjects(self) -> list[CheckedOutput]:
        question = self._question
        return subjects_of(
            self.data,
            question.objective,
            question.limits,
            self.best,
            question.batch,
            question.controls,
            self.settings.get("exact", ()),
        )

    def _cautions(self) -> list[str]:
        said = super()._cautions()
        if self.delta is None or self.delta_share is None:
            return said
        base = f"{exact(100 * self.delta_share)}% of the leader's estimate of {number(self.delta / self.delta_share)}"
        return [f"δ = {self._verdict.delta_shown}, which is {base}.", *said]

    def _opening(self, spell: Spelling = as_keyword) -> list[str]:
        sentence, *rest = super()._opening(spell)
        said = [sentence, *map(str, self._doubts(spell)), *rest]
        if not self.if_normal:
            return said
        objective, *limits = (kind.bell_shaped and not kind.proved for kind in self._kinds)
        steps = [f"give {spell('assume', 'normal')}"] if objective else []
        if any(limits):
            steps.append("set assume to normal in each limit")
        return [*said, f"{self.if_normal} To assume it, {' and '.join(steps)}."]

    def _hints(self, spell: Spelling) -> list[str]:
        return [] if self.seed is not None else self._look_hint(spell)

    def _doubts(self, spell: Spelling = as_keyword) -> list[Notice]:
        # A δ that was given as a percentage is no slip.
        asked = without_keys(self.settings, "delta") if self.delta_share else self.settings
        found = [
            Notice("percent-slip", WARNING, one.question)
            for one in find_percent_slips(self.data._as_cells, asked)
        ]
        if self._conditions_named or not (factors := possible_conditions(self.data)):
            return found
        advice = f"Then give {spell('across', factors[0])}{' or the like' if len(factors) > 1 else ''}."
        return [Notice("conditions", WARNING, conditions_warning(factors), advice), *found]

    def _look_hint(self, spell: Spelling) -> list[str]:
        added = len(self.data._origin) > 1 or self.data._look > 1
        if added and self.look == 1:
            remedy = f"If you saw results before that, give {spell('look', 2)} or more."
            return [f"This counts as a first look, although rows were added. {remedy}"]
        if added or self.look or not self._counting_would_help:
            return []
        return [f"If this is your first look at these runs, {spell('look', 1)} proves more from them."]

    @property
    def _counting_would_help(self) -> bool:
        question = replace(self._question, look=Look(1))
        measures = (question.objective, *question.limits)
        return any(question.seen(measure, self._rows).kind.counted for measure in measures)

    def __str__(self) -> str:
        hints = self._hints(as_keyword)
        if self.look and self.needed and self.seed is None:
            hints.append(f"After adding runs, give look={self.look + 1}; a Study counts for itself.")
        answer = "\n".join([*self._opening(), *hints, *self._details()])
        # The main table already has each limited output.
        others = [one for one in self._side_exhibits() if one.title != exhibits.LIMITS]
        return f"{answer}\n\n{printed_tables(self._main_exhibit(), others, PRINT)}"

    def _main_exhibit(self) -> Exhibit:
        main = super()._main_exhibit()
        shown = exhibits.condensed_table(main.table, self._verdict, self._limited, percentages=True)
        return replace(main, shown=shown, ends_are_gaps=False)

    def _condensed(self, table: pd.DataFrame) -> pd.DataFrame:
        return exhibits.condensed_table(table, self._verdict, self._limited)

    @property
    def _limits_shown(self) -> pd.DataFrame | None:
        return None if self.limits is None else exhibits.clip_limits_to_range(self.limits, self._verdict)

    def _exhibits(self) -> list[Exhibit]:
        if (limits := self._limits_shown) is None:
            return self._beside_limits()
        return [exhibits.limits_exhibit(limits, self._question, self._verdict), *self._beside_limits()]

    def _beside_limits(self) -> list[Exhibit]:
        stated = [
            exhibits.with_quantities(exhibit, self.data)
            for statement in self._statements
            for exhibit in statement.exhibits(self.data)
        ]
        if self._kinds[0] is FIXED:
            stated = [*map(exhibits.without_ends, stated)]
        if self.by_condition is not None:
            stated.append(exhibits.conditions_exhibit(self.by_condition, self.leader))
        settings = Exhibit("System settings", self.data.parameters, estimated=False)
        return [*stated, settings, *super()._exhibits()]

    @property
    def _statuses(self) -> list[str]:
        """Each system's status, as it is drawn."""
        return statuses_of(self._verdict)

    def plot_grid(self, x: str | None = None, y: str | None = None) -> Plot:
        """A heat map of the estimates over the factors ``x`` and ``y``, the others as in the leader.

        It marks the leader, the systems still in play and those beyond a limit.
        """
        from cvrs_core._figures.grid import heat_map

        factors = self.data.factors
        axes = [
            checks.choice("The factor", name, list(factors.columns)) for name in (x, y) if name is not None
        ]
        most_levels_first = factors.nunique().sort_values(ascending=False, kind="stable").index
        if len(axes := list(dict.fromkeys([*axes, *most_levels_first]))) < 2:
            raise InputError(
                "A heat map needs systems that differ in two factors or more. Use plot() instead."
            )
        estimates = self.table["estimate"].to_numpy()
        return heat_map(factors, estimates, self.data.output, axes[:2], self._statuses, self.leader)

    def _chart(self) -> Chart:
        verdict = self._verdict
        if not rests_on_distances(verdict):
            return self._means_chart()
        chart = distance_chart(verdict, self._statuses, self._distances, self._limited, self.versus_baseline)
        if self._question.earlier and self._from_earlier_looks:
            return replace(chart, notes=[*chart.notes, "Some lines end where an earlier look put them"])
        return chart

    def _means_chart(self, runs: bool = False) -> Chart:
        return means_chart(
            self._verdict, self._statuses, self.table, self._limited, self.data if runs else None
        )

    def _drawings(self) -> Drawings:
        from cvrs_core._figures.selection import size_figure
        from cvrs_core._figures.trade_off import decision_trade_off

        drawings = super()._drawings() | {"sizes": partial(size_figure, self.table)}
        if self.limits is not None and (self.limits["output"] != self.data.output).any():
            table = self._table_shown.assign(kept=self.table["status"] != RULED_OUT)
            worst = pd.concat([one.rows for one in self._limited], ignore_index=True)
            limits = exhibits.clip_limits_to_range(worst, self._verdict)
            fails = (self.table["limits"] == FAILS).to_numpy()
            drawings["trade-off"] = partial(
                decision_trade_off, self._standing(table), limits, fails, self.leader
            )
        return drawings | ({"grid": self.plot_grid} if is_grid(self.data.factors) else {})


def could_be_exact(result: Decision) -> tuple[str, ...]:
    """Lists the systems in play that are held back for want of variation, and gave one value of each output."""
    question = result._question
    outputs = [question.seen(one, result._rows) for one in (question.objective, *question.limits)]
    marked = np.any([one.unsettled[0] & one.kind.bell_shaped for one in outputs], axis=0)
    marked &= np.all([constant_systems(one.sample) for one in outputs], axis=0)
    in_play = set(result.subset) - set(result.settings.get("exact", ()))
    return tuple(one for one in compress(result.data.systems, marked) if one in in_play)


def earlier_looks_text(result: Decision) -> str:
    """Says which statuses rest on an earlier look; empty if none does."""
    return result._from_earlier_looks


def subjects_of(
    data: Replications,
    objective: Measure,
    limits: Sequence[Measure],
    best: str | None,
    batch: int,
    controls: Sequence[str] | None,
    exact: Sequence[str],
) -> list[CheckedOutput]:
    """Lists what the checks examine for a decision: the objective, then each limited output that is no fixed figure."""

    def subject(seen: Replications, measure: Measure, best: str | None) -> CheckedOutput:
        kind = replace(measure, sign=1).of(batched_sample(seen, batch)).kind
        any_shape = not kind.bell_shaped and kind is not FIXED
        plain = CheckedOutput.of(seen, DECIDE, best, batch, [] if any_shape else controls)
        return replace(
            plain, any_shape=any_shape, guarded=not measure.normal, fixed=kind is FIXED, exact=exact
        )

    others = [
        subject(same_systems_with_output(data, one.column), one, None)
        for one in limits
        if one.column != data.output
    ]
    return [subject(data, objective, best), *(one for one in others if not one.fixed)]
