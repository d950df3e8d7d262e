"""Designs, subjects and known errors, against dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from funestim.mixed.conditional import conditional_curves, sensitivity
from funestim.mixed.covariance.levels import Levels
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import Equations, WorkingCovariance
from funestim.mixed.layout import Layout
from funestim.mixed.sandwich import sandwich
from funestim.smoothing.interpolation import interpolate
from tests import brownian

NODES = np.linspace(0, 1, 21)
UNITS = np.array([0, 1, 0, 2, 1, 0, 3, 0, 4])
ROWS = np.column_stack([np.ones(9), [0, 1, 1, 0, 0, 1, 1, 0, 0], UNITS / 3])
WORKING = WorkingCovariance(
    NODES,
    within=0.3 * np.exp(-np.abs(NODES[:, None] - NODES)),
    noise=np.full(20, 0.05),
    subject=np.column_stack([np.ones(21), np.cos(3 * NODES)]),
    slope=0.5 * NODES[:, None],
)


@pytest.fixture(params=[False, True], ids=["plain", "known errors"])
def curves(request):
    plain = brownian.curves_at(brownian.random_times(5, 5) + brownian.random_times(4, 12))
    errors = np.random.default_rng(0).uniform(0.01, 1, len(plain.times))
    return replace(plain, subjects=tuple(map(str, UNITS)), errors=errors if request.param else None)


def dense(curves, working):
    """The covariance of all the curves at the nodes, the map from them to all points, and V."""
    basis = interpolate(np.eye(len(NODES)), NODES, curves.times).T
    to_points = block_diag(*np.split(basis, curves.offsets[1:-1]))
    same = UNITS[:, None] == UNITS
    slopes = StudyDesign.of(curves, ROWS).slopes
    covariance = np.kron(np.eye(len(curves)), working.within)
    covariance += np.kron(same, working.subject @ working.subject.T)
    covariance += np.kron(same * (slopes @ slopes.T), working.slope @ working.slope.T)
    noise = 0.05 + (0 * curves.times if curves.errors is None else curves.errors**2)
    return covariance, to_points, to_points @ covariance @ to_points.T + np.diag(noise)


def dense_deviance(curves, working):
    system = dense(curves, working)[2]
    return np.linalg.slogdet(system)[1] + curves.values @ np.linalg.solve(system, curves.values)


@pytest.mark.parametrize("batch", [1, 10**6])
def test_the_equations_and_the_deviance(curves, batch, monkeypatch):
    monkeypatch.setattr("funestim.mixed.equations.BATCH_NUMBERS", batch)
    design = StudyDesign.of(curves, ROWS)
    assert design.slopes.shape == (9, 1)
    _, to_points, system = dense(curves, WORKING)
    matrix = to_points @ np.kron(design.rows, np.eye(len(NODES)))
    equations = Equations.of(curves, design, WORKING)
    precision, total = equations.sums()
    assert_allclose(precision, matrix.T @ np.linalg.solve(system, matrix), atol=1e-8)
    assert_allclose(total, matrix.T @ np.linalg.solve(system, curves.values), atol=1e-8)
    assert equations.deviance() == pytest.approx(dense_deviance(curves, WORKING))


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_independent_curves_are_summed_arm_by_arm(curves, columns):
    design = StudyDesign.of(curves, ROWS[:, :columns])
    working = WorkingCovariance.independent(NODES, WORKING.within, WORKING.noise)
    _, to_points, system = dense(curves, working)
    matrix = to_points @ np.kron(design.rows, np.eye(len(NODES)))
    layout = Layout(curves, design, NODES)
    assert len(layout.arms) == len(np.unique(ROWS[:, :columns], axis=0))
    values = np.cos(9 * curves.times)
    precision, total = Equations(layout.with_values(values), working).sums()
    assert_allclose(precision, matrix.T @ np.linalg.solve(system, matrix), atol=1e-8)
    assert_allclose(total, matrix.T @ np.linalg.solve(system, values), atol=1e-8)


def test_a_curve_given_all_of_its_subjects(curves):
    working = replace(WORKING, slope=np.zeros((21, 0)))
    covariance, to_points, system = dense(curves, working)
    weights = np.linalg.solve(system, to_points @ covariance).T
    values, variances = conditional_curves(curves, working, NODES)
    left = covariance - weights @ to_points @ covariance
    assert_allclose(values.ravel(), weights @ curves.values, atol=1e-8)
    assert_allclose(variances.ravel(), left.diagonal(), atol=1e-8)


def test_what_a_prediction_passes_on_of_the_means_error():
    curves = brownian.curves(1, 6)
    working = WorkingCovariance.independent(NODES, WORKING.total, WORKING.noise)
    error = np.minimum.outer(NODES, NODES) + 0.1
    basis = interpolate(np.eye(21), NODES, curves.times).T
    system = basis @ working.within @ basis.T + 0.05 * np.eye(len(basis))
    smoother = working.within @ basis.T @ np.linalg.solve(system, basis)
    kept = np.eye(21) - smoother
    dimensions, passed_on = sensitivity(curves, working, error, NODES)
    assert_allclose(passed_on[0], (kept @ error @ kept.T).diagonal(), atol=1e-10)
    assert dimensions[0] == pytest.approx(smoother.trace())


def test_the_levels_have_the_stated_deviance_and_gradient(curves, monkeypatch):
    rest = WorkingCovariance.independent(NODES, WORKING.within, WORKING.noise)
    factor = np.column_stack([np.ones(21), NODES, np.cos(5 * NODES)])
    levels = Levels(rest, factor, StudyDesign.of(curves, ROWS))
    data = levels.reduce(curves)
    start = levels.start()
    parameters = start + np.random.default_rng(0).normal(0, 0.5, len(start))

    def value(x):
        return levels.evaluate(data, x).value

    steps = 1e-6 * np.eye(len(start))
    numeric = [(value(parameters + step) - value(parameters - step)) / 2e-6 for step in steps]
    assert_allclose(levels.evaluate(data, parameters).gradient, numeric, atol=1e-5)

    monkeypatch.setattr("funestim.mixed.covariance.levels._penalty", lambda x, _: (0.0, 0 * x))
    found = [levels.evaluate(data, x) for x in (start, parameters)]
    gaps = [each.value - dense_deviance(curves, each.result) for each in found]
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)


def test_a_long_curve_with_known_errors_loses_little_by_averaging():
    nodes = np.linspace(0, 1, 101)
    covariance = WORKING.at(nodes).total
    plain = brownian.curves(1, 600)
    curves = replace(plain, errors=np.random.default_rng(0).choice([0.1, 1], len(plain.times)))
    basis = interpolate(np.eye(101), nodes, curves.times).T
    system = basis @ covariance @ basis.T + np.diag(0.01 + curves.errors**2)
    found = Likelihood(curves, nodes).scores(covariance, np.full(100, 0.01))
    expected = covariance @ basis.T @ np.linalg.solve(system, curves.values)
    assert_allclose(covariance @ found.gradients[0], expected, atol=0.03)


@pytest.mark.parametrize("size", [1, 2])
def test_units_of_one_design_share_a_system_and_change_nothing(size, monkeypatch):
    curves = brownian.curves_at([NODES] * 24)
    curves = replace(curves, subjects=tuple(str(i // size) for i in range(24)))
    design = StudyDesign.of(curves, np.column_stack([np.ones(24), np.arange(24) // 2 % 2]))
    equations = Equations.of(curves, design, replace(WORKING, slope=np.zeros((21, 0))))
    rest = WorkingCovariance.independent(NODES, WORKING.within, WORKING.noise)
    levels = Levels(rest, WORKING.subject, design)
    found = []
    for numbers in (10**6, 1000):
        monkeypatch.setattr("funestim.mixed.equations.BATCH_NUMBERS", numbers)
        precision, total = equations.sums()
        scatter = sandwich(equations, np.linalg.inv(precision), None).covariance
        start = levels.evaluate(levels.reduce(curves), levels.start())
        found.append(np.r_[precision.ravel(), total, scatter.ravel(), start.value, start.gradient])
    assert any(len(x.basis) < len(x.values) for x in equations.batches(share=True))
    assert_allclose(*found, atol=1e-9)
