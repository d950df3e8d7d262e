"""The posterior's linear algebra, against dense inverses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from funestim.mixed.covariance.matrices import whiteners
from funestim.mixed.factorisation import Factorisation, log_bayes_factors


def covariances(*shape, rank=20):
    roots = np.random.default_rng(0).normal(size=(*shape, rank))
    return roots @ roots.mT


@pytest.mark.parametrize("rank", [1, 3, 20])
def test_the_bayes_factor_of_each_variance(rank):
    information = covariances(8, rank=rank)
    scores = information @ np.linspace(-1, 1, 8)
    variances = np.geomspace(1e-6, 1e4, 11)
    systems = np.eye(8) + variances[:, None, None] * information
    explained = variances * (np.linalg.inv(systems) @ scores @ scores)
    expected = (explained - np.linalg.slogdet(systems)[1]) / 2
    assert_allclose(log_bayes_factors(information, scores, variances), expected, atol=1e-6)


def test_the_posterior_of_functions_with_free_levels():
    precision = covariances(15)
    priors = list(covariances(3, 5))
    wide_levels = block_diag(*(prior + 1e7 for prior in priors))
    expected = np.linalg.inv(precision + np.linalg.inv(wide_levels))
    factorisation = Factorisation(precision, priors)
    root = factorisation.root()
    assert_allclose(root.T @ root, expected, atol=1e-6)
    assert_allclose(factorisation.root_times(precision[:, :2]), root @ precision[:, :2], atol=1e-9)


def test_whiteners_invert_choleskys_factors():
    matrices = covariances(2, 3, 7)
    found, log_determinant = whiteners(matrices)
    assert_allclose(found, np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-12)
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrices)[1].sum())
