"""A new procedure with a new option takes a file, a line in the table of methods, and its keyword."""

import shutil
import subprocess
import sys

from helpers import ROOT

TOY = """
import numpy as np

from cvrs_core._base.checks import Number
from cvrs_core._procedures.stages import fit_first_stage
from cvrs_core._procedures.method import Method
from cvrs_core._procedures.method import Option
from cvrs_core._procedures.stages import final_selection
from cvrs_core._procedures.working import SIZES

TIMES = Option("times", 2, Number("Times the first stage", 1, 9), "How much longer the second stage is.")


def toy(sample, options):
    first = fit_first_stage(sample, options)
    required = np.broadcast_to(options[TIMES] * options.n0, first.estimate.shape)
    if show := options.working:
        show.begin(SIZES)
        show.add("Total", "N = {times} × {n₀}", required, {"times": options[TIMES], "n₀": options.n0[0]})
    return final_selection(sample, options, first, required > 0, required, intervals=False)


TOY = Method(name="toy", title="Toy", summary="Runs more.", source="A test", rule=toy, promise=None, takes=(TIMES,))
"""
USE = """
import inspect
from urllib.parse import parse_qsl

import pytest
from visits import checked, labelled, open_page, show

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._studies.links import query_of, study_from_query
from cvrs_core._analyses.working import working

model, settings = cv.models.Inventory(), {"method": "toy", "delta": 1, "times": 3}
result = cv.select(model, **settings, seed=1)
assert (result.replications, result.guarantee.status) == (150, "heuristic")
assert inspect.signature(cv.select).parameters["times"].default == 2
assert cv.evaluate(model, **settings, trials=5, seed=1).replications == 150
for wrong in ({"times": 10}, {"times": 2.5}, {"method": "kn"}):
    with pytest.raises(cv.InputError, match="times"):
        cv.select(model, **settings | wrong)

(step,) = working(result, result.selected)["The sample size"]
assert (step.formula, step.numbers, step.value) == ("times × n₀", "3 × 10", 30)

assert main("select --model inventory --method toy --delta 1 --times 3 --save toy.cvrs --report toy.html".split()) == 0
study = cv.load("toy.cvrs")
assert study.result.replications == 150
assert study_from_query(dict(parse_qsl(query_of(study)))).result.replications == 150

app = open_page("Selection", study)
app = checked(labelled(app.number_input, "Times the first stage").set_value(4))
assert app.session_state["study"].result.replications == 200
for page in PAGES:
    assert not show(app, page).error
"""


def test_a_toy_procedure_works_everywhere(tmp_path):
    for folder in ("cvrs_core", "pages", "tests", "sample_data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "app.py", tmp_path)
    procedures = tmp_path / "cvrs_core" / "_procedures"
    (procedures / "toy.py").write_text(TOY, encoding="utf-8")
    table = (procedures / "catalogue.py").read_text(encoding="utf-8")
    listed = table.replace("_ROWS = (", "from cvrs_core._procedures.toy import TOY\n_ROWS = (TOY,")
    (procedures / "catalogue.py").write_text(listed, encoding="utf-8")
    select = tmp_path / "cvrs_core" / "_analyses" / "select.py"
    select.write_text(
        select.read_text("utf-8").replace("    shrink: bool", "    times: int = 2,\n    shrink: bool"),
        "utf-8",
    )
    (tmp_path / "use.py").write_text(f"import sys; sys.path.insert(1, 'tests')\n{USE}", encoding="utf-8")
    used = subprocess.run([sys.executable, "use.py"], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert used.returncode == 0, used.stderr
