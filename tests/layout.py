"""What a reader would see as broken: labels that are clipped or overlap, and pages that scroll sideways."""

import numpy as np
from helpers import random_systems, table_of

import cvrs_core as cv

_FAULTS = """() => {
  const faults = [], labels = ".xtick text, .ytick text, .xtitle, .ytitle, .legendtext";
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    const frame = plot.querySelector(".main-svg").getBoundingClientRect();
    const boxes = [...plot.querySelectorAll(labels)]
      .map(label => [label.textContent, label.getBoundingClientRect()]).filter(([, box]) => box.width);
    boxes.forEach(([text, a], place) => {
      if (Math.max(frame.left - a.left, a.right - frame.right, frame.top - a.top, a.bottom - frame.bottom) > 2)
        faults.push(`clipped: ${text}`);
      for (const [other, b] of boxes.slice(place + 1))
        if (Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top) > 2)
          faults.push(`overlap: ${text} | ${other}`);
    });
  }
  const main = document.querySelector('[data-testid="stMain"]') ?? document.documentElement;
  return main.scrollWidth > main.clientWidth + 1 ? [...faults, "the page scrolls sideways"] : faults;
}"""


def faults(page):
    page.wait_for_function(
        "[...document.querySelectorAll('.stPlotlyChart')].every(c => c.querySelector('.main-svg'))"
    )
    page.wait_for_timeout(400)
    return page.evaluate(_FAULTS)


def save_long_named_study(path, k, **settings):
    names = [
        f"Two extra night-shift operators at the northern packing line, layout {i + 1}" for i in range(k)
    ]
    outputs, controls = random_systems(1, k, 20, 1, spread=0.5)
    frame = table_of(np.add(outputs, 1200), controls, names=names).to_frame()
    output = "Average time that an order spends in the system"
    data = cv.read(frame.rename(columns={"y": output}), controls={"c0": 0}, crn=True, unit="minutes")
    cv.Study(data, settings={"best": "min", "delta": 0.5, **settings}).save(path)
    return path
