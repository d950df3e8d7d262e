"""The compiled estimator beside the formulas, for both readings and every option."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.interpolate import RegularGridInterpolator

import funestim as fe
from funestim.estimators.gkp import adaptive_covariance as covariance
from funestim.estimators.gkp import correction
from funestim.smoothing import blocks
from tests import brownian
from tests.estimators.gkp.direct_gkp import POINTS, Direct, smoothed, split, weights

CURVES = brownian.curves(24, 25, seed=1)
OPTIONS = [
    ("gkp", {}),
    ("gkp-text", {}),
    ("gkp", {"min_points": 2}),
    ("gkp", {"degree": 1}),
    ("gkp", {"noise": "varying"}),
    *(("gkp", {"kernel": k}) for k in ("uniform", "triangular", "triweight")),
    ("gkp-text", {"kernel": "tricube"}),
]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 10)
    monkeypatch.setattr(covariance, "_TILE", 40)


@pytest.mark.filterwarnings("ignore:Mean of empty slice")  # No slope is usable at the very end.
@pytest.mark.parametrize(
    ("method", "options"),
    [
        *OPTIONS,
        ("gkp", {"differentiable": True}),
        ("gkp", {"differentiable": True, "degree": 1}),
        ("gkp-text", {"differentiable": True}),
    ],
)
def test_mean(method, options):
    direct = Direct(CURVES, printed=method == "gkp-text", **options)
    result = fe.estimate_mean(CURVES, method=method, **options)
    regularity = fe.estimate_regularity(
        CURVES, method=method, differentiable="differentiable" in options
    )
    assert_allclose(regularity.H, direct.H, rtol=1e-9)
    assert_allclose(regularity.L, direct.L, rtol=1e-9)

    risk = result.risk
    for k in (1, 11):
        expected = [direct.mean_risk(k, h) for h in risk.bandwidths[::6]]
        assert_allclose(risk.values[k, ::6], expected, rtol=1e-8)
    assert_array_equal(risk.best, risk.bandwidths[risk.values.argmin(axis=1)])
    assert_allclose(result.bandwidth, np.interp(result.grid, POINTS, risk.best), rtol=1e-10)
    expected = list(map(direct.mean, result.grid[::5], result.bandwidth[::5]))
    assert_allclose(result.values[::5], expected, atol=1e-10)


@pytest.mark.parametrize(("method", "options"), OPTIONS)
def test_covariance(method, options):
    direct = Direct(CURVES, printed=method == "gkp-text", **options)
    result = fe.estimate_covariance(CURVES, method=method, **options)
    risk, grid = result.risk, result.grid
    assert_allclose(risk.bandwidths, np.geomspace(0.01, 0.1, 41))
    for j, k in ((0, 19), (7, 8)):
        expected = [direct.covariance_risk(j, k, h) for h in risk.bandwidths[::5]]
        assert_allclose(risk.values[j, k, ::5], expected, rtol=1e-8)
    apart = ~np.eye(20, dtype=bool)
    assert_array_equal(risk.best[apart], risk.bandwidths[risk.values.argmin(axis=2)][apart])

    held = np.clip(grid, 0.2, 0.8)
    pairs = tuple(np.meshgrid(held, held))
    chosen = RegularGridInterpolator((POINTS, POINTS), risk.best)(pairs)
    widened = result.bandwidth > chosen + 1e-12
    assert np.triu(widened).sum() == result.details["widened"]
    assert_allclose(result.bandwidth[~widened], chosen[~widened], rtol=1e-10)

    rng = np.random.default_rng(0)
    beside_diagonal = [(i, i + k) for i, k in ((0, 0), (2, 1), (50, 0), (40, 7), (97, 3))]
    for i, j in [*np.sort(rng.integers(101, size=(15, 2))), *beside_diagonal]:
        expected = direct.banded_covariance(grid, result.bandwidth, i, j)
        assert_allclose(result.values[[i, j], [j, i]], expected, atol=1e-10)


def test_the_printed_noise_level_is_the_largest_local_one():
    sigma = fe.estimate_regularity(CURVES, method="gkp-text").sigma
    assert_allclose(sigma**2, Direct(CURVES, printed=True).noise[0], rtol=1e-12)


def test_interval_is_students_on_the_curves_smoothed_with_a_smaller_bandwidth():
    result = fe.estimate_mean(CURVES, [0.25, 0.5], level=0.9, method="gkp")
    interval = result.interval
    assert (interval.bandwidth < result.bandwidth).all()
    for k, t in enumerate(result.grid):
        fits = smoothed(split(CURVES), t, interval.bandwidth[k])
        expected = stats.ttest_1samp(fits, 0, nan_policy="omit").confidence_interval(0.9)
        assert_allclose([interval.lower[k], interval.upper[k]], expected, rtol=1e-9)


def test_an_empty_window_is_widened_to_the_nearest_point_and_no_further():
    nearest = np.abs(CURVES.times - 0.5).argmin()
    result = fe.estimate_mean(CURVES, [0.5], bandwidth=1e-7, method="gkp")
    assert_allclose(result.bandwidth, abs(CURVES.times[nearest] - 0.5), rtol=1e-6)
    assert_allclose(result.values, CURVES.values[nearest], rtol=1e-12)
    assert result.details["widened"] == 1
    assert "widened" in result.notes[0]


def test_the_noise_that_presmoothing_keeps():
    us = np.linspace(0.1, 0.8, 9)
    sums, counts = np.zeros((2, 9))
    correction._add_noise_kept(CURVES.times, CURVES.offsets, us, us + 0.07, 0.05, sums, counts)
    for u, kept in zip(us, sums / counts, strict=True):
        pairs = [
            [weights(t, x, 0.05, "triangular") for x in (u, u + 0.07)] for t, _ in split(CURVES)
        ]
        squares = [np.sum((a - b) ** 2) for a, b in pairs if a is not None and b is not None]
        assert_allclose(kept, np.mean(squares), rtol=1e-10)
