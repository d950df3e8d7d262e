"""The mixed model's fast routines against dense linear algebra and finite differences."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import funestim as fe
from funestim.estimators.gls import target
from funestim.estimators.gls.basis import NODES, midpoints
from funestim.estimators.gls.coefficients import Solution
from funestim.estimators.gls.completion import complete, positive_part
from funestim.estimators.gls.conditional import conditional_curves
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.penalised_mean import STRENGTHS, StrengthPath, average
from funestim.estimators.gls.prior import Series, SeriesPrior
from funestim.estimators.gls.subjects import Split
from funestim.smoothing.interpolation import locate
from tests import brownian

COVARIANCE = 1 + np.minimum.outer(NODES, NODES)
DESIGNS = {
    "sparse": lambda: brownian.random_times(9, 4),
    "several points a cell": lambda: brownian.random_times(3, 400),
    "common": lambda: [np.linspace(0, 1, 26)] * 5,
    "some alike": lambda: [NODES[::9]] * 3 + brownian.random_times(6, 12) + [NODES[::7]] * 2,
    "every length": lambda: [brownian.random_times(1, size)[0] for size in range(1, 14)],
    "repeated times": lambda: [np.repeat(t, 3) for t in brownian.random_times(4, 6)],
}


@pytest.fixture(params=DESIGNS)
def curves(request):
    return brownian.curves_at(DESIGNS[request.param]())


@pytest.fixture
def noise(curves):
    """Rotating the points of neighbouring cells together is exact under equal noise only."""
    return 0.05 + midpoints(NODES) / 10 * (curves.counts.max() < 100)


def systems(curves, noise):
    """B, V and y of each curve."""
    for start, stop in zip(curves.offsets, curves.offsets[1:], strict=False):
        times = curves.times[start:stop]
        design = np.array([np.interp(times, NODES, unit) for unit in np.eye(len(NODES))]).T
        system = design @ COVARIANCE @ design.T + np.diag(noise[locate(NODES, times)[0]])
        yield design, system, curves.values[start:stop]


def deviance(curves, noise):
    return sum(
        np.linalg.slogdet(v)[1] + y @ np.linalg.solve(v, y) for _, v, y in systems(curves, noise)
    )


def test_the_likelihood_and_its_sums(curves, noise):
    likelihood = Likelihood(curves, curves.values, NODES)
    scores = likelihood.scores(COVARIANCE, noise)
    gradients = np.array([b.T @ np.linalg.solve(v, y) for b, v, y in systems(curves, noise)])
    precision = sum(b.T @ np.linalg.solve(v, b) for b, v, _ in systems(curves, noise))
    assert scores.deviance == pytest.approx(deviance(curves, noise), rel=1e-9)
    assert_allclose(scores.gradients, gradients, atol=1e-8)
    assert_allclose(scores.outer, gradients.T @ gradients, atol=1e-7)
    assert_allclose(scores.precision, precision, atol=1e-8)


def test_the_slope_in_the_noise(curves, noise):
    step = 1e-4 * noise**2
    slope = Likelihood(curves, curves.values, NODES).scores(COVARIANCE, noise).noise_slope
    change = deviance(curves, noise + step) - deviance(curves, noise - step)
    assert slope @ step == pytest.approx(change / 2, rel=1e-4)


def test_conditional_curves(curves, noise):
    grid = np.array([0, 0.123, 0.5, 0.987])
    onto = np.array([np.interp(grid, NODES, unit) for unit in np.eye(len(NODES))]).T
    likelihood = Likelihood(curves, curves.values, NODES)
    means, variances = conditional_curves(
        likelihood, Split.none(COVARIANCE), noise, np.arange(len(curves)), grid
    )
    for i, (b, v, y) in enumerate(systems(curves, noise)):
        cross = onto @ COVARIANCE @ b.T
        left = onto @ COVARIANCE @ onto.T - cross @ np.linalg.solve(v, cross.T)
        assert_allclose(means[i], cross @ np.linalg.solve(v, y), atol=1e-9)
        assert_allclose(variances[i], np.diag(left), atol=1e-9)


def test_a_system_that_is_no_covariance_has_no_deviance(curves, noise):
    likelihood = Likelihood(curves, curves.values, NODES)
    assert np.isnan(likelihood.scores(-COVARIANCE, noise).deviance)
    assert np.isfinite(likelihood.scores(COVARIANCE, noise).slope).all()


def test_rotating_in_parts_changes_nothing(monkeypatch):
    curves, noise = brownian.curves(9, 300), np.full(100, 0.05)
    monkeypatch.setattr("funestim.estimators.gls.rows.THREAD_POINTS", 200)
    scores = Likelihood(curves, curves.values, NODES).scores(COVARIANCE, noise)
    assert scores.deviance == pytest.approx(deviance(curves, noise), rel=1e-9)


def test_the_target_family_has_the_stated_formula():
    parameters = np.zeros(target.SPEED.stop)
    parameters[:4] = np.log(2), 0.3, np.log(3), np.log(0.4 / 0.6)
    parameters[[target.AMPLITUDE.start, target.SPEED.start]] = np.log([0.5, 4])
    s, t = NODES[:, None], NODES
    expected = 2 + 3 * (s - 0.3) * (t - 0.3) + 0.25 * np.exp(-(np.abs(4 * (s - t)) ** 0.8))
    assert_allclose(target.ParametricCovariance.at(parameters).covariance, expected, rtol=1e-12)


def test_a_covariance_needs_no_search_for_the_mean(monkeypatch):
    curves = brownian.curves(100, 30)
    expected = fe.fit(curves).covariance().values
    monkeypatch.setattr("funestim.estimators.gls.model.Solution", lambda *_: pytest.fail())
    assert (fe.estimate_covariance(curves, method="gls").values == expected).all()


def test_the_target_family_has_the_stated_derivatives():
    rng = np.random.default_rng(0)
    parameters = rng.normal(0, 0.1, target.SPEED.stop)
    weights = rng.normal(size=COVARIANCE.shape)
    weights += weights.T

    def value(x):
        return (target.ParametricCovariance.at(x).covariance * weights).sum()

    steps = 1e-6 * np.eye(len(parameters))
    numeric = [(value(parameters + step) - value(parameters - step)) / 2e-6 for step in steps]
    assert_allclose(target.ParametricCovariance.at(parameters).slope(weights), numeric, atol=1e-5)


def test_the_series_prior_has_the_stated_slope():
    prior = SeriesPrior(Series(1, -1.0, 3.0), Series(4, 0.3, 2.0, 0.6))
    series, steps = np.array([1, -0.5, 0.2, 0.4, -0.1]), 1e-6 * np.eye(5)
    numeric = [(prior.at(series + s).value - prior.at(series - s).value) / 2e-6 for s in steps]
    assert_allclose(prior.at(series).slope, numeric, rtol=1e-6)


def test_the_mean_is_the_posterior_averaged_over_strengths():
    nodes, rng = np.linspace(0, 1, 12), np.random.default_rng(0)
    precision = np.diag(rng.uniform(5, 20, 12))
    seen = np.sin(6 * nodes) + rng.normal(0, 0.3, 12)
    kernel = np.exp(-np.abs(nodes[:, None] - nodes) / 0.2)
    level_free = precision - np.outer(precision.sum(0), precision.sum(0)) / precision.sum()
    fits, evidences = [], []
    for strength in STRENGTHS / np.linalg.eigvals(level_free @ kernel).real.max():
        inverse = np.linalg.inv(strength * kernel + np.linalg.inv(precision))
        level = (inverse @ seen).sum() / inverse.sum()
        fits.append(level + strength * kernel @ inverse @ (seen - level))
        square = (seen - level) @ inverse @ (seen - level)
        evidences.append((np.linalg.slogdet(inverse)[1] - np.log(inverse.sum()) - square) / 2)
    expected = np.average(fits, axis=0, weights=np.exp(evidences - np.max(evidences)))
    path = StrengthPath.of(precision, precision @ seen, np.linalg.cholesky(kernel))
    assert_allclose(average(precision, precision @ seen, [path]).values, expected, atol=1e-7)


def test_completion_recovers_a_markov_covariance():
    banded = np.where(np.abs(NODES[:, None] - NODES) < 0.1, COVARIANCE, np.nan)
    assert_allclose(complete(banded), COVARIANCE, rtol=1e-12)


def test_the_positive_part_drops_negative_eigenvalues():
    assert_allclose(positive_part(np.array([[1.0, 3], [3, 1]])), np.full((2, 2), 2))


def test_threads_change_no_bit(monkeypatch):
    fits = []
    for threads in "12":
        monkeypatch.setenv("FUNESTIM_THREADS", threads)
        with threadpool_limits(int(threads)):
            fits.append(fe.estimate_covariance(brownian.curves(2100, 3), method="gls").values)
    assert (fits[0] == fits[1]).all()


def test_the_loop_runs_without_the_compiler(capsys):
    script = """
