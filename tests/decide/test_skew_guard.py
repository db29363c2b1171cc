"""The guard at counted looks: its pool, curved controls, exact systems and the clause on rare events."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvrs_core._data.sample import Sample
from cvrs_core._decide.output import Output
from cvrs_core._decide.series import Look
from cvrs_core._stats.skew import pool_skewness

SEEDS = st.integers(0, 10**6)


def output_of(runs, **more):
    counts = np.array([[len(own) for own in runs]])
    return Output(Sample(np.concatenate(runs)[None], counts, np.zeros((0, len(runs)))), look=Look(1), **more)


def lead(output, own, rival, error=0.01):
    return output.leads(np.array([0]), np.array([own]), np.array([rival]), error)


def test_the_example_of_forty_systems():
    r = np.random.RandomState(5)
    output = output_of(r.exponential(1, (40, 10)) + np.arange(40)[:, None] / 4 + r.normal(0, 2, 10))
    pair = lead(output, 38, 39, 0.7 * 0.05 / 39)
    assert (pair.skew[0], pair.upper[0]) == pytest.approx((1.091226, 1.500414), abs=1e-6)
    assert output.means(0.3 * 0.75 * 0.05).upper[0, 38] == pytest.approx(14.043217, abs=1e-6)
    assert -output.negated().means(0.3 * 0.25 * 0.05 / 39).upper[0, 39] == pytest.approx(7.651445, abs=1e-6)


@given(seed=SEEDS, k=st.integers(2, 40), orders=st.sampled_from([0, 1, 20]))
def test_the_pool_matches_plain_sums_however_unlike_the_systems_are(seed, k, orders):
    rng = np.random.default_rng(seed)
    counts, deviation = rng.integers(2, 30, (3, k)), rng.lognormal(0, orders, (3, k))
    skew, n = rng.normal(size=(3, k)), rng.integers(1, 40, (3, k))
    found = pool_skewness(counts, deviation, skew).like(*np.indices((3, k)), n)
    like = np.minimum(1, 2 * deviation[:, None] / deviation[..., None]) ** 2
    weights = like * np.minimum(counts[:, None], n[..., None])
    np.testing.assert_allclose(found.weight, weights.sum(axis=2))
    np.testing.assert_allclose(found.skew * found.weight, (weights * skew[:, None]).sum(axis=2), atol=1e-9)
    np.testing.assert_allclose(found.systems, like.sum(axis=2))


def test_shared_luck_is_found_by_replication_number():
    rng = np.random.default_rng(1)
    runs = rng.exponential(size=(5, 12)) + rng.normal(0, 10, 12)
    numbers = np.concatenate([np.arange(12)] * 4 + [np.arange(2, 12)])
    numbered = output_of([*runs[:4], runs[4, 2:]], numbers=numbers).pool_without_luck
    np.testing.assert_allclose(numbered.deviation, output_of(runs[:, 2:]).pool_without_luck.deviation)
