"""The designs of real studies, each against the answer that a statistician would work out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import funestim as fe
from tests import brownian
from tests.model.drawn import drawn, sine

VISITS = np.linspace(0, 1, 5)


def holds(limits, truth):
    return ((limits.lower <= truth) & (truth <= limits.upper)).all()


def test_an_effect_that_differs_at_one_noisy_visit_is_welchs_there():
    rng = np.random.default_rng(0)
    arms = np.arange(100) % 2
    values = rng.normal(0, 3, (100, 1)) + rng.normal(0, [2, 2, 2, 10], (100, 4))
    values += np.outer(arms, [4, 4, 4, 0])
    (found,) = fe.compare_groups(fe.Curves.from_matrix(values, [1, 2, 3, 4], group=arms), [4])
    welch = stats.ttest_ind(values[1::2, 3], values[::2, 3]).confidence_interval()
    assert_allclose([found.interval.lower[0], found.interval.upper[0]], welch)


def test_the_fit_says_its_form_and_the_user_can_choose():
    planned = drawn(0, 20, VISITS)
    assert fe.fit(planned).form == "visits" and "MMRM" in repr(fe.fit(planned))
    assert fe.fit(planned, form="smooth").form == "smooth"
    many = drawn(0, 20, np.linspace(0, 1, 15))
    assert fe.fit(many).form == "smooth"
    assert_allclose(
        fe.fit(many, form="visits").mean(15).values, many.values.reshape(20, 15).mean(0)
    )
    assert fe.fit(planned, "zw").form is None


def test_a_form_that_the_design_cannot_carry_is_refused():
    values = drawn(0, 20, VISITS).values.reshape(20, 5).copy()
    values[3::2, 3] = np.nan  # One curve of the second arm is left at the fourth visit.
    thin = fe.Curves.from_matrix(values, VISITS, group=np.arange(20) % 2)
    assert fe.fit(thin, formula="group").form == "smooth"
    for curves, options, message in [
        (thin, {"formula": "group", "form": "visits"}, "visit 4 of 5 has too few"),
        (drawn(0, 20, 6), {"form": "visits"}, "2 to 50 planned times"),
        (thin, {"form": "mmrm"}, "'visits' or 'smooth'"),
        (thin, {"form": "smooth", "method": "zw"}, "takes no `form`"),
    ]:
        with pytest.raises(fe.InputError, match=message):
            fe.fit(curves, **options)


def test_between_visits_the_limits_widen_and_hold_a_bend():
    mean = fe.fit(drawn(0, 200, VISITS, sine, spread=0.2)).mean(41, 0.95)
    widths = (mean.interval.upper - mean.interval.lower)[:-1].reshape(4, 10)
    assert (widths[:, 1:] > widths[:, :1]).all()
    assert holds(mean.band, sine(mean.grid))


def test_a_baseline_of_zeros_shows_no_effect():
    values = drawn(0, 30, VISITS).values.reshape(30, 5)
    changes = fe.Curves.from_matrix(values - values[:, :1], VISITS, group=np.arange(30) % 2)
    assert fe.compare_groups(changes, [0])[0].p_value > 0.99


def test_repeated_measurements_at_a_visit_count_as_their_average():
    curves = drawn(0, 12, np.repeat(VISITS, 2))
    averages = curves.values.reshape(12, 5, 2).mean(axis=2)
    assert_allclose(fe.fit(curves).mean(VISITS, 0.95).interval.standard_error, stats.sem(averages))


def test_arms_with_their_own_visits_keep_their_difference():
    def bump(t):
        return 3 * np.sin(np.pi * t) ** 2

    grid = np.linspace(0, 1, 11)
    for seed in range(3):
        first = drawn(seed, 40, np.array([0, 0.2, 0.45, 0.8, 1]), noise=0.5)
        second = drawn(seed + 9, 40, np.array([0, 0.3, 0.6, 0.7, 1]), bump, noise=0.5)
        found = fe.estimate_difference(first, second, grid)
        assert holds(found.band, bump(grid))
        assert found.values[5] == pytest.approx(3, abs=1)


def test_a_steep_start_does_not_excuse_a_zigzag_between_the_arms_own_visits():
    def response(t):
        return 15 * (np.exp(-2 * t) - np.exp(-20 * t))

    weeks = np.arange(13) / 12
    first = drawn(0, 40, weeks[::2], response, spread=2, noise=1)
    treated = drawn(1, 40, np.r_[0, weeks[1::2], 1], response, spread=2, noise=1)
    second = treated.with_values(treated.values + 3 * np.sin(np.pi * treated.times))
    found = fe.estimate_difference(first, second, [0.5])
    assert holds(found.interval, 3) and found.interval.lower > 0


@pytest.mark.parametrize(("points", "width", "height"), [(30, 0.004, 2), (30, 0.01, 50)])
def test_a_narrow_peak_lies_in_its_band(points, width, height):
    def peak(t):
        return height * np.exp(-(((t - 0.505) / width) ** 2))

    curves = brownian.curves(100, points)
    grid = 0.505 + width * np.arange(-3, 4)
    band = fe.fit(curves.with_values(curves.values + peak(curves.times))).mean(grid, 0.95).band
    assert holds(band, brownian.true_mean(grid) + peak(grid))
    assert band.centre[3] == pytest.approx(brownian.true_mean(0.505) + height, rel=0.2)


def test_the_noise_between_visits_stays_between_its_values_at_them():
    visits = np.linspace(0, 1, 6)
    curves = drawn(0, 60, visits, noise=1)
    values = curves.values + 200 * np.isin(np.arange(360), [7, 100, 220])
    model = fe.fit(curves.with_values(values), robust=False)
    assert model.mean().noise_variance.max() < 1.01 * model.mean(visits).noise_variance.max() < 3000


def test_subjects_count_alike_however_many_trials_they_have():
    rng = np.random.default_rng(0)
    effects = np.tile([2.0, -2.0], 10)  # Their average is 0. Those who gain have few trials.
    trials = np.where(effects > 0, 3, 25)
    subjects = np.repeat(np.arange(20), 2 * trials)
    conditions = np.arange(len(subjects)) % 2
    values = rng.normal(size=(20, 1))[subjects] + (effects[subjects] * conditions)[:, None]
    values = rng.normal(values, 0.5, (len(subjects), 4))
    curves = fe.Curves.from_matrix(values, subject=subjects, group=conditions)
    for form in ("visits", "smooth"):
        average = fe.compare_groups(curves, form=form)[0].average()
        assert average.value == pytest.approx(0, abs=0.2)  # Trials as units would give −1.6.
        assert average.interval.standard_error == pytest.approx(stats.sem(effects), rel=0.1)


def test_crossed_units_give_the_test_that_has_words_as_units():
    rng = np.random.default_rng(0)
    speakers, words = np.divmod(np.arange(20 * 10), 10)
    values = rng.normal(size=(20, 1))[speakers] + rng.normal(size=(10, 1))[words]
    values = rng.normal(values, 0.2, (200, 4))
    curves = fe.Curves.from_matrix(values, subject=speakers, crossed=words, group=words % 2)
    (found,) = fe.compare_groups(curves, [0])
    by_word = values[:, 0].reshape(20, 10).mean(axis=0)
    expected = stats.ttest_ind(by_word[1::2], by_word[::2]).confidence_interval()
    assert found.interval.freedom == pytest.approx(8, rel=0.05)
    limits = found.interval.lower[0], found.interval.upper[0]
    assert_allclose(limits, expected, atol=0.03 * np.ptp(expected))


def test_a_sequence_of_subjects_has_their_order_whatever_the_curves_are_called():
    rng = np.random.default_rng(0)
    days = np.repeat(np.arange(40), 2)
    values = rng.normal(rng.normal(size=40).cumsum()[days, None], 0.3, (80, 4))
    table = fe.Curves.from_matrix(values, subject=days).to_frame()
    limits = []
    for codes in (np.arange(80), rng.permutation(80)):
        coded = table.assign(id=codes.repeat(4))
        curves = fe.Curves.from_frame(coded, id="id", subject="subject", time="t", value="y")
        limits.append(fe.fit(curves, serial=True).mean(4, 0.95).interval.upper)
    assert_allclose(*limits, rtol=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_names_and_order_change_nothing(seed):
    rng = np.random.default_rng(seed)
    person, load, speed = np.indices((9, 3, 2)).reshape(3, -1)
    curves = drawn(seed, len(person), [VISITS, np.linspace(0, 1, 14)][seed])
    table = curves.to_frame()
    owner = curves.curve_index
    table["y"] += rng.normal(size=9)[person[owner]] + 0.3 * (load * speed)[owner] * curves.times
    table = table[rng.random(len(table)) < 0.9]
    owner = owner[table.index]

    def answers(recode):
        named = table.assign(
            id=recode(len(person))[owner],
            person=recode(9)[person[owner]],
            load=np.array(list("abc"))[recode(3)][load[owner]],
            speed=np.array(list("xy"))[recode(2)][speed[owner]],
        ).iloc[recode(len(table))]
        columns = {"id": "id", "subject": "person", "time": "t", "value": "y"}
        read = fe.Curves.from_frame(named, covariates=["load", "speed"], **columns)
        model = fe.fit(read, formula="load * speed")
        cell = named.loc[table.index[-1], ["load", "speed"]].to_dict()
        limits = model.mean(7, 0.95, at=cell).interval
        return np.r_[model.effect("load:speed", 7).p_value, limits.lower, limits.upper]

    assert_allclose(answers(rng.permutation), answers(np.arange), rtol=1e-4)


def test_a_prediction_allows_for_the_error_of_a_rare_levels_effect():
    levels = np.where(np.arange(100) < 3, "rare", "usual").astype(object)
    model = fe.fit(
        replace(drawn(0, 100, VISITS, noise=1), covariates={"site": levels}), formula="site"
    )
    sites = {"site": ["rare", "usual"]}
    new = fe.Curves.from_lists([[0.0]] * 2, [[0.0]] * 2, (0, 1), covariates=sites)
    rare, usual = model.predict(new, [1.0]).standard_error[:, 0] ** 2
    # The mean of three curves errs by a third of the noise's variance, and more.
    assert 0.25 < rare - usual < 0.8


def test_a_fit_tells_how_it_went(tmp_path):
    curves = drawn(0, 30, VISITS)
    model = fe.fit(curves)
    model.save(tmp_path / "model.npz")
    values = curves.values.reshape(30, 5)
    best = stats.multivariate_normal(values.mean(axis=0), np.cov(values.T, ddof=0)).logpdf(values)
    for each in (model, fe.load(tmp_path / "model.npz")):
        assert each.converged is True and each.iterations >= 1 and each.form == "visits"
        assert best.sum() - 2 < each.log_likelihood < best.sum()
        table = each.residuals(curves)
        assert_allclose(table.residual, (values - values.mean(axis=0)).ravel(), atol=1e-9)
        assert table.standardised.std() == pytest.approx(1, abs=0.1)
        pd.testing.assert_frame_equal(table[["id", "t", "y"]], curves.to_frame(), check_dtype=False)


def test_a_fit_that_does_not_converge_gives_no_numbers(monkeypatch):
    monkeypatch.setattr("funestim.mixed.covariance.descent.MAX_STEPS", 1)
    monkeypatch.setattr("funestim.mixed.solving.MAX_ITERATIONS", 2)
    with pytest.raises(fe.EstimationError, match="did not converge"):
        fe.fit(drawn(0, 30, 6))


def test_each_result_shows_its_degrees_of_freedom():
    model = fe.fit(replace(drawn(0, 20, VISITS), groups=("a", "b") * 10), formula="group")
    effect = model.effect("group")
    assert "degrees of freedom  18" in repr(effect) and "on 18.0 degrees" in repr(effect.average())
    for table in (effect.to_frame(), model.summary(), model.mean(level=0.9).to_frame()):
        assert_allclose(table["freedom"], 18)


def test_the_default_test_steps_over_no_visit():
    rng = np.random.default_rng(0)
    days = np.array([0, 1, 7, 30, 90, 365])
    arms = np.arange(60) % 2
    values = rng.normal(size=(60, 6)) + 2 * np.outer(arms, days == 1)
    curves = fe.Curves.from_matrix(values, days, group=arms)
    for found in (fe.compare_groups(curves)[0], fe.fit(curves, formula="group").effect("group")):
        assert found.p_value < 1e-4 and len(found.grid) == 101
        assert np.abs(found.grid[:, None] - days).min(axis=0).max() < 1e-9


def test_gains_from_a_baseline_of_zeros_are_no_events():
    rng = np.random.default_rng(0)
    gains = np.c_[np.zeros(40), rng.uniform(5, 9, (40, 2)).cumsum(axis=1)]
    mean = fe.fit(fe.Curves.from_matrix(gains)).mean(3, 0.95)
    assert_allclose(mean.interval.standard_error, stats.sem(gains), atol=1e-6)
