"""Differences of groups, against Welch's and against the truth."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import funestim as fe
from funestim import compare_groups as differences
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import warnings_in
from funestim.model.pooling import pool
from tests.model.drawn import drawn, sine

VISITS = np.linspace(0, 1, 6)


def test_at_shared_visits_the_error_is_welchs():
    a, b = drawn(0, 15, VISITS, spread=2, noise=0.02), drawn(1, 40, VISITS, sine, noise=0.02)
    welch = stats.ttest_ind(b.values[1::6], a.values[1::6], equal_var=False)
    (found,) = differences(pool({"a": a, "b": b}), VISITS[1:2])
    assert found.values / found.interval.standard_error == pytest.approx(welch.statistic)
    # Bell and McCaffrey's degrees of freedom are Welch's for arms of equal variance.
    freedom = (1 / 15 + 1 / 40) ** 2 / (1 / 15**2 / 14 + 1 / 40**2 / 39)
    assert found.interval.freedom == pytest.approx(freedom)
    assert found.band.upper == pytest.approx(found.interval.upper)
    assert found.p_value == pytest.approx(2 * stats.t.sf(abs(welch.statistic), freedom))
    assert (found.group, found.reference) == ("b", "a")


def test_the_band_leaves_out_zero_exactly_when_the_p_value_says_so():
    curves = pool({str(k): drawn(k, 15, 5, lambda t, k=k: 0.3 * k * t) for k in range(3)})
    for index, found in enumerate(differences(curves, 21)):
        assert 0.001 < found.p_value < 0.999
        for nudge in (-1e-6, 1e-6):
            band = differences(curves, 21, 1 - found.p_value - nudge)[index].band
            assert ((band.lower > 0) | (band.upper < 0)).any() == (nudge > 0)


def test_more_groups_widen_the_band_as_dunnett_has_it():
    groups = {str(k): drawn(k, 30, VISITS) for k in range(4)}
    found = differences(pool(groups), VISITS[:1])[0]
    critical = (found.band.upper - found.values) / found.band.standard_error
    assert critical == pytest.approx(2.41, abs=0.1)  # For three comparisons; one takes 2.00.


def test_the_band_holds_a_large_difference_of_sparse_curves():
    (found,) = differences(
        pool({"a": drawn(0, 40, 5), "b": drawn(1, 25, 5, lambda t: 9 * sine(t))})
    )
    truth = 9 * sine(found.grid)
    assert ((found.band.lower < truth) & (truth < found.band.upper)).all()
    assert np.median(found.interval.upper - found.interval.lower) < 2 and found.p_value < 0.001


def test_groups_on_other_dates_are_compared_where_both_were_seen():
    rng = np.random.default_rng(0)

    def group(start, lift):
        days = np.arange(start, start + 20)
        values = days + lift + rng.normal(0, 0.1, (15, 20))
        return Curves.from_lists([np.datetime64("2024-01-01") + days] * 15, values)

    curves = pool({"early": group(0, 0), "late": group(10, 3)})
    (found,) = differences(curves, 10)
    expected = np.datetime64("2024-01-11") + np.arange(10)
    np.testing.assert_array_equal(found.grid, expected)
    np.testing.assert_allclose(found.values, 3, atol=0.15)
    (found,) = differences(curves, ["2024-01-04", "2024-01-16"])
    assert np.isnan(found.band.lower).tolist() == [True, False] and "unknown" in found.notes[0]
    with pytest.raises(InputError, match="share no stretch"):
        differences(pool({"early": group(0, 0), "late": group(30, 0)}))


@pytest.mark.parametrize("mean", [np.ones_like, sine])
def test_curves_that_are_all_the_same_do_not_differ(mean):
    a, b = (drawn(0, count, VISITS, mean, spread=0, noise=0) for count in (15, 40))
    (found,) = differences(pool({"a": a, "b": b}))
    assert found.p_value > 0.5 and np.abs(found.values).max() < 1e-3


@pytest.mark.parametrize("factor", [1e-20, 1e20])
def test_the_unit_of_the_values_does_not_matter(factor):
    curves = pool({"a": drawn(0, 15, 5), "b": drawn(1, 15, 5)})
    scaled = pool({k: c.with_values(factor * c.values) for k, c in curves.by_group().items()})
    (plain,), (found,) = differences(curves, 11), differences(scaled, 11)
    np.testing.assert_allclose(found.band.upper / factor, plain.band.upper, rtol=1e-3)


def test_what_cannot_be_compared_is_refused():
    a = drawn(0, 15, 5)
    dated = Curves.from_lists([np.datetime64("2024-01-01") + np.arange(2)] * 3, np.eye(3, 2))
    for call, message in [
        (lambda: differences(a), "at least 2 groups"),
        (lambda: differences(pool({"a": a, "b": a.select([0, 1])})), "'b' has too few curves"),
        (lambda: pool({"a": a, "b": dated}), "different kinds"),
        (lambda: pool({"a": a, "b": [1]}), "must be Curves"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_times_that_one_group_lacks_are_noted():
    def notes(times):
        pooled = pool({"a": drawn(0, 15, np.linspace(0, 1, 12)), "b": drawn(1, 15, times)})
        return " ".join(differences(pooled)[0].notes)

    assert not notes(np.linspace(0, 1, 12))
    assert not notes(np.linspace(0, 1, 10))
    assert "no point near" in notes(np.linspace(0, 1, 5))
    assert "share only 10.0%" in notes(np.linspace(0, 0.1, 10))


@pytest.mark.parametrize("seed", range(6))
def test_a_group_of_zeros_is_not_said_to_miss_its_data(seed):
    active = drawn(seed, 20, VISITS)
    blank = active.with_values(0 * active.values)
    assert not warnings_in(differences(pool({"blank": blank, "active": active}))[0].notes)


def test_random_times_reach_the_ends_of_the_domain():
    difference = fe.estimate_difference(drawn(0, 30, 8), drawn(1, 30, 8), [0, 1])
    assert np.isfinite(difference.values).all()


def test_a_few_groups_share_one_model():
    arms = np.repeat(["a", "b", "c"], 15)
    curves = replace(drawn(0, 45, 8), groups=tuple(arms), covariates={"arm": arms.astype(object)})
    effects = fe.fit(curves, formula="arm").effect("arm", [0.3, 0.7])
    for difference, effect in zip(fe.compare_groups(curves, [0.3, 0.7]), effects, strict=True):
        assert_allclose(difference.band.upper, effect.band.upper)


@pytest.mark.parametrize("counts", [(12, 5), (5, 12), (12, 10), (24, 19)])
@pytest.mark.parametrize("factor", [1, 3])
def test_groups_may_have_different_visits(counts, factor):
    first, second = (np.linspace(0, 1, count) for count in counts)
    a, b = drawn(0, 40, first, sine, 0.3), drawn(1, 40, second, lambda t: factor * sine(t), 0.3)
    found = fe.estimate_difference(a, b, grid=min(first, second, key=len))
    assert_allclose(found.values, (factor - 1) * sine(found.grid), atol=0.25)


@pytest.mark.parametrize("count", [2, 3])
def test_a_bend_that_one_groups_visits_miss_is_no_difference(count):
    a, b = (drawn(k, 40, np.linspace(0, 1, k), sine, 0.3) for k in (9, count))
    assert_allclose(fe.estimate_difference(a, b).values, 0, atol=0.25)
