"""gkp beside the authors' R package."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import funestim as fe

CLOSE = {"rtol": 0, "atol": 1e-8}


def test_regularity(reference):
    curves, r = reference
    result = fe.estimate_regularity(curves)
    assert_allclose(result.H, r["H"], **CLOSE)
    assert_allclose(result.L, r["L"], **CLOSE)
    assert_allclose(result.sigma, r["sigma"], **CLOSE)


def test_mean(reference):
    curves, r = reference
    result = fe.estimate_mean(curves, method="gkp")
    assert_allclose(result.risk.best, r["gkp_mean_bandwidth"], **CLOSE)
    assert_allclose(result.values, r["gkp_mean"], **CLOSE)
    assert result.notes == ()


def test_covariance(reference):
    curves, r = reference
    result = fe.estimate_covariance(curves, method="gkp")
    assert_allclose(result.bandwidth, r["gkp_cov_bandwidth"], **CLOSE)
    assert_allclose(result.values, r["gkp_cov"], **CLOSE)


def test_regularity_of_the_voltage_curves():
    path = Path(__file__).parents[2] / "reference" / "voltage_regularity.csv"
    t, exponent, constant = np.loadtxt(path, delimiter=",", skiprows=1).T
    days = fe.load_voltage().to_numpy()
    curves = fe.Curves.from_lists([np.linspace(0, 1, 1440)] * len(days), days)
    result = fe.estimate_regularity(curves, t, presmoothing_bandwidth=np.log(1440) ** -1.1 / 4)
    assert_allclose(result.H, exponent, **CLOSE)
    assert_allclose(result.L, constant, **CLOSE)
