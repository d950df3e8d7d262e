"""gkp on data unlike the paper's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import funestim as fe
from tests import brownian

UNEVEN = np.array([0, 0.03, 0.06, 0.1, 0.2, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 1])


def error(result):
    return np.sqrt(np.mean((result.values - brownian.true_mean(result.grid)) ** 2))


def test_a_coarse_common_design_with_little_noise_is_interpolated():
    values = brownian.at([UNEVEN] * 200, noise=0.01)
    curves = fe.Curves.from_lists([UNEVEN] * 200, values)
    mean = fe.estimate_mean(curves, method="gkp")
    assert_allclose(mean.values, np.interp(mean.grid, UNEVEN, np.mean(values, axis=0)), atol=1e-12)
    assert "common design" in mean.notes[0]
    covariance = fe.estimate_covariance(curves, UNEVEN, method="gkp")
    apart = ~covariance.diagonal_band
    assert apart.sum() > 100
    assert_allclose(covariance.values[apart], np.cov(np.transpose(values), ddof=0)[apart])


def test_a_fine_common_design_with_much_noise_is_smoothed_up_to_the_ends():
    times = np.linspace(0, 1, 200)
    mean = fe.estimate_mean(brownian.curves_at([times] * 20, noise=3), method="gkp")
    assert mean.bandwidth.min() > times[1]
    assert (mean.curves_used == 20).all()


def test_drop_outs_from_a_common_design_leave_the_mean_of_those_who_stay():
    times = [UNEVEN[: 6 if i % 2 else 12] for i in range(200)]
    values = brownian.at(times, noise=0.01)
    mean = fe.estimate_mean(fe.Curves.from_lists(times, values), [0.1, 1], method="gkp")
    assert_array_equal(mean.curves_used, [200, 100])
    assert_allclose(mean.values[1], np.mean([y[-1] for y in values[::2]]))


@pytest.mark.parametrize(("n", "m"), [(1000, 2), (500, 5), (20, 3000)])
def test_sparse_and_dense_curves_get_adapted_constants_and_a_good_mean(n, m):
    mean = fe.estimate_mean(brownian.curves(n, m), method="gkp")
    assert "adapted" in mean.notes[0]
    assert mean.regime == ("dense" if m > 100 else "sparse")
    assert error(mean) < (0.6 if n == 20 else 0.2)  # The curves' own s.d. is 1.2.


def test_dense_curves_show_their_true_regularity_and_noise():
    curves = brownian.curves(200, 1000)  # The mean's increments would count as the curves'.
    centred = curves.with_values(curves.values - brownian.true_mean(curves.times))
    result = fe.estimate_regularity(centred)
    assert abs(result.H.mean() - 0.5) < 0.1
    assert_allclose(result.sigma, 0.1, rtol=0.05)


def test_a_stretch_that_nobody_observed_is_marked():
    times = [t[(t < 0.4) | (t > 0.65)] for t in brownian.random_times(100, 40)]
    curves = brownian.curves_at(times)
    mean, covariance = (
        fe.estimate_mean(curves, level=0.95, method="gkp"),
        fe.estimate_covariance(curves, method="gkp"),
    )
    gap, seen = slice(46, 60), np.r_[0:40, 66:101]
    assert np.isfinite(mean.values).all()
    assert not mean.curves_used[gap].any()
    assert np.isnan(mean.interval.lower[gap]).all()
    assert any("Nothing was observed" in note for note in mean.notes)
    assert np.isnan(covariance.values[gap]).all()
    assert np.isfinite(covariance.values[np.ix_(seen, seen)]).all()
    assert np.isnan(fe.estimate_regularity(curves, [0.52]).H).all()


def test_pairs_that_no_curve_covers_are_unknown():
    starts = np.random.default_rng(0).uniform(0, 0.8, 400)
    curves = brownian.curves_at([start + np.array([0, 0.07, 0.13, 0.2]) for start in starts])
    result = fe.estimate_covariance(curves, method="gkp")
    apart = abs(result.grid[:, None] - result.grid)
    assert np.isnan(result.values[apart > 0.35]).all()
    assert np.isfinite(result.values[apart < 0.2]).all()
    assert_array_equal(result.curves_used == 0, np.isnan(result.values))
    assert any("unknown" in note for note in result.notes)


@pytest.mark.parametrize("method", ["gkp", "gkp-text"])
@pytest.mark.parametrize("spread", [0, 1])
def test_constant_curves(method, spread):
    times = [UNEVEN] * 40 if spread else brownian.random_times(40, 25)
    levels = 7.1 + spread * np.random.default_rng(0).normal(size=40)
    values = [np.full(len(t), level) for t, level in zip(times, levels, strict=True)]
    curves = fe.Curves.from_lists(times, values)
    inside = [0.1, 0.5, 0.9]
    assert_allclose(fe.estimate_mean(curves, inside, method).values, levels.mean(), rtol=1e-12)
    assert_allclose(fe.estimate_covariance(curves, inside, method).values, levels.var(), atol=1e-12)


def test_tied_times_and_no_noise():
    times = [np.sort(np.r_[t, t[:3]]) for t in brownian.random_times(300, 25)]
    assert error(fe.estimate_mean(brownian.curves_at(times, noise=0), method="gkp")) < 0.2


def test_varying_noise_is_returned():
    curves = brownian.curves(300, 100, noise=lambda t: 0.5 + 2 * t)
    result = fe.estimate_mean(curves, [0.2, 0.5, 0.8], noise="varying", method="gkp")
    assert_allclose(np.sqrt(result.noise_variance), 0.5 + 2 * result.grid, rtol=0.1)


def test_local_linear_weights_reproduce_a_line_up_to_the_ends():
    times = brownian.random_times(50, 30)
    curves = fe.Curves.from_lists(times, [2 + 3 * t for t in times], domain=(0, 1))
    result = fe.estimate_mean(curves, degree=1, method="gkp")
    assert_allclose(result.values, 2 + 3 * result.grid, atol=1e-9)


def test_intervals_cover_the_mean():
    grid, covered = np.linspace(0, 1, 6), []
    for seed in range(150):
        interval = fe.estimate_mean(
            brownian.curves(50, 25, seed), grid, level=0.9, method="gkp"
        ).interval
        covered.append(
            abs(interval.centre - brownian.true_mean(grid)) < interval.upper - interval.centre
        )
    assert abs(np.mean(covered) - 0.9) < 0.05


def test_single_points_need_a_bandwidth():
    curves = brownian.curves_at([np.array([t]) for t in np.linspace(0, 1, 2000)])
    with pytest.raises(fe.EstimationError, match="single point"):
        fe.estimate_mean(curves, method="gkp")
    with pytest.raises(fe.EstimationError, match="single point"):
        fe.estimate_covariance(curves, bandwidth=0.05, method="gkp")
    assert error(fe.estimate_mean(curves, bandwidth=0.05, method="gkp")) < 0.2


def test_a_coarse_common_design_keeps_a_wavy_mean():
    times = np.linspace(0, 1, 15)
    values = np.array(brownian.at([times] * 200)) + 3 * np.sin(8 * np.pi * times)
    mean = fe.estimate_mean(fe.Curves.from_lists([times] * 200, values), times, method="gkp")
    assert_allclose(mean.values, values.mean(axis=0))
