"""Times, dates and durations in logs, as programs write them."""

import datetime

import pandas as pd
import pytest

from cvrs_core._reading.logs.opening import opened


def column(cells):
    return next(opened(pd.DataFrame({"t": cells}), {})).numbers("t")


@pytest.mark.parametrize(
    ("cells", "hours", "of_day"),
    [
        (["23:30", "00:15"], [23.5, 0.25], True),
        (["11:30 PM", "12:15:00 am", "12:30 p.m.", "9am"], [23.5, 0.25, 12.5, 9], True),
        ([datetime.time(23, 30), datetime.time(0, 15)], [23.5, 0.25], True),
        (["23:30:00", "25:15:00"], [23.5, 25.25], False),
        (["2h", "30 min"], [2, 0.5], False),
    ],
)
def test_times_of_day_are_told_from_other_durations(cells, hours, of_day):
    found = column(cells)
    assert (found.values / 3600).tolist() == hours
    assert found.of_day is of_day
