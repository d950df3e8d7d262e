"""The sampler's compiled loops, beside their direct twins and the first release."""

import numpy as np
import pytest

from funestim.simulation import covariance
from funestim.simulation.cholesky import conditional_draws
from funestim.simulation.experiment import Experiment
from funestim.simulation.fourier import fourier_basis, fourier_sum
from funestim.simulation.kernels import Multifractional, RegularitySeries
from funestim.simulation.process import Process
from funestim.simulation.sampling import simulate

ROUNDING = np.finfo(float).eps


def test_powers_and_logarithms_are_exact_to_rounding():
    rng = np.random.default_rng(0)
    y = np.concatenate([rng.uniform(-1, 1, 2000), rng.uniform(-1000, 1000, 2000), [-0.5, 0, 0.5]])
    a = np.exp2(y)
    np.testing.assert_allclose([covariance._exp2(x) for x in y], a, rtol=3 * ROUNDING)
    np.testing.assert_allclose([covariance._log2(x) for x in a], np.log2(a), rtol=3 * ROUNDING)
    assert covariance._exp2(0.01 * covariance._log2(0.0)) == 0


def test_conditional_draws_are_those_of_a_plain_factor():
    rng = np.random.default_rng(1)
    offsets = np.array([0, 1, 8, 45])
    loadings, normals = rng.standard_normal((45, 9)), rng.standard_normal(45)
    given = rng.standard_normal((3, 9))
    packed, expected = [], []
    for curve, rows in enumerate(map(slice, offsets, offsets[1:])):
        own = loadings[rows]
        rest = np.eye(len(own)) + np.atleast_2d(np.cov(rng.standard_normal((len(own), 50))))
        packed.extend((rest + own @ own.T)[np.tril_indices(len(own))])
        expected.extend(own @ given[curve] + np.linalg.cholesky(rest) @ normals[rows])
    draws = conditional_draws(np.array(packed), loadings, offsets, given, normals)
    np.testing.assert_allclose(draws, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("size", [1, 9, 101])
def test_a_fourier_sum_is_that_of_its_basis(size):
    rng = np.random.default_rng(2)
    coefficients, times = rng.standard_normal(size), rng.random(37)
    expected = fourier_basis(times, size) @ coefficients
    np.testing.assert_allclose(fourier_sum(coefficients, times), expected, rtol=0, atol=1e-11)


# Three observations and a point of a true path, as commit 805d94a drew them.
RELEASED = {
    "fbm": [-3.857520015, 2.18628093241, 6.73908859949, 6.66069392523],
    "ornstein-uhlenbeck": [-2.76833604039, 3.60878321071, 5.96394404575, 6.73244185568],
    "calibrated": [-3.86088101356, 2.11723134876, 7.42787767598, 6.81902215213],
    "integrated": [0.27171439196, -0.35890629456, 3.37781121984, 1.25889369178],
}


@pytest.mark.parametrize("kind", RELEASED)
def test_a_seed_gives_the_data_set_that_it_always_gave(kind):
    series = RegularitySeries(np.array([0.45, 0.1, -0.05]), np.array([2.0, 0.3, 0.5]), 0.1)
    kernel = Multifractional(series, series.deformation())
    experiment = Experiment(process=kind, mean="zero", hurst=0.4)
    drawn = simulate(Process(experiment, np.linspace(0, 1, 101), None, kernel), 40, 30, seed=7)
    values = [*drawn.curves.values[[0, 600, -1]], drawn.paths[-1, 50]]
    np.testing.assert_allclose(values, RELEASED[kind], rtol=0, atol=1e-9)
