"""Times that crowd together after a dose, as in a pharmacokinetic study."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.sampling import _draw_design
from funestim.smoothing.crowding import crowded_grid

HOURS = np.array([0, 0.25, 0.5, 1, 2, 4, 8, 24, 48, 168, 336, 672])
RNG = np.random.default_rng(0)
DOSES, RATES = np.exp(RNG.normal(0, 0.25, (2, 40, 1)))
PATHS = 100 * DOSES * (np.exp(-0.05 * RATES * HOURS) - np.exp(-2 * HOURS))
CURVES = fe.Curves.from_matrix(PATHS * RNG.normal(1, 0.05, PATHS.shape), HOURS)


def test_gls_follows_the_early_rise():
    # The peak is about 90, with a standard deviation of 20. Even nodes miss both by over 10.
    assert_allclose(fe.estimate_mean(CURVES, HOURS, "gls").values, PATHS.mean(axis=0), atol=3)
    variances = np.diag(fe.estimate_covariance(CURVES, HOURS, "gls").values)
    assert_allclose(np.sqrt(variances), PATHS.std(axis=0), atol=3)


@pytest.mark.parametrize("method", ["gls", "gkp"])
def test_predictions_follow_it_too(method):
    errors = fe.predict_curves(CURVES, HOURS, method).values - PATHS
    assert np.sqrt((errors**2).mean(axis=0)).max() < 0.05 * PATHS.max()


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_no_design_of_the_study_is_crowded(name):
    assert crowded_grid(_draw_design(EXPERIMENTS[name], 50, 20, np.random.default_rng(0))) is None
