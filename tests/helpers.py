"""Data and paths that several test files use."""

import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._documents import takeaway as wording

ROOT = Path(__file__).resolve().parents[1]
SAMPLES = ROOT / "sample_data"
AWKWARD_NAMES = ["$5-$9", "<b>x</b>", "[a](b)", "=1+1", "007", "2024-01"]


def table_of(outputs, controls=None, *, crn=False, names=None, known=0.0):
    """From per-system outputs (n,) and controls (n, q); a control of NaN is one the system lacks."""
    frames = []
    for system, output in enumerate(outputs):
        columns = {
            "system": names[system] if names else f"s{system}",
            "rep": np.arange(len(output)) + 1,
            "y": output,
        }
        if controls is not None:
            columns |= {f"c{index}": values for index, values in enumerate(np.transpose(controls[system]))}
        frames.append(pd.DataFrame(columns))
    frame = pd.concat(frames, ignore_index=True)
    means = {name: known for name in frame if name.startswith("c")}
    return cv.read(frame, system="system", replication="rep", output="y", controls=means, crn=crn)


def random_systems(seed, k, n, q, spread=1.0):
    """Outputs (k, n) and controls (k, n, q) of mean 0, with unequal variances and some common noise."""
    rng = np.random.default_rng(seed)
    controls = rng.normal(size=(k, n, q)) + 0.5 * rng.normal(size=(n, q))
    effect = (controls * rng.normal(1, 1, size=(k, 1, q))).sum(axis=-1)
    noise = rng.uniform(0.3, 1.5, size=(k, 1)) * rng.normal(size=(k, n)) + 0.5 * rng.normal(size=n)
    return spread * rng.normal(size=(k, 1)) + effect + noise, controls


def text_file(text, name="runs.csv", encoding="utf-8"):
    file = io.BytesIO(text.encode(encoding))
    file.name = name
    return file


def inventory_file(stage="first_stage"):
    return cv.read(SAMPLES / f"inventory_{stage}.csv", controls={"demand": 25}, crn=True)


def takeaway(result):
    """The presenter's title and lines, whatever the checks say."""
    verdict = result._verdict
    return "\n".join([wording.title(verdict), *(line.text for line in wording.lines(verdict))])


AS_PYTHON = str.maketrans({"−": "-", "×": "*", "²": "**2", "^": "**", "√": "sqrt", "⌈": "ceil(", "⌉": ")"})


def checked_steps(sections):
    """The working's values by symbol, once its arithmetic has been done again."""
    steps = [step for section in sections.values() for step in section]
    for step in steps:
        if step.numbers:
            value = eval(step.numbers.translate(AS_PYTHON), {"sqrt": math.sqrt, "ceil": math.ceil})
            assert value == pytest.approx(step.value, rel=2e-4, abs=2e-4), str(step)
    return {step.symbol: step.value for step in steps}
