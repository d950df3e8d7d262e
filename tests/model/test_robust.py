"""Wild points are found, listed and left out."""

from dataclasses import replace

import numpy as np
import pytest

import funestim as fe
from funestim import mixed
from funestim.core.curves import Curves
from funestim.model.robust import outliers, screening
from tests.model.drawn import drawn, sine, spoiled


@pytest.mark.parametrize("size", [2.5, 1e9])
@pytest.mark.parametrize("times", [8, 70, np.linspace(0, 1, 12)])
def test_exactly_the_wild_points_are_listed(times, size):
    clean = drawn(1, 40, times, sine)
    points = np.arange(5, len(clean.times), 49)
    kept, wild = screening.screen(spoiled(clean, points, size))
    np.testing.assert_array_equal(kept.values, np.delete(clean.values, points))
    np.testing.assert_array_equal(wild.times, clean.times[points])
    assert wild.ids == tuple(str(i + 1) for i in clean.curve_index[points])
    assert np.sqrt(np.mean((wild.expected - clean.values[points]) ** 2)) < 0.2
    assert f"{len(points)} of the" in kept.notes[-1]


def test_clean_curves_are_left_as_they_are():
    curves = drawn(0, 40, 10, sine)
    kept, wild = screening.screen(curves)
    assert kept is curves and repr(wild) == "0 wild points"


def test_wild_points_side_by_side_do_not_hide_each_other():
    curves = spoiled(drawn(0, 40, np.linspace(0, 1, 8), spread=0.3), [83, 84], 3)
    assert screening.screen(curves)[1].to_frame()["id"].tolist() == ["11", "11"]


def test_a_spike_that_the_curves_share_is_kept():
    t = np.linspace(0, 1, 301)
    assert not screening.screen(drawn(0, 20, t, lambda s: 20.0 * (s == t[100])))[1]


def test_what_a_tenth_of_the_curves_do_at_one_time_is_kept():
    curves = spoiled(drawn(0, 200, np.linspace(0, 1, 8)), np.arange(3, 1600, 80), 10)
    assert not screening.screen(curves)[1]


def test_a_curve_of_one_wild_point_goes_with_its_group():
    rng = np.random.default_rng(0)
    times, values = [*rng.random((30, 6)), [0.5]], [*rng.normal(size=(30, 6)), [1e3]]
    curves = replace(Curves.from_lists(times, values), groups=("a",) * 30 + ("b",))
    kept, wild = screening.screen(curves)
    assert wild.ids == ("31",) and kept.groups == ("a",) * 30
    assert "1 of the 31 curves" in kept.notes[-1]


def test_new_curves_lose_their_wild_points_but_never_all():
    model = mixed.fit(drawn(0, 40, 10))
    new = Curves.from_lists([[0.1, 0.3, 0.5, 0.7], [0.5]], [[1, 1, 9, 1], [95]], domain=(0, 1))
    kept, count = screening.without_wild(new, model)
    assert count == 1 and kept.values.tolist() == [1, 1, 1, 95]


@pytest.mark.parametrize("size", [7, 30, 48])
def test_each_point_is_set_against_its_conditional_law(size):
    model, t = mixed.fit(drawn(0, 40, 10)), np.linspace(0.01, 0.99, size)
    basis = np.array([np.interp(t, model.nodes, row) for row in np.eye(len(model.nodes))]).T
    noise = model.noise[np.searchsorted(model.nodes, t, "right") - 1]
    covariance = basis @ model.covariance @ basis.T + np.diag(noise)
    residuals = 0.05 * np.sin(40 * t) + 30 * np.isin(np.arange(size), [2, 3])
    curve = Curves.from_lists(
        [t], [residuals + model.mean.at_points(Curves(t, t, [0, size]))], (0, 1)
    )
    suspects = np.arange(size) % 3 == 0
    wild, surprises, scores = screening._judge(curve, model, suspects, 0.0, np.array([19.0, 19, 0]))
    assert np.flatnonzero(wild).tolist() == [2, 3]
    for j in range(size):
        others = [k for k in range(size) if k not in (j, 2, 3)]
        weights = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, j])
        assert surprises[j] == pytest.approx(residuals[j] - weights @ residuals[others])
        variance = covariance[j, j] - weights @ covariance[others, j]
        assert scores[j] == pytest.approx(surprises[j] / variance**0.5)


def in_runs(curves, share, shortest, longest):
    rng, marked = np.random.default_rng(1), np.zeros(len(curves.times), dtype=bool)
    while marked.mean() < share:
        start = rng.integers(len(marked))
        end = curves.offsets[curves.curve_index[start] + 1]
        marked[start : min(start + rng.integers(shortest, longest + 1), end)] = True
    return marked


@pytest.mark.parametrize(("size", "lengths"), [(60, (3, 10)), (150, (10, 10)), (400, (40, 80))])
def test_blinks_are_found_in_the_fitted_curves_and_in_new_ones(size, lengths):
    clean = drawn(0, 20, np.linspace(0, 1, size), lambda t: 4 + sine(t) / 3, 0.4, 0.02)
    blinks = in_runs(clean, 0.15, *lengths)
    curves = clean.with_values(clean.values * ~blinks)
    assert "`robust=True`" in fe.fit(curves).mean().notes[0]
    model = fe.fit(curves, robust=True)
    assert np.sum(model.wild_points.values == 0) == blinks.sum() > 0.98 * len(model.wild_points)
    if lengths[1] <= 10:
        assert model.predict(curves.select(range(5))).values.min() > 2


