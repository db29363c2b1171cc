"""One panel of the answer's chart as a PowerPoint chart, whose figures can be edited in its workbook."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
from pptx.chart.data import CategoryChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import (
    XL_CHART_TYPE,
    XL_LABEL_POSITION,
    XL_LEGEND_POSITION,
    XL_MARKER_STYLE,
    XL_TICK_LABEL_POSITION,
)
from pptx.enum.dml import MSO_LINE
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls, qn
from pptx.util import Inches, Pt
from xlsxwriter.utility import xl_col_to_name

from cvrs_core._present.chart import COLOURS, Chart, Panel
from cvrs_core._present.documents.tables import workbook_bytes

_LIMIT, _BASELINE, _GRID = "#B03A00", "#6B7080", "#E6E8EE"
_ENDS = {"plus": "up to the upper end", "minus": "down to the lower end"}


def printable(text: str) -> str:
    """Without the control characters that XML cannot hold."""
    return re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text)


def colour(code: str) -> Any:
    return RGBColor.from_string(code.removeprefix("#"))


class _TextStaysText(CategoryChartData):
    """python-pptx would store a name such as =1+1 as a formula."""

    def __init__(self, sheet: pd.DataFrame) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.sheet = sheet

    @property
    def xlsx_blob(self) -> bytes:
        return workbook_bytes({"Sheet1": self.sheet})


def add_chart(slide: Any, box: list[int], chart: Chart) -> list[str]:
    """All its panels within ``box`` (left, top, width, height). Gives the notes that belong under it."""
    (left, top, width, height), panels = box, chart.panels[:3]
    share = width // len(panels)
    for place, panel in enumerate(panels):
        _add_panel(slide, [left + place * share, top, share, height], chart, panel, named=True)
    more = ["The report has the other limits"] if len(chart.panels) > len(panels) else []
    return [chart.title, *chart.notes, *more]


def _add_panel(slide: Any, box: list[int], chart: Chart, panel: Panel, *, named: bool) -> None:
    """Unless ``named``, it leaves the names to the panel below it."""
    low, high, step = _scale(*_range(panel))
    on_scale = (low <= panel.estimate) & (panel.estimate <= high)
    labels = [
        printable(label if shown else f"{label} (off the scale: {text})")
        for label, text, shown in zip(chart.labels, panel.texts, on_scale, strict=True)
    ]
    points = {
        status: np.where(np.array(chart.statuses) == status, panel.estimate, np.nan)
        for status in chart.statuses
    }
    rules = {f"{'limit: ' if rule.is_limit else 'level of the '}{rule.label}": rule for rule in panel.rules}
    series = points | {name: np.full(len(labels), rule.value) for name, rule in rules.items()}
    # An end that is not known runs off the scale.
    ends = {
        _ENDS["plus"]: np.where(np.isfinite(panel.upper), panel.upper, np.fmax(high, panel.estimate))
        - panel.estimate,
        _ENDS["minus"]: panel.estimate
        - np.where(np.isfinite(panel.lower), panel.lower, np.fmin(low, panel.estimate)),
    }
    data = _TextStaysText(pd.DataFrame({"option": labels, **series, **ends}))
    data.categories = labels
    for name, values in series.items():
        data.add_series(name, [value if math.isfinite(value) else None for value in values.tolist()])  # type: ignore[no-untyped-call]

    drawn = slide.shapes.add_chart(XL_CHART_TYPE.LINE_MARKERS, *box, data).chart
    drawn.font.size = Pt(min(max(9, round(10 * box[2] / Inches(1.2) / len(labels))), 14))
    drawn.has_title, drawn.has_legend = False, True
    drawn.legend.position, drawn.legend.include_in_layout = XL_LEGEND_POSITION.TOP, False
    drawn.category_axis.visible = named
    _style_axes(drawn, panel.title, low, high, step)
    decimals = max(len(text.partition(".")[2]) for text in panel.texts)
    for one in drawn.series:
        if one.name in rules:
            _style_rule(one, _LIMIT if rules[one.name].is_limit else _BASELINE)
            continue
        _style_points(one, decimals)
        if ((panel.lower < panel.upper) & (np.isfinite(panel.lower) | np.isfinite(panel.upper))).any():
            one._element.find(qn("c:cat")).addprevious(_error_bars(data.sheet, COLOURS[one.name]))


def _range(panel: Panel) -> tuple[float, float]:
    """Its margin alone is no reason to show negative waits or costs."""
    low, high = panel.range
    drawn = np.concatenate([panel.estimate, panel.lower, [rule.value for rule in panel.rules]])
    return (max(low, 0) if (drawn[np.isfinite(drawn)] > 0).all() else low), high


def _scale(low: float, high: float) -> tuple[float, float, float]:
    """Widened to round ticks."""
    size = 10.0 ** math.floor(math.log10((high - low) / 9))
    step = next(size * factor for factor in (1, 2, 5, 10) if size * factor >= (high - low) / 9)
    return math.floor(low / step) * step, math.ceil(high / step) * step, step


def _format(decimals: int) -> str:
    if decimals > 9:
        return "0.000E+00"
    return f"#,##0.{'0' * decimals}" if decimals > 0 else "#,##0"


def _style_axes(drawn: Any, title: str, low: float, high: float, step: float) -> None:
    axis = drawn.value_axis
    axis.minimum_scale, axis.maximum_scale, axis.major_unit = low, high, step
    axis.tick_labels.number_format = _format(-math.floor(math.log10(step) + 1e-9))
    axis.major_gridlines.format.line.color.rgb = colour(_GRID)
    axis.format.line.fill.background()
    run = axis.axis_title.text_frame.paragraphs[0].add_run()
    run.text, run.font.size, run.font.bold = printable(title), Pt(12), False
    # Below the plot even if the scale takes in zero, and wrapped instead of slanted.
    drawn.category_axis.tick_label_position = XL_TICK_LABEL_POSITION.LOW
    drawn.category_axis.tick_labels.font.size = drawn.font.size
    drawn.category_axis._element.find(qn("c:txPr")).find(qn("a:bodyPr")).set("rot", "0")


def _style_rule(series: Any, code: str) -> None:
    series.marker.style, series.smooth, line = XL_MARKER_STYLE.NONE, False, series.format.line
    line.color.rgb, line.width, line.dash_style = colour(code), Pt(1.25), MSO_LINE.DASH


def _style_points(series: Any, decimals: int) -> None:
    marker, labels, ink = series.marker, series.data_labels, colour(COLOURS[series.name])
    marker.style, marker.size = XL_MARKER_STYLE.CIRCLE, 11
    marker.format.fill.solid()
    marker.format.fill.fore_color.rgb = marker.format.line.color.rgb = ink
    series.format.line.fill.background()
    labels.show_value, labels.position = True, XL_LABEL_POSITION.RIGHT
    labels.number_format, labels.number_format_is_linked = _format(decimals), False
    # On white, or a limit's line would strike the figure through.
    backing = f'<c:spPr {nsdecls("c", "a")}><a:solidFill><a:srgbClr val="FFFFFF"/></a:solidFill></c:spPr>'
    labels._element.find(qn("c:numFmt")).addnext(parse_xml(backing))


def _error_bars(sheet: pd.DataFrame, code: str) -> Any:
    """python-pptx has no call for them."""
    sides = []
    for side, name in _ENDS.items():
        column = xl_col_to_name(list(sheet).index(name))
        cached = "".join(
            f'<c:pt idx="{row}"><c:v>{value!r}</c:v></c:pt>'
            for row, value in enumerate(sheet[name].tolist())
            if math.isfinite(value)
        )
        sides.append(
            f"<c:{side}><c:numRef><c:f>Sheet1!${column}$2:${column}${len(sheet) + 1}</c:f><c:numCache>"
            f'<c:ptCount val="{len(sheet)}"/>{cached}</c:numCache></c:numRef></c:{side}>'
        )
    return parse_xml(
        f'<c:errBars {nsdecls("c", "a")}><c:errDir val="y"/><c:errBarType val="both"/>'
        f'<c:errValType val="cust"/><c:noEndCap val="1"/>{"".join(sides)}<c:spPr><a:ln w="{Pt(2)}">'
        f'<a:solidFill><a:srgbClr val="{code.removeprefix("#")}"/></a:solidFill></a:ln></c:spPr></c:errBars>'
    )
