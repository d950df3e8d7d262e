"""The mean that the variogram removes, against its formula and against the truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from funestim.estimators.variogram.trend import Steps, trend
from tests import brownian


def later_of(curves):
    return np.flatnonzero(np.diff(curves.curve_index) == 0) + 1


def direct(curves, nodes, log_penalty):
    later, size = later_of(curves), len(nodes)
    hats = np.array([np.interp(curves.times, nodes, row) for row in np.eye(size)]).T
    gaps = curves.times[later] - curves.times[later - 1]
    roots = (gaps + gaps.mean()) ** -0.5
    design = (hats[later] - hats[later - 1]) * roots[:, None]
    bends = np.diff(np.eye(size), 2, axis=0) * np.sqrt(
        np.exp(log_penalty) * (design**2).sum() / size
    )
    rows = np.vstack([design, bends])[:, 1:]
    right = np.append((curves.values[later] - curves.values[later - 1]) * roots, np.zeros(size - 2))
    values, (misfit,), *_ = np.linalg.lstsq(rows, right)
    flexibility = np.linalg.slogdet(rows.T @ rows)[1] - (size - 2) * log_penalty
    return np.append(0, values), len(later) * np.log(misfit) + flexibility


def test_the_trend_is_a_penalised_regression_of_the_steps():
    curves = brownian.curves(30, 10)
    steps = Steps(curves, later_of(curves))
    found, expected = zip(
        *((steps.fit(x), direct(curves, steps.nodes, x)) for x in (-3, 6)), strict=True
    )
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours[0], theirs[0], atol=1e-7)
    assert found[1][1] - found[0][1] == pytest.approx(expected[1][1] - expected[0][1], abs=1e-6)


def test_a_wiggly_mean_does_not_pass_for_the_curves_regularity():
    curves = brownian.curves(200, 30)
    wiggly = curves.with_values(curves.values + 2 * np.sin(60 * curves.times))
    plain, found = (fe.estimate_regularity(c, method="variogram") for c in (curves, wiggly))
    assert_allclose(found.H, plain.H, atol=0.03)


def test_curves_on_one_line_leave_nothing():
    curves = brownian.curves(20, 10)
    line = curves.with_values(3 * curves.times + curves.curve_index)
    assert_allclose(trend(line, later_of(line)), 3 * curves.times, atol=1e-6)
