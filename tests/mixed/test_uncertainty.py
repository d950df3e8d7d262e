"""The limits of gls on curves that are far from Gaussian, or far from stationary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import funestim as fe
from benchmarks import coverage
from benchmarks.coverage import Drawn, common


def limits(curves, grid):
    return fe.estimate_mean(curves, grid, "gls", level=0.95)


def students(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def test_at_planned_visits_the_interval_is_students():
    times = coverage.VISITS
    curves = Drawn(8, coverage.decay, common(times), 0.01).curves(0)
    mean, values = limits(curves, times), curves.values.reshape(8, -1)
    assert_allclose(mean.values, values.mean(axis=0))
    assert_allclose(mean.interval.upper - mean.values, students(values))


def test_a_mean_that_looks_like_its_curves_is_not_smoothed_away():
    times = np.linspace(0, 1, 49)
    curves = Drawn(48, coverage.growers_and_blanks, common(times), 0.003).curves(0)
    mean, values = limits(curves, times), curves.values.reshape(48, -1)
    assert np.median(np.abs(mean.values - values.mean(axis=0)) / stats.sem(values)) < 0.5
    assert_allclose((mean.interval.upper - mean.values)[24:], students(values)[24:], rtol=0.11)


def test_it_is_near_students_when_no_time_is_shared():
    """Here the error comes from the model alone. It once grew with the number of curves."""
    curves = Drawn(200, coverage.growers_and_blanks, coverage.jittered(30), 0.003).curves(0)
    last = curves.values.reshape(200, -1)[:, -3]
    interval = limits(curves, [27 / 29]).interval
    assert (interval.upper - interval.lower) / 2 == pytest.approx(students(last), rel=0.1)


def test_smoothing_counts_under_heavy_noise():
    times = np.linspace(0, 1, 40)
    curves = Drawn(30, coverage.brownian, common(times), 3).curves(0)
    errors = limits(curves, times).interval.standard_error
    assert errors.mean() < 0.6 * stats.sem(curves.values.reshape(30, -1)).mean()


@pytest.mark.parametrize("backwards", [False, True])
def test_a_calm_gap_between_visits_does_not_inherit_a_steep_start(backwards):
    design, grid = Drawn(8, coverage.decay, common(coverage.VISITS), 0.01), [23 / 31, 0.87, 1]
    values, step = design.curves(0).values.reshape(8, -1), -1 if backwards else 1
    curves = fe.Curves.from_matrix(values, step * coverage.VISITS)
    interval = limits(curves, np.sort(step * np.array(grid))).interval
    before, between, after = interval.upper - interval.lower
    assert between < 1.5 * max(before, after)
    assert interval.lower[1] < design.mean[87] < interval.upper[1]


def test_the_band_allows_for_steps_that_no_curve_has_taken_yet():
    design = Drawn(50, coverage.shifted_steps, common(coverage.GRID), 0.01)
    bands = [limits(design.curves(seed), coverage.GRID).band for seed in range(8)]
    # Without the allowance for skew, one band in eight holds.
    assert sum(((b.lower < design.mean) & (design.mean < b.upper)).all() for b in bands) >= 6