import numpy as np
from funestim.estimators.gls.likelihood import Likelihood
from tests import brownian
curves, nodes = brownian.curves(6, 20), np.linspace(0, 1, 11)
scores = Likelihood(curves, curves.values, nodes).scores(np.eye(11) + 1, np.ones(10))
print(scores.deviance, *scores.slope.ravel())
"""
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    root = Path(__file__).parents[3]
    plain = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=root)
    exec(script, {})
    assert_allclose(
        *(np.array(x.split(), float) for x in (plain, capsys.readouterr().out)), atol=1e-10
    )


def test_the_evidence_of_coupled_rows_is_their_restricted_likelihood():
    rng, size = np.random.default_rng(0), 5
    design, y = rng.normal(size=(30, 2 * size)), rng.normal(size=30)
    levels, root = design @ np.kron(np.eye(2), np.ones((size, 1))), rng.normal(size=(size, 3))
    equations = SimpleNamespace(
        precision=design.T @ design, total=y @ design, ideal_error=lambda: 0 * design.T @ design
    )

    def gap(k):
        strengths = []

        def priors(precision, total):
            path, one = StrengthPath.of(precision, total, root), slice(k, k + 1)
            strengths.append(path.strengths[k])
            return [replace(path, evidence=path.evidence[one], variances=path.variances[one])]

        found = Solution(equations, np.zeros((2, size)), priors).evidence
        v = np.eye(30) + design @ np.kron(np.diag(strengths), root @ root.T) @ design.T
        information, total = levels.T @ np.linalg.solve(v, levels), np.linalg.solve(v, y) @ levels
        squares = y @ np.linalg.solve(v, y) - total @ np.linalg.solve(information, total)
        return found + (squares + np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]) / 2

    assert_allclose([gap(8), gap(20)], gap(0), atol=1e-7)
