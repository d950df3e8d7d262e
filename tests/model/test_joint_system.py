"""The joint model's fast routines, against one dense Gaussian system of all points."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from funestim.core.curves import Curves
from funestim.mixed import Coefficients, MixedModel
from funestim.model.fit import DEFAULT_GRID as NODES
from funestim.model.joint import estimation
from funestim.model.joint.conditional import conditional
from funestim.model.joint.correlations import Correlations
from funestim.model.joint.links import Links, between_subjects
from funestim.model.joint.matching import Seen, visits
from funestim.smoothing.interpolation import interpolate, locate

CLOCKS = np.array([[0.0, 1.0], [0.0, 2.0], [0.0, 1.0]])


def model(scale, subjects):
    within = scale**2 * np.exp(-3 * np.abs(NODES[:, None] - NODES))
    shared = scale * np.cos(np.pi * np.outer(NODES, np.arange(11))) / np.arange(1, 12)
    covariance, noise = within + subjects * shared @ shared.T, scale**2 * (0.1 + NODES[1:] / 5)
    mean = Coefficients.exact(NODES, np.zeros((1, len(NODES))))
    return MixedModel(mean, NODES, covariance, noise, 0 * noise, shared if subjects else None)


def case(subjects, counts):
    """Three variables that share some visits, with a tie, known errors and missing curves."""
    rng, seen = np.random.default_rng(0), []
    models = [model(scale, subjects) for scale in (1.0, 30.0, 0.1)]
    for v, owners in enumerate(([0, 1, 2, 3, 4], [4, 2, 1, 0], [1, 2, 5])):
        times = [np.sort(rng.choice(9, counts[i % len(counts)])) / 8 for i in owners]
        times = [t if len(t) < 9 else np.sort(rng.random(len(t))) for t in times]
        flat, offsets = np.concatenate(times), np.cumsum([0, *map(len, times)])
        values = rng.normal(size=len(flat)) * models[v].covariance[0, 0] ** 0.5
        errors = rng.uniform(0.01, 0.1, len(flat)) if v == 2 and max(counts) < 100 else None
        seen.append(Seen(Curves(flat, values, offsets, errors=errors), np.array(owners)))
    units = np.array([0, 0, 1, 1, 1, 0]) if subjects else np.arange(6)
    problem = estimation.LinkProblem(models, seen, units, CLOCKS)
    parameters = rng.normal(0, 0.2, problem.size)
    return models, seen, units, problem, parameters


def direct(models, seen, units, links: Links):
    """The covariance of all nodes of all ids, the map to the points, and the points' covariance."""
    every, count = range(len(models)), len(units)
    same = units[:, None] == units

    def block(a, b):
        between = between_subjects(models[a]) if a == b else links.subject.cross(a, b)
        total = models[a].covariance if a == b else links.cross(a, b)
        return np.kron(np.eye(count), total - between) + np.kron(same, between)

    bases, labels = [], []
    for v, (curves, owners) in enumerate(seen):
        basis, points = interpolate(np.eye(len(NODES)), NODES, curves.times).T, []
        for owner, time in zip(owners[curves.curve_index], curves.times, strict=True):
            key = owner, CLOCKS[v] @ (1, time)
            points.append((*key, sum(point[:2] == key for point in points)))
        labels += points
        owned = np.eye(count)[owners[curves.curve_index]]
        bases.append((owned[:, :, None] * basis[:, None]).reshape(len(basis), -1))
    pairs = list(zip(models, (each.curves for each in seen), strict=True))
    spread = np.concatenate([np.sqrt(m.noise[locate(NODES, c.times)[0]]) for m, c in pairs])
    known = np.concatenate([0 * c.times if c.errors is None else c.errors**2 for _, c in pairs])
    variables = np.repeat(every, [len(basis) for basis in bases])
    together = np.array([[a == b for a in labels] for b in labels])
    noise = together * links.noise[np.ix_(variables, variables)] * np.outer(spread, spread)
    nodes, basis = np.block([[block(a, b) for b in every] for a in every]), block_diag(*bases)
    cross = basis @ nodes
    values = np.concatenate([curves.values for _, curves in pairs])
    return nodes, cross, cross @ basis.T + noise + np.diag(known), values


