"""A night shift's log, whose clock times pass midnight, and the slide that it must give."""

import numpy as np
import pandas as pd
from pptx import Presentation

# The slower rota has far more waits that pass midnight, each of which looks like minus a day.
MEAN_WAITS = {"One porter": 40, "Two porters": 10}


def write_log(path):
    """Returns each rota's mean wait in seconds, from the minutes before they were written as clock times."""
    rng, rows = np.random.default_rng(0), []
    for rota, mean_wait in MEAN_WAITS.items():
        for night in range(1, 13):
            came = 22 * 60 + np.sort(rng.integers(0, 240, 40))
            waits = rng.poisson(mean_wait, 40)
            rows += [(rota, night, one, one + wait) for one, wait in zip(came, waits, strict=True)]
    log = pd.DataFrame(rows, columns=["rota", "run", "came", "seen"])
    means = 60 * (log["seen"] - log["came"]).groupby(log["rota"]).mean()
    for column in ("came", "seen"):
        log[column] = [f"{minutes // 60 % 24:02}:{minutes % 60:02}" for minutes in log[column]]
    log.to_csv(path, index=False, lineterminator="\r\n")
    return means.to_dict()


def check_slide(path, waits):
    slide = Presentation(path).slides[0]
    assert slide.shapes.title.text.startswith("Choose “Two porters”")
    assert f"{waits['Two porters']:,.0f} s" in slide.shapes.title.text
    (chart,) = (shape.chart for shape in slide.shapes if shape.has_chart)
    labels = " ".join(chart.part.blob.decode().split())
    assert f"{waits['One porter']:,.0f}" in labels
