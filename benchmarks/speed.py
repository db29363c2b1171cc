"""Every speed and memory target, in one run. Arguments pick some by name."""

import itertools
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import peers
import scaling
import starting
from measuring import Row, at_most, machine, side_by_side
from printing import print_table
from visitor import Visitor, serving, serving_script

ONE_CHART = """import plotly.graph_objects as go
import streamlit as st

st.plotly_chart(go.Figure(go.Scatter(x=[1, 2, 3, 4, 5], y=[2, 4, 3, 5, 1])))
"""


def moving_delta() -> Iterator[Row]:
    for page in ("Answer", "Selection"):
        title = f"Moving δ on {page}, against a page with one chart and no garbage collection"
        yield at_most(title, _delta_and_one_chart(page), 4)


def _delta_and_one_chart(page: str) -> tuple[float, float]:
    deltas = itertools.count(1, 0.001)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "empty.py").write_text(ONE_CHART)
        with (
            serving() as (ours, _),
            serving_script(Path(folder, "empty.py")) as (theirs, _),
            closing(Visitor(ours)) as user,
            closing(Visitor(theirs)) as idler,
        ):
            user.open(page)
            before = user.text
            times = side_by_side(lambda: user.enter("Smallest difference", next(deltas)), idler.rerun, 101)
            assert user.text != before and not user.errors and not idler.errors
    return times


BENCHMARKS = (
    *(peers.rinott, peers.kn, peers.dunnett, peers.all_pair),
    *(scaling.many_systems, scaling.many_systems_printed, scaling.many_controls),
    *(scaling.anytime, scaling.comparisons),
    *(peers.reading, scaling.large_file, starting.command, starting.fresh_clone, moving_delta),
    *(scaling.lab, scaling.lab_of_decide, scaling.workers),
)


def main(names: list[str]) -> bool:
    print(machine(), end="\n\n")
    rows, shown = itertools.tee(
        row for one in BENCHMARKS if one.__name__ in names or not names for row in one()
    )
    print_table(["Work", "Measured", "Target", "Met"], (row.cells for row in shown))
    return all(row.met for row in rows)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
