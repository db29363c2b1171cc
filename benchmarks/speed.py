"""Every speed and memory target, in one run. Arguments pick some by name."""

import itertools
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import peers
import scaling
from measuring import Row, at_most, machine, side_by_side
from printing import print_table
from visitor import Visitor, serving

ONE_CHART = """import plotly.graph_objects as go
import streamlit as st

st.plotly_chart(go.Figure(go.Scatter(x=[1, 2, 3, 4, 5], y=[2, 4, 3, 5, 1])))
"""


def moving_delta() -> Iterator[Row]:
    title = "Moving δ on Selection, against rerunning a page with one chart"
    yield at_most(title, _delta_and_one_chart("--runner.postScriptGC=true"), 3)
    yield at_most(
        "The same, that page also without Streamlit's garbage collection", _delta_and_one_chart(), None
    )


def _delta_and_one_chart(*flags: str) -> tuple[float, float]:
    deltas = itertools.count(1, 0.001)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "empty.py").write_text(ONE_CHART)
        with (
            serving() as (ours, _),
            serving(Path(folder, "empty.py"), *flags) as (theirs, _),
            closing(Visitor(ours)) as user,
            closing(Visitor(theirs)) as idler,
        ):
            user.open("Selection")
            before = user.text
            times = side_by_side(lambda: user.enter("Smallest difference", next(deltas)), idler.rerun, 101)
            assert user.text != before and not user.errors and not idler.errors
    return times


BENCHMARKS = (
    *(peers.rinott, peers.kn, peers.dunnett, peers.all_pair),
    *(scaling.many_systems, scaling.anytime, scaling.comparisons),
    *(peers.reading, peers.start_up, moving_delta, scaling.lab, scaling.workers),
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
