"""`Study`: data or a model, its settings, and the plan that those settings made."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar, Unpack

import numpy as np

from cvrs_core._analyses.keywords import StudyKeywords
from cvrs_core._analyses.methods import OPTIONS, make_job
from cvrs_core._analyses.select import Selection, select
from cvrs_core._base import checks
from cvrs_core._base.checks import only_keys, without_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import note
from cvrs_core._base.paths import write_atomically
from cvrs_core._base.text import listing, names
from cvrs_core._data.replications import Replications
from cvrs_core._data.runs import RunsAtLook
from cvrs_core._decide.decide import decide
from cvrs_core._decide.question import AFTER_FINAL
from cvrs_core._decide.result import Decision
from cvrs_core._jobs.job import NARROWING, Data, Job, condition_count, grid_settings, narrow_source
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._procedures.method import Caveat, Method
from cvrs_core._reading.read import add_rows
from cvrs_core._studies.settings import OF_DECIDE_ALONE, decide_only_parts, study_method, typed_settings
from cvrs_core._studies.study_file import pack_study
from cvrs_core._studies.tally import LookCounter, counts_looks
from cvrs_core.models._model import Model
from cvrs_core.models._source import Source
from cvrs_core.models._streams import MAX_SEED

Answer = TypeVar("Answer", bound=ProcedureResult)
_REDRAWN = "The runs were simulated again, and differ from those of the original study."


@dataclass(frozen=True)
class Plan:
    """Records the settings and the data that a run plan was made from."""

    settings: dict[str, Any]
    first_stage: str
    """The fingerprint of the first-stage data; empty for `decide`, whose plan only shows that rows were added."""
    rows: int
    """The replications that there were at the time."""


def _looks_so_far(data: Replications, settings: Mapping[str, Any], tally: LookCounter) -> list[RunsAtLook]:
    """Lists a study's earlier looks, and then its present one."""
    look = settings.get("look", tally.now + 1)
    return [*data._looks_before(look), RunsAtLook.of(data._runs, look, final=tally.final == tally.now)]


