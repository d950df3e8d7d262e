"""More groups than one model holds, against Welch's test, draws, and the model of a pair."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import funestim as fe
from funestim.mixed import Coefficients
from funestim.mixed.freedom import Freedom
from funestim.mixed.inference import Inference
from funestim.model.fit import DEFAULT_GRID as NODES
from funestim.model.pooling import pool
from tests.model.drawn import drawn, sine, spoiled

VISITS = np.linspace(0, 1, 6)


def among(first, second, others=lambda k: drawn(10 + k, 10, 5), **settings):
    groups = {"a": first, "b": second} | {str(k): others(k) for k in range(7)}
    return fe.compare_groups(pool(groups), reference="a", **settings)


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


def test_a_difference_is_that_of_the_pair_whatever_the_other_groups_are():
    def peak(t):
        return 5 * np.exp(-(((t - 0.5) / 0.02) ** 2) / 2)

    a, b = drawn(0, 15, 6), drawn(1, 15, np.linspace(0, 1, 10))
    found = among(a, b, lambda k: drawn(10 + k, 15, 6, peak))[0]
    pair = fe.estimate_difference(a, b)
    assert_allclose(found.values, pair.values, atol=1e-6)
    assert_allclose(found.interval.upper, pair.interval.upper, atol=1e-6)
    assert holds(found.band, 0)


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
    function = Coefficients(NODES, zeros, error, Freedom.constant([8]), zeros)
    bound = Inference(function, [NODES], family=2).band(0.95**2).upper
    assert_allclose(bound, Inference(function, [NODES]).band(0.95).upper, rtol=0.025)


def test_a_note_on_one_group_goes_with_its_difference_alone():
    a, b = drawn(0, 15, 8), spoiled(drawn(1, 15, 8), [20], 99)
    own, other, *_ = among(a, b, robust=True)
    assert "The group 'b'" in " ".join(own.notes) and "'b'" not in " ".join(other.notes)
    b = drawn(1, 15, 8)
    assert "'b' has only 4 curves" in " ".join(among(a, b[:4])[0].notes)
    with pytest.raises(fe.InputError, match="'b' has too few curves: 2"):
        among(a, b[:2])


def test_events_in_groups_are_not_wild():
    events = np.random.default_rng(0).random((60, 15)) < 0.1
    curves = fe.Curves.from_matrix(1.0 * events, group=np.arange(60) // 20)
    found = fe.compare_groups(curves)
    assert not any("wild" in note for each in found for note in each.notes)
