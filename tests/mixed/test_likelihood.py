"""The covariance's fast routines against dense linear algebra and finite differences."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import funestim as fe
from funestim.mixed.covariance import family
from funestim.mixed.covariance.hyperprior import Series, SeriesPrior
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.mixed.covariance.matrices import complete, positive_part
from funestim.mixed.nodes import Nodes, midpoints
from funestim.smoothing.interpolation import locate
from tests import brownian

NODES = np.linspace(0, 1, 101)
FAMILY = family.Family(Nodes(NODES, NODES), NODES, noise_model=None)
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
    likelihood = Likelihood(curves, NODES)
    scores = likelihood.scores(COVARIANCE, noise)
    gradients = np.array([b.T @ np.linalg.solve(v, y) for b, v, y in systems(curves, noise)])
    precision = sum(b.T @ np.linalg.solve(v, b) for b, v, _ in systems(curves, noise))
    assert scores.deviance == pytest.approx(deviance(curves, noise), rel=1e-9)
    assert_allclose(scores.gradients, gradients, atol=1e-8)
    assert_allclose(scores.outer, gradients.T @ gradients, atol=1e-7)
    assert_allclose(scores.precision, precision, atol=1e-8)


def test_the_slope_in_the_noise(curves, noise):
    step = 1e-4 * noise**2
    slope = Likelihood(curves, NODES).scores(COVARIANCE, noise).noise_gradient
    change = deviance(curves, noise + step) - deviance(curves, noise - step)
    assert slope @ step == pytest.approx(change / 2, rel=1e-4)


def test_a_system_that_is_no_covariance_has_no_deviance(curves, noise):
    likelihood = Likelihood(curves, NODES)
    assert np.isnan(likelihood.scores(-COVARIANCE, noise).deviance)
    assert np.isfinite(likelihood.scores(COVARIANCE, noise).covariance_gradient).all()


def test_rotating_in_parts_changes_nothing(monkeypatch):
    curves, noise = brownian.curves(9, 300), np.full(100, 0.05)
    monkeypatch.setattr("funestim.mixed.covariance.rows.THREAD_POINTS", 200)
    scores = Likelihood(curves, NODES).scores(COVARIANCE, noise)
    assert scores.deviance == pytest.approx(deviance(curves, noise), rel=1e-9)


def test_the_family_has_the_stated_formula():
    parameters = np.zeros(family.SPEED.stop)
    parameters[:4] = np.log(2), 0.3, np.log(3), np.log(0.4 / 0.6)
    parameters[[family.AMPLITUDE.start, family.SPEED.start]] = np.log([0.5, 4])
    s, t = NODES[:, None], NODES
    expected = 2 + 3 * (s - 0.3) * (t - 0.3) + 0.25 * np.exp(-(np.abs(4 * (s - t)) ** 0.8))
    assert_allclose(FAMILY.member(parameters).covariance, expected, rtol=1e-12)


def test_the_family_has_the_stated_derivatives():
    rng = np.random.default_rng(0)
    parameters = rng.normal(0, 0.1, family.SPEED.stop)
    weights = rng.normal(size=COVARIANCE.shape)
    weights += weights.T

    def value(x):
        return (FAMILY.member(x).covariance * weights).sum()

    steps = 1e-6 * np.eye(len(parameters))
    numeric = [(value(parameters + step) - value(parameters - step)) / 2e-6 for step in steps]
    assert_allclose(FAMILY.member(parameters).gradient(weights), numeric, atol=1e-5)


def test_the_series_prior_has_the_stated_slope():
    prior = SeriesPrior(Series(1, -1.0, 3.0), Series(4, 0.3, 2.0, 0.6))
    series, steps = np.array([1, -0.5, 0.2, 0.4, -0.1]), 1e-6 * np.eye(5)
    numeric = [(prior.at(series + s).value - prior.at(series - s).value) / 2e-6 for s in steps]
    assert_allclose(prior.at(series).gradient, numeric, rtol=1e-6)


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
from funestim.mixed.covariance.likelihood import Likelihood
from tests import brownian
curves, nodes = brownian.curves(6, 20), np.linspace(0, 1, 11)
scores = Likelihood(curves, nodes).scores(np.eye(11) + 1, np.ones(10))
print(scores.deviance, *scores.covariance_gradient.ravel())
"""
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    root = Path(__file__).parents[2]
    plain = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=root)
    exec(script, {})
    assert_allclose(
        *(np.array(x.split(), float) for x in (plain, capsys.readouterr().out)), atol=1e-10
    )
