"""Data as real studies give them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from benchmarks import studies
from funestim import mixed
from funestim.estimators import gls
from funestim.mixed.events import Pile
from tests import brownian
from tests.model.drawn import drawn

GRID = np.linspace(0, 1, 101)


def peak(height, width):
    return lambda t: height * np.exp(-(((t - 0.4) / width) ** 2))


@pytest.mark.parametrize(("count", "visits"), [(150, 5), (20, 9)])
def test_noise_around_random_lines_is_found(count, visits):
    rng, t, results = np.random.default_rng(0), np.linspace(0, 1, visits), []
    covariance = 4 + 9 * np.outer(t, t)
    for _ in range(8):
        lines = rng.normal(0, 2, (count, 1)) + rng.normal(0, 3, (count, 1)) * t
        values = rng.normal(lines, 1.5)
        fitted = fe.fit(fe.Curves.from_matrix(values, t))
        best = values @ np.linalg.solve(covariance + 2.25 * np.eye(visits), covariance)
        errors = (np.mean((x - lines) ** 2) for x in (fitted.predict(grid=t).values, best))
        results.append([fitted.mean(t).noise_variance.mean(), *errors])
    noise, error, least = np.mean(results, axis=0)
    assert noise > 0.8 * 2.25 and error < 1.35 * least


def test_noise_around_steep_lines_does_not_pass_for_rough_curves():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 5)
    lines = rng.normal(0, 2, (8, 150, 1)) + rng.normal(0, 8, (8, 150, 1)) * t
    fits = [gls.mean(fe.Curves.from_matrix(x, t), t) for x in rng.normal(lines, 1.5)]
    assert np.mean([fit.noise_variance for fit in fits]) == pytest.approx(2.25, rel=0.07)


def test_curves_that_are_all_alike_are_their_mean():
    t = np.linspace(0, 1, 5)
    curves = fe.Curves.from_matrix(np.tile(np.sin(6 * t), (200, 1)), t)
    assert_allclose(gls.mean(curves, t).values, np.sin(6 * t), atol=1e-9)


def test_a_tall_peak_in_few_points_is_neither_lost_nor_takes_the_noise():
    def shapes(t):
        return np.array([t**0, 2 * (t - 0.3), 0.5 * np.sin(7 * t)])

    means = []
    for rng in map(np.random.default_rng, range(12)):
        times, scores = np.sort(rng.random((20, 6))), rng.normal(size=(20, 3))
        paths = [z @ shapes(t) + peak(50, 0.03)(t) for z, t in zip(scores, times, strict=True)]
        curves = fe.Curves.from_lists(times, rng.normal(paths, 0.1), (0, 1))
        means.append(gls.mean(curves, np.array([0.4])))
    assert min(mean.values[0] for mean in means) > 25
    assert np.median([mean.noise_variance**0.5 for mean in means]) > 0.06


def test_a_visit_without_events_is_not_sure_beside_one_with_many():
    rng, t = np.random.default_rng(1), np.linspace(0, 1, 10)
    rate, held = 0.02 + 0.5 * (np.arange(10) == 3), []
    for _ in range(6):
        curves = fe.Curves.from_matrix(1.0 * (rng.random((30, 10)) < rate), t)
        interval = gls.mean(curves, t, level=0.95).interval
        held.append((interval.lower <= rate) & (rate <= interval.upper))
    assert np.mean(held) > 0.9


def test_sparse_counts_pile_up_on_one_stretch_and_not_at_chance_times():
    rng = np.random.default_rng(0)
    times = np.sort(rng.random((60, 6)))
    pile = Pile.of(fe.Curves.from_lists(times, rng.poisson(np.exp(7 * times - 4)), (0, 1)), GRID)
    assert pile.nodes[:55].all() and not pile.nodes[75:].any()


def test_very_rare_events_have_a_narrow_interval():
    rng, widths = np.random.default_rng(0), []
    for _ in range(12):
        curves, times, _ = studies.events(lambda t: 0.005 + 0 * t)(rng)
        interval = gls.mean(curves, times, level=0.95).interval
        widths.append(interval.upper - interval.lower)
    assert np.mean(widths) < 0.02  # Below that of the 100 values at one visit.


def test_an_effect_on_well_seen_curves_has_the_error_of_least_squares():
    rng = np.random.default_rng(0)
    x, values = rng.lognormal(size=12), rng.normal(size=(12, 1)) + rng.normal(0, 1e-3, (12, 6))
    design = np.c_[np.ones(12), x - x.mean()]
    found = mixed.fit(fe.Curves.from_matrix(values, GRID[::20]), design).coefficients
    weights = np.linalg.pinv(design)
    hat = design @ weights
    residuals = (values - hat @ values)[:, 0] / np.sqrt(1 - hat.diagonal())
    assert_allclose(
        found.standard_error(GRID[::20], 1), np.linalg.norm(weights[1] * residuals), rtol=0.03
    )
    # A few large x carry the effect.
    assert found.freedom.of_row(1, GRID).max() < 4 < 9 < found.freedom.of_row(0, GRID).min()


def test_an_effect_that_rests_on_one_curve_has_a_finite_error():
    design = np.c_[np.ones(20), np.eye(20)[0] - 1 / 20]
    assert np.isfinite(mixed.fit(drawn(0, 20, GRID[::20]), design).coefficients.error).all()


def test_tumours_that_leave_at_a_limit_do_not_bias_the_last_visit():
    rng, misses = np.random.default_rng(0), []
    for _ in range(20):
        curves, day, truth = studies.tumours(rng, 20)
        mean = fe.fit(curves, log=True).mean(day, 0.95)
        misses.append(np.log(mean.values / truth) * mean.values / mean.interval.standard_error)
    assert abs(np.mean(misses)) < 0.9 and np.sum(np.abs(misses) < 2.1) >= 18


@pytest.mark.parametrize("counts", [False, True])
def test_rare_events_keep_their_rate_and_their_bounds(counts):
    rng, held = np.random.default_rng(0), []
    for _ in range(6):
        curves, times, rate = studies.events(lambda t: 0.005 + 0.03 * t, counts)(rng)
        mean = gls.mean(curves, times, level=0.95)
        assert mean.values.mean() == pytest.approx(curves.values.mean(), rel=0.1)
        assert mean.band.lower.min() >= 0 and 0.002 < mean.interval.standard_error.min() < 0.02
        held.append((mean.interval.lower <= rate) & (rate <= mean.interval.upper))
    assert np.mean(held) > 0.9


def test_lines_that_leave_at_a_limit_give_the_mean_of_all():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 11)
    values = rng.normal(rng.normal(size=(1000, 1)) + rng.normal(0, 3, (1000, 1)) * t, 0.3)
    seen = values.copy()
    seen[:, 2:][(values[:, 1:-1] < -1).cumsum(axis=1) > 0] = np.nan
    assert np.nanmean(seen[:, -1]) > 2
    assert_allclose(
        gls.mean(fe.Curves.from_matrix(seen, t), t).values, values.mean(axis=0), atol=0.15
    )


def test_large_counts_do_not_drown_the_early_small_ones():
    rng, t = np.random.default_rng(0), np.arange(11.0)
    counts = rng.poisson(np.exp(0.8 * t - 4) * rng.gamma(4, 0.25, (80, 1)))
    assert fe.fit(fe.Curves.from_matrix(counts, t)).mean([0], 0.95).interval.upper < 0.3


def test_a_few_huge_known_errors_change_nothing():
    rng, clean = np.random.default_rng(0), brownian.curves(60, 10)
    errors = np.where(rng.random(len(clean.times)) < 0.03, 1e3, 0.01)
    noisy = replace(clean, values=rng.normal(clean.values, errors), errors=errors)
    assert_allclose(*(gls.covariance(c, GRID).values for c in (noisy, clean)), atol=0.1)
    overstated = fe.fit(replace(clean, errors=np.full(len(errors), 3.0))).covariance()
    assert "known errors say" in overstated.notes[-1]


def test_a_stretch_without_events_has_an_interval():
    values = np.zeros((60, 20))
    values[:, 12:] = np.random.default_rng(0).random((60, 8)) < 0.5
    interval = fe.fit(fe.Curves.from_matrix(values)).mean([0.1], 0.95).interval
    assert interval.lower == 0 and interval.upper > 0.02  # None in 60 allows a rate of 5%.


def test_known_errors_are_used_and_further_noise_is_found():
    rng, clean = np.random.default_rng(0), brownian.curves(100, 20, noise=0)
    errors = rng.choice([0.02, 1.0], len(clean.times))
    noisy = clean.with_values(rng.normal(clean.values, np.hypot(errors, 0.2)))
    fits = fe.fit(replace(noisy, errors=errors)), fe.fit(noisy)
    assert np.sqrt(fits[0].mean().noise_variance.mean()) == pytest.approx(0.2, rel=0.15)
    points = clean.curve_index, np.round(100 * clean.times).astype(int)
    used, unused = (np.std(each.predict().values[points] - clean.values) for each in fits)
    assert used < 0.8 * unused


def test_a_sequence_has_the_error_of_its_long_run():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(5):
        curves = studies.sequence(rng)[0]
        fits = (mixed.fit(curves, sequence=order) for order in (np.arange(len(curves)), None))
        serial, plain = (each.mean.standard_error(GRID) for each in fits)
        ratios.append(np.mean(serial / plain))
    assert np.mean(ratios) == pytest.approx((1.7 / 0.3) ** 0.5, rel=0.25)


def test_a_sequence_with_a_long_memory_has_few_degrees_of_freedom():
    rng = np.random.default_rng(0)
    curves = fe.Curves.from_matrix(rng.normal(size=(400, 1)).cumsum(0) + rng.normal(size=(400, 5)))
    assert fe.fit(curves, serial=True).mean(5, 0.95).interval.freedom == pytest.approx([4] * 5)


@pytest.mark.parametrize("size", [30, 120])
def test_curves_of_low_rank_without_noise_give_their_variance(size):
    t = np.linspace(0, 1, size)
    for shapes in ([t**0, t], [np.sin(5 * t)]):
        values = np.random.default_rng(0).normal(size=(60, len(shapes))) @ shapes
        variance = gls.covariance(fe.Curves.from_matrix(values, t), t).values.diagonal()
        assert_allclose(variance, values.var(axis=0), atol=0.15 * values.var(axis=0).max())


def test_what_only_gls_or_logs_allow_for_is_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(fe.FunestimWarning, match="rare events"):
        fe.estimate_mean(studies.events(lambda t: 0.02 + 0 * t)(rng)[0], level=0.95, method="gkp")
    with pytest.warns(fe.FunestimWarning, match="without logs the later means are biased"):
        fe.fit(studies.tumours(rng, 40)[0]).mean()
