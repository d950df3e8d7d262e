"""More groups than one model holds, against Welch's test, the truth, and the model of a pair."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import funestim as fe
from funestim.estimators.gls.basis import NODES
from funestim.estimators.gls.contrast import Inference
from funestim.estimators.gls.fitted import Coefficients
from funestim.model.pooling import pool
from tests.model.drawn import doses, drawn, sine, spoiled

VISITS = np.linspace(0, 1, 6)


def among(first, second, others=lambda k: drawn(10 + k, 10, 5), **settings):
    groups = {"a": first, "b": second} | {str(k): others(k) for k in range(7)}
    return fe.compare_groups(pool(groups), **settings)


def holds(limits, truth):
    return ((limits.lower <= truth) & (truth <= limits.upper)).all()


def test_at_one_visit_it_is_welchs_test_under_sidaks_rule():
    a, b = drawn(0, 15, VISITS, spread=2, noise=0.02), drawn(1, 40, VISITS, sine, noise=0.02)
    b = b.with_values(b.values + 1)
    found = among(a, b, lambda k: drawn(10 + k, 10, VISITS, noise=0.02), grid=VISITS[1:2])[0]
    welch = stats.ttest_ind(b.values[1::6], a.values[1::6], equal_var=False)
    for limits, level in ((found.interval, 0.95), (found.band, 0.95 ** (1 / 8))):
        expected = welch.confidence_interval(level)
        assert_allclose([limits.lower[0], limits.upper[0]], expected, atol=0.03 * np.ptp(expected))
    assert (found.group, found.reference, found.name) == ("b", "a", "group[b]")


@pytest.mark.parametrize("scale", [1, 5])
def test_it_is_close_to_the_model_of_the_pair_however_much_they_scatter(scale):
    a, b = (
        drawn(seed, 30, 6, mean, scale, 0.3 * scale) for seed, mean in enumerate([np.cos, sine])
    )
    found, pair = (
        among(a, b, lambda k: drawn(10 + k, 30, 6, noise=0.3))[0],
        fe.estimate_difference(a, b),
    )
    error = pair.interval.standard_error.mean()
    assert np.abs(found.values - pair.values).mean() < 0.3 * error
    assert found.interval.standard_error.mean() == pytest.approx(error, rel=0.15)


def test_a_peak_that_some_groups_have_is_not_taken_for_chance():
    def peak(t):
        return 8 * np.exp(-(((t - 0.5) / 0.03) ** 2) / 2)

    found = among(
        drawn(0, 20, 6, noise=0.3),
        drawn(1, 20, 6, peak, noise=0.3),
        lambda k: drawn(10 + k, 20, 6, lambda t: k % 2 * peak(t), noise=0.3),
    )
    assert holds(found[0].band, peak(found[0].grid)) and found[0].values.max() > 6.5
    assert found[0].p_value < 0.01 and holds(found[1].band, 0)


def test_crowded_times_keep_their_nodes():
    def dosed(k):
        curves = doses(k, 12)
        return curves.with_values(curves.values * (1 + (k == 1)))

    found = among(dosed(0), dosed(1), lambda k: dosed(k + 2), grid=[0.25, 0.5, 1, 2])[0]
    assert_allclose(found.values, 10 * (np.exp(-found.grid / 12) - np.exp(-1.5 * found.grid)), 0.2)


def test_the_band_leaves_out_zero_exactly_when_the_p_value_says_so():
    groups = drawn(0, 15, 5), drawn(1, 15, 5, lambda t: 1 + t)
    p_value = among(*groups)[0].p_value
    assert 1e-5 < p_value < 0.9
    for nudge in (-1e-6, 1e-6):
        assert holds(among(*groups, level=1 - p_value - nudge)[0].band, 0) == (nudge < 0)


@pytest.mark.parametrize("length", [0.05, 0.5])
def test_the_bound_on_the_tail_against_draws(length):
    error = np.exp(-(((NODES[:, None] - NODES) / length) ** 2) / 2)
    zeros = np.zeros((1, len(NODES)))
    function = Coefficients(NODES, zeros, error, zeros + 8, zeros)
    bound = Inference(function, [NODES], family=2).band(0.95**2).upper
    assert_allclose(bound, Inference(function, [NODES]).band(0.95).upper, rtol=0.025)


def test_other_groups_do_not_leak_into_a_difference():
    a, b = drawn(0, 15, 6), drawn(1, 15, 6, lambda t: 2 + 3 * t)
    plain = among(a, b)[0]
    found = among(a, b, lambda k: drawn(10 + k, 10, 5, lambda t: 9**k * sine(t), 3**k, 3**k / 10))[
        0
    ]
    assert_allclose(found.values, plain.values, atol=0.1)
    assert_allclose(found.band.standard_error, plain.band.standard_error, rtol=0.15)


def test_a_group_that_is_like_the_pool_inherits_its_error_between_visits():
    def shape(t):
        return 10 * (np.exp(-4 * t) - np.exp(-25 * t))

    def dosed(k):
        return drawn(k, 12, np.linspace(0, 1, 12), lambda t: 2**k * shape(t), 2**k / 3, 2**k / 7)

    found = fe.compare_groups(pool({str(k): dosed(k) for k in range(9)}))[5]
    assert holds(found.band, 63 * shape(found.grid))


def test_constant_groups_differ_by_their_values():
    groups = {str(k): drawn(k, 5, VISITS, lambda t, k=k: k + 0 * t, 0, 0) for k in range(9)}
    assert_allclose([x.values for x in fe.compare_groups(pool(groups), 2)], np.c_[1:9, 1:9], 1e-6)


@pytest.mark.parametrize("factor", [1e-50, 1e50])
def test_the_unit_of_the_values_does_not_matter(factor):
    curves = pool({str(k): drawn(k, 8, 5) for k in range(9)})
    scaled = curves.with_values(factor * curves.values)
    plain, found = (fe.compare_groups(x, 11)[0] for x in (curves, scaled))
    assert_allclose(found.band.upper / factor, plain.band.upper, rtol=1e-3)


def test_a_note_on_one_group_goes_with_its_difference_alone():
    a, b = drawn(0, 15, 8), spoiled(drawn(1, 15, 8), [20], 99)
    for settings in ({}, {"robust": True}):
        own, other, *_ = among(a, b, **settings)
        assert "The group 'b'" in " ".join(own.notes) and "'b'" not in " ".join(other.notes)
    assert "'b' has only 4 curves" in " ".join(among(a, b[:4])[0].notes)
    with pytest.raises(fe.InputError, match="'b' has too few curves: 2"):
        among(a, b[:2])


def test_groups_in_any_order_give_the_same():
    curves = pool({str(k): drawn(k, 6, 5, lambda t, k=k: 5 * k * t) for k in range(9)})
    mixed = curves[np.arange(54).reshape(9, 6).T.ravel()]
    for found, plain in zip(fe.compare_groups(mixed), fe.compare_groups(curves), strict=True):
        assert_allclose(found.band.upper, plain.band.upper, rtol=1e-4)
        assert found.notes == plain.notes


def test_groups_that_differ_raise_no_alarm():
    found = among(
        drawn(0, 15, 8), drawn(1, 15, 8), lambda k: drawn(k + 2, 15, 8, lambda t: 5 * k * t)
    )
    assert not any(each.contradictions for each in found)


def test_equal_values_do_not_differ():
    same = drawn(0, 5, VISITS, np.ones_like, 0, 0)
    found = among(same, same, lambda _: same)[0]
    assert found.p_value == pytest.approx(1) and not found.values.any()


def test_events_in_groups_are_not_wild():
    events = np.random.default_rng(0).random((60, 15)) < 0.1
    curves = fe.Curves.from_matrix(1.0 * events, group=np.arange(60) // 20)
    found = fe.compare_groups(curves)
    assert not any("wild" in note for each in found for note in each.notes)


@pytest.mark.parametrize("paired", [True, False])
def test_subjects_and_covariates_are_still_allowed_for(paired):
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(9), 10)
    hidden = np.tile(rng.normal(0, 5, 10), 9) if paired else rng.normal(3 * groups, 5)
    values = hidden[:, None] + rng.normal(0, 0.2, (90, 6))
    known = {"subject": np.tile(np.arange(10), 9)} if paired else {"covariates": {"age": hidden}}
    curves = fe.Curves.from_matrix(values, group=groups, **known)
    for found in fe.compare_groups(curves, VISITS, formula=None if paired else "age"):
        assert holds(found.band, 0) and found.interval.standard_error.max() < 0.5
