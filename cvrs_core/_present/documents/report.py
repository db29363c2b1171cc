"""`report`: one HTML file that needs no network and prints cleanly."""

import base64
import datetime
import json
import os
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from cvrs_core._analyses.diagnose import diagnosis_of
from cvrs_core._analyses.working import working
from cvrs_core._base.errors import InputError
from cvrs_core._base.mappings import only
from cvrs_core._base.version import __version__
from cvrs_core._base.writing import write_atomically
from cvrs_core._decide.result import RULED_OUT
from cvrs_core._jobs.promise import ProcedureResult
from cvrs_core._jobs.result import plain
from cvrs_core._jobs.run_plan import Choosing
from cvrs_core._present.documents.cells import cell_text, rounded_texts, standard_errors
from cvrs_core._present.documents.report_card import headline
from cvrs_core._present.documents.result_tables import (
    answer_tables,
    diagnostics_table,
    result_workbook,
    settings_tables,
)
from cvrs_core._present.documents.tables import csv_bytes, flat
from cvrs_core._present.exhibit import Exhibit
from cvrs_core._present.figures.answer import projected_figure
from cvrs_core._present.figures.style import CONFIG
from cvrs_core._procedures.references import REFERENCES, references_for
from cvrs_core._studies.recipes import recipe_of
from cvrs_core._studies.study import Study

# The file must stay small enough to mail.
_ROWS_SHOWN, _ROWS_EMBEDDED = 40, 50_000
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


def report(result: ProcedureResult | Study, path: str | os.PathLike[str]) -> None:
    """Write the HTML report of a study or a result. A ``path`` in .pptx gets slides, and one in .xlsx the tables."""
    result = result.result if isinstance(result, Study) else result
    if not isinstance(result, ProcedureResult):
        raise InputError(
            f"There is no report for a {type(result).__name__}. Give a study, or the result of decide, select, "
            "screen, compare or estimate_best."
        )
    write = {".xlsx": workbook_of, ".pptx": slides_of}.get(Path(path).suffix.lower(), report_bytes)
    write_atomically(path, write(result))


def workbook_of(result: ProcedureResult) -> bytes:
    return result_workbook(result, diagnosis_of(result))


def slides_of(result: ProcedureResult) -> bytes:
    from cvrs_core._present.documents.slides import slides_bytes  # python-pptx is slow to import.

    return slides_bytes(result, headline(result, diagnosis_of(result)))


def report_bytes(result: ProcedureResult) -> bytes:
    diagnosis, method = diagnosis_of(result), result._method
    (main, draw), *others = result._drawings().items()
    figure = draw()
    if isinstance(result, Choosing) and figure.layout.height > _TALLEST_CHART:
        # It would shrink the printed page, so it joins the further charts.
        others.insert(0, (main, draw))
        figure = projected_figure(result._chart())
    errors = standard_errors(result.data)
    tables = [_table(one, errors) for one in answer_tables(result, condensed=True)]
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
        settings_tables=[_table(one, errors) for one in settings_tables(result)],
        diagnostics=_table(diagnostics_table(result, diagnosis), errors),
        name_width=min(max(map(len, result.data.systems)), _WIDEST_NAME),
        columns=result._columns_explained,
        replications=_download(csv_bytes(result.data.to_frame(all_outputs=True))) if fits else None,
        workbook=_download(result_workbook(result, diagnosis, _ROWS_EMBEDDED)),
        working=working(result, result.leader),
        recipe=recipe_of(result),
        references=references_for(method),
        cited=any(work in method.source for work in REFERENCES),
        version=__version__,
        today=datetime.date.today().isoformat(),
        config=CONFIG,
        plotly=get_plotlyjs(),
    ).encode()


def _chart(name: str, title: str, figure: Any) -> dict[str, str]:
    spec = only(figure.to_dict(), "data", "layout")
    spec["layout"].pop("template", None)
    return {"name": name, "title": title, "spec": json.dumps(plain(spec))}


def _table(exhibit: Exhibit, errors: list[float]) -> dict[str, Any]:
    # The settings would crowd the page, and have a table of their own.
    table, shown = exhibit.table, exhibit.table.dropna(axis=1, how="all")
    shown = shown.drop(columns="settings", errors="ignore") if exhibit.estimated else shown
    if len(table) > _ROWS_SHOWN and "kept" in table:
        shown = shown.sort_values("kept", ascending=False, kind="stable")
    if len(table) > _ROWS_SHOWN and "ahead_by" in table:
        shown = shown.sort_values("ahead_by", ascending=False, kind="stable", na_position="first")
        shown = shown.sort_values("status", key=lambda status: status == RULED_OUT, kind="stable")
    shown = flat(shown.head(_ROWS_SHOWN))
    if exhibit.estimated:
        texts = rounded_texts(shown, errors if "estimate" in table and "limit" not in table else ())
    else:
        texts = shown.astype(object).map(partial(cell_text, digits=6))
    return {
        "title": exhibit.title,
        "caption": exhibit.caption,
        "file": f"{exhibit.title.lower().replace(' ', '_')}.csv",
        "columns": [(str(name).replace("_", " "), shown[name].dtype.kind in "iuf") for name in shown],
        "rows": texts.to_numpy().tolist(),
        "hidden": len(table) - len(shown),
        "csv": _download(csv_bytes(table)),
    }


def _download(content: bytes) -> str:
    return f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