@pytest.mark.parametrize("subjects", [False, True])
@pytest.mark.parametrize("counts", [(1, 3, 6), (4, 40), (130, 2, 30)])
def test_predictions_are_the_conditional_law(subjects, counts):
    models, seen, units, problem, parameters = case(subjects, counts)
    links = problem.links(parameters)
    if max(counts) > 100:  # Rotated rows take the noise of a neighbouring cell.
        models = [replace(m, noise=0 * m.noise + m.noise.mean()) for m in models]
    nodes, cross, matrix, values = direct(models, seen, units, links)
    weights = np.linalg.solve(matrix, cross)
    found, shape = conditional(models, links, seen, units), (3, len(units), len(NODES))
    variances = nodes.diagonal() - np.vecdot(weights.T, cross.T)
    beside = np.r_[nodes.diagonal(1) - np.vecdot(weights.T[1:], cross.T[:-1]), 0]
    np.testing.assert_allclose(found[:, 0], (values @ weights).reshape(shape), atol=1e-6)
    np.testing.assert_allclose(found[:, 1], variances.reshape(shape), atol=1e-6)
    np.testing.assert_allclose(found[:, 2, :, :-1], beside.reshape(shape)[..., :-1], atol=1e-6)


@pytest.mark.parametrize("counts", [(1, 3, 6), (4, 40)])
def test_the_deviance_is_that_of_all_points(counts):
    models, seen, units, problem, parameters = case(False, counts)

    def slow(at):
        _, _, matrix, values = direct(models, seen, units, problem.links(at))
        return np.linalg.slogdet(matrix)[1] + values @ np.linalg.solve(matrix, values)

    change = problem.deviance(parameters)[0] - problem.deviance(0 * parameters)[0]
    assert change == pytest.approx(slow(parameters) - slow(0 * parameters), rel=1e-7)


@pytest.mark.parametrize("subjects", [False, True])
def test_the_gradient_is_that_of_the_deviance(subjects):
    *_, problem, parameters = case(subjects, (1, 3, 6, 30))
    gradient = problem.deviance(parameters)[1]
    for step in 1e-5 * np.random.default_rng(1).normal(size=(3, len(parameters))):
        ahead, behind = (problem.deviance(parameters + k * step)[0] for k in (1, -1))
        assert gradient @ step == pytest.approx((ahead - behind) / 2, rel=1e-5)


def test_a_visit_is_one_time_of_one_id():
    first = Curves(np.array([0.1, 0.3, 0.3, 0.3]), np.zeros(4), np.array([0, 3, 4]))
    second = Curves(np.array([0.1, 0.2]), np.zeros(2), np.array([0, 2]))
    seen = [Seen(first, np.array([0, 1])), Seen(second, np.array([0]))]
    numbers, count = visits(seen, np.array([[0.0, 1.0], [0.0, 3.0]]))  # 3 × 0.1 is not quite 0.3.
    assert [list(own) for own in numbers] == [[0, 1, 2, 4], [1, 3]]
    assert count == 5


def test_any_parameters_give_a_correlation_that_can_be_inverted():
    family = Correlations([2, 3, 1], np.ones((6, 6)))
    matrix, back = family.at(np.random.default_rng(0).normal(0, 500, family.size))
    np.testing.assert_allclose(matrix[2:5, 2:5], np.eye(3), atol=1e-6)
    assert np.linalg.cond(matrix) < 1e4
    assert np.isfinite(back(matrix)).all()


@pytest.mark.parametrize("spread", [0.0, 0.01, 0.3])
def test_the_prior_is_learnt_from_the_scores(spread):
    ranks, information = np.tile(np.arange(1.0, 9), 200), np.full(1600, 300.0)
    truth = spread / ranks
    scores = np.random.default_rng(0).normal(0, np.sqrt(information + truth * information**2))
    found = estimation.likeliest_prior(scores, information, ranks)
    np.testing.assert_allclose(found, truth, rtol=0.2, atol=5e-4)


def test_the_search_ends_once_it_gains_little(monkeypatch):
    *_, problem, parameters = case(False, (6, 20))
    calls, deviance = [], problem.deviance
    monkeypatch.setattr(problem, "deviance", lambda at: calls.append(at) or deviance(at))
    problem.maximised(parameters, np.ones(problem.size))
    assert len(calls) < 30


def test_ids_of_like_sizes_are_solved_together():
    times = np.r_[np.full(99, 0.5), np.linspace(0, 1, 20)]
    seen = Seen(Curves(times, times, np.r_[:100, 119]), np.arange(100))
    problem = estimation.LinkProblem([model(1.0, False)], [seen], np.arange(100), CLOCKS[:1])
    assert sum(batch.rows.size for batch in problem._system.batches) < 2 * len(times)


def test_links_between_later_components_are_expected_to_be_weaker():
    *_, problem, parameters = case(False, (6, 20))
    variances = problem.prior(10 * parameters)[3:][:8]  # The first component's, with the next 8.
    np.testing.assert_allclose(variances * np.arange(1, 9), variances[0])
    assert variances[0] > 0
