"""What is recalled is what would be computed."""

import numpy as np
import pandas as pd
from helpers import random_systems, table_of

import cvrs_core as cv
from cvrs_core._base.cache import RecentCache, digest
from cvrs_core._decide import output


def test_the_least_recently_used_value_goes_first():
    recent, computed = RecentCache(2), []
    for key in "abacab":
        assert recent.get(key, lambda key=key: computed.append(key) or key.upper()) == key.upper()
    assert computed == ["a", "b", "c", "b"]


def test_values_that_look_alike_have_different_digests():
    zeros = [np.zeros(2), np.zeros((2, 1)), np.zeros(2, dtype=int)]
    values = [*zeros, 1, "1", 1.0, None, "None", [1, [2]], [[1], 2], {"a": 1}, [["a", 1]]]
    assert len(set(map(digest, values))) == len(values)


def questions():
    outputs, controls = random_systems(4, 3, 30, 1)
    changed = [outputs[0], outputs[1], np.append(outputs[2][:-1], outputs[2][-1] + 1)]
    other_controls = [control[::-1] for control in controls]
    for data in (table_of(outputs, controls), table_of(changed, controls), table_of(outputs, other_controls)):
        for settings in (
            {},
            {"delta": 0.3},
            {"delta": 0.6},
            {"best": "max"},
            {"confidence": 0.9},
            {"assume": "normal"},
            {"bounds": (-100, 100)},
            {"bounds": (-200, 100)},
            {"baseline": "s1"},
        ):
            yield data, {"best": "min"} | settings


def test_no_answer_depends_on_what_was_asked_before(monkeypatch):
    recalled = [cv.decide(data, **settings) for data, settings in list(questions()) * 2]
    monkeypatch.setattr(output, "_RECENT", RecentCache(0))
    for result, (data, settings) in zip(recalled, list(questions()) * 2, strict=True):
        fresh = cv.decide(data, **settings)
        pd.testing.assert_frame_equal(result.table, fresh.table, check_exact=True)
        assert (result.worst_gap, result.needed) == (fresh.worst_gap, fresh.needed)
