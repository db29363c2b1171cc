"""A fixed list of checks, each with its outcome, and the headline above them.

A check not made is never a pass.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from cvrs_core._analyses.diagnose import Diagnosis
from cvrs_core._base.notices import INFO, WARNING
from cvrs_core._base.text import count, listing, quote
from cvrs_core._diagnostics.finding import CheckedOutput, Finding
from cvrs_core._documents.takeaway import Line, fingerprint, lines, title, typed_title
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._present.basis import Fact, facts
from cvrs_core._present.verdict import Assurance, Wording

PROBLEM, NOTE, PASSED, TOO_FEW, NOT_APPLICABLE = (
    "problem",
    "note",
    "passed",
    "too few runs to tell",
    "does not apply",
)
# With fewer, the statistical checks see only gross faults.
ENOUGH_RUNS = 20
# The terminal's advice names keywords, which the card's reader does not have.
_PLAIN_ADVICE = {
    ("non-normal", INFO): (
        "The answer guards against skew, but check for failed runs. For a proof, state the least and the most that a "
        "run could give."
    ),
    ("autocorrelation", WARNING): (
        "Each row should be a whole run with its own seed. Check for sorted rows. Time steps of one run must first be "
        "averaged in batches, or summarized run by run."
    ),
}


@dataclass(frozen=True)
class Check:
    title: str
    status: str
    text: str
    """Why it has this status, and any remedy."""
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class ReportCard:
    checks: tuple[Check, ...]
    warnings: tuple[str, ...]
    """What bears on the answer, and so stands beside it."""
    doubted: bool
    """Whether a check puts the stated confidence in doubt."""
    caveats: tuple[str, ...]
    """The ``warnings`` for an audience, without a word on how to work the program."""

    @property
    def summary(self) -> str:
        tally = Counter(check.status for check in self.checks)
        parts = {
            PROBLEM: count(tally[PROBLEM], "problem"),
            NOTE: count(tally[NOTE], "note"),
            PASSED: f"{tally[PASSED]} passed",
            TOO_FEW: f"{tally[TOO_FEW]} with {TOO_FEW}",
        }
        return ", ".join(text for status, text in parts.items() if tally[status])


def _skip_without_file(subject: CheckedOutput) -> str:
    return "" if subject.data.reading else "The runs come straight from a model."


def _skip_if_fixed(subject: CheckedOutput) -> str:
    return "The output is a fixed figure." if subject.fixed else ""


def _skip_without_noise(subject: CheckedOutput) -> str:
    silent = subject.sample.counts.min() >= ENOUGH_RUNS and not any(one.varies for one in subject.systems)
    return _skip_if_fixed(subject) or ("There is no noise to examine." if silent else "")


def _skip_if_any_shape(subject: CheckedOutput) -> str:
    if subject.any_shape:
        return "With a known range, the answer holds for noise of any shape."
    silent = subject.sample.counts.min() >= ENOUGH_RUNS and not any(one.varies for one in subject.used)
    return _skip_if_fixed(subject) or ("There is no noise to examine." if silent else "")


def _skip_if_any_numbers(subject: CheckedOutput) -> str:
    if subject.method.guarded and not subject.data.crn:
        return "The answer holds whether or not the systems share random numbers."
    if sum(one.outputs.std() > 0 for one in subject.systems) < 2 and subject.sample.counts.min() > 1:
        return "Fewer than two systems have noise to compare."
    return _skip_if_fixed(subject)


def _skip_without_controls(subject: CheckedOutput) -> str:
    return _skip_if_fixed(subject) or ("" if subject.controls else "No control is in use.")


def _skip_without_warm_up(subject: CheckedOutput) -> str:
    return "" if subject.data.warm_up else "No warm-up was cut."


def _skip_unless_pooled(subject: CheckedOutput) -> str:
    return (
        _skip_without_noise(subject)
        if subject.method.analysis == "compare"
        else "This method does not assume it."
    )


@dataclass(frozen=True)
class _CheckSpec:
    title: str
    codes: tuple[str, ...]
    passed: str
    skipped: Callable[[CheckedOutput], str]
    """Why it does not apply to an output; empty if it does."""
    fewest: int = ENOUGH_RUNS
    across_all: bool = False
    """Whether it sees only as many runs as every system has."""


_QUESTIONS = (
    _CheckSpec(
        "File read as meant", ("reading",), "Nothing in its layout is left in doubt.", _skip_without_file, 0
    ),
    _CheckSpec(
        "No runs missing", ("missing-runs", "sparse-output"), "Every run has a value.", lambda _: "", 0
    ),
    _CheckSpec("Runs differ", ("no-variation",), "No sign of a fixed or reused seed.", _skip_if_fixed, 2),
    _CheckSpec(
        "Runs independent",
        ("autocorrelation",),
        "No sign that a run depends on the last.",
        _skip_without_noise,
    ),
    _CheckSpec("Bell-shaped noise", ("non-normal",), "No marked skew or outlier shows.", _skip_if_any_shape),
    _CheckSpec(
        "Equal noise", ("unequal-variance",), "The systems look about equally noisy.", _skip_unless_pooled
    ),
    _CheckSpec(
        "Random numbers as declared",
        ("undeclared-crn", "crn-ineffective", "residual-correlation"),
        "The correlation between systems fits what was declared.",
        _skip_if_any_numbers,
        across_all=True,
    ),
    _CheckSpec(
        "Controls' known means", ("control-mean",), "The runs agree with them.", _skip_without_controls
    ),
    _CheckSpec(
        "Controls help",
        ("non-linear", "weak-control", "control-unused"),
        "No control looks weak or curved.",
        _skip_without_controls,
    ),
)
_OF_A_LOG = (
    _CheckSpec("No rows blank", ("blank-rows",), "Every row of the log has a value.", lambda _: "", 0),
    _CheckSpec(
        "Runs settle",
        ("never-settles", "drifts-at-start"),
        "No drift shows late in the runs.",
        _skip_without_warm_up,
        0,
    ),
)


def report_card(result: ProcedureResult, diagnosis: Diagnosis) -> ReportCard:
    examined = result._subjects
    questions = (*_QUESTIONS, *_OF_A_LOG) if result.data._log else _QUESTIONS
    checks = [_run_check(question, result, diagnosis, examined) for question in questions]
    doubts, on_the_card = diagnosis.warnings, {code for question in questions for code in question.codes}
    beside = (*doubts, *(note for note in result._notes if note.code not in on_the_card))
    doubted = bool(doubts) or any(note.severity == WARNING for note in result._notes)
    caveats = tuple(dict.fromkeys(one._fact or one.message for one in beside))
    return ReportCard(
        (*checks, _guarantee_check(result, doubted)), tuple(one.message for one in beside), doubted, caveats
    )


def _run_check(
    question: _CheckSpec, result: ProcedureResult, diagnosis: Diagnosis, examined: list[CheckedOutput]
) -> Check:
    findings = tuple(found for found in diagnosis.findings if found.code in question.codes)
    notices = (*findings, *(note for note in result._notes if note.code in question.codes))
    said = [
        f"{one.message} {_PLAIN_ADVICE.get((one.code, one.severity), one.advice)}".strip() for one in notices
    ]
    if said:
        serious = any(found.severity == "warning" for found in findings)
        return Check(question.title, PROBLEM if serious else NOTE, " ".join(said), findings)
    if "no-variation" in question.codes and result._verdict.sureness is Assurance.NEVER_VARIED:
        return Check(question.title, PROBLEM, result.guarantee.plain_caveat)
    if not (judged := [subject for subject in examined if not question.skipped(subject)]):
        return Check(question.title, NOT_APPLICABLE, question.skipped(examined[-1]))
    runs = [pair for one in judged for pair in zip(one.data.systems, one.sample.counts[0], strict=True)]
    short = {system: n for system, n in runs if n < question.fewest}
    contenders = result._verdict.contenders
    if short and (question.across_all or not contenders or short.keys() & set(contenders)):
        unit = "batches" if result.settings.get("batch", 1) > 1 else "runs"
        text = f"It takes {question.fewest} {unit} of each system, and one has {min(short.values())}."
        return Check(question.title, TOO_FEW, text)
    unseen = f" That leaves aside {count(len(short), 'ruled-out system')} with too few runs to tell."
    return Check(question.title, PASSED, question.passed + unseen if short else question.passed)


def _guarantee_check(result: ProcedureResult, doubted: bool) -> Check:
    guarantee, title = result.guarantee, "The guarantee"
    if result._verdict.sureness is Assurance.FIXED:
        return Check(title, NOT_APPLICABLE, guarantee.plain_caveat)
    if result._verdict.sureness is not Assurance.STATED:
        return Check(title, PROBLEM, str(guarantee))
    if doubted:
        return Check(title, NOTE, f"Only once the problems above are settled. {guarantee}")
    return Check(title, PASSED, str(guarantee))


@dataclass(frozen=True)
class Headline:
    title: str
    lines: tuple[Line, ...]
    source: str
    """Says so if the runs are only an example."""
    facts: tuple[Fact, ...]
    card: ReportCard
    doubts: tuple[str, ...]
    """About the question. Even a slide shows them beside the advice."""
    key: str = ""
    """What the presenter's short names stand for, since warnings and tables have the systems' own."""
    lapsed: tuple[str, ...] = ()
    """For the presenter alone: which of their words no longer fit the answer, and so are not used."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.doubts, *self.card.warnings)


def headline(result: ProcedureResult, diagnosis: Diagnosis) -> Headline:
    card, verdict = report_card(result, diagnosis), result._verdict
    source = f"Example, not real data: {verdict.example}" if verdict.example else ""
    doubted = card.doubted
    heading, said, lapsed = title(verdict, doubted), lines(verdict, doubted), []
    wording = result._wording or Wording()
    if wording.title and wording.answer == fingerprint(verdict):
        heading, said = typed_title(verdict, wording.title, doubted), (Line("Finding", f"{heading}."), *said)
    elif wording.title:
        lapsed.append(f"Your title {quote(wording.title)} was written for another answer, so it is not used.")
    if (wording.label or wording.unit) and wording.output != verdict.objective.name:
        lapsed.append(f"Your label and unit were written for {quote(wording.output)}, so they are not used.")
    if wording.names and wording.clashes(verdict.estimates.index.tolist()):
        lapsed.append("Your short names would now make two designs look alike, so they are not used.")
    key = listing(f"{quote(name)} is {quote(system)}" for system, name in verdict.typed_names.items())
    return Headline(
        heading,
        said,
        source,
        facts(verdict, doubted),
        card,
        verdict.doubts,
        key and f"{key}.",
        tuple(lapsed),
    )
