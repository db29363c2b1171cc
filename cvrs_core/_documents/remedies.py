"""The changes to a study that answer its report card, and what each would cost in runs."""

from dataclasses import dataclass, field
from typing import Any

from cvrs_core._base.errors import InputError
from cvrs_core._base.notices import ONE_SEED
from cvrs_core._base.text import at_most, count, quote
from cvrs_core._data.appending import ADDED_CODES
from cvrs_core._data.replications import Replications
from cvrs_core._decide.result import Decision
from cvrs_core._diagnostics.finding import Finding
from cvrs_core._documents.report_card import ENOUGH_RUNS
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._present.verdict import Assurance
from cvrs_core._reading.read import reread
from cvrs_core._studies.queries import study_as_shown
from cvrs_core._studies.study import Study
from cvrs_core._studies.what_if import further_runs_text

_BATCH = 10


@dataclass(frozen=True)
class Remedy:
    label: str
    settings: dict[str, Any] = field(default_factory=dict)
    common: bool = False
    """Whether it declares the random numbers common."""
    page: str | None = None
    """Where it is carried out, if not by a change of the study."""

    def applied(self, study: Study) -> Study:
        if self.common and isinstance(study.source, Replications):
            return study.with_data(reread(study.source, crn=True))
        return study.with_settings(**self.settings)

    def cost(self, study: Study) -> str:
        """The runs that a choice would then take; empty if that cannot be said."""
        if self.page == "Data" or "delta" not in study.settings or study.settings.get("final"):
            return ""
        if self is USE_DECIDE and not isinstance(study.source, Replications):
            return ""  # It would take running the example to its decision.
        try:
            changed = study_as_shown(study, "decide") if self is USE_DECIDE else self.applied(study)
            result = changed.result
        except InputError:
            return ""
        loaded, planned = sum(result.data.counts.values()), sum(result.needed.values())
        if not planned:
            rerun = not isinstance(study.source, Replications)
            return f"{count(result.replications, 'run')} in all" if rerun else "no more runs"
        if isinstance(result, Decision):
            return further_runs_text(result)
        if result.forecast:
            return f"about {at_most(max(result.forecast - loaded, planned), 2)} more runs"
        more = count(planned, "more run")
        return f"at least {more}" if result._verdict.next.then_look else more


USE_DECIDE = Remedy("Use the Answer page", page="Answer")


def remedies(result: ProcedureResult, findings: tuple[Finding, ...]) -> list[Remedy]:
    found = [remedy for finding in findings for remedy in _remedies_for_finding(result, finding)]
    return list({remedy.label: remedy for remedy in found}.values())


def for_guarantee(result: ProcedureResult) -> list[Remedy]:
    unproved = result._verdict.sureness is not Assurance.STATED
    return [USE_DECIDE] if unproved and not result._method.guarded else []


def wants_range(result: ProcedureResult, findings: tuple[Finding, ...]) -> bool:
    """Whether the output's range would give a proof that is lacking now."""
    skewed = any(found.code == "non-normal" and not found._limited for found in findings)
    unvaried = result._verdict.sureness in (Assurance.NEVER_VARIED, Assurance.FIXED)
    asked = ("range-would-help", result.data.output) in {(note.code, note._subject) for note in result._notes}
    return "bounds" in result._method.options.keys() - result.settings.keys() and (
        skewed or unvaried or asked
    )


def _remedies_for_finding(result: ProcedureResult, finding: Finding) -> list[Remedy]:
    found, code, settings = [], finding.code, result.settings
    if finding._subject and code != "reading":
        kept = [name for name in settings.get("controls", result.data.controls) if name != finding._subject]
        found.append(Remedy(f"Drop the control variate {quote(finding._subject)}", {"controls": kept}))
    if code in ("non-normal", "non-linear", "residual-correlation", "unequal-variance"):
        if not result._method.guarded:
            found.append(USE_DECIDE)
        elif settings.get("assume") == "normal" and not finding._limited:
            found.append(Remedy("Guard against skew", {"assume": None}))
    if code == "undeclared-crn" and result.data._origin:
        found.append(Remedy("Declare common random numbers", common=True))
    if code == "autocorrelation" and not settings.get("limits"):
        batch = _BATCH * settings.get("batch", 1)
        if min(result.data.counts.values()) >= batch * ENOUGH_RUNS / 2:
            found.append(Remedy(f"Average in batches of {batch}", {"batch": batch, "n0": None}))
    on_data = {
        "reading": "Say how to read the file",
        "missing-runs": "Add the missing runs",
        "sparse-output": "Check the columns",
        "control-mean": "Correct the known mean",
        "drifts-at-start": "Settle the warm-up",
    }
    if code in on_data and result.data.reading and finding._subject not in (*ADDED_CODES, ONE_SEED):
        found.append(Remedy(on_data[code], page="Data"))
    return found
