"""Page, terminal, report and slide show one leader, the same figures and one status."""

import html
import io
import re

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pptx import Presentation
from visits import open_page, said

import cvrs_core as cv
from cvrs_core._documents.printout import in_brief
from cvrs_core._documents.report import report_bytes, slides_of

NAMES = ["Ash", "Birch", "Cedar", "Dogwood"]
QUESTIONS = [
    {},
    {"delta": 0.1},
    {"delta": 4},
    {"delta": 4, "limits": [{"output": "cost", "at_most": 52}]},
    {"limits": [{"output": "cost", "at_most": 20}]},
]
OPEN = r"Not decided|nothing yet|do not yet|leads|is shown to meet|safe choice"
STATUSES = {"none": r"[Nn]one of the 4 \w+ meets", "open": OPEN}


def study_of(seed, runs, best, question):
    rng = np.random.default_rng(seed)
    columns = {
        "system": np.repeat(NAMES, runs),
        "rep": np.tile(np.arange(runs), 4),
        "wait": np.repeat(rng.normal(20, 2, 4), runs) + rng.normal(size=4 * runs),
        "cost": np.repeat(rng.normal(50, 4, 4), runs) + rng.normal(size=4 * runs),
    }
    data = cv.read(pd.DataFrame(columns), output="wait")
    return cv.Study(data, settings={"method": "decide", "best": best, **question})


def claim(text):
    """What a reader takes from the first words that speak of the answer."""
    status = next((name for name, words in STATUSES.items() if re.search(words, text)), "chosen")
    gap = re.search(r"(?:within|more than) ([\d.]*\d)", text)
    return re.search("|".join(NAMES), text)[0], status, gap and gap[1]


@settings(max_examples=12)
@given(
    st.integers(0, 10**6),
    st.sampled_from([4, 12, 40]),
    st.sampled_from(["min", "max"]),
    st.sampled_from(QUESTIONS),
)
def test_every_view_makes_the_same_claim(seed, runs, best, question):
    study = study_of(seed, runs, best, question)
    result, app = study.result, open_page("Answer", study)
    terminal, report = in_brief(result), report_bytes(result).decode()
    report = html.unescape(re.sub(r"<(script|style).*?</\1>", "", report, flags=re.S))
    slide = Presentation(io.BytesIO(slides_of(result))).slides[0]
    slide_text = " ".join(shape.text for shape in slide.shapes if shape.has_text_frame)
    headline = [slide.shapes.title.text, *slide.shapes[1].text.splitlines()]
    views = [
        next(box.value for box in (*app.success, *app.info) if "**" in box.value).replace("\\", ""),
        terminal[0].splitlines()[0],
        " ".join(headline),
    ]
    present = open_page("Present", study)
    on_present = [
        present.title[0].value,
        *(one.value for one in present.markdown if one.value.startswith("**")),
    ]
    in_report = re.findall(r'<(?:h1|p class="line")>(.*?)</(?:h1|p)>', report, re.S)
    assert [re.sub(r"\\|\*\*", "", text) for text in on_present] == headline
    assert [re.sub("</?b>", "", text) for text in in_report] == headline
    assert len({claim(view) for view in views}) == 1, views
    leader, status, _ = claim(views[0])
    assert headline[0].startswith("Choose") == (status == "chosen" and "doubt" not in headline[0])
    assert (status == "none") == (not result.subset)
    assert (status == "chosen") == bool(result.chosen or (result.worst_gap == 0 and result.subset))
    if result.worst_gap < np.inf:
        assert leader == result.leader
        row = next(line for line in terminal[1].splitlines() if line.startswith(leader))
        figure = row.split()[2]
        assert float(figure) == round(result.table["estimate"][leader], len(figure.partition(".")[2]))
        assert f">{figure}<" in report
        assert figure in slide_text
        assert figure in said(present)
