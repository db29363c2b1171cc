"""The data behind a finding."""

import numpy as np
import plotly.graph_objects as go

from cvrs_core._diagnostics.finding import Finding
from cvrs_core._plots.estimates import MOST_POINTS, dots, line
from cvrs_core._plots.style import axis, make_figure


def finding_figure(finding: Finding) -> go.Figure:
    evidence = finding._evidence
    x = evidence.x[:MOST_POINTS].astype(float)
    traces = [dots(x, evidence.y, evidence.system)]
    if evidence.line:
        intercept, slope, name = evidence.line
        ends = np.array([x.min(), x.max()])
        traces.append(line(ends, intercept + slope * ends, name, "dash"))
    return make_figure(traces, axis(evidence.titles[0]), axis(evidence.titles[1]), 320)
