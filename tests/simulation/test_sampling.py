import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats
from threadpoolctl import threadpool_limits

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.simulation.build import build_process
from funestim.simulation.experiment import EXPERIMENTS, Experiment
from funestim.simulation.kernels import (
    FractionalBrownian,
    Multifractional,
    OrnsteinUhlenbeck,
    RegularitySeries,
)
from funestim.simulation.paths import GaussianPaths
from funestim.simulation.presets import voltage_process
from funestim.simulation.process import Process
from funestim.simulation.sampling import dataset_seed, simulate, true_paths

KINDS = {
    "1": Experiment(),
    "8": EXPERIMENTS["8"],
    "common": EXPERIMENTS["common"],
    "tails": Experiment(tail_df=9, noise_profile="varying"),
    "fbm": Experiment(process="fbm", hurst=0.8, mean="zero", shift_sd=0),
    "peak": EXPERIMENTS["peak"],
    "low-rank": EXPERIMENTS["sparse"],
}


@pytest.fixture(scope="module")
def process():
    return voltage_process(Experiment())


def printed_covariance(kernel, times):
    """C_A as the paper prints it."""
    hurst, _, deformed = kernel.regularity(times)
    x, y, a, b = hurst[:, None], hurst, deformed[:, None], deformed
    top = (
        special.gamma(2 * x + 1) * special.gamma(2 * y + 1) * np.sin(np.pi * x) * np.sin(np.pi * y)
    )
    d = np.sqrt(top) / (2 * special.gamma(x + y + 1) * np.sin(np.pi * (x + y) / 2))
    return d * (a ** (x + y) + b ** (x + y) - np.abs(a - b) ** (x + y))


def test_covariances_equal_their_formulas(process):
    t = np.append([0, 1], np.random.default_rng(0).random(60))
    series = RegularitySeries(np.array([0.5, 0.48, 0]), np.array([1.0, 0, 0]), 0.1)
    widest = Multifractional(series, series.deformation())
    for kernel in (process.kernel, widest, FractionalBrownian(0.05), FractionalBrownian(0.9)):
        np.testing.assert_allclose(kernel.matrix(t), printed_covariance(kernel, t), 0, 1e-11)
    stationary = np.exp(-4 * np.abs(t[:, None] - t))
    np.testing.assert_allclose(OrnsteinUhlenbeck().matrix(t), stationary, 0, 1e-12)
    truth = 2.5**2 + printed_covariance(process.kernel, process.grid)
    np.testing.assert_allclose(process.covariance, truth, 0, 1e-11)


class UnitVectors:
    """In place of normal draws, each curve gets one unit vector, so the paths spell the factor."""

    def __init__(self, sizes):
        self.rest = np.eye(sum(sizes))
        self.sizes = list(sizes)

    def standard_normal(self, shape):
        draws, self.rest = np.split(self.rest, [self.sizes.pop(0)], axis=1)
        return draws.reshape(shape)


