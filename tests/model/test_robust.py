"""Wild points are found, listed and left out."""

from dataclasses import replace

import numpy as np
import pytest

from funestim.core.curves import Curves
from funestim.estimators import gls
from funestim.model import robust
from tests.model.drawn import drawn, sine, spoiled


@pytest.mark.parametrize("size", [2.5, 1e9])
@pytest.mark.parametrize("times", [8, 70, np.linspace(0, 1, 12)])
def test_exactly_the_wild_points_are_listed(times, size):
    clean = drawn(1, 40, times, sine)
    points = np.arange(5, len(clean.times), 49)
    kept, wild = robust.screen(spoiled(clean, points, size))
    np.testing.assert_array_equal(kept.values, np.delete(clean.values, points))
    np.testing.assert_array_equal(wild.times, clean.times[points])
    assert wild.ids == tuple(str(i + 1) for i in clean.curve_index[points])
    assert np.sqrt(np.mean((wild.expected - clean.values[points]) ** 2)) < 0.2
    assert f"{len(points)} of the" in kept.notes[-1]


def test_clean_curves_are_left_as_they_are():
    curves = drawn(0, 40, 10, sine)
    kept, wild = robust.screen(curves)
    assert kept is curves and repr(wild) == "0 wild points"


def test_wild_points_side_by_side_do_not_hide_each_other():
    curves = spoiled(drawn(0, 40, np.linspace(0, 1, 8), spread=0.3), [83, 84], 3)
    assert robust.screen(curves)[1].to_frame()["id"].tolist() == ["11", "11"]


def test_a_spike_that_the_curves_share_is_kept():
    t = np.linspace(0, 1, 301)
    assert not robust.screen(drawn(0, 20, t, lambda s: 20.0 * (s == t[100])))[1]


def test_what_a_tenth_of_the_curves_do_at_one_time_is_kept():
    curves = spoiled(drawn(0, 200, np.linspace(0, 1, 8)), np.arange(3, 1600, 80), 10)
    assert not robust.screen(curves)[1]


def test_a_curve_of_one_wild_point_goes_with_its_group():
    rng = np.random.default_rng(0)
    times, values = [*rng.random((30, 6)), [0.5]], [*rng.normal(size=(30, 6)), [1e3]]
    curves = replace(Curves.from_lists(times, values), groups=("a",) * 30 + ("b",))
    kept, wild = robust.screen(curves)
    assert wild.ids == ("31",) and kept.groups == ("a",) * 30
    assert "1 of the 31 curves" in kept.notes[-1]


def test_new_curves_lose_their_wild_points_but_never_all():
    model = gls.Estimator(drawn(0, 40, 10)).model
    new = Curves.from_lists([[0.1, 0.3, 0.5, 0.7], [0.5]], [[1, 1, 9, 1], [99]], domain=(0, 1))
    kept, count = robust.without_wild(new, model)
    assert count == 1 and kept.values.tolist() == [1, 1, 1, 99]


def test_each_point_is_set_against_its_conditional_law():
    t = np.linspace(0, 1, 7)
    covariance = np.exp(-np.abs(t[:, None] - t)) + 0.01 * np.eye(7)
    residuals = np.array([0.1, 0.3, 30, 0.2, -0.1, 0.0, 0.2])
    surprises, variances = robust._peel(residuals[None], covariance[None])
    for j in range(7):
        others = [k for k in range(7) if k not in (j, 2)]
        weights = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, j])
        assert surprises[0, j] == pytest.approx(residuals[j] - weights @ residuals[others])
        assert variances[0, j] == pytest.approx(covariance[j, j] - weights @ covariance[others, j])
