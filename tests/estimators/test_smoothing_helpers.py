"""What the methods share, beside its direct twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import funestim as fe
from funestim.smoothing import coverage
from funestim.smoothing.pooled import pool

GRID = np.linspace(0, 1, 101)


@pytest.fixture(params=["even", "gap", "tied", "late"])
def curves(request):
    rng = np.random.default_rng(0)
    times = rng.random((150, 12))
    if request.param == "gap":
        times = np.where(times < 0.5, times / 3, times)
    if request.param == "tied":
        times = times.round(1)
    if request.param == "late":  # Only the last curves reach the end.
        times[:140] /= 2
    return fe.Curves.from_lists(times, rng.normal(size=times.shape), domain=(0, 1))


def test_coverage_is_that_of_each_curves_nearest_time(curves):
    away = np.array([np.abs(curves[i].times - GRID[:, None]).min(1) for i in range(len(curves))])
    near = away <= coverage.reach(curves)
    assert_array_equal(coverage.covered_points(curves, GRID), near.any(axis=0))
    assert_array_equal(coverage.covered_pairs(curves, GRID), near.T @ near)


def test_pooled_points_are_the_distinct_times_with_their_means(curves):
    pooled, times = pool(curves), np.unique(curves.times)
    own = [curves.values[curves.times == t] for t in times]
    assert_array_equal(pooled.times, times)
    assert_array_equal(pooled.times[pooled.position], curves.times)
    assert_array_equal(pooled.counts, list(map(len, own)))
    assert_allclose(pooled.level + pooled.means, [y.mean() for y in own], atol=1e-12)
    assert pooled.scatter == pytest.approx(sum(len(y) * y.var() for y in own))
