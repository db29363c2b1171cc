"""`report`: one HTML file that needs no network and prints cleanly."""

import base64
import datetime
import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from cvrs_core._analyses.diagnose import Diagnosis, diagnosis_of
from cvrs_core._analyses.working import working
from cvrs_core._base.checks import only_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.limits import typed_form
from cvrs_core._base.paths import write_atomically
from cvrs_core._base.plotting import CONFIG
from cvrs_core._base.text import count, names, quote
from cvrs_core._base.version import __version__
from cvrs_core._data.replications import Replications
from cvrs_core._documents.report_card import headline
from cvrs_core._documents.spreadsheets import EXCEL_ROWS, csv_bytes, workbook_bytes
from cvrs_core._documents.takeaway import fingerprint
from cvrs_core._figures.answer import projected_figure
from cvrs_core._jobs.result import ProcedureResult, plain
from cvrs_core._jobs.run_plan import ChoosingResult
from cvrs_core._present.basis import scope
from cvrs_core._present.table import REPORT, Exhibit, display_table
from cvrs_core._present.verdict import Wording
from cvrs_core._procedures.catalogue import REFERENCES, references_for
from cvrs_core._studies.snippets import snippet_of
from cvrs_core._studies.study import Study
from cvrs_core._studies.study_file import stored_wording

_BY_CELL = "Runs by condition"


def answer_tables(result: ProcedureResult, condensed: bool = False) -> list[Exhibit]:
    """Lists what to run next, the main table and the others. ``condensed`` is for the report's CSV files."""
    main = result._main_exhibit()
    main = replace(main, table=result._condensed(main.table)) if condensed else main
    return [*result._plan_exhibit, main, *(one for one in result._side_exhibits() if not one.table.empty)]


def settings_tables(result: ProcedureResult) -> list[Exhibit]:
    tables = {
        "Settings": _two_column_table("setting", _settings_as_text(result)),
        "Constants": _constants(result),
    }
    if result.data.controls:
        tables["Known means"] = result.data.known_means.add_prefix("mean of ")
    return [Exhibit(title, table, estimated=False) for title, table in tables.items()]


def diagnostics_table(result: ProcedureResult, diagnosis: Diagnosis) -> Exhibit:
    batch = result.settings.get("batch")
    return Exhibit(
        "Diagnostics", diagnosis.table, f"This table counts batches of {batch} replications." if batch else ""
    )


def result_workbook(result: ProcedureResult, diagnosis: Diagnosis, most_rows: int = EXCEL_ROWS) -> bytes:
    """Writes every table to a workbook, with the replications unless they are more than ``most_rows``."""
    exhibits = [*answer_tables(result), *settings_tables(result), diagnostics_table(result, diagnosis)]
    tables = {one.title: one.table for one in exhibits}
    if rows := [(found.code, found.severity, found.message, found.advice) for found in diagnosis.findings]:
        tables["Findings"] = pd.DataFrame(rows, columns=["code", "severity", "message", "advice"])
    answer = {"answer": result.sentence, "guarantee": str(result.guarantee)}
    answer |= {"scope": covered} if (covered := scope(result._verdict)) else {}
    answer |= {f"note {place}": note for place, note in enumerate(result.notes, 1)}
    doubts = [*result._verdict.doubts, *(found.message for found in diagnosis.warnings)]
    answer |= {f"warning {place}": text for place, text in enumerate(doubts, 1)}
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
    return workbook_bytes({"Answer": _two_column_table("item", answer), **tables}, comments)


def _averaged_columns(data: Replications, tables: dict[str, pd.DataFrame]) -> dict[str, list[str]]:
    """Lists by sheet the columns that hold averages over a grid's conditions, or differences of them."""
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


def _settings_as_text(result: ProcedureResult) -> dict[str, str]:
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


