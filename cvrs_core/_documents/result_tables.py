"""The tables that let an expert redo a result: the report shows them, and the workbook holds them."""

import json
from typing import Any

import pandas as pd

from cvrs_core._base.requirements import typed_form
from cvrs_core._base.text import count, exact
from cvrs_core._base.version import __version__
from cvrs_core._documents.tables import EXCEL_ROWS, workbook_bytes
from cvrs_core._procedures.methods import METHODS
from cvrs_core._results.decision import Decision
from cvrs_core._results.diagnosis import Diagnosis
from cvrs_core._results.result import ProcedureResult
from cvrs_core._results.run_plan import Planning
from cvrs_core._results.selection import Selection

CAPTIONS = {
    "Limits": "“lower” and “upper” bound the output's true mean. A system meets a limit if it is shown to be within "
    "the tolerance, fails if it is shown to be beyond the limit, and is open otherwise.",
    "Against the baseline": "Each system's mean less the baseline's. The guarantee covers these intervals. "
    "Percentages are of the baseline's estimate, and leave out its uncertainty.",
    "Other outputs": "Each system's mean less the baseline's. These intervals are outside the guarantee: each has "
    "the chosen confidence by itself only.",
}


def result_tables(result: ProcedureResult, diagnosis: Diagnosis) -> dict[str, pd.DataFrame]:
    tables = {"Result": result.table}
    if isinstance(result, Decision):
        more = {
            "Limits": None if result.limits is None else _limits(result.limits),
            "Against the baseline": result.versus_baseline,
            "Other outputs": result.other_outputs,
            "System settings": result.data.parameters,
        }
        tables["Result"] = result._table_shown
        tables |= {title: table for title, table in more.items() if table is not None and not table.empty}
    if isinstance(result, Planning) and result.needed:
        tables["Run plan"] = result.plan
    if isinstance(result, Selection):
        stages = {"Screening": result.screening, "Sample sizes": result.sizes}
        tables |= {title: table for title, table in stages.items() if table is not None}
    if result.sources is not None:
        tables["Sources of randomness"] = result.sources
    tables["Settings"] = _pairs("setting", _facts(result))
    tables["Constants"] = _constants(result)
    tables["Diagnostics"] = diagnosis.table
    if diagnosis.findings:
        rows = [(found.code, found.severity, found.message, found.advice) for found in diagnosis.findings]
        tables["Findings"] = pd.DataFrame(rows, columns=["code", "severity", "message", "advice"])
    if result.data.controls:
        tables["Known means"] = result.data.known_means.add_prefix("mean of ")
    return tables


def _limits(table: pd.DataFrame) -> pd.DataFrame:
    """Narrow enough for a page, with the verdict first."""
    rows = table.to_dict("records")
    stated = [f"{row['output']} {row['kind']} {exact(row['limit'])} {row['unit']}".strip() for row in rows]
    return table.assign(limit=stated)[
        ["system", "limit", "tolerance", "status", "n", "estimate", "lower", "upper"]
    ]


def columns_explained(result: ProcedureResult) -> str:
    if isinstance(result, Decision):
        return (
            "“lower” and “upper” bound a system's own true mean, and “ahead by” is the most by which it could "
            "be better than the leader."
        )
    return "“lower” and “upper” bound a system's true mean less that of the best of the others compared."


def result_workbook(result: ProcedureResult, diagnosis: Diagnosis, most_rows: int = EXCEL_ROWS) -> bytes:
    """With the replications too, unless they are more than ``most_rows``."""
    answer = {"answer": result.sentence, "guarantee": str(result.guarantee)}
    answer |= {f"note {place}": note for place, note in enumerate(result.notes, 1)}
    answer |= {f"warning {place}": found.message for place, found in enumerate(diagnosis.warnings, 1)}
    tables = result_tables(result, diagnosis)
    if isinstance(result, Planning) and result.legend:
        answer["rows"] = result.legend
    if isinstance(result, Decision):
        answer["columns"] = columns_explained(result)
    answer |= {title.lower(): caption for title, caption in CAPTIONS.items() if title in tables}
    if result.about_sources:
        answer["sources of randomness"] = result.about_sources
    if "Screening" in tables:
        answer["screening"] = "The sheet “Screening” uses the first stage only."
    if (rows := len(result.data._numbers)) <= most_rows:
        tables["Replications"] = result.data.to_frame(all_outputs=True)
    else:
        answer["data"] = (
            f"The {count(rows, 'replication')} are too many for this workbook. The saved study has them."
        )
    return workbook_bytes({"Answer": _pairs("item", answer), **tables})


def _facts(result: ProcedureResult) -> dict[str, str]:
    data = result.data
    seed = data._made.seed if data._made else result.seed
    facts: dict[str, Any] = {**result.settings, "method": METHODS[result.method].label, "seed": seed}
    facts |= {
        "limits": "; ".join(map(typed_form, result.settings.get("limits", ()))) or None,
        "model": data._made and repr(data._made.model),
        "output": data.output,
        "unit": data.unit or None,
        "random numbers": "common" if data.crn else "independent",
        "data fingerprint (SHA-256)": data.fingerprint,
        "cvrs version": __version__,
    }
    return {
        name: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for name, value in facts.items()
        if value is not None
    }


def _constants(result: ProcedureResult) -> pd.DataFrame:
    rows = [
        (name, system, value)
        for name, constant in result.constants.items()
        for system, value in (constant if isinstance(constant, dict) else {"(all)": constant}).items()
    ]
    return pd.DataFrame(rows, columns=["constant", "system", "value"])


def _pairs(heading: str, entries: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(entries.items(), columns=[heading, "value"])
