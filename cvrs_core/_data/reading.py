"""The record of how a file was understood and, for a log, of how its rows became runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from cvrs_core._base.errors import InputError
from cvrs_core._base.escaping import Printable
from cvrs_core._base.notices import WARNING, Doubt, Notice
from cvrs_core._base.text import count, listing, mean_of, names, number, quote

_NO_ROWS = "no usable rows"


@dataclass(frozen=True)
class LeftOut:
    """Rows or columns that were not used, and why."""

    place: str
    reason: str


@dataclass(frozen=True)
class Reading(Printable):
    """The layout found, the columns used, and everything left out or assumed."""

    files: tuple[str, ...] = ()
    layout: str = ""
    system: tuple[str, ...] = ()
    replication: str | None = None
    outputs: tuple[str, ...] = ()
    """Every column that could serve as the output."""
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()
    systems_left_out: tuple[str, ...] = ()
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Keywords with which `read` gives the same replications again, and the same doubts."""
    questions: tuple[Doubt, ...] = ()
    """What the reading does not explain, each with the readings to choose from."""
    parameters: Mapping[str, Mapping[str, float | str | None]] = field(default_factory=dict)
    """By column and then system: see `Replications.parameters`."""

    def __post_init__(self) -> None:
        asked = (q if isinstance(q, Doubt) else Doubt.from_json(q) for q in self.questions)
        object.__setattr__(self, "questions", tuple(asked))

    @property
    def doubts(self) -> tuple[str, ...]:
        """The questions as sentences, each ending with the arguments that settle it."""
        return tuple(map(str, self.questions))

    def followed_by(self, later: Self) -> Self:
        """Returns this reading without the parameters that added rows contradict."""
        parameters = {
            name: own
            for name, own in self.parameters.items()
            if all(own.get(system, v) == v for system, v in later.parameters.get(name, {}).items())
        }
        return replace(self, parameters=parameters)

    def without_systems(self, named: tuple[str, ...], present: tuple[str, ...]) -> Self:
        """Returns this reading with those of the ``named`` systems that are not ``present`` on record as left out."""
        kept = set(present)
        absent = tuple(system for system in named if system not in kept)
        left_out = [item for item in self.left_out if item.reason != _NO_ROWS]
        left_out += [LeftOut(f"the system {quote(system)}", _NO_ROWS) for system in absent]
        return replace(self, left_out=tuple(left_out), systems_left_out=absent)

    def lines(self, most: int = 10) -> list[str]:
        """Describes the reading, one statement a line, with at most ``most`` of the omissions."""
        numbering = f"from {quote(self.replication)}" if self.replication else "in the order given"
        systems = f"Systems from {names(self.system)}" if self.system else "One system"
        lines = [
            f"Read {listing(self.files)} as {self.layout}.",
            f"{systems}; replications numbered {numbering}.",
            *self.notes,
            *(f"Left out {item.place}: {item.reason}." for item in self.left_out[:most]),
        ]
        if len(self.left_out) > most:
            lines.append(f"{count(len(self.left_out) - most, 'further omission')} not shown here.")
        return lines

    def __str__(self) -> str:
        return "\n".join(self.lines())


_DASHES = ("solid", "dot", "dashdot")


@dataclass(frozen=True)
class Curve:
    """One system's average over its runs, in bins of time."""

    output: str
    level: str
    """What is averaged, such as the waits of which the output is a percentile."""
    system: str
    times: tuple[float, ...]
    values: tuple[float, ...]
    """Empty, like ``times``, for systems beyond those that a plot can show."""
    settles: bool