def _two_column_table(heading: str, entries: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(entries.items(), columns=[heading, "value"])


# The file must stay small enough to mail.
_ROWS_EMBEDDED = 50_000
_WIDEST_NAME, _TALLEST_CHART = 28, 620
_CHART_TITLES = {
    "race": "The race",
    "means": "Each system's own mean",
    "intervals": "How far each can be from the best of the others",
    "screening": "Each system against its screening threshold",
    "sizes": "Replications of each system",
    "verdict": "The estimates",
    "grid": "The grid",
    "trade-off": "One output against the other",
}


def report(
    result: ProcedureResult | Study,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    label: str | None = None,
    unit: str | None = None,
    names: Mapping[str, str] | None = None,
) -> None:
    """Write the HTML report of a study or a result. A ``path`` in .pptx gets slides, and one in .xlsx the tables.

    ``title``, the output's ``label`` and ``unit``, and short ``names`` by design are your own words for the slide
    and the report. Each replaces what a study has saved; an empty one restores the usual wording.
    """
    result = presented(result.result, result) if isinstance(result, Study) else result
    if not isinstance(result, ProcedureResult):
        raise InputError(
            f"There is no report for a {type(result).__name__}. Give a study, or the result of decide, select, "
            "screen, compare or estimate_best."
        )
    write = {".xlsx": workbook_of, ".pptx": slides_of}.get(Path(path).suffix.lower(), report_bytes)
    saved = result._wording
    wording = _with_typed(saved or Wording(), result, title=title, label=label, unit=unit, names=names)
    if saved or wording != Wording():
        result = replace(result, _wording=wording)
    for text in headline(result, diagnosis_of(result)).lapsed if saved else ():
        warnings.warn(text, stacklevel=2)
    write_atomically(path, write(result))


def wording_of(study: Study) -> Wording:
    return Wording(**study._wording)


def reworded(study: Study, result: ProcedureResult, **typed: Any) -> Study:
    """Gives the study with the keywords of `report` that were ``typed`` for this result of it."""
    wording = _with_typed(wording_of(study), result, **typed)
    return replace(study, _wording=stored_wording(asdict(wording)))


def _with_typed(wording: Wording, result: ProcedureResult, **typed: Any) -> Wording:
    """Checks the words, and notes what they were written for. None changes nothing."""
    typed = {key: value for key, value in typed.items() if value is not None}
    verdict = result._verdict
    if "title" in typed:
        typed["answer"] = fingerprint(verdict) if typed["title"] else ""
    if typed.keys() & {"label", "unit"}:
        if wording.output != verdict.objective.name:
            typed = {"label": "", "unit": "", **typed}
        typed["output"] = verdict.objective.name
    wording = replace(wording, **typed)
    if "names" in typed:
        systems = verdict.estimates.index.tolist()
        if unknown := [one for one in wording.names if one not in (*systems, *verdict.left_out)]:
            raise InputError(
                f"There is no design {names(unknown, last='or')} to name. The designs are {names(systems)}."
            )
        if alike := wording.clashes(systems):
            raise InputError(f"{names(alike)} would have names that look alike. Give each a name of its own.")
    return wording


def presented(result: ProcedureResult, study: Study | None) -> ProcedureResult:
    """Gives the result whose headline and chart are in the words saved with the study."""
    return replace(result, _wording=wording_of(study)) if study and study._wording else result


def workbook_of(result: ProcedureResult) -> bytes:
    result = (
        replace(result, _wording=None) if result._wording else result
    )  # Tables keep the data's own names.
    return result_workbook(result, diagnosis_of(result))


def slides_of(result: ProcedureResult) -> bytes:
    from cvrs_core._documents.slides import slides_bytes  # python-pptx is slow to import.

    return slides_bytes(result, headline(result, diagnosis_of(result)))


def report_bytes(result: ProcedureResult) -> bytes:
    diagnosis, method = diagnosis_of(result), result._method
    (main, draw), *others = result._drawings().items()
    figure = draw()
    if isinstance(result, ChoosingResult) and figure.layout.height > _TALLEST_CHART:
        # It would shrink the printed page, so it joins the further charts.
        others.insert(0, (main, draw))
        figure = projected_figure(result._chart())
    tables = [_table(one) for one in answer_tables(result, condensed=True)]
    printed = len(result._plan_exhibit) + 1
    fits = len(result.data._numbers) <= _ROWS_EMBEDDED
    text = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(text)
    return template.render(
        result=result,
        method=method,
        headline=headline(result, diagnosis),
        main_chart=_chart(main, "", figure),
        charts=[_chart(kind, _CHART_TITLES.get(kind, ""), draw()) for kind, draw in others if kind != "runs"],
        evidence={found.message: _chart(found.code, "", found.plot()) for found in diagnosis.findings},
        main_tables=tables[:printed],
        further_tables=tables[printed:],
        settings_tables=[_table(one) for one in settings_tables(result)],
        diagnostics=_table(diagnostics_table(result, diagnosis)),
        name_width=min(max(map(len, result.data.systems)), _WIDEST_NAME),
        columns=result._columns_explained,
        replications=_data_url(csv_bytes(result.data.to_frame(all_outputs=True))) if fits else None,
        workbook=_data_url(result_workbook(result, diagnosis, _ROWS_EMBEDDED)),
        working=working(result, result.leader),
        recipe=snippet_of(result),
        references=references_for(method),
        cited=any(work in method.source for work in REFERENCES),
        version=__version__,
        today=datetime.date.today().isoformat(),
        config=CONFIG,
        plotly=get_plotlyjs(),
    ).encode()


def _chart(name: str, title: str, figure: Any) -> dict[str, str]:
    spec = only_keys(figure.to_dict(), "data", "layout")
    spec["layout"].pop("template", None)
    return {"name": name, "title": title, "spec": json.dumps(plain(spec))}


def _table(exhibit: Exhibit) -> dict[str, Any]:
    """Gives the template an exhibit's cells, and its CSV file."""
    shown = display_table(exhibit, REPORT)
    return {
        "title": exhibit.title,
        "caption": exhibit.caption,
        "file": f"{exhibit.title.lower().replace(' ', '_')}.csv",
        "columns": [(column.label, column.numeric) for column in shown.columns],
        "rows": shown.rows,
        "hidden": shown.hidden,
        "csv": _data_url(csv_bytes(exhibit.table)),
    }


def _data_url(content: bytes) -> str:
    return f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
