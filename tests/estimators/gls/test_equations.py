"""Designs, subjects and known errors against dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from funestim.estimators.gls.basis import NODES
from funestim.estimators.gls.conditional import conditional_curves
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.subjects import Split
from funestim.smoothing.interpolation import interpolate
from tests import brownian

UNITS = np.array([0, 1, 0, 2, 1, 0, 3])
DESIGN = np.column_stack([np.ones(7), [0, 1, 1, 0, 0, 1, 1], np.arange(7) / 3])
SPLIT = Split(
    0.3 * np.exp(-np.abs(NODES[:, None] - NODES)),
    np.column_stack([np.ones(101), np.cos(3 * NODES)]),
    np.array([0.8, 0.4]),
)
NOISE = np.full(100, 0.05)


@pytest.fixture(params=[False, True], ids=["plain", "known errors"])
def curves(request):
    plain = brownian.curves_at(brownian.random_times(4, 5) + brownian.random_times(3, 30))
    errors = np.random.default_rng(0).uniform(0.01, 1, len(plain.times))
    return replace(plain, errors=errors) if request.param else plain


def dense(curves):
    """The covariance of all the curves at the nodes, the map from them to all points, and V⁻¹."""
    basis = interpolate(np.eye(101), NODES, curves.times).T
    to_points = block_diag(*np.split(basis, curves.offsets[1:-1]))
    between = np.kron(UNITS[:, None] == UNITS, SPLIT.shared @ SPLIT.shared.T)
    covariance = between + np.kron(np.eye(7), SPLIT.within)
    noise = 0.05 + (0 * curves.times if curves.errors is None else curves.errors**2)
    system = to_points @ covariance @ to_points.T + np.diag(noise)
    return covariance, to_points, np.linalg.inv(system)


def test_the_equations_and_each_subjects_term(curves):
    _, to_points, inverse = dense(curves)
    design = to_points @ np.kron(DESIGN, np.eye(101))
    found = Equations(Likelihood(curves, curves.values, NODES), DESIGN, UNITS, SPLIT, NOISE)
    assert_allclose(found.precision, design.T @ inverse @ design, atol=1e-8)
    beta = np.array([np.sin(NODES), NODES, NODES**2])
    weighted = inverse @ (curves.values - design @ beta.ravel())
    terms = [design.T @ (weighted * (UNITS[curves.curve_index] == unit)) for unit in range(4)]
    assert_allclose(found.by_unit(found.gradients_less(DESIGN @ beta)), terms, atol=1e-8)


def test_a_curve_given_all_of_its_subjects(curves):
    covariance, to_points, inverse = dense(curves)
    likelihood, cross = Likelihood(curves, curves.values, NODES), covariance @ to_points.T
    means, variances = conditional_curves(likelihood, SPLIT, NOISE, UNITS, NODES)
    assert_allclose(means.ravel(), cross @ inverse @ curves.values, atol=1e-8)
    assert_allclose(variances.ravel(), np.diag(covariance - cross @ inverse @ cross.T), atol=1e-8)


def test_the_ideal_error_is_that_of_whole_curves():
    nodes, curves = np.linspace(0, 1, 3), brownian.curves(7, 4)
    split = Split(np.zeros((3, 3)), np.tril(np.ones((3, 3))), np.array([0.9, 0.5, 0.1]))
    between = np.kron(UNITS[:, None] == UNITS, split.shared @ split.shared.T)
    design, covariance = np.kron(DESIGN, np.eye(3)), between + np.kron(np.eye(7), split.within)
    found = Equations(Likelihood(curves, curves.values, nodes), DESIGN, UNITS, split, np.ones(2))
    expected = np.linalg.inv(design.T @ np.linalg.solve(covariance, design))
    assert_allclose(found.ideal_error(), expected, atol=1e-10)


def test_a_long_curve_with_known_errors_loses_little_by_averaging():
    plain = brownian.curves(1, 600)
    curves = replace(plain, errors=np.random.default_rng(0).choice([0.1, 1], len(plain.times)))
    basis, covariance = interpolate(np.eye(101), NODES, curves.times).T, SPLIT.total
    system = basis @ covariance @ basis.T + np.diag(0.01 + curves.errors**2)
    found = Likelihood(curves, curves.values, NODES).scores(covariance, np.full(100, 0.01))
    expected = covariance @ basis.T @ np.linalg.solve(system, curves.values)
    assert_allclose(covariance @ found.gradients[0], expected, atol=0.03)
