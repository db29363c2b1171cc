"""Two PowerPoint slides: the title, a few lines and an editable chart, then the method and its caveats."""

import io
import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pptx import Presentation
from pptx.chart.data import CategoryChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import XL_CHART_TYPE, XL_TICK_LABEL_POSITION, XL_TICK_MARK
from pptx.enum.dml import MSO_LINE
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls, qn
from pptx.util import Emu, Inches, Pt
from xlsxwriter.utility import xl_col_to_name

from cvrs_core._base.text import fit_names, names, shorten_names
from cvrs_core._base.version import __version__
from cvrs_core._documents.report_card import NOTE, PASSED, PROBLEM, TOO_FEW, Headline
from cvrs_core._documents.spreadsheets import workbook_bytes
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._present.chart import COLOURS, Chart, Panel, Rule

_LIMIT, _ZERO, _GRID, _BAND, _INK = "#B03A00", "#4D5160", "#E6E8EE", "#808495", "#1C1E24"
_ENDS = {"plus": "up to the upper end", "minus": "down to the lower end"}
_SHADED, _MOST_PANELS = "shaded to", 3
# In points.
_LEGEND, _AXIS, _POINT, _PAD = 24, 56, 8, 18
_LETTER = 0.54
"""Its width, as a share of the type's size."""


def printable(text: str) -> str:
    """Removes the control characters that XML cannot hold."""
    return re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text)


def colour(code: str) -> Any:
    return RGBColor.from_string(code.removeprefix("#"))


class _TextStaysText(CategoryChartData):
    """Chart data whose workbook keeps names as text. python-pptx would store =1+1 as a formula."""

    def __init__(self, sheet: pd.DataFrame) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.sheet = sheet

    @property
    def xlsx_blob(self) -> bytes:
        return workbook_bytes({"Sheet1": self.sheet})


