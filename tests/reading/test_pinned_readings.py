"""What the reader makes of every export and sample file, pinned in `tests/exports/readings.txt`.

After an intended change, rewrite that table and read its diff: `python tests/reading/test_pinned_readings.py`.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))

import cvrs_core as cv  # noqa: E402
from cvrs_core._base.errors import AmbiguityError  # noqa: E402

EXPORTS = ROOT / "tests" / "exports"
TABLE = EXPORTS / "readings.txt"
HEADER = "files and keywords | outcome | system | run | output | systems (runs, mean) | questions and offers"


def cases():
    """Each file alone, and each set of an `expected.json` with and without its keywords."""
    found = {}
    for folder in [EXPORTS, *(one for one in EXPORTS.iterdir() if one.is_dir()), ROOT / "sample_data"]:
        files = [one.name for one in folder.iterdir() if one.is_file() and one.suffix != ".py"]
        sets = [([name], {}) for name in files if name not in ("expected.json", TABLE.name)]
        if (folder / "expected.json").exists():
            for case in json.loads((folder / "expected.json").read_text(encoding="utf-8")):
                sets += [(case["files"], {}), (case["files"], case["read"])]
        for names, keywords in sets:
            title = f"{folder.name}/{'+'.join(names)} {json.dumps(keywords) if keywords else ''}"
            found[title.strip()] = ([folder / name for name in names], keywords)
    return dict(sorted(found.items()))


def offers(candidates):
    return " / ".join(json.dumps(dict(one.arguments), default=str) for one in candidates)


def reading(paths, keywords):
    try:
        data = cv.read(paths, **keywords)
    except AmbiguityError as error:
        return f"asks | {error.argument}: {offers(error.candidates)}"
    except cv.InputError as error:
        return f"refuses | {' '.join(str(error).split())}"
    runs = data.to_frame()
    systems = "; ".join(
        f"{name} ({len(own)}, {np.round(own.mean(), 9):.6g})"
        for name, own in runs[data.output].groupby(runs.iloc[:, 0], sort=False, observed=True)
    )
    doubts = "; ".join(f"{doubt.code}: {offers(doubt.candidates)}" for doubt in data.reading.questions)
    columns = [", ".join(data.reading.system) or "-", data.reading.replication or "-", data.output]
    return " | ".join(["doubts" if doubts else "reads", *columns, systems, doubts or "-"])


def pinned():
    return dict(line.split(" | ", 1) for line in TABLE.read_text(encoding="utf-8").splitlines()[1:])


CASES = cases()


def test_the_table_has_every_file_and_no_other():
    assert list(pinned()) == list(CASES)


@pytest.mark.parametrize("title", CASES, ids=[f"{title[:40]}-{at}" for at, title in enumerate(CASES)])
def test_a_file_is_read_as_pinned(title):
    assert reading(*CASES[title]) == pinned()[title], __doc__


if __name__ == "__main__":
    lines = [HEADER, *(f"{title} | {reading(*case)}" for title, case in CASES.items())]
    TABLE.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
