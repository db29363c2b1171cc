"""A new kind of bound, or a new statement, takes one file and a line in a list."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

RATINGS = """
import numpy as np

from cvrs_core._decide.bounds import Bound


class Ratings(Bound):
    name = "Hoeffding"

    def applies(self, rows):
        return np.full(rows.flat.shape, np.isin(np.abs(rows.sample.values[-1]), [1, 2, 3, 4, 5]).all())

    def upper(self, series, error):
        return series.fit.estimate + 8 * np.sqrt(-np.log(error) / (2 * series.n))

    def reach(self, bounds, n, error):
        return 8 * np.sqrt(-np.log(error) / (2 * n))

    def assumption(self, output, rows):
        return f"{output} is a rating of one to five stars"

    def show(self, show, series, error):
        show.add("Upper bound, for ratings", "U", self.upper(series, error))
"""
PASS_MARK = """
from dataclasses import replace

import pandas as pd

from cvrs_core._decide.baseline import Statement
from cvrs_core._present.table import Exhibit


class PassMark(Statement):
    label, promise = "pass mark's", "So does the count of passes."

    @classmethod
    def bounds_needed(cls, question):
        return question.k

    @property
    def passes(self):
        return self.output.interval(self.error)[0] > 3

    def added_to(self, verdict):
        return replace(verdict, remarks=(*verdict.remarks, f"{self.passes.sum()} surely pass."))

    def exhibits(self, data):
        return [Exhibit("Who passes", pd.DataFrame({"system": data.systems, "passes": self.passes}))]
"""


@pytest.fixture
def answer_with(tmp_path):
    """What the command prints and the report holds, in a copy of the library with that one change."""

    def answer(source, listed_in, line, changed):
        shutil.copytree(ROOT / "cvrs_core", tmp_path / "cvrs_core")
        folder = tmp_path / "cvrs_core" / "_decide"
        (folder / "toy.py").write_text(source, encoding="utf-8")
        table = (folder / listed_in).read_text("utf-8")
        assert table.count(line) == 1
        (folder / listed_in).write_text(table.replace(line, changed), encoding="utf-8")
        stars = {"a": [3, 4, 5, 4] * 25, "b": [3, 4, 4, 4] * 25, "c": [1, 2, 3, 2] * 25}
        runs = pd.DataFrame(stars).rename_axis("rep").reset_index().melt("rep", None, "system", "stars")
        runs.to_csv(tmp_path / "runs.csv", index=False)
        command = ["-m", "cvrs_core", "decide", "runs.csv", "--best", "max", "--report", "a.html"]
        done = subprocess.run([sys.executable, *command], cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return " ".join(done.stdout.split()), (tmp_path / "a.html").read_text("utf-8")

    return answer


def test_a_new_kind_of_bound_reaches_the_sentence_the_command_and_the_report(answer_with):
    line = "KINDS: list[Bound] = ["
    changed = f"from cvrs_core._decide.toy import Ratings\n{line}Ratings(), "
    gap = np.ceil(1000 * (-0.25 + 8 * np.sqrt(np.log(2 / 0.05) / 200))) / 1000
    for text in answer_with(RATINGS, "output.py", line, changed):
        assert f"within {gap} of the highest" in text
        assert "stars is a rating of one to five stars" in text


def test_a_new_statement_reaches_the_sentence_the_command_and_the_report(answer_with):
    line = "STATEMENTS: list[type[Statement]] = ["
    changed = f"from cvrs_core._decide.toy import PassMark\n{line}PassMark, "
    printed, report = answer_with(PASS_MARK, "rule.py", line, changed)
    assert "2 surely pass." in printed
    assert "2 surely pass." in report
    assert "Who passes" in report