@pytest.mark.parametrize("hurst", [None, 0.1, 0.5, 0.95])
def test_joint_law_is_exact_even_where_times_coincide(process, hurst):
    kernel = process.kernel if hurst is None else FractionalBrownian(hurst)
    awkward = [0, 0.25, 0.25 + 1e-15, 0.333, 0.333, 0.333 + 1e-13, 0.333 + 1e-9, 1 - 1e-16, 1]
    times = np.sort([*awkward, *np.random.default_rng(1).random(30)])
    sizes = [1, 100, len(times)]
    n_curves = sum(sizes)
    design = Curves(
        np.tile(times, n_curves),
        np.zeros(n_curves * len(times)),
        len(times) * np.arange(n_curves + 1),
    )
    design.__dict__["common_times"] = None  # Take the route of independent designs.
    at_times, on_grid = GaussianPaths(kernel, 2.5, process.grid).draw(design, UnitVectors(sizes))
    factor = np.hstack([at_times.reshape(n_curves, -1), on_grid])
    truth = 2.5**2 + printed_covariance(kernel, np.append(times, process.grid))
    np.testing.assert_allclose(factor.T @ factor, truth, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", KINDS)
def test_curves_have_the_true_mean_and_covariance(name):
    process = voltage_process(KINDS[name])
    n_curves = 6000
    sample = simulate(process, n_curves, 5, seed=1)
    curves, variance = sample.curves, process.covariance.diagonal()
    centred = sample.paths - process.mean
    assert (np.abs(centred.mean(axis=0)) <= 4.5 * np.sqrt(variance / n_curves)).all()
    error = np.abs(centred.T @ centred / n_curves - process.covariance)
    assert (error <= 4.5 * np.sqrt(centred.T**2 @ centred**2) / n_curves).all()

    # The observed points, against the grid point of the same curve that is 0.3 further on.
    fine = replace(process, grid=np.linspace(0, 1, 1001))
    residuals = sample.signal - process.mean_at(curves.times)
    own = np.rint(1000 * curves.times).astype(int)
    other = (own // 10 + 30) % 100
    for errors in (
        residuals,
        residuals**2 - fine.covariance[own, own],
        residuals * centred[curves.curve_index, other] - fine.covariance[own, 10 * other],
    ):
        by_curve = np.bincount(curves.curve_index, errors)
        assert abs(stats.ttest_1samp(by_curve, 0).statistic) < 4

    noise = (curves.values - sample.signal) / process.noise_sd_at(curves.times)
    df = process.experiment.tail_df
    law = stats.norm() if df is None else stats.t(df, scale=math.sqrt((df - 2) / df))
    assert stats.kstest(noise, law.cdf).pvalue > 1e-3


def test_heavy_tails_reach_the_paths():
    process = build_process(Experiment(process="low-rank", mean="zero", tail_df=3))
    standard = simulate(process, 4000, 1, seed=2).paths[:, 30] / process.covariance[30, 30] ** 0.5
    assert stats.kstest(standard, stats.t(3, scale=3**-0.5).cdf).pvalue > 1e-3


def test_integrals_are_those_of_experiment_1(process):
    integrated = voltage_process(EXPERIMENTS["8"])
    t = np.linspace(0, 1, 1001)
    once = integrate.cumulative_trapezoid(6.25 + process.kernel.matrix(t), t, initial=0)
    twice = integrate.cumulative_trapezoid(once, t, axis=0, initial=0)[::10, ::10]
    np.testing.assert_allclose(integrated.covariance, twice, rtol=0, atol=1e-3)
    by_hand = 1.37 / 0.5 + 0.56 / 1.5 + 0.36 / 2.5 - 0.63 / 3.5 + 0.40 / 4.5
    assert integrated.mean[-1] == pytest.approx(math.sqrt(2) / math.pi * by_hand)


@pytest.mark.parametrize(
    ("settings", "cdf"),
    [
        ({}, lambda t: t),
        ({"design": "beta", "beta_shape": 2}, lambda t: t),  # Experiment 6 changes nothing.
        ({"design": "beta", "beta_shape": 3}, lambda t: (t**3 + 1 - (1 - t) ** 3) / 2),
    ],
)
def test_independent_designs(settings, cdf):
    process = build_process(Experiment(process="low-rank", mean="zero", **settings))
    curves = simulate(process, 2000, 20, seed=3).curves
    assert stats.kstest(curves.times, cdf).pvalue > 1e-3
    assert curves.counts.mean() == pytest.approx(20, abs=0.4)
    assert curves.counts.var() == pytest.approx(20, abs=2.5)
    assert (np.diff(curves.times + curves.curve_index) > 0).all()


def test_counts_of_other_designs():
    def counts(m, **settings):
        process = build_process(Experiment(process="fbm", mean="zero", **settings))
        return set(simulate(process, 200, m, seed=4).curves.counts)

    assert counts(30, point_range=[3, 8]) == {3, 4, 5, 6, 7, 8}
    assert counts(30, design="common") == {30}
    assert min(counts(1)) == 1


@pytest.mark.parametrize("name", KINDS)
def test_a_stored_process_repeats_bit_for_bit(tmp_path, name):
    process = voltage_process(KINDS[name])
    process.save(tmp_path / "a.npz")
    with threadpool_limits(2):
        loaded = Process.load(tmp_path / "a.npz")
        loaded.save(tmp_path / "b.npz")
        simulate(loaded, 3, 9, seed=0)
        again = simulate(loaded, 40, 20, seed=5)
    first = simulate(process, 40, 20, seed=5)
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()
    np.testing.assert_array_equal(first.curves.values, again.curves.values)
    np.testing.assert_array_equal(first.paths, again.paths)
    np.testing.assert_array_equal(first.paths, true_paths(loaded, 40, 20, seed=5))


def test_a_newer_or_damaged_process_is_refused(tmp_path):
    np.savez(path := tmp_path / "process.npz", format=2)
    with pytest.raises(InputError, match="its format is 2"):
        Process.load(path)
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(InputError, match="not a process"):
        Process.load(path)


def test_a_seed_follows_every_coordinate_and_never_changes():
    base = (1, "1", 100, 30, 7)
    assert (
        dataset_seed(*base)
        == dataset_seed(1, 1, np.int64(100), 30, 7)
        == 0xBC879BA7459179B4478FBB94A3B1501C
    )
    others = [(*base[:i], 2, *base[i + 1 :]) for i in range(5)]
    assert len({dataset_seed(*c) for c in [base, *others, (1, "11", 0, 30, 7)]}) == 7


@pytest.mark.parametrize(
    "settings",
    [
        {"noise": 1},
        {"noise_sd": -1},
        {"noise_sd": "1"},
        {"noise_sd": None},
        {"shift_sd": math.nan},
        {"fourier_functions": 8},
        {"hurst": 1},
        {"tail_df": 2},
        {"design": "grid"},
        {"point_range": [8, 3]},
        {"point_range": 5},
        {"point_range": [3, 8], "design": "common"},
    ],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(InputError, match=f"setting '?{next(iter(settings))}"):
        Experiment.from_settings(settings)