@dataclass(frozen=True)
class WarmUp:
    """The start of every run that was left out: all before ``time``."""

    time: float
    automatic: bool
    _clock: str = field(repr=False)
    _curves: tuple[Curve, ...] = field(repr=False)
    _output: str = field(default="", repr=False)

    def plot(self) -> Any:
        """A Plotly figure of each system's average over time, with the cut drawn in."""
        from cvrs_core._base.plotting import (
            PALETTE,
            axis,
            colour,
            key,
            labels_for,
            line,
            make_figure,
            rule_at,
        )

        drawn = [curve for curve in self._curves if curve.times]
        if not drawn:
            raise InputError(
                "A count or a last value has no average over time to plot. Add a mean to summarize."
            )
        # The output in use or, if that has no level, the first that has.
        output = next((curve.output for curve in drawn if curve.output == self._output), drawn[0].output)
        curves = [curve for curve in drawn if curve.output == output]
        labels = labels_for([curve.system for curve in curves], 24, 1)
        traces = [
            line(
                curve.times, curve.values, label, _DASHES[place // len(PALETTE) % len(_DASHES)], colour(place)
            )
            for place, (curve, label) in enumerate(zip(curves, labels, strict=True))
        ]
        traces.append(key(f"Warm-up ends at {number(self.time)}", dash="dash"))
        y = axis(mean_of(curves[0].level, "Average"))
        return make_figure(traces, axis(self._clock), y, shapes=[rule_at(self.time, "dash")])


@dataclass(frozen=True)
class LogOutput:
    """One output that was made from a log's rows."""

    description: str
    """What its mean stands for, to follow "the lowest": "95th percentile wait (in a typical run)"."""
    blanks: Mapping[str, int]
    """By system, the rows that had no value."""
    rows: int
    unit: str
    drifting: tuple[str, ...] = ()
    """The systems whose runs clearly start at another level, after any warm-up."""


@dataclass(frozen=True)
class LogControls:
    """The controls that were made from a log's typed means. Each has mean 0."""

    names: tuple[str, ...]
    windows: Mapping[str, tuple[float, float]]
    """By system, the arrival times that are summed over. Added runs keep them."""
    averages: Mapping[str, Mapping[str, float]]
    """The first log's own average of each input, by system."""
    average_gap: Mapping[str, float]

    @property
    def notes(self) -> list[str]:
        notes = [f"The means put into the model give the controls {names(self.names)}."] * bool(self.names)
        if self.names and self.average_gap:
            notes.append("They hold only if the log lists everyone who came, also those who gave up.")
        if short := [system for system, (start, end) in self.windows.items() if start == end]:
            notes.append(
                f"{names(short)} has no controls from the log: its runs are too short for its stays."
            )
        return notes or ["The means put into the model give no controls, since those times do not vary."]

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            tuple(map(str, stored["names"])),
            {str(system): (float(start), float(end)) for system, (start, end) in stored["windows"].items()},
            {str(name): {s: float(v) for s, v in own.items()} for name, own in stored["averages"].items()},
            {system: float(value) for system, value in stored["average_gap"].items()},
        )


@dataclass(frozen=True)
class Log:
    """The outputs that were made from a log, with the warm-up that was cut and the number of batches."""

    outputs: Mapping[str, LogOutput]
    warm_up: WarmUp | None = None
    batches: int | None = None
    controls: LogControls | None = None

    def warnings(self, output: str) -> list[Notice]:
        """Says what makes this output less sure than its runs suggest."""
        found = []
        if (own := self.outputs.get(output)) and own.blanks:
            where = listing(f"{blanks:,} of {quote(system)}" for system, blanks in own.blanks.items())
            message = (
                f"{quote(output)} leaves out {sum(own.blanks.values()):,} of the log's {own.rows:,} rows, which "
                f"are blank: {where}. If those were still waiting when the run ended, waits look shorter than "
                "they are."
            )
            found.append(Notice("blank-rows", WARNING, message, "Let each run go on until all are served."))
        if own and own.drifting:
            cause = "The warm-up seems too short" if self.warm_up else "No warm-up was cut"
            message = (
                f"{cause}: {quote(output)} is clearly at another level early in the runs of "
                f"{names(own.drifting)}. As a long-run figure, it is biased."
            )
            advice = (
                'Give a warm_up that covers the start, or "auto". If the start belongs to the answer, as in one '
                "day from opening, give warm_up=0."
            )
            found.append(Notice("drifts-at-start", WARNING, message, advice))
        curves = self.warm_up._curves if self.warm_up else ()
        if drifting := [curve.system for curve in curves if curve.output == output and not curve.settles]:
            message = (
                f"{quote(output)} has not settled by the middle of the runs of {names(drifting)}, so the answer "
                "holds only for runs of this length."
            )
            advice = "Make longer runs, and check that work does not pile up without end."
            found.append(Notice("never-settles", WARNING, message, advice))
        return found

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        outputs = {
            str(name): LogOutput(
                str(own["description"]),
                {str(s): int(n) for s, n in own["blanks"].items()},
                int(own["rows"]),
                str(own["unit"]),
                tuple(map(str, own.get("drifting", ()))),
            )
            for name, own in stored["outputs"].items()
        }
        if cut := stored["warm_up"]:
            curves = tuple(
                Curve(
                    str(curve["output"]),
                    str(curve["level"]),
                    str(curve["system"]),
                    tuple(map(float, curve["times"])),
                    tuple(map(float, curve["values"])),
                    bool(curve["settles"]),
                )
                for curve in cut["_curves"]
            )
            cut = WarmUp(float(cut["time"]), bool(cut["automatic"]), str(cut["_clock"]), curves)
        controls = LogControls.from_json(stored["controls"]) if stored.get("controls") else None
        return cls(outputs, cut, stored["batches"] and int(stored["batches"]), controls)

    def followed_by(self, later: Self) -> Self:
        """Returns this record with the blanks of added rows counted in."""
        outputs = dict(self.outputs)
        for name in outputs.keys() & later.outputs.keys():
            old, new = outputs[name], later.outputs[name]
            blanks = {s: old.blanks.get(s, 0) + new.blanks.get(s, 0) for s in {**old.blanks, **new.blanks}}
            drifting = tuple(dict.fromkeys([*old.drifting, *new.drifting]))
            outputs[name] = replace(old, blanks=blanks, rows=old.rows + new.rows, drifting=drifting)
        return replace(self, outputs=outputs)
