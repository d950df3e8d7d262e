"""Each check speaks where it applies, and only there."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

from funestim.core.curves import Curves
from funestim.estimators import gkp, gls
from funestim.model import bins
from funestim.model.checks import misses, steps
from tests.model.drawn import doses, drawn, sine, spoiled


def test_a_mean_that_misses_the_rise_after_a_dose_is_named():
    curves = doses(0)
    unit = curves.on_unit_interval()
    (note,) = misses.missed_mean(curves, lambda t: gkp.mean(unit, t).values, "gkp")
    assert "at t = 0" in note and "'gls'" in note
    assert misses.missed_mean(curves, lambda t: gls.mean(unit, t).values, "gls") == ()


def test_the_missed_times_are_named_in_the_users_units():
    days = np.datetime64("2024-03-01") + np.arange(21)
    values = np.random.default_rng(0).normal(size=(30, 21))
    values[:, 4:7] += 5
    where = misses.missed_times(Curves.from_lists([days] * 30, values), np.zeros_like)
    assert where.startswith("at t = 2024-03-05 to 2024-03-07, by up to 5.")


@pytest.mark.parametrize("times", [5, 40, np.linspace(0, 1, 12)])
def test_the_true_mean_passes_and_a_shifted_one_does_not(times):
    for seed in range(10):
        curves = drawn(seed, 60, times, sine)
        assert not misses.missed_times(curves, sine)
        assert misses.missed_times(curves, lambda t: sine(t) + 2 * (t > 0.6))


def test_a_spike_between_the_nodes_of_the_check_is_no_miss():
    def spike(t):
        return 50.0 * (np.abs(t - 0.5013) < 0.0006)

    curves = drawn(0, 20, np.linspace(0, 1, 1001), spike)
    assert not misses.missed_times(curves, spike)
    assert "0.501" in misses.missed_times(curves, np.zeros_like)


def test_unknown_values_of_a_mean_are_no_miss():
    curves = drawn(0, 40, 10)
    assert not misses.missed_times(curves, lambda t: np.where(t < 0.5, np.nan, 0))
    assert not misses.missed_times(curves, lambda t: t * np.nan)


@pytest.mark.parametrize("times", [15, np.linspace(0, 1, 11)])
def test_a_noise_estimate_that_holds_the_slope_gets_its_bound(times):
    curves = drawn(0, 40, times, lambda t: 100 * t, spread=0.1)
    (note,) = steps.slope_in_noise(steps.noise_bound(curves), gkp.regularity(curves).sigma ** 2)
    assert float(re.search(r"at most ([\d.]+)\.", note)[1]) == pytest.approx(0.1, rel=0.15)
    assert steps.slope_in_noise(steps.noise_bound(curves), 0.1**2) == ()
    flat = drawn(0, 40, times)
    assert steps.slope_in_noise(steps.noise_bound(flat), gkp.regularity(flat).sigma ** 2) == ()


@pytest.mark.parametrize("times", [2, 6, 50, np.linspace(0, 1, 20)])
def test_wild_points_are_counted(times):
    curves = drawn(0, 100, times, sine, spread=0.2)
    assert steps.dominant_points(curves) == ()
    points = np.arange(7, len(curves.times), 51)
    (note,) = steps.dominant_points(spoiled(curves, points, 5))
    assert f"({len(points)} of" in note and "`robust=True`" in note


def test_a_steep_mean_at_uneven_visits_hides_no_wild_point():
    visits = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.5, 1])
    curves = drawn(0, 30, visits, lambda t: 50 * np.exp(-20 * t), spread=0.2)
    assert "(2 of" in steps.dominant_points(spoiled(curves, [12, 100], 5))[0]


def test_steps_shared_spikes_and_quiet_curves_are_not_wild():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 80)
    errors = rng.normal(0, 0.01, (40, 80))
    rises = t > rng.uniform(0.2, 0.8, (40, 1))
    spikes = (t == t[30]) * rng.uniform(1, 5, (40, 1))
    few_noisy = 100 * errors * (np.arange(40)[:, None] < 3)
    for feature in (rises, spikes, few_noisy):
        assert steps.dominant_points(Curves.from_matrix(feature + errors)) == ()


def test_large_data_are_thinned_but_for_a_single_wild_point():
    curves = drawn(0, 4000, 30, sine)
    assert len(bins.thinned(curves).times) < 30_000
    assert "(1 of 120,000)" in steps.dominant_points(spoiled(curves, 77, 1e4))[0]


def test_a_wide_miss_is_found_where_no_narrow_bin_shows_it():
    curves = drawn(0, 400, 5, noise=1, spread=0.1)
    assert misses.missed_times(curves, lambda t: 0.4 + 0 * t)


def test_a_miss_that_no_figure_would_show_passes():
    curves = drawn(0, 30, np.linspace(0, 1, 11), sine, spread=1e-6, noise=1e-6)
    assert not misses.missed_times(curves, lambda t: sine(t) + 0.005)
    assert misses.missed_times(curves, lambda t: sine(t) + 0.02)


def test_a_bin_that_lacks_the_large_values_is_no_miss():
    values = np.random.default_rng(0).uniform(0, 0.2, (20, 9))
    values[:2, np.arange(9) != 4] += 9
    assert not misses.missed_times(Curves.from_matrix(values), np.ones_like)


def test_a_note_names_four_stretches_and_counts_the_rest():
    values = np.random.default_rng(0).normal(9 * (np.arange(21) % 3 == 1), 1, (30, 21))
    assert " and 3 more" in misses.missed_times(Curves.from_matrix(values), np.zeros_like)


def test_few_steps_say_nothing_against_known_errors():
    curves = drawn(0, 20, 5, spread=0)
    curves = replace(curves, errors=np.full(100, 0.3))
    assert "known errors" in steps.overstated_errors(curves)[0]
    assert not steps.overstated_errors(curves[:3])
    assert not steps.overstated_errors(replace(curves, errors=np.full(100, 0.12)))


def test_the_noise_of_large_data_is_bounded_by_a_sample(monkeypatch):
    sizes, locate = [], steps.locate
    monkeypatch.setattr(steps, "locate", lambda x, t: sizes.append(len(t)) or locate(x, t))
    bound = steps.noise_bound(drawn(0, 500, 10, lambda t: 100 * t, spread=0))
    assert bound == pytest.approx(0.1**2, rel=0.15) and sizes == [2000]


def test_values_that_are_often_large_are_a_feature():
    rng = np.random.default_rng(0)
    amounts = (rng.random((40, 20)) < 0.25) * rng.lognormal(2, 0.5, (40, 20))
    assert steps.dominant_points(Curves.from_matrix(rng.normal(amounts, 0.05))) == ()


def test_the_leaps_of_a_steep_mean_are_not_wild():
    for seed in range(3):
        curves = drawn(seed, 30, 20, lambda t: 50 * sine(t), 1e-3, 1e-4)
        assert steps.dominant_points(curves) == ()


def test_a_few_long_curves_are_not_thinned():
    curves = drawn(0, 100, np.linspace(0, 1, 400))
    assert bins.thinned(curves) is curves


@pytest.mark.parametrize("size", [1, 7, 500])
def test_bins_follow_the_middle_ranks_of_the_times(size):
    times = np.random.default_rng(0).exponential(size=200).round(1)
    places = np.minimum((rankdata(times) - 0.5) // size, max(200 // size - 1, 0))
    np.testing.assert_array_equal(bins.binned(times, size), rankdata(places, "dense") - 1)


def test_regressions_within_bins_are_least_squares():
    (x, y, z), cells = np.random.default_rng(0).normal(size=(3, 60)), np.arange(60) % 4
    x[cells == 2] = 0.1
    regression = bins.Regression(cells, [x, z])
    design = np.hstack([np.eye(4)[cells] * column[:, None] for column in (np.ones(60), x, z)])
    expected = y - design @ np.linalg.lstsq(design, y)[0]
    np.testing.assert_allclose(regression.residuals(y), expected, atol=1e-12)
    assert regression.freedom.tolist() == [12, 12, 13, 12]


def test_students_statistics_rest_on_each_units_average():
    rng, owners = np.random.default_rng(0), np.arange(240) // 20
    cells, residuals = rng.integers(4, size=240), rng.normal(0.3, 1, 240)
    residuals[::7] = np.nan
    averages = pd.Series(residuals).groupby([cells, owners]).mean().groupby(level=0)
    counts, means, own = averages.count(), averages.mean(), averages.var().to_numpy()
    variances = np.maximum(own, (own[[1, 0, 1, 2]] + own[[1, 2, 3, 2]]) / 2)
    expected = counts, means, np.abs(means) / np.sqrt(variances / counts)
    np.testing.assert_allclose(misses._student(cells, owners, residuals, 0.0), expected)


def test_a_noise_estimate_is_not_blamed_on_a_mean_that_is_flat():
    assert steps.slope_in_noise(steps.noise_bound(drawn(0, 40, 10, spread=0)), 1.0) == ()


@pytest.mark.parametrize(("size", "noted"), [(1.0, False), (2.6, True)])
def test_wild_points_are_noted_from_half_of_the_others_variation(size, noted):
    curves = drawn(0, 100, 10, spread=0.1, noise=0.1)
    spoilt = spoiled(curves, [205], size)  # The others' squares sum to 10.
    assert bool(steps.dominant_points(spoilt)) == noted
