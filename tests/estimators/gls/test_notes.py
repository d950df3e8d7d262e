"""Estimates that would mislead say so, and ordinary ones do not."""

import numpy as np
import pytest

import funestim as fe
from tests import brownian

ORDINARY = brownian.curves(30, 15)


def says(result, words):
    return any(words in note for note in result.notes)


def test_two_visits_say_nothing_of_the_time_between():
    curves = brownian.curves_at([np.array([0, 1.0])] * 20)
    assert says(fe.estimate_mean(curves, method="gls"), "only 2 distinct times")
    assert not fe.estimate_mean(ORDINARY, method="gls").notes


@pytest.mark.parametrize("height", [0, 5])
def test_a_peak_too_narrow_for_gls(height):
    times = np.linspace(0, 1, 5000)
    values = np.array(brownian.at([times] * 12))
    values[:, 2007] += height
    mean = fe.estimate_mean(fe.Curves.from_matrix(values, times), method="gls")
    assert says(mean, "finer detail") == bool(height)


@pytest.mark.parametrize("method", ["cy", "zw"])
def test_one_long_curve_outweighs_the_rest(method):
    curves = brownian.curves_at(brownian.random_times(30, 4) + brownian.random_times(1, 300))
    for estimate in (fe.estimate_mean, fe.estimate_covariance):
        assert says(estimate(curves, 5, method), "outweigh")
        assert not says(estimate(ORDINARY, 5, method), "outweigh")


def test_a_smooth_covariance_gives_narrow_predictions():
    assert says(fe.predict_curves(ORDINARY, 5, "zw"), "too narrow")


def test_a_negative_variance():
    zigzag = np.outer(np.arange(20) - 9.5, (-1) ** np.arange(12))
    covariance = fe.estimate_covariance(fe.Curves.from_matrix(zigzag), method="zw")
    assert np.nanmin(np.diag(covariance.values)) < 0 and says(covariance, "negative")
    assert not fe.estimate_covariance(ORDINARY, method="gls").notes


def test_the_default_grid_steps_over_crowded_times():
    curves = brownian.curves_at([np.r_[0, np.geomspace(0.002, 1, 11)]] * 20)
    assert says(fe.estimate_mean(curves, method="gkp"), "crowd")
    assert not says(fe.estimate_mean(curves, [0.01, 0.1], method="gkp"), "crowd")


def test_varying_noise_misleads_the_variogram():
    curves = brownian.curves(200, 30, noise=lambda t: 0.1 + 0.1 * t)
    assert says(fe.estimate_regularity(curves, method="variogram"), 'noise="varying"')
    varying = fe.estimate_regularity(curves, method="variogram", noise="varying")
    assert varying.H.mean() == pytest.approx(0.5, abs=0.07)
    assert varying.sigma == pytest.approx(np.sqrt(7 / 300), rel=0.1)
    assert not says(fe.estimate_regularity(ORDINARY, method="variogram"), "vary with time")