@dataclass(frozen=True, eq=False)
class Study:
    """A decision, or a selection that remembers how it was planned, so that it can be finished later."""

    source: Replications | Model
    _: KW_ONLY
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Keywords of `select` or, with the method ``"decide"``, of `decide`. Added rows move ``look`` on."""
    seed: int = 1
    finished: bool = True
    """For a model: whether it runs past the first stage."""
    _plan: Plan | None = None
    _width: float | None = None
    """The width of the interval for the best mean, which shares the study's data and first stage."""
    _other_outputs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The direction, δ and range that were given for each output not now in use."""
    _other_splits: Mapping[str, list[float]] = field(default_factory=dict)
    """The split of α that was given for each method not now in use."""
    _notes: tuple[str, ...] = ()
    """What opening the study brought to light. They end the result's notes."""
    _tally: LookCounter = field(default_factory=LookCounter)
    _wording: Mapping[str, Any] = field(default_factory=dict)
    """The presenter's title, label, unit and names: the fields of a `Wording` that are not empty."""

    def __post_init__(self) -> None:
        if not isinstance(self.source, Replications | Model):
            raise InputError(
                f"A study cannot hold a {type(self.source).__name__}. Give the result of cv.read(...), a model from "
                "cv.models or, for your own simulator, a result's data."
            )
        settings = typed_settings(self.settings, self._crn)
        if isinstance(self.source, Replications) and self.source._grid:
            # The cells are what is stored, and what rows are added to.
            settings = grid_settings(self.source) | settings
            object.__setattr__(self, "source", replace(self.source._as_cells, _look=self.source._look))
        if isinstance(self.source, Replications) and "output" in settings:
            # The table itself holds the choice, so that every method and page sees the same output.
            object.__setattr__(self, "source", self.source.with_output(settings.pop("output")))
        if isinstance(self.source, Replications):
            tally = self._tally.at(max(self._tally.now, self.source._look - 1))
            if counts_looks(settings) and settings.get("look", 1) <= tally.now:
                settings["look"] = tally.now + 1
            closed = tally.closed() if settings.get("final") else tally
            if closed.now != tally.now:
                # These rows get a second look, and what the first showed still holds.
                earlier = _looks_so_far(self.source, settings, tally)
                object.__setattr__(self, "source", self.source._with_earlier(earlier))
            settings = tally.moved(settings, closed)
            object.__setattr__(self, "_tally", closed)
        object.__setattr__(self, "settings", settings)
        object.__setattr__(self, "seed", checks.whole("seed", self.seed, 0, MAX_SEED))
        object.__setattr__(self, "finished", checks.flag("finished", self.finished))

    @cached_property
    def result(self) -> Selection | Decision:
        """The answer as it stands. A selection claims no guarantee for a plan that was changed after the fact."""
        running = isinstance(self.source, Model) and self.finished
        source: Replications | Source = self.source if running else self.base_data
        source = source if self.method.narrows else self._without_excluded(source)
        settings = self._keywords if running else {"best": self.best, **self._keywords}
        result: Selection | Decision = (decide if self._decides else select)(
            source, **settings, seed=self.seed
        )
        result = result._noted(*(note("opening", text, fact=_REDRAWN) for text in self._notes))
        result = result if self.method.narrows else self._with_unanswered_noted(result)
        if isinstance(self.source, Model):
            return replace(result, seed=self.seed)
        if self._decides and self._tally.overdrawn and AFTER_FINAL not in result.guarantee.caveats:
            return result._unproved(AFTER_FINAL)
        if self.extended and self.changes:
            caveat = f"The plan was changed after its runs were added ({'; '.join(self.changes)})."
            return result._unproved(Caveat("plan-changed", caveat))
        return result

    def _without_excluded(self, source: Data) -> Data:
        """Applies the study's output and exclusions, for the analyses that have no such keywords."""
        return narrow_source(source, only_keys(self.settings, *NARROWING))

    def _with_unanswered_noted(self, result: Answer) -> Answer:
        """Says what another analysis than `decide` makes of the study's question."""
        gone = self.settings.get("exclude")
        notes = [note("question-narrowed", f"The study leaves out {names(gone)}.")] if gone else []
        if ignored := [f"the {part}" for part in decide_only_parts(self.settings)]:
            fact = f"This method ignores {listing(ignored)}."
            text = f"{fact} Use decide for an answer to the whole question."
            notes.append(note("question-narrowed", text, fact=fact))
        return result._noted(*notes)

    def add_rows(self, source: object, *, append: bool = False) -> Self:
        """With further replications, from the new rows alone or the whole longer table. The plan is kept.

        ``source`` and ``append`` are as in the function `add_rows`. With ``look`` or ``final`` in the settings,
        this is the next look. After a final one the answer goes on, but its guarantee is not proved.
        """
        if isinstance(self.source, Model):
            raise InputError(
                "This study runs a built-in model, which makes its own rows. Start one from your file."
            )
        return self._awaiting_rows()._with_rows(add_rows(self.source, source, append=append))

    def _with_rows(self, data: Replications) -> Self:
        """Returns the study with a longer table, and counts the look.

        Every addition comes through here, whichever method asked for it.
        """
        had = self.base_data
        counts = had.counts
        longer = any(n > counts.get(system, 0) for system, n in data.counts.items())
        if not longer and len(data._runs.owner) <= len(had._runs.owner):
            return self._with_same_rows(data)
        data = data._with_earlier(_looks_so_far(had, self.settings, self._tally))
        tally = self._tally.next()
        settings = without_keys(self._tally.moved(self.settings, tally), "final")
        if "more" in settings:
            settings = without_keys(settings, "more") | {"budget": self._budget_in_all()}
        return replace(self, source=data, settings=settings, _tally=tally)

    def _with_same_rows(self, data: Replications) -> Self:
        """Returns the study with its table read anew, and the record of its looks if that still fits."""
        had = self.base_data
        if data._runs.systems == had._runs.systems and np.array_equal(data._runs.numbers, had._runs.numbers):
            # A column that has only now become an output is in the new reading's record alone.
            anew = {then.spans.tobytes(): then.outputs for then in data._earlier}
            earlier = tuple(
                replace(then, outputs={**then.outputs, **anew.get(then.spans.tobytes(), {})})
                for then in had._earlier
            )
        elif len(data._earlier) == len(had._earlier):
            both = zip(data._earlier, had._earlier, strict=True)
            earlier = tuple(replace(new, look=old.look, final=old.final) for new, old in both)
        else:
            earlier = ()
        return replace(self, source=data._with_earlier(earlier))

    def _budget_in_all(self) -> int:
        """Returns the runs in hand plus ``more``: a total, which does not grow again when those runs come."""
        data = self.base_data
        with suppress(InputError):  # The answer says what is wrong.
            data = self._without_excluded(data)
        batch = max(self.settings.get("batch", 1), 1)
        held = sum(n // batch for n in data.counts.values()) * batch * condition_count(data)
        return int(held + self.settings["more"])

    def _awaiting_rows(self) -> Self:
        return self if self._plan and not self._decides else self.planned()

    def with_settings(self, **changes: Unpack[StudyKeywords]) -> Self:
        """With these settings changed; None restores a default. The plan is kept, so a late change shows.

        ``changes`` are the keywords of `decide` and `select` that put the question.
        """
        splits = dict(self._other_splits)
        if changes.get("method") not in (None, self.method.name):
            changes.setdefault("alpha_split", None)  # Its parts belong to one method.
            if own := self.settings.get("alpha_split"):
                splits[self.method.name] = own
        if changes.get("more") is not None:
            changes.setdefault("budget", None)  # They are two ways to give one thing.
        if changes.get("budget") is not None:
            changes.setdefault("more", None)
        return replace(self, settings={**self.settings, **changes}, _other_splits=splits)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that `load` opens. A failure leaves any earlier file as it was."""
        write_atomically(path, self.to_bytes())

    def to_bytes(self) -> bytes:
        """What `save` writes. A study that awaits runs is saved with its present settings as the plan."""
        study = self
        with suppress(InputError):  # Unfinished settings are worth saving too.
            if not isinstance(self.source, Model) and not self._decides and self.result.needed:
                study = self.planned()
        return pack_study(study)

    def planned(self) -> Self:
        """With the present settings on record as the ones that made the plan, and n₀ or a percentage δ fixed."""
        if self._decides:
            study = self
            with suppress(InputError):  # Rows may be added before the question is complete.
                if isinstance(self.settings.get("delta"), str):
                    study = self.with_settings(delta=self.result.delta)
            plan = self._plan or Plan(dict(study.settings), "", len(self.base_data._numbers))
            return replace(study, _plan=plan)
        if self.extended:
            return self
        job = self._job
        plan = Plan(job.settings, self._first_stage.fingerprint, len(self.base_data._numbers))
        return replace(self.with_settings(n0=job.settings["n0"], method=job.method.name), _plan=plan)

    def as_planned(self) -> Self:
        """With the plan's settings restored; the study itself if there is no plan, or no difference."""
        if not (self._plan and self._plan.first_stage) or self._decides:
            return self
        settings = only_keys(self.settings, *OF_DECIDE_ALONE) | self._plan.settings
        if "exclude" in settings and not replace(self, settings=without_keys(settings, "exclude")).changes:
            del settings["exclude"]  # The plan was made with all the systems.
        return self if settings == self.settings else replace(self, settings=settings)

    def with_data(self, data: Replications) -> Self:
        """The same study if ``data`` is its table remapped or made longer, and otherwise a new one."""
        if isinstance(self.source, Replications):
            if self.source._origin[:1] == data._origin[:1]:
                added = len(data._origin) > len(self.source._origin)
                if len(data._origin) == len(self.source._origin) > 1:
                    data = replace(data, _before=self.source._before)
                study = self.planned() if added and self._decides else self
                return study._with_rows(data) if added or not data._origin else study._with_same_rows(data)
            if (
                data.systems == self.source.systems
                and data.head(self.source.counts).fingerprint == self.source.fingerprint
            ):
                try:
                    return self._awaiting_rows()._with_rows(data)
                except InputError:
                    return self._with_rows(data)  # Its settings never made a plan.
        return type(self)(source=data)

    @property
    def extended(self) -> bool:
        """Whether rows were added since the plan was made."""
        return self._plan is not None and len(self.base_data._numbers) > self._plan.rows

    @cached_property
    def changes(self) -> list[str]:
        """How the study now differs from its plan. `decide` is bound by none."""
        if self._plan is None or self._decides:
            return []
        if not self._plan.first_stage:
            if "delta" not in self._plan.settings:
                return [f"no δ had been chosen for {self.method.name}"]
            return [f"method was {self._plan.settings.get('method')} and is now {self.method.name}"]
        then, now = self._plan.settings, self._job.settings
        # The anytime bounds do not depend on δ, so it may be chosen late.
        harmless = {"budget", "delta"} if then["method"] == now["method"] == "anytime" else {"budget"}
        changes = [
            f"{name} was {then.get(name, 'the default')} and is now {now.get(name, 'the default')}"
            for name in dict.fromkeys([*then, *now])
            if then.get(name) != now.get(name) and name not in harmless
        ]
        if not changes and self._first_stage.fingerprint != self._plan.first_stage:
            changes.append("the first stage's rows, columns or known means are not the same")
        return changes

    @property
    def method(self) -> Method:
        """The method in use, with its ``name`` and ``label``."""
        return study_method(self.settings.get("method"), self._crn)

    @property
    def _decides(self) -> bool:
        return self.method.analysis == "decide"

    @property
    def _crn(self) -> bool:
        return self.source._common if isinstance(self.source, Model) else self.source.crn

    @property
    def best(self) -> str | None:
        """The direction: the setting, or else the model's own."""
        source = self.source
        own = isinstance(source, Model) and self.settings.get("output", source.output) == source.output
        return self.settings.get("best") or (source.best if isinstance(source, Model) and own else None)

    @property
    def _keywords(self) -> dict[str, Any]:
        """Returns the settings less other methods' options, which stay for when the user switches back."""
        own = self.method.options
        return {name: value for name, value in self.settings.items() if name not in OPTIONS or name in own}

    @cached_property
    def _job(self) -> Job:
        return make_job(self.method.analysis, self._without_excluded(self.source), **self._keywords)

    @cached_property
    def _first_stage(self) -> Replications:
        source = self._job.source
        counts = dict(zip(source.systems, (self._job.options.n0 * self._job.batch).tolist(), strict=True))
        return (
            source.head(counts) if isinstance(source, Replications) else source.sample(counts, seed=self.seed)
        )

    @property
    def data(self) -> Replications:
        """Every replication that there is so far."""
        return self.result.data if isinstance(self.source, Model) and self.finished else self.base_data

    @property
    def base_data(self) -> Replications:
        """The user's table, or a model's first stage."""
        return self.source if isinstance(self.source, Replications) else self._first_stage
