"""gls and the variogram on curves whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import funestim as fe
from funestim.simulation.experiment import Experiment
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import simulate
from funestim.simulation.voltage import load_voltage
from funestim.study.theory.data import lattice_paths
from tests import brownian

GRID = np.linspace(0, 1, 101)
COVARIANCE = 1 + np.minimum.outer(GRID, GRID)


def both(curves, grid=None):
    return [f(curves, grid, "gls").values for f in (fe.estimate_mean, fe.estimate_covariance)]


@pytest.mark.parametrize("m", [3, 20])
def test_many_curves_give_the_truth(m):
    curves = brownian.curves(2000, m)
    mean, covariance = both(curves)
    # Four standard errors of the estimates from whole curves, at t = 1.
    assert_allclose(mean, brownian.true_mean(GRID), atol=4 * np.sqrt(2 / 2000))
    assert_allclose(covariance, COVARIANCE, atol=4 * np.sqrt(8 / 2000))
    noise = fe.estimate_mean(curves, method="gls").noise_variance
    assert noise.mean() == pytest.approx(0.01, rel=0.4)


def test_it_is_nearer_the_oracle_than_gkp_is():
    process = voltage_process(Experiment())
    for seed in range(3):
        sample = simulate(process, 100, 30, seed)
        for estimate, oracle in (
            (fe.estimate_mean, sample.paths.mean(axis=0)),
            (fe.estimate_covariance, np.cov(sample.paths.T)),
        ):
            gls, gkp = (estimate(sample.curves, method=m).values - oracle for m in ("gls", "gkp"))
            assert gls.std() < gkp.std()


def test_the_models_bias_fades_with_many_curves():
    sample = simulate(voltage_process(Experiment(shift_sd=1)), 400, 50, 0)
    oracle = np.cov(sample.paths.T)
    variance = np.diag(oracle)
    sampling_error = np.mean(np.outer(variance, variance) + oracle**2) / 400
    assert np.mean((both(sample.curves)[1] - oracle) ** 2) < 0.1 * sampling_error


def test_a_smooth_mean_of_smooth_curves_is_not_oversmoothed():
    process, errors = voltage_process(Experiment(process="integrated", mean="sines")), []
    for seed in range(40):
        sample = simulate(process, 50, 20, seed)
        estimates = fe.estimate_mean(sample.curves, method="gls").values, sample.paths.mean(axis=0)
        errors.append(np.square(estimates - process.mean).mean(axis=1))
    gls, oracle = np.mean(errors, axis=0)
    assert gls < 1.35 * oracle


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-9), (240, -3)])
def test_shifting_and_scaling(shift, scale):
    curves = brownian.curves(40, 12)
    mean, covariance = both(curves)
    moved_mean, moved_covariance = both(curves.with_values(shift + scale * curves.values))
    assert_allclose((moved_mean - shift) / scale, mean, atol=1e-5)
    assert_allclose(moved_covariance / scale**2, covariance, atol=1e-5)


def test_the_order_of_the_curves_is_nothing():
    times = brownian.random_times(40, 12)
    values = brownian.at(times)
    forward, backward = (
        both(fe.Curves.from_lists(times[::step], values[::step], domain=(0, 1))) for step in (1, -1)
    )
    for one, other in zip(forward, backward, strict=True):
        assert_allclose(one, other, atol=1e-8)


@pytest.mark.parametrize(("n", "m", "noise"), [(3, 5, 0.1), (30, 2, 2), (20, 300, 0), (50, 9, 0)])
def test_the_covariance_is_positive_semi_definite(n, m, noise):
    covariance = both(brownian.curves(n, m, noise=noise), 137)[1]
    assert (covariance == covariance.T).all()
    eigenvalues = np.linalg.eigvalsh(covariance)
    assert eigenvalues[0] > -1e-12 * eigenvalues[-1]


def test_equal_values_give_that_value_and_no_variance():
    curves = brownian.curves(10, 5)
    mean, covariance = both(curves.with_values(np.full_like(curves.values, 7)))
    assert (mean == 7).all() and not covariance.any()


@pytest.mark.parametrize("seed", range(4))
def test_constant_curves_without_noise_give_their_sample_moments(seed):
    levels = np.random.default_rng(seed).normal(size=(25, 1))
    mean, covariance = both(fe.Curves.from_matrix(np.tile(levels, 30)))
    assert_allclose(mean, levels.mean(), atol=0.01)
    assert_allclose(covariance, levels.var(), rtol=0.15)


def test_the_dense_voltage_days_give_their_sample_variance():
    days = load_voltage().to_numpy()[:150]
    variance = np.diag(both(fe.Curves.from_matrix(days))[1])
    assert variance.mean() == pytest.approx(days.var(axis=0).mean(), rel=0.1)


def test_noise_that_varies_is_followed():
    curves = brownian.curves(300, 30, noise=lambda t: 0.2 + 0.6 * t)
    variance = fe.estimate_mean(curves, [0.1, 0.5, 0.9], "gls").noise_variance
    assert_allclose(np.sqrt(variance), [0.26, 0.5, 0.74], rtol=0.1)


def test_a_peak_between_the_nodes_is_kept():
    curves = brownian.curves(100, 400)
    peak = 2 * np.exp(-(((curves.times - 0.505) / 0.004) ** 2))
    plain, peaked = (
        fe.estimate_mean(c, [0.505], "gls").values
        for c in (curves, curves.with_values(curves.values + peak))
    )
    assert peaked - plain == pytest.approx(2, rel=0.1)


def test_pairs_that_no_curve_covers_are_marked():
    starts = np.random.default_rng(0).uniform(0, 0.7, 150)
    curves = brownian.curves_at([s + np.linspace(0, 0.3, 6) for s in starts])
    result = fe.estimate_covariance(curves, [0.1, 0.2, 0.9], "gls")
    assert result.extrapolated.tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]
    assert "extrapolat" in " ".join(result.notes)


def test_single_points_give_no_covariance():
    curves = brownian.curves_at(np.random.default_rng(0).random((50, 1)))
    with pytest.raises(fe.EstimationError, match="single point"):
        fe.estimate_covariance(curves, method="gls")


def test_the_interval_and_the_band_cover():
    process = voltage_process(Experiment())
    truth, inside, whole, halves, needed = process.mean, [], [], [], []
    for seed in range(60):
        mean = fe.estimate_mean(simulate(process, 50, 20, seed).curves, method="gls", level=0.8)
        assert (mean.band.upper > mean.interval.upper).all()
        inside.append(np.mean((mean.interval.lower < truth) & (truth < mean.interval.upper)))
        whole.append(np.all((mean.band.lower < truth) & (truth < mean.band.upper)))
        halves.append(np.mean((mean.band.upper - mean.band.lower) / 2 / mean.band.standard_error))
        needed.append(np.max(np.abs(mean.values - truth) / mean.band.standard_error))
    assert np.mean(inside) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 60))
    # The band allows for sharper features than this mean has, at a bounded cost in width.
    assert np.mean(whole) > 0.8 and np.mean(halves) < 1.3 * np.quantile(needed, 0.8)


def test_the_standard_error_of_well_seen_curves_is_that_of_their_average():
    jagged = np.random.default_rng(1).normal(size=101)  # A mean that leaves nothing to smooth.
    curves = fe.Curves.from_matrix(jagged + brownian.at([GRID] * 100, noise=0.01))
    error = fe.estimate_mean(curves, method="gls", level=0.95).interval.standard_error
    assert_allclose(error, curves.values.reshape(100, -1).std(axis=0, ddof=1) / 10, rtol=0.05)


@pytest.mark.parametrize("level", [0, 1, 95, "high"])
def test_a_level_is_a_share(level):
    with pytest.raises(fe.InputError, match="level"):
        fe.estimate_mean(brownian.curves(5, 5), method="gls", level=level)


@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.8])
def test_the_variogram_finds_the_regularity(hurst):
    process = voltage_process(Experiment(process="fbm", hurst=hurst, mean="smooth", noise_sd=0.1))
    samples = (simulate(process, 200, 30, seed).curves for seed in range(20))
    fits = [fe.estimate_regularity(curves, method="variogram") for curves in samples]
    assert np.abs([fit.H - hurst for fit in fits]).mean() <= 0.05
    assert np.median([fit.L for fit in fits]) == pytest.approx(1, rel=0.15)
    if hurst >= 0.5:  # Rougher curves hide the noise.
        assert_allclose([fit.sigma for fit in fits], 0.1, rtol=0.15)


def test_the_variogram_keeps_a_real_change_of_regularity():
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 81)
    rough, smooth = (lattice_paths(hurst, 200, 40, rng) for hurst in (0.3, 0.7))
    paths = np.hstack([rough, rough[:, -1:] + smooth[:, 1:]])
    fit = fe.estimate_regularity(fe.Curves.from_matrix(paths, times), [0.2, 0.8], "variogram")
    assert_allclose(fit.H, [0.3, 0.7], atol=0.05)


def test_the_variogram_answers_in_the_units_of_the_curves():
    times = brownian.random_times(100, 20)
    values = brownian.at(times)
    unit = fe.Curves.from_lists(times, values, domain=(0, 1))
    hours = fe.Curves.from_lists([24 * t for t in times], [5 * y for y in values], domain=(0, 24))
    one, other = (fe.estimate_regularity(c, method="variogram") for c in (unit, hours))
    assert_allclose(other.H, one.H, atol=1e-6)
    assert_allclose(other.L, 5 * one.L / 24**one.H, rtol=1e-5)
    assert other.sigma == pytest.approx(5 * one.sigma, rel=1e-5)


def test_the_variogram_refuses_too_few_pairs():
    with pytest.raises(fe.EstimationError, match="too few"):
        fe.estimate_regularity(brownian.curves(3, 3), method="variogram")


@pytest.mark.parametrize("seed", range(3))
def test_wild_points_go_into_the_noise_and_not_the_covariance(seed):
    rng, curves = np.random.default_rng(seed), brownian.curves(100, 8)
    values = curves.values.copy()
    values[rng.choice(len(values), 16, replace=False)] += rng.uniform(-20, 20, 16)
    covariance = fe.estimate_covariance(curves.with_values(values), GRID, "gls").values
    assert np.mean((covariance - COVARIANCE) ** 2) < 0.5 * np.mean(COVARIANCE**2)