@pytest.mark.parametrize("longest", [1, 10])
def test_clouds_move_the_mean_by_under_two_standard_errors(longest):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 37)
    season = np.tanh(18 * (t - rng.normal(0.33, 0.02, (40, 1)))) - np.tanh(15 * (t - 0.77))
    values = 0.2 + rng.normal(0.3, 0.03, (40, 1)) * season + rng.normal(0, 0.015, season.shape)
    clean = Curves.from_matrix(values)
    shade = np.where(in_runs(clean, 0.15, 1, longest), rng.uniform(0, 0.7, values.size), 1)
    found = fe.fit(clean.with_values(clean.values * shade), robust=True).mean(t).values
    errors = values.std(axis=0) / 40**0.5
    assert (np.abs(found - fe.fit(clean).mean(t).values) < 2 * errors).all()


def test_a_point_is_judged_by_its_own_error_bar():
    curves = spoiled(drawn(0, 40, 25), [110, 510], 3)
    errors = np.where(np.arange(1000) == 110, 2.0, 0.05)
    assert screening.screen(replace(curves, errors=errors))[1].ids == ("21",)


def test_what_is_a_curves_own_way_is_mostly_kept():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 80)
    noise, when = rng.normal(0, 0.02, (40, 80)), rng.normal(0.5, 0.08, (40, 1))
    far_off = 50.0 * (np.arange(40)[:, None] == 3)
    assert not screening.screen(Curves.from_matrix(far_off + when + noise))[1]
    for feature in (t > when, np.exp(-(((t - when) / 0.07) ** 2))):
        assert len(screening.screen(Curves.from_matrix(feature + noise))[1]) < 0.02 * noise.size


def test_few_points_are_not_judged_by_their_own_overfit():
    assert not any(
        screening.screen(drawn(seed, 8, np.linspace(0, 1, 5), sine))[1] for seed in range(8)
    )
    assert sum(len(screening.screen(drawn(seed, 6, 6))[1]) for seed in range(12)) <= 2


def test_large_data_are_judged_whole_by_the_model_of_a_part(monkeypatch):
    monkeypatch.setattr("funestim.model.bins.ENOUGH_POINTS", 600)
    monkeypatch.setattr("funestim.model.bins.ENOUGH_CURVES", 50)
    clean, points = drawn(0, 300, 10, sine), np.arange(5, 3000, 97)
    np.testing.assert_array_equal(
        screening.screen(spoiled(clean, points, 4))[1].times, clean.times[points]
    )


def test_shallow_runs_are_found_among_curves_of_unlike_levels():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 60)
    clean = Curves.from_matrix(rng.normal(rng.normal(4, 0.4, (60, 1)) + sine(t) / 3, 0.02))
    runs = in_runs(clean, 0.15, 1, 10)
    found = ~np.isin(
        clean.values - 0.3 * runs, screening.screen(spoiled(clean, runs, -0.3))[0].values
    )
    assert np.sum(found != runs) < 0.25 * runs.sum()


def test_what_most_of_a_few_curves_do_at_one_time_is_kept():
    for seed in range(6):
        assert not screening.screen(
            spoiled(drawn(seed, 5, np.linspace(0, 1, 30)), [10, 40, 70], 5)
        )[1]


def test_curves_that_are_noisier_throughout_keep_their_points():
    noise, levels = np.where(np.arange(40) < 3, 0.2, 0.02)[:, None], np.linspace(-0.1, 0.1, 40)
    values = np.random.default_rng(0).normal(levels[:, None], noise, (4, 40, 50))
    assert sum(len(screening.screen(Curves.from_matrix(x))[1]) for x in values) < 100


def test_small_counts_are_not_wild():
    counts = np.random.default_rng(0).poisson(0.03, (40, 15))
    assert not screening.screen(Curves.from_matrix(1.0 * counts))[1]


def test_the_tail_of_values_that_pile_up_is_no_rate_of_wild_points():
    rng = np.random.default_rng(0)
    amounts = (rng.random((100, 20)) < 0.7) * rng.gamma(1, 10, (100, 20))
    assert len(screening.screen(Curves.from_matrix(amounts))[1]) < 0.02 * amounts.size


def test_points_far_off_do_not_lower_the_limit_for_near_ones():
    clean = drawn(0, 100, np.linspace(0, 1, 20), spread=0)
    far = np.random.default_rng(1).choice(2000, 100, replace=False)
    near = np.setdiff1d(np.arange(5, 2000, 199), far)
    curves = spoiled(spoiled(clean, far, 50), near, 0.42 - clean.values[near])
    assert 100 <= len(screening.screen(curves)[1]) < 105


def test_where_wild_points_are_common_nearer_ones_go_too():
    clean, rng = drawn(0, 100, np.linspace(0, 1, 20), spread=0), np.random.default_rng(1)
    points = rng.choice(2000, 120, replace=False)
    sizes = np.r_[np.full(100, 0.9), np.full(20, 0.44)]
    assert (
        115 < len(screening.screen(spoiled(clean, points, sizes - clean.values[points]))[1]) < 125
    )


def test_many_wild_points_are_sought_again_without_the_first():
    clean = drawn(0, 50, 30, spread=0.5)
    runs = in_runs(clean, 0.25, 1, 10)
    assert np.sum(outliers.suspects(spoiled(clean, runs, 3), 0.0) != runs) < 0.3 * runs.sum()


def test_a_run_across_a_peak_of_the_mean_is_suspect():
    t = np.linspace(0, 1, 41)
    curves = drawn(0, 30, t, lambda s: 40 * np.exp(-(((s - 0.5) / 0.25) ** 2)), 0.1, 0.02)
    suspects = outliers.suspects(spoiled(curves, np.arange(10, 31), 2), 0.0)
    assert suspects[10:31].all()
