"""Data sets with a known truth, each of which needs some part of gls. A seed gives a ``Case``."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

import funestim as fe
from benchmarks import inference, studies
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import simulate
from tests import brownian
from tests.model import drawn

GRID = np.linspace(0, 1, 101)
BROWNIAN = brownian.true_mean(GRID), 1 + np.minimum.outer(GRID, GRID)
process_of = cache(lambda name: voltage_process(EXPERIMENTS[name]))


class Case(NamedTuple):
    curves: fe.Curves
    mean: np.ndarray
    covariance: np.ndarray | None = None
    grid: np.ndarray = GRID


def study(experiment, n=50, m=20, oracle=False):
    """With ``oracle`` the truth is that of the whole paths, which leaves the method's own error."""

    def draw(seed):
        process = process_of(experiment)
        sample = simulate(process, n, m, seed)
        if oracle:
            return Case(sample.curves, sample.paths.mean(axis=0), np.cov(sample.paths.T))
        return Case(sample.curves, process.mean, process.covariance)

    return draw


def lines(seed):
    """Random lines at five visits, in noise that is larger than their spread of slopes."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 5)
    paths = rng.normal(0, 2, (150, 1)) + rng.normal(0, 3, (150, 1)) * t
    return Case(fe.Curves.from_matrix(rng.normal(paths, 1.5), t), 0 * t, np.cov(paths.T), t)


def leavers(visits):
    """Lines that are no longer seen once they have fallen below a limit."""

    def draw(seed):
        rng, t = np.random.default_rng(seed), np.linspace(0, 1, visits)
        values = rng.normal(rng.normal(size=(200, 1)) + rng.normal(0, 3, (200, 1)) * t, 0.3)
        seen = values.copy()
        seen[:, 2:][(values[:, 1:-1] < -1.5).cumsum(axis=1) > 0] = np.nan
        return Case(fe.Curves.from_matrix(seen, t), values.mean(axis=0), grid=t)

    return draw


def doses(seed):
    curves, hours = drawn.doses(seed), np.linspace(0.01, 4.8, 60) ** 2
    mean = 10.05 * (np.exp(-hours / 12) - np.exp(-1.5 * hours))
    return Case(curves.on_unit_interval(), mean, grid=curves.to_unit(hours))


def crowded_for_nothing(seed):
    return Case(brownian.curves_at([np.r_[0, np.geomspace(0.002, 1, 11)]] * 40, seed), *BROWNIAN)


def wild(seed):
    rng, curves = np.random.default_rng(seed), brownian.curves(100, 8, seed)
    values = curves.values.copy()
    values[rng.choice(len(values), 16)] += rng.uniform(-20, 20, 16)
    return Case(curves.with_values(values), *BROWNIAN)


def huge_errors(seed):
    rng, clean = np.random.default_rng(seed), brownian.curves(60, 10, seed)
    errors = np.where(rng.random(len(clean.times)) < 0.03, 1e5, 0.01)
    noisy = replace(clean, values=rng.normal(clean.values, errors), errors=errors)
    return Case(noisy, *BROWNIAN)


def tiny(seed):
    return Case(brownian.curves(6, 6, seed), *BROWNIAN)


def noiseless(seed):
    t = np.linspace(0, 1, (30, 120)[seed % 2])
    shapes = np.array([[t**0, t], [np.sin(5 * t)], [t**0]][seed % 3])
    values = np.random.default_rng(seed).normal(size=(60, len(shapes))) @ shapes
    return Case(fe.Curves.from_matrix(values, t), values.mean(axis=0), np.cov(values.T, ddof=0), t)


def peak(height, width):
    return lambda t: height * np.exp(-(((t - 0.4) / width) ** 2))


def smooth(mean, count=100, times=6, spread=0.1):
    return lambda seed: Case(drawn.drawn(seed, count, times, mean, spread), mean(GRID))


def slopes_after_a_dose(seed):
    design = inference.Design(30, "visits", "amplitude", "dose")
    return Case(design.draw(np.random.default_rng(seed)), inference.MEANS["dose"](GRID))


def subjects(count, sparse):
    """Three curves a subject, in noise of variance 0.09. ``covariance`` is that within subjects."""

    def draw(seed):
        rng, owners = np.random.default_rng(seed), np.repeat(np.arange(count), 3)
        paths = studies.walks(rng, count)[owners] + 0.2 * studies.walks(rng, 3 * count)
        curves = studies.observed(rng, paths, sparse, subject=owners)
        return Case(curves, 2 * np.sin(6 * GRID), 0.04 * (BROWNIAN[1] - 0.5))

    return draw


def with_detail(detail, n, m):
    """Brownian curves, whose mean has this ``detail`` between the nodes."""

    def draw(seed):
        curves, grid = brownian.curves(n, m, seed), np.linspace(0.45, 0.55, 101)
        curves = curves.with_values(curves.values + detail(curves.times))
        return Case(curves, brownian.true_mean(grid) + detail(grid), grid=grid)

    return draw
