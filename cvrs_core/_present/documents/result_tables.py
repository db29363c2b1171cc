"""The tables that let an expert redo a result: the report shows them, and the workbook holds them."""

import json
from typing import Any

import pandas as pd

from cvrs_core._analyses.diagnose import Diagnosis
from cvrs_core._base.requirements import typed_form
from cvrs_core._base.text import count, names, quote
from cvrs_core._base.version import __version__
from cvrs_core._data.table import Replications
from cvrs_core._jobs.promise import ProcedureResult
from cvrs_core._present.basis import scope
from cvrs_core._present.documents.tables import EXCEL_ROWS, workbook_bytes
from cvrs_core._present.exhibit import Exhibit

_BY_CELL = "Runs by condition"


def answer_tables(result: ProcedureResult, condensed: bool = False) -> list[Exhibit]:
    """What to run next comes first, and then the main table."""
    table = result._table_shown
    main = Exhibit("Result", result._condensed(table) if condensed else table, result._legend)
    return [*result._plan_exhibit, main, *(one for one in result._exhibits() if not one.table.empty)]


def settings_tables(result: ProcedureResult) -> list[Exhibit]:
    tables = {"Settings": _pairs("setting", _facts(result)), "Constants": _constants(result)}
    if result.data.controls:
        tables["Known means"] = result.data.known_means.add_prefix("mean of ")
    return [Exhibit(title, table, estimated=False) for title, table in tables.items()]


def diagnostics_table(result: ProcedureResult, diagnosis: Diagnosis) -> Exhibit:
    batch = result.settings.get("batch")
    return Exhibit(
        "Diagnostics", diagnosis.table, f"This table counts batches of {batch} replications." if batch else ""
    )


def result_workbook(result: ProcedureResult, diagnosis: Diagnosis, most_rows: int = EXCEL_ROWS) -> bytes:
    """With the replications too, unless they are more than ``most_rows``."""
    exhibits = [*answer_tables(result), *settings_tables(result), diagnostics_table(result, diagnosis)]
    tables = {one.title: one.table for one in exhibits}
    if rows := [(found.code, found.severity, found.message, found.advice) for found in diagnosis.findings]:
        tables["Findings"] = pd.DataFrame(rows, columns=["code", "severity", "message", "advice"])
    answer = {"answer": result.sentence, "guarantee": str(result.guarantee)}
    answer |= {"scope": covered} if (covered := scope(result._verdict)) else {}
    answer |= {f"note {place}": note for place, note in enumerate(result.notes, 1)}
    warnings = [*result._verdict.doubts, *(found.message for found in diagnosis.warnings)]
    answer |= {f"warning {place}": text for place, text in enumerate(warnings, 1)}
    answer |= {one.title.lower(): one.caption for one in exhibits if one.caption}
    answer["columns"] = result._columns_explained
    if (runs := len(result.data._numbers)) <= most_rows:
        tables["Replications"] = result.data.to_frame(all_outputs=True)
        if result.data._grid and len((cells := result.data._as_cells)._numbers) <= most_rows:
            tables[_BY_CELL] = cells.to_frame(all_outputs=True)
    else:
        answer["data"] = (
            f"The {count(runs, 'replication')} are too many for this workbook. The saved study has them."
        )
    comments = {}
    if grid := result.data._grid:
        averaged = _averaged_columns(result.data, tables)
        answer["averages"] = _about_averages(grid.averaged, averaged, tables)
        comment = f"These are {grid.averaged}."
        comments = {(title, name): comment for title, columns in averaged.items() for name in columns}
    return workbook_bytes({"Answer": _pairs("item", answer), **tables}, comments)


def _averaged_columns(data: Replications, tables: dict[str, pd.DataFrame]) -> dict[str, list[str]]:
    """By sheet: those that hold averages over a grid's conditions, or differences of them."""
    ends = ["estimate", "difference", "lower", "upper", "ahead_by"]
    wanted = dict.fromkeys(["Result", "Against the baseline", "Other outputs"], ends)
    wanted["Replications"] = [*data.outputs, *data.controls]
    return {
        title: [name for name in tables[title].columns if name in columns]
        for title, columns in wanted.items()
        if title in tables
    }


def _about_averages(kind: str, averaged: dict[str, list[str]], tables: dict[str, pd.DataFrame]) -> str:
    where = "; ".join(f"{names(columns)} in {quote(title)}" for title, columns in averaged.items())
    single = [title for title in ("Limits", "By condition", _BY_CELL) if title in tables]
    return (
        f"These columns rest on {kind}: {where}. A replication there, and in “n” and “needed”, is one run in each "
        f"condition. Each row of {names(single)} is for a single condition."
    )


def _facts(result: ProcedureResult) -> dict[str, str]:
    data = result.data
    seed = data._made.seed if data._made else result.seed
    facts: dict[str, Any] = {**result.settings, "method": result._method.label, "seed": seed}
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