def add_chart(slide: Any, box: list[int], chart: Chart) -> list[str]:
    """Draws all panels and one legend within ``box`` (left, top, width, height). Gives the notes for under it."""
    chart = chart.with_panels(_MOST_PANELS)
    left, top, width, height = (Emu(side).pt for side in box)
    row = (height - _LEGEND - _AXIS) / len(chart.labels)
    size = int(min(max(row / 1.7, 9), 14))
    columns = [_row_labels(chart, panel) for panel in chart.panels]
    letters = int((0.5 if len(columns) == 1 else 0.36) * width / (_LETTER * size))
    lines = int(min(max(row // (1.2 * size), 1), 3))
    room = max((letters - 3) * lines - max(map(len, columns[0])), 16)
    columns[0] = [
        f"{name}  ·  {text}" for name, text in zip(fit_names(chart.labels, room), columns[0], strict=True)
    ]
    margins = [_PAD + _LETTER * size * min(max(map(len, column)), letters) for column in columns]
    plot = (width - sum(margins)) / len(columns)
    _add_legend(slide, [left, top, width, _LEGEND], chart)
    for panel, column, margin in zip(chart.panels, columns, margins, strict=True):
        place = [left, top + _LEGEND, margin + plot, height - _LEGEND]
        _add_panel(slide, place, margin, chart, panel, [*map(printable, column)], size)
        left += margin + plot
    cut = any(((one.lower < one.range[0]) | (one.upper > one.range[1])).any() for one in chart.panels)
    return [chart.title, *chart.notes, *(["A line that meets the edge goes on"] if cut else [])]


def _row_labels(chart: Chart, panel: Panel) -> list[str]:
    """Each row's figure, with a word wherever its point is not what the axis says."""
    low, high = panel.range
    texts, labels = chart.figures if panel is chart.panels[0] else panel.texts, []
    for row, text in enumerate(texts):
        remarks = [f"vs {panel.against[row]}"] if panel.against and panel.against[row] else []
        if not low <= panel.estimate[row] <= high:
            remarks.append("off the scale")
        elif np.isinf(panel.upper[row] - panel.lower[row]):
            remarks.append("no bound yet")
        labels.append(f"{text} ({', '.join(remarks)})" if remarks else text)
    return labels


def _add_legend(slide: Any, box: list[float], chart: Chart) -> None:
    shape = slide.shapes.add_textbox(*map(Pt, box))
    shape.name, shape.text_frame.word_wrap = "Legend", True
    for status in (status for status in COLOURS if status in chart.statuses):
        for text, code in (("■ ", COLOURS[status]), (f"{status}     ", _INK)):
            run = shape.text_frame.paragraphs[0].add_run()
            run.text, run.font.size, run.font.color.rgb = text, Pt(12), colour(code)


def _add_panel(
    slide: Any, box: list[float], margin: float, chart: Chart, panel: Panel, labels: list[str], size: int
) -> None:
    """Draws one panel in ``box``, given in points. The labels take ``margin`` of the width."""
    plot = box[2] - margin - _PAD
    tick = 14 + 6 * max(3, *(len(f"{end:,.0f}") for end in panel.range))
    low, high, step = _axis_scale(panel, int(min(max(plot / tick, 2), 10)))
    # A baseline's level is plain from its row, and only one rule can be drawn.
    rule = next((one for one in panel.rules if one.is_limit or panel.against is not None), None)
    estimate = np.clip(panel.estimate, low, high)
    series = {} if rule is None or rule.band_to is None else {_SHADED: np.full(len(labels), rule.band_to)}
    statuses = {}
    for status in dict.fromkeys(chart.statuses):
        for name in (f"{status}: line", status):
            series[name], statuses[name] = (
                np.where(np.array(chart.statuses) == status, estimate, np.nan),
                status,
            )
    # An end that is not known runs to the edge.
    ends = {
        _ENDS["plus"]: np.clip(panel.upper, estimate, high) - estimate,
        _ENDS["minus"]: estimate - np.clip(panel.lower, low, estimate),
    }
    data = _TextStaysText(pd.DataFrame({"option": labels, **series, **ends}))
    data.categories = labels
    for name, values in series.items():
        data.add_series(name, [value if math.isfinite(value) else None for value in values.tolist()])  # type: ignore[no-untyped-call]

    drawn = slide.shapes.add_chart(XL_CHART_TYPE.BAR_CLUSTERED, *map(Pt, box), data).chart
    drawn.font.size, drawn.has_title, drawn.has_legend = Pt(size), False, False
    drawn.plots[0].gap_width, drawn.plots[0].overlap = 0, 100
    _place_plot(drawn, margin / box[2], plot / box[2], 1 - _AXIS / box[3])
    title = f"{panel.title}: {rule.label}" if rule and rule.is_limit else panel.title
    _style_scale(drawn.value_axis, title, panel.suffix, low, high, step)
    _style_names(drawn, rule, low)
    half_a_point = (high - low) * 1.2 / plot
    for one in drawn.series:
        one.invert_if_negative = False
        if one.name == _SHADED:
            one.format.fill.solid()
            one.format.fill.fore_color.rgb = colour(_BAND)
            # Seen through, or it would hide the rule at its edge.
            alpha = parse_xml(f'<a:alpha {nsdecls("a")} val="22000"/>')
            one._element.xpath("c:spPr//a:srgbClr")[0].append(alpha)
            continue
        one.format.fill.background()
        if one.name in COLOURS:
            kind, lengths, thickness = "fixedVal", f'<c:val val="{half_a_point!r}"/>', _POINT
        else:
            kind, lengths, thickness = "cust", _error_bar_lengths(data.sheet), 2
        bars = _error_bars(kind, lengths, thickness, COLOURS[statuses[one.name]])
        one._element.find(qn("c:cat")).addprevious(bars)


def _axis_scale(panel: Panel, ticks: int) -> tuple[float, float, float]:
    """Gives a panel's ends and step, widened to round ticks as far as the output can go."""
    low, high = panel.range
    size = 10.0 ** math.floor(math.log10((high - low) / ticks))
    step = next(size * factor for factor in (1, 2, 5, 10, 20) if size * factor >= (high - low) / ticks)
    least, most = panel.possible
    return max(math.floor(low / step) * step, least), min(math.ceil(high / step) * step, most), step


def _number_format(decimals: int) -> str:
    if decimals > 9:
        return "0.000E+00"
    return f"#,##0.{'0' * decimals}" if decimals > 0 else "#,##0"


def _place_plot(drawn: Any, left: float, width: float, height: float) -> None:
    """Places the plot by shares of the chart, so that the rows of all panels line up."""
    area = drawn._chartSpace.chart.plotArea
    for automatic in area.findall(qn("c:layout")):
        area.remove(automatic)
    layout = (
        f'<c:layout {nsdecls("c")}><c:manualLayout><c:layoutTarget val="inner"/><c:xMode val="edge"/>'
        f'<c:yMode val="edge"/><c:x val="{left}"/><c:y val="0.01"/><c:w val="{width}"/><c:h val="{height}"/>'
        "</c:manualLayout></c:layout>"
    )
    area.insert(0, parse_xml(layout))


def _style_scale(axis: Any, title: str, suffix: str, low: float, high: float, step: float) -> None:
    axis.minimum_scale, axis.maximum_scale, axis.major_unit = low, high, step
    digits = _number_format(-math.floor(math.log10(step) + 1e-9))
    axis.tick_labels.number_format = f'{digits}"{suffix}"' if suffix else digits
    axis.tick_labels.font.size, axis.major_tick_mark = Pt(11), XL_TICK_MARK.NONE
    axis.major_gridlines.format.line.color.rgb = colour(_GRID)
    axis.format.line.fill.background()
    # The rows run downwards, which would put the scale on top.
    axis._element.find(qn("c:crosses")).set("val", "max")
    run = axis.axis_title.text_frame.paragraphs[0].add_run()
    run.text, run.font.size, run.font.bold = printable(title), Pt(11), False


def _style_names(drawn: Any, rule: Rule | None, low: float) -> None:
    axis = drawn.category_axis
    axis.reverse_order, axis.major_tick_mark = True, XL_TICK_MARK.NONE
    axis.tick_label_position = XL_TICK_LABEL_POSITION.LOW
    drawn.value_axis.crosses_at = rule.value if rule else low
    line = axis.format.line
    if rule is None:
        line.fill.background()
    elif rule.is_limit:
        line.color.rgb, line.width, line.dash_style = colour(_LIMIT), Pt(1.5), MSO_LINE.DASH
    else:
        line.color.rgb, line.width = colour(_ZERO), Pt(1.5)


def _error_bar_lengths(sheet: pd.DataFrame) -> str:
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
    return "".join(sides)


def _error_bars(kind: str, lengths: str, thickness: float, code: str) -> Any:
    """Builds the XML of error bars, for which python-pptx has no call."""
    return parse_xml(
        f'<c:errBars {nsdecls("c", "a")}><c:errBarType val="both"/><c:errValType val="{kind}"/>'
        f'<c:noEndCap val="1"/>{lengths}<c:spPr><a:ln w="{Pt(thickness)}" cap="rnd">'
        f'<a:solidFill><a:srgbClr val="{code.removeprefix("#")}"/></a:solidFill></a:ln></c:spPr></c:errBars>'
    )


# In inches.
_WIDTH, _HEIGHT, _MARGIN = 13.333, 7.5, 0.6
_TITLE_ONLY, _SMALLEST_TYPE, _LONGEST_CAVEAT = 5, 9, 700
_QUIET, _WARNING = "#4D5160", "#A33F00"


def slides_bytes(result: ProcedureResult, headline: Headline) -> bytes:
    deck = Presentation()
    deck.slide_width, deck.slide_height = Inches(_WIDTH), Inches(_HEIGHT)
    about = deck.core_properties
    about.title, about.author, about.last_modified_by = printable(result.data.output)[:255], "", ""
    about.comments = f"Made with cvrs {__version__}"
    _add_answer(_add_slide(deck, headline.title, 1.0), result, headline)
    method = _add_slide(deck, "How this was worked out", 0.7)
    _write(_text_box(method, 1.1, 6.0), _method_lines(result, headline), 18)
    deck.save(content := io.BytesIO())
    return content.getvalue()


def _add_answer(slide: Any, result: ProcedureResult, headline: Headline) -> None:
    said = [(f"{line.label}: ", line.text, _INK) for line in headline.lines]
    said += [("Check first: ", text, _WARNING) for text in shorten_names(headline.doubts, _LONGEST_CAVEAT)]
    # Further lines take their room from the chart.
    room = 1.55 + 0.35 * min(max(len(said) - 3, 0), 2)
    _write(_text_box(slide, 1.3, room), said, 16)
    top, height = 1.3 + room, 5.5 - room
    notes = add_chart(slide, _box(top, height), result._chart())
    if not result._method.guarded:
        notes.append(f"Method: {result._method.title}")
    flags = [
        headline.source,
        "Read this with the caveats on the next slide" if headline.card.warnings else "",
    ]
    flagged = "".join(f"{flag}. " for flag in flags if flag)
    ink = _WARNING if headline.card.warnings else _QUIET
    _write(_text_box(slide, top + height, 0.6), [(flagged, f"{'. '.join(notes)}.", ink)], 12)


def _method_lines(result: ProcedureResult, headline: Headline) -> list[tuple[str, str, str]]:
    method, data = result._method, result.data
    controls = result.settings.get("controls", data.controls) if result.guarantee.uses_controls else ()
    adjusted = f" The averages are adjusted for luck in {names(controls)}." if controls else ""
    lines = [(f"{headline.source}.", "", _INK)] if headline.source else []
    lines += [(f"{fact.label}: {fact.figure}. ", fact.text, _INK) for fact in headline.facts]
    lines += [("Names. ", headline.key, _QUIET)] if headline.key else []
    lines.append(("Method. ", f"{method.title}. {method.summary}{adjusted}", _INK))
    caveats = shorten_names([*headline.doubts, *headline.card.caveats], _LONGEST_CAVEAT)
    lines += [("Caveat. ", text, _WARNING) for text in caveats]
    for status, lead in {
        PROBLEM: "Checks failed",
        NOTE: "Checks with a note",
        PASSED: "Checks passed",
        TOO_FEW: TOO_FEW,
    }.items():
        if titles := [check.title.lower() for check in headline.card.checks if check.status == status]:
            lines.append((f"{lead.capitalize()}: ", f"{'; '.join(titles)}.", _QUIET))
    return lines


def _add_slide(deck: Any, title: str, height: float) -> Any:
    slide = deck.slides.add_slide(deck.slide_layouts[_TITLE_ONLY])
    shape = slide.shapes.title
    shape.left, shape.top, shape.width, shape.height = _box(0.25, height)
    _write(shape, [(title, "", _INK)], 26)
    return slide


def _box(top: float, height: float) -> list[int]:
    return [*map(Inches, (_MARGIN, top, _WIDTH - 2 * _MARGIN, height))]


def _text_box(slide: Any, top: float, height: float) -> Any:
    return slide.shapes.add_textbox(*_box(top, height))


def _write(shape: Any, lines: Sequence[tuple[str, str, str]], largest: int) -> None:
    """Writes paragraphs of bold text, plain text and a colour, in the largest type that fits."""

    def fits(size: int) -> bool:
        across = int(shape.width.pt / (0.58 * size))
        rows = sum(len(textwrap.wrap(bold + plain, across)) for bold, plain, _ in lines)
        return bool((1.2 * rows + 0.5 * (len(lines) - 1)) * size <= shape.height.pt - 7)

    size = next(filter(fits, range(largest, _SMALLEST_TYPE, -1)), _SMALLEST_TYPE)
    frame = shape.text_frame
    frame.word_wrap, frame.vertical_anchor = True, MSO_ANCHOR.TOP
    for place, (bold, plain, ink) in enumerate(lines):
        paragraph = frame.add_paragraph() if place else frame.paragraphs[0]
        paragraph.alignment, paragraph.space_before = PP_ALIGN.LEFT, Pt(0.5 * size * bool(place))
        for text, heavy in ((bold, True), (plain, False)):
            if text:
                run = paragraph.add_run()
                run.text, run.font.bold, run.font.size = printable(text), heavy, Pt(size)
                run.font.color.rgb = colour(ink)
