"""Subjects are the independent units, against Student's tests of their averages."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import funestim as fe
from benchmarks.studies import walks

VISITS = np.linspace(0, 1, 6)


def study(subjects, groups=None, seed=0, noise=0.01):
    """The curves and their values. A subject has 25 times the variance of a curve around it."""
    rng = np.random.default_rng(seed)
    paths = walks(rng, max(subjects) + 1)[subjects] + 0.2 * walks(rng, len(subjects))
    values = rng.normal(paths[:, ::20] + 5 * np.sin(6 * VISITS), noise)
    return fe.Curves.from_matrix(values, VISITS, subject=subjects, group=groups), values


def assert_like(difference, test):
    limits = test.confidence_interval()
    half = (limits.high - limits.low) / 2
    assert_allclose((difference.interval.lower - limits.low) / half, 0, atol=0.25)
    assert_allclose((difference.interval.upper - difference.values) / half, 1, atol=0.12)


def test_pairs_give_the_paired_test():
    curves, values = study(np.tile(np.arange(15), 2), np.repeat([0, 1], 15))
    assert_like(fe.compare_groups(curves, VISITS)[0], stats.ttest_rel(values[15:], values[:15]))
    apart = fe.estimate_difference(curves[:15], curves[15:], VISITS)
    assert_like(apart, stats.ttest_rel(values[15:], values[:15]))


def test_nested_trials_give_the_test_of_the_subjects_averages():
    subjects = np.repeat(np.arange(24), 4)
    curves, values = study(subjects, subjects // 12)
    averages = values.reshape(24, 4, -1).mean(axis=1)
    assert_like(fe.compare_groups(curves, VISITS)[0], stats.ttest_ind(averages[12:], averages[:12]))


def test_incomplete_pairs_cost_no_precision():
    subjects = np.r_[np.repeat(np.arange(15), 2), 15:25]
    curves = study(subjects, np.arange(40) % 2)[0]
    whole, pairs = (fe.compare_groups(c, VISITS)[0].interval for c in (curves, curves[:30]))
    assert_allclose(whole.standard_error, pairs.standard_error, rtol=0.15)


def test_the_covariance_splits_between_and_within_subjects():
    model = fe.fit(study(np.repeat(np.arange(150), 3))[0])
    total, between, within = (
        model.covariance(VISITS, part=part).values for part in ("total", "between", "within")
    )
    truth = 0.5 + np.minimum.outer(VISITS, VISITS)
    assert_allclose(between + within, total, atol=1e-9)
    assert_allclose(between, truth, atol=0.3)
    assert_allclose(within, 0.04 * truth, atol=0.015)
    sizes = [model.components(1, part=part).eigenvalues for part in ("between", "within")]
    assert sizes[0] / sizes[1] == pytest.approx(25, rel=0.3)


def test_a_subjects_next_curve_draws_on_the_earlier_ones(tmp_path):
    curves, values = study(np.tile(np.arange(40), 3))
    model = fe.fit(curves[:80])
    new = fe.Curves.from_matrix(values[80:, :1], [0], (0, 1), subject=np.arange(40))
    known, unknown = (model.predict(c, VISITS) for c in (new, replace(new, subjects=None)))
    assert np.std(known.values - values[80:]) < 0.4 * np.std(unknown.values - values[80:])
    assert np.mean((known.lower < values[80:]) & (values[80:] < known.upper)) > 0.88
    # A fitted curve that is given again does not count twice.
    assert_allclose(model.predict(curves[[3]]).upper[0], model.predict().upper[3])
    model.save(tmp_path / "model.npz")
    assert_allclose(
        fe.load(tmp_path / "model.npz").predict(curves[:80]).upper, model.predict().upper
    )


def test_each_subject_counts_once_in_the_mean_with_or_without_a_formula():
    subjects = np.repeat(np.arange(40), np.where(np.arange(40) < 10, 8, 1))
    curves, values = study(subjects)
    sick = subjects < 10
    curves = fe.Curves.from_matrix(
        values + 5 * sick[:, None], subject=subjects, covariates={"sick": sick}
    )
    assert_allclose(*(fe.fit(curves, formula=f).mean().values for f in (None, "sick")), atol=0.15)


def test_what_subjects_rule_out_is_named():
    curves = study(np.repeat(np.arange(4), 3), np.repeat([0, 1], 6))[0]
    for call, message in [
        (lambda: fe.estimate_mean(curves, level=0.95, method="gkp"), "assume independent curves"),
        (lambda: fe.compare_groups(curves), "too few subjects: 2"),
        (lambda: fe.fit(curves[:3]), "one subject"),
        (lambda: fe.fit(curves, serial=True), "needs 20 subjects"),
        (lambda: fe.fit(curves[::3]).covariance(part="within"), "some subject has several"),
        (lambda: fe.fit(curves).covariance(part="all"), "part must be"),
    ]:
        with pytest.raises(fe.InputError, match=message):
            call()
