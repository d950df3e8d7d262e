"""cy and zw against R's outputs and against their formulas."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import minimize, minimize_scalar, rosen, rosen_der

import funestim as fe
from funestim.estimators.cy import anova
from funestim.estimators.cy.spline import fit_spline, knot_ranks
from funestim.estimators.zw.cross_validation import HeldOut
from funestim.estimators.zw.local_plane import Products
from funestim.smoothing import search
from funestim.smoothing.pairs import batches
from funestim.smoothing.pooled import pool
from tests.estimators import direct_competitors as direct

GRID = np.linspace(0, 1, 9)
SMALL = Path(__file__).parents[1] / "reference" / "cy_small.npz"


def distance(surface, other):
    return np.linalg.norm(surface - other) / np.linalg.norm(other)


@pytest.fixture(params=["random", "tied", "common"])
def curves(request):
    rng = np.random.default_rng(1)
    times = [np.sort(rng.random(count)) for count in [1, *rng.integers(2, 14, size=24)]]
    if request.param == "tied":
        times = [np.round(t * 40) / 40 for t in times]
    if request.param == "common":
        times = [np.linspace(0, 1, 24) ** 1.3] * 8
    values = [np.sin(6 * t) + rng.normal(size=len(t)).cumsum() / 2 for t in times]
    return fe.Curves.from_lists(times, values, domain=(0, 1))


def test_cy_agrees_with_r(reference):
    curves, r = reference
    mean = fe.estimate_mean(curves, method="cy")
    assert_allclose(mean.values, r["cy_mean"], atol=0.001, rtol=0)
    assert mean.details["basis_size"] == r["cy_mean_basis_size"]
    assert_allclose(mean.details["degrees_of_freedom"], r["cy_mean_df"], rtol=1e-3)
    assert distance(fe.estimate_covariance(curves, method="cy").values, r["cy_cov"]) < 0.01


@pytest.mark.parametrize(
    "case", ["rounded_knots", "two_minima", "heavy_tails", "large_weight", "common_design"]
)
def test_cy_agrees_with_r_on_small_data_sets(case):
    with np.load(SMALL) as r:
        points, mean, covariance = (r[f"{case}/{key}"] for key in ("points", "mean", "covariance"))
    curve, t, y = points.T
    cuts = np.flatnonzero(np.diff(curve)) + 1
    curves = fe.Curves.from_lists(np.split(t, cuts), np.split(y, cuts), domain=(0, 1))
    assert_allclose(fe.estimate_mean(curves, 21, "cy").values, mean, atol=0.001, rtol=0)
    assert distance(fe.estimate_covariance(curves, 21, "cy").values, covariance) < 0.02


def test_zw_agrees_with_r(reference):
    curves, r = reference
    mean = fe.estimate_mean(curves, r["zw_grid"], "zw")
    assert_allclose(mean.bandwidth, r["zw_mean_bandwidth"].item(), atol=1e-12, rtol=0)
    assert_allclose(mean.values, r["zw_mean"], atol=0.01, rtol=0)
    covariance = fe.estimate_covariance(curves, r["zw_grid"], "zw")
    assert_allclose(covariance.values, r["zw_cov"], atol=1e-10, rtol=0)
    assert not covariance.notes


def test_the_number_of_knots_is_that_of_r():
    from_r = {4: 4, 49: 49, 50: 49, 51: 50, 200: 99, 800: 140, 3199: 199, 3200: 200, 10000: 205}
    assert {n: len(knot_ranks(n)) for n in from_r} == from_r


def test_cy_mean_is_the_penalised_fit_at_a_minimum_of_gcv(curves):
    spline = fit_spline(pool(curves))
    fit, freedom, score = direct.smoothing_spline(curves, spline.knots, spline.spar)
    inside = np.clip(GRID, curves.times.min(), curves.times.max())
    expected = fit(inside) + (GRID - inside) * fit(inside, 1)
    assert_allclose(fe.estimate_mean(curves, GRID, "cy").values, expected, atol=1e-6)
    assert_allclose(spline.degrees_of_freedom, freedom, rtol=1e-5)
    for step in (-0.01, 0.01):
        assert direct.smoothing_spline(curves, spline.knots, spline.spar + step)[2] > score


def ridge_of(curves, knots):
    marginal = anova.Marginal(curves.times.min(), curves.times.max(), knots)
    return marginal, anova.Ridge(anova.pair_sums(curves, curves.values, marginal), marginal)


@pytest.mark.parametrize("knots", [3, 5, 6])
def test_cy_covariance_is_the_penalised_fit_to_the_list_of_pairs(curves, knots):
    marginal, ridge = ridge_of(curves, knots)
    weights = np.array([3.0, 10, 200, 50, 2e4])
    surface, score = direct.anova(curves, curves.values, knots, weights, GRID)
    coefficients = ridge.coefficients(weights)[0].reshape(knots + 2, -1)
    assert_allclose(marginal(GRID).T @ coefficients @ marginal(GRID), surface, atol=1e-8)
    assert_allclose(ridge.score(np.zeros(5), weights)[0], np.log(score), atol=1e-10)


@pytest.mark.parametrize("largest", [2, 5.01, 5.5, 7])
def test_the_gradient_of_gcv_is_its_difference_quotient(curves, largest):
    _, ridge = ridge_of(curves, 5)
    balanced, excess = ridge.starting_weights(), np.array([1, 2, largest, 0, 1.5])
    quotients = [
        (ridge.score(excess + step, balanced)[0] - ridge.score(excess - step, balanced)[0]) / 2e-5
        for step in 1e-5 * np.eye(5)
    ]
    assert_allclose(ridge.score(excess, balanced)[1], quotients, atol=1e-7)


def test_another_search_over_all_five_weights_finds_nothing_better(reference):
    curves, _ = reference
    spline = fit_spline(pool(curves))
    residuals = curves.with_values(spline.pooled.residuals(curves, spline(spline.pooled.times)))
    _, ridge = ridge_of(residuals, 5)
    balanced = ridge.starting_weights()
    best = ridge.search(balanced)
    start = best + np.array([0.1, -0.1, 0, -0.1, 0])
    other = minimize(ridge.score, start, (balanced,), jac=True, tol=1e-9)
    assert ridge.score(best, balanced)[0] < other.fun + 1e-6


@pytest.mark.parametrize("frequency", [1, 4, 9, 23])
def test_the_bounded_search_stops_at_the_same_local_minimum_as_scipys(frequency):
    def score(x):
        return np.cos(frequency * x) + x / 5

    theirs = minimize_scalar(score, bounds=(1, 5), method="bounded", options={"xatol": 1e-6})
    assert search.brent(score, 1, 5, tolerance=1e-6) == pytest.approx(theirs.x, abs=1e-6)


def test_the_searches_find_known_minima():
    assert search.brent(np.cos, 1, 5, tolerance=1e-6) == pytest.approx(np.pi, abs=1e-6)
    best = search.quasi_newton(lambda x: (rosen(x), rosen_der(x)), np.array([-1.2, 1]), 1e-8)
    assert_allclose(best, 1, atol=1e-6)
    nearest = search.nearest_minimum(lambda x: min((x - 2.5) ** 2, 9 * (x + 4) ** 2 - 5), reach=6)
    assert nearest == pytest.approx(2.5, abs=1e-3)
    assert search.nearest_minimum(lambda x: x, reach=6) < -5.9


def test_zw_mean_is_a_weighted_least_squares_line(curves):
    mean = fe.estimate_mean(curves, GRID, "zw")
    assert_allclose(mean.bandwidth, direct.zw_bandwidth(curves))
    assert_allclose(mean.values, direct.zw_mean(curves, GRID, mean.bandwidth[0]), atol=1e-10)


@pytest.mark.parametrize("bandwidth", [0.23, 2])
def test_zw_covariance_is_a_weighted_least_squares_plane(curves, bandwidth):
    values = fe.estimate_covariance(curves, GRID, "zw", bandwidth=bandwidth).values
    assert_allclose(values, direct.zw_covariance(curves, GRID, bandwidth), atol=1e-9)


def test_the_held_out_error_is_a_sum_over_the_list_of_pairs(curves):
    surface = np.cov(np.random.default_rng(0).normal(size=(len(GRID), 4)))
    s, t, z = direct.pairs(curves, curves.values, distinct_times=True)
    predicted = RegularGridInterpolator((GRID, GRID), surface)((s, t))
    error = HeldOut(Products.of(curves, pool(curves)), GRID).error(surface)
    assert_allclose(error, np.sum((z - predicted) ** 2 - z**2))


def test_batches_hold_each_curve_once_and_keep_their_limits():
    offsets = np.cumsum([0, 1, 1, 1, 1, 9, 2, 2, 2])
    found = [list(batch) for batch in batches(offsets, most_points=4, most_curves=3)]
    assert found == [[0, 1, 2, 3], [3, 4], [4, 13], [13, 15, 17], [17, 19]]
