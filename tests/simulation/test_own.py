"""A user's own process."""

from types import SimpleNamespace

import numpy as np
import pytest

from funestim.core.errors import InputError
from funestim.simulation.experiment import OWN, Experiment
from funestim.simulation.own import OwnPaths, OwnProcess
from funestim.simulation.process import Process
from funestim.simulation.sampling import simulate, true_paths

GRID = np.linspace(0, 1, 21)
TIMES = np.array([0.03, 0.5, 0.52, 0.52, 0.99])


def own(**functions):
    brownian = {"mean": lambda t: 3 * t, "covariance": np.minimum}
    return OwnProcess(SimpleNamespace(**brownian | functions), "p.py")


def skewed_line(rng, times):
    return (2 + rng.exponential()) * times


@pytest.mark.parametrize(
    "functions",
    [
        {},
        {"covariance": lambda s, t: np.exp(-((s - t) ** 2) / 0.1)},  # Singular in floating point.
        {"covariance": np.multiply, "draw": skewed_line},
    ],
)
def test_the_points_and_the_paths_on_the_grid_have_the_moments_that_the_file_gives(functions):
    defined = own(times=lambda rng, m: TIMES[::-1], **functions)
    OwnPaths(defined, GRID).require_valid()
    process = Process(Experiment(process=OWN, noise_sd=0.3), GRID, own=defined)
    sample = simulate(process, 2000, 5, seed=1)
    joint = np.column_stack([sample.signal.reshape(-1, 5), sample.paths])
    times = np.append(TIMES, GRID)
    np.testing.assert_allclose(joint.mean(axis=0), 3 * times, atol=0.08)
    np.testing.assert_allclose(np.cov(joint.T), defined.covariance(times, times), atol=0.15)
    np.testing.assert_allclose(joint[:, 1], sample.paths[:, 10], atol=1e-3)
    assert np.std(sample.curves.values - sample.signal) == pytest.approx(0.3, rel=0.03)
    assert np.array_equal(true_paths(process, 5, 5, 1), simulate(process, 5, 5, 1).paths)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"covariance": lambda s, t: np.abs(s - t)}, "not positive semi-definite"),
        ({"covariance": lambda s, t: 1.0 * (np.abs(s - t) < 0.04)}, "not positive semi-definite"),
        ({"covariance": lambda s, t: s}, "not symmetric"),
        ({"covariance": min}, "use NumPy's functions"),
        ({"covariance": np.minimum.outer}, r"shape \(2, 3\), not \(2, 3, 2, 3\)"),
        ({"covariance": None}, r"needs a function covariance\(s, t\)"),
        ({"mean": lambda t: t[1:]}, r"in the shape \(21,\), not \(20,\)"),
        ({"mean": lambda t: np.where(t > 0, t, np.nan)}, "not finite"),
        ({"mean": lambda t: None}, "real numbers"),
        ({"draw": lambda rng, t: rng.normal() * t, "covariance": np.multiply}, "the mean of"),
        ({"draw": lambda rng, t: skewed_line(np.random.default_rng(), t)}, "numbers from rng"),
        ({"times": lambda rng, m: np.random.default_rng().random(m)}, "numbers from rng"),
        ({"draw": skewed_line}, "the covariance of"),
    ],
)
def test_an_invalid_process_is_refused(functions, message):
    with pytest.raises(InputError, match=message):
        OwnPaths(own(**functions), GRID).require_valid()


@pytest.mark.parametrize(("times", "message"), [([0, 24], "from 0 to 24"), ([], "from 1 to")])
def test_invalid_times_are_refused(times, message):
    with pytest.raises(InputError, match=message):
        own(times=lambda rng, m: times).design(3, 5, np.random.default_rng(0))
