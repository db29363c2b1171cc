"""Two PowerPoint slides: the title, a few lines and an editable chart, then the method and its caveats."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

from pptx import Presentation
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.util import Inches, Pt

from cvrs_core._base.text import names, shortened
from cvrs_core._base.version import __version__
from cvrs_core._jobs.promise import ProcedureResult
from cvrs_core._present.documents.report_card import NOTE, PASSED, PROBLEM, TOO_FEW, Headline
from cvrs_core._present.documents.slide_chart import add_chart, colour, printable

# In inches.
_WIDTH, _HEIGHT, _MARGIN = 13.333, 7.5, 0.6
_TITLE_ONLY, _SMALLEST_TYPE, _LONGEST_CAVEAT = 5, 9, 700
_INK, _QUIET, _WARNING = "#1C1E24", "#4D5160", "#A33F00"


def slides_bytes(result: ProcedureResult, headline: Headline) -> bytes:
    deck = Presentation()
    deck.slide_width, deck.slide_height = Inches(_WIDTH), Inches(_HEIGHT)
    about = deck.core_properties
    about.title, about.author, about.last_modified_by = printable(result.data.output)[:255], "", ""
    about.comments = f"Made with cvrs {__version__}"
    _answer(_slide(deck, headline.title, 1.0), result, headline)
    method = _slide(deck, "How this was worked out", 0.7)
    _write(_text_box(method, 1.1, 6.0), _method(result, headline), 18)
    deck.save(content := io.BytesIO())
    return content.getvalue()


def _answer(slide: Any, result: ProcedureResult, headline: Headline) -> None:
    said = [(f"{line.label}: ", line.text, _INK) for line in headline.lines]
    said += [("Check first: ", text, _WARNING) for text in shortened(headline.doubts, _LONGEST_CAVEAT)]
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


def _method(result: ProcedureResult, headline: Headline) -> list[tuple[str, str, str]]:
    method, data = result._method, result.data
    controls = result.settings.get("controls", data.controls) if result.guarantee.uses_controls else ()
    adjusted = f" The averages are adjusted for luck in {names(controls)}." if controls else ""
    lines = [(f"{headline.source}.", "", _INK)] if headline.source else []
    lines += [(f"{fact.label}: {fact.figure}. ", fact.text, _INK) for fact in headline.facts]
    lines.append(("Method. ", f"{method.title}. {method.summary}{adjusted}", _INK))
    lines += [("Caveat. ", text, _WARNING) for text in shortened(headline.warnings, _LONGEST_CAVEAT)]
    for status, lead in {
        PROBLEM: "Checks failed",
        NOTE: "Checks with a note",
        PASSED: "Checks passed",
        TOO_FEW: TOO_FEW,
    }.items():
        if titles := [check.title.lower() for check in headline.card.checks if check.status == status]:
            lines.append((f"{lead.capitalize()}: ", f"{'; '.join(titles)}.", _QUIET))
    return lines


def _slide(deck: Any, title: str, height: float) -> Any:
    slide = deck.slides.add_slide(deck.slide_layouts[_TITLE_ONLY])
    shape = slide.shapes.title
    shape.left, shape.top, shape.width, shape.height = _box(0.35, height)
    _write(shape, [(title, "", _INK)], 26)
    return slide


def _box(top: float, height: float) -> list[int]:
    return [*map(Inches, (_MARGIN, top, _WIDTH - 2 * _MARGIN, height))]


def _text_box(slide: Any, top: float, height: float) -> Any:
    return slide.shapes.add_textbox(*_box(top, height))


def _write(shape: Any, lines: Sequence[tuple[str, str, str]], largest: int) -> None:
    """Paragraphs of bold text, plain text and a colour, in the largest type that fits."""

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
