"""Names beside the points of a scatter plot, none over another."""

import html
import unicodedata
from collections.abc import Mapping

import numpy as np

from cvrs_core._base.arrays import Floats
from cvrs_core._plots.style import NEUTRAL, Spec

_AREA = np.array([480, 330])
"""Pixels, in a narrow column. The page decides the real width, and more of it only adds room."""
_LETTER, _LINE, _MARKER = 7, 16, 5
_GAPS = (7, 22, 40)
_SIDES = ((1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1))


def point_labels(points: Floats, ranges: Floats, labels: Mapping[int, str]) -> list[Spec]:
    """Annotations for these rows of ``points``, in order of importance. One that finds no room is left out."""
    pixels = (points - ranges[:, 0]) / (ranges[:, 1] - ranges[:, 0]) * _AREA
    centres, halves, placed = pixels, np.full(pixels.shape, float(_MARKER)), []
    for row, text in labels.items():
        lines = [html.unescape(line) for line in text.split("<br>")]
        letters = max(sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line) for line in lines)
        half = np.array([_LETTER * letters + 4, _LINE * len(lines)]) / 2
        for gap, side in ((gap, np.array(side)) for gap in _GAPS for side in _SIDES):
            centre = pixels[row] + side * (half + gap)
            inside = (centre >= half).all() and (centre + half <= _AREA).all()
            if inside and not (np.abs(centres - centre) < halves + half).all(axis=1).any():
                centres, halves = np.vstack([centres, centre]), np.vstack([halves, half])
                placed.append(
                    {
                        "x": float(points[row, 0]),
                        "y": float(points[row, 1]),
                        "text": text,
                        "font": {"size": 12},
                        "ax": int(side[0] * gap),
                        "ay": int(-side[1] * gap),
                        "xanchor": ("center", "left", "right")[side[0]],
                        "yanchor": ("middle", "bottom", "top")[side[1]],
                        "borderpad": 0,
                        "arrowcolor": NEUTRAL,
                        "arrowwidth": 1,
                        "standoff": _MARKER,
                    }
                )
                break
    return placed
