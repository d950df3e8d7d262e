from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from funestim.core.errors import InputError
from funestim.simulation.build import build_process
from funestim.simulation.calibration import calibrate, calibrate_matrix
from funestim.simulation.experiment import Experiment
from funestim.simulation.lasso import lasso
from funestim.simulation.measured import Calibration
from funestim.simulation.presets import voltage_calibration, voltage_process
from funestim.simulation.sampling import simulate


def from_r(name):
    return np.loadtxt(Path(__file__).parents[1] / "reference" / name, delimiter=",", skiprows=1).T


def test_voltage_regularity_equals_r():
    calibration = voltage_calibration()
    measured = calibration.points, calibration.H, calibration.L
    np.testing.assert_allclose(measured, from_r("voltage_regularity.csv"), rtol=0, atol=1e-8)
    assert calibration.sigma == pytest.approx(0.4271, abs=5e-5)
    assert calibration.unit == 1


@pytest.mark.parametrize(("log_penalty", "column"), [(-6, 1), (-3, 2)])
def test_mean_equals_glmnet(log_penalty, column):
    mean = voltage_process(Experiment(log_penalty=log_penalty)).mean
    np.testing.assert_allclose(mean, from_r("lasso.csv")[column], rtol=0, atol=1e-3)


def test_lasso_meets_its_optimality_conditions():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(80, 12)) * np.geomspace(0.1, 10, 12) + rng.normal(size=(80, 1))
    response = 240 + columns[:, :3].sum(axis=1) + rng.normal(size=80)
    intercept, slopes = lasso(columns, response, 0.1)
    residuals = response - intercept - columns @ slopes
    gradient = residuals @ columns / 80 / columns.std(axis=0)
    kept = slopes != 0
    assert 0 < kept.sum() < 12
    assert residuals.mean() == pytest.approx(0, abs=1e-10)
    np.testing.assert_allclose(gradient[kept], 0.1 * np.sign(slopes[kept]), atol=1e-8)
    assert np.abs(gradient[~kept]).max() <= 0.1


@pytest.mark.parametrize(
    ("functions", "hurst", "holder", "deformed", "variance"),
    [
        (9, (0.255, 0.658), (1.05, 12.41), 47.80, 81.3),
        (7, (0.353, 0.626), (3.54, 9.83), 45.64, 46.1),
    ],
)
def test_smoothed_regularity(functions, hurst, holder, deformed, variance):
    process = voltage_process(Experiment(fourier_functions=functions))
    H, L, A = process.regularity_at(np.linspace(0, 1, 2001))
    assert (H.min(), H.max()) == pytest.approx(hurst, abs=5e-4)
    assert (L.min(), L.max()) == pytest.approx(holder, abs=5e-3)
    assert A[-1] == pytest.approx(deformed, abs=5e-3)
    assert process.covariance.diagonal().max() == pytest.approx(variance, abs=0.05)
    assert np.ptp(H[:200]) == np.ptp(L[-200:]) == 0


def test_the_other_exponent_shift():
    assert voltage_process(Experiment(exponent_points=25)).A[-1] == pytest.approx(15.8, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "functions", "message"),
    [
        ({"H": np.tile([0.1] * 10 + [1.0] * 10, 2)}, 9, "H runs from .* Lower fourier_functions"),
        ({"L": np.tile([0.1] * 19 + [50.0], 2)}, 9, "L falls to -.* Lower fourier_functions"),
        ({"H": np.full(40, 0.02)}, 9, "varies too widely"),
        ({"H": np.ones(40)}, 1, "too smooth"),
        ({}, 41, "below the calibration's 40 points"),
    ],
)
def test_an_impossible_fit_names_the_setting(changes, functions, message):
    calibration = replace(voltage_calibration(), **changes)
    with pytest.raises(InputError, match=message):
        build_process(Experiment(fourier_functions=functions), calibration)


def test_a_calibration_is_stored_with_every_digit(tmp_path):
    voltage_calibration().save(path := tmp_path / "calibration.json")
    np.testing.assert_equal(asdict(Calibration.load(path)), asdict(voltage_calibration()))
    path.write_text('{"format": 2}')
    with pytest.raises(InputError, match="its format is 2"):
        Calibration.load(path)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_users_process_follows_the_unit_of_the_values(scale):
    brownian = build_process(Experiment(process="fbm", mean="smooth", noise_sd=0.02))
    curves = simulate(brownian, 150, 100, seed=0).curves
    plain, scaled = (
        build_process(Experiment(), calibrate(curves.with_values(factor * curves.values)))
        for factor in (1, scale)
    )
    np.testing.assert_allclose(scaled.mean / scale, plain.mean, atol=1e-7)
    np.testing.assert_allclose(scaled.covariance / scale**2, plain.covariance, rtol=1e-7)
    noisy = [simulate(process, 5, 20, seed=1).curves.values for process in (plain, scaled)]
    np.testing.assert_allclose(noisy[1] / scale, noisy[0], atol=1e-6)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(50, 5), "needs dense curves"),
        (np.ones((1, 50)), "needs dense curves"),
        (np.ones((9, 50)), "differ from one another"),
        (np.full((9, 50), np.nan), "finite values"),
    ],
)
def test_unfit_curves_are_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        calibrate_matrix(matrix)
