"""What must not change the estimates, or only in a known way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import funestim as fe
from funestim.smoothing import blocks
from tests import brownian

DESIGNS = {
    "paper": lambda seed: brownian.random_times(70, 25, seed),
    "sparse": lambda seed: brownian.random_times(150, 4, seed),
    "dense": lambda seed: brownian.random_times(12, 300, seed),
    "common": lambda seed: [np.linspace(0, 1, 30) ** 1.5] * 40,
}


@pytest.fixture(params=[(name, seed) for name in DESIGNS for seed in (0, 1)], ids=str)
def data(request):
    name, seed = request.param
    times = DESIGNS[name](seed)
    return times, brownian.at(times, seed)


@pytest.fixture(params=["gkp", "gkp-text"])
def method(request):
    return request.param


def estimates(times, values, method, domain=(0, 1)):
    curves = fe.Curves.from_lists(times, values, domain=domain)
    return fe.estimate_mean(curves, method=method), fe.estimate_covariance(curves, method=method)


@pytest.mark.parametrize(("shift", "scale"), [(240, -3), (0, 1e9), (0, 1e-9)])
def test_values_shifted_and_scaled(data, method, shift, scale):
    times, values = data
    mean, covariance = estimates(times, values, method)
    moved, scaled = estimates(times, [shift + scale * y for y in values], method)
    assert_allclose(moved.regularity.H, mean.regularity.H, atol=1e-9)
    assert_allclose(moved.regularity.L / abs(scale), mean.regularity.L, rtol=1e-8)
    assert_allclose((moved.values - shift) / scale, mean.values, atol=1e-9)
    assert_allclose(scaled.values / scale**2, covariance.values, atol=1e-9)


def test_a_level_of_a_billion_costs_no_digits(data, method):
    times, values = data
    values = [(y + 1e9) - 1e9 for y in values]  # The input's own rounding is not ours.
    mean, covariance = estimates(times, values, method)
    high_mean, high_covariance = estimates(times, [y + 1e9 for y in values], method)
    assert_allclose(high_mean.values - 1e9, mean.values, atol=3e-7)  # Two steps of a float there.
    assert_allclose(high_covariance.values, covariance.values, atol=1e-6)


def test_curves_and_points_reordered(data, method):
    times, values = data
    order = np.random.default_rng(0).permutation(len(times))
    shuffled = estimates([times[i][::-1] for i in order], [values[i][::-1] for i in order], method)
    for result, expected in zip(shuffled, estimates(times, values, method), strict=True):
        assert_allclose(result.values, expected.values, atol=1e-10)


def test_times_in_other_units(data, method):
    times, values = data
    moved = estimates([50 + 24 * t for t in times], values, method, domain=(50, 74))
    for result, expected in zip(moved, estimates(times, values, method), strict=True):
        assert_allclose(result.grid, 50 + 24 * expected.grid)
        assert_allclose(result.bandwidth, 24 * expected.bandwidth, rtol=1e-7)
        assert_allclose(result.values, expected.values, atol=1e-7)
        scaled = result.regularity.L * 24**result.regularity.H
        assert_allclose(scaled, expected.regularity.L, rtol=1e-7)


def test_rounding_does_not_decide_which_local_lines_count_on_a_lattice():
    days = [np.round(200 * t) for t in brownian.random_times(80, 25)]
    values = brownian.at([t / 200 for t in days])
    means = []
    for start, day in ((0, 1), (0.3, 0.7)):
        times, domain = [start + day * t for t in days], (start, start + 200 * day)
        curves = fe.Curves.from_lists(times, values, domain=domain)
        means.append(fe.estimate_mean(curves, degree=1, bandwidth=7.5 * day, method="gkp").values)
    assert_allclose(*means, atol=1e-9)


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(blocks, "THREADED_FROM", 0)
    times = brownian.random_times(3 * blocks.BLOCK_SIZE + 1, 20)
    runs = []
    for threads in "13":
        monkeypatch.setenv("FUNESTIM_THREADS", threads)
        runs.append(estimates(times, brownian.at(times), "gkp"))
    for one, three in zip(*runs, strict=True):
        assert_array_equal(one.values, three.values)


def test_another_grid_gives_the_same_values_at_the_same_times(data):
    curves = fe.Curves.from_lists(*data, domain=(0, 1))
    chosen = [0, 31, 32, 77]
    mean, covariance = (
        fe.estimate_mean(curves, method="gkp"),
        fe.estimate_covariance(curves, method="gkp"),
    )
    grid = mean.grid[chosen]
    assert_allclose(
        fe.estimate_mean(curves, grid, method="gkp").values, mean.values[chosen], atol=1e-10
    )
    expected = covariance.values[np.ix_(chosen, chosen)]
    assert_allclose(fe.estimate_covariance(curves, grid, method="gkp").values, expected, atol=1e-10)
