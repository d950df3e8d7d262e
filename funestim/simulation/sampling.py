"""Data sets drawn from a process.

An observation is Y = μ(T) + X(T) + σ(T) e, the paper's equation (1), with the mean μ, a centred
path X, and noise e of variance 1.
"""

import hashlib
import json
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.threads import one_blas_thread
from funestim.simulation.experiment import POPULATION, Experiment, require_size
from funestim.simulation.process import Process


@dataclass(frozen=True, eq=False)
class Sample:
    """Noisy ``curves``, their noise-free ``signal``, and the true ``paths`` on the grid.

    ``signal`` has an entry for each point, and ``paths`` has the shape (curves, grid).
    """

    curves: Curves
    signal: Floats
    paths: Floats


def dataset_seed(study_seed: int, experiment: str, n_curves: int, m: int, replicate: int) -> int:
    """A 128-bit seed that depends on a data set's coordinates and on nothing else."""
    coordinates = [int(study_seed), str(experiment), int(n_curves), int(m), int(replicate)]
    return int.from_bytes(hashlib.sha256(json.dumps(coordinates).encode()).digest()[:16], "big")


def simulate(process: Process, n_curves: int, m: int, seed: int) -> Sample:
    """Draw ``n_curves`` curves (the paper's N), with ``m`` points each on average."""
    require_size(process.experiment, n_curves, m)
    rng = np.random.default_rng(seed)
    if process.population:
        curves, paths = process.population.draw(n_curves, m, rng)
        signal = curves.values
        if process.experiment.process == POPULATION:
            noise = process.noise_sd_at(curves.times) * rng.standard_normal(len(signal))
            curves = curves.with_values(signal + noise)
        return Sample(curves, signal, paths)
    design, scales = _draw_layout(process, n_curves, m, rng)
    with one_blas_thread():
        at_times, on_grid = process.paths.draw(design, rng)
    signal = process.mean_at(design.times) + scales[design.curve_index] * at_times
    noise = rng.standard_normal(len(signal))
    noise *= _tail_scales(process.experiment.tail_df, len(signal), rng)
    curves = design.with_values(signal + process.noise_sd_at(design.times) * noise)
    return Sample(curves, signal, process.mean + scales[:, None] * on_grid)


def true_paths(process: Process, n_curves: int, m: int, seed: int) -> Floats:
    """``simulate(…).paths``, bit for bit, without the cost of the observations."""
    if process.population:
        return simulate(process, n_curves, m, seed).paths
    require_size(process.experiment, n_curves, m)
    rng = np.random.default_rng(seed)
    design, scales = _draw_layout(process, n_curves, m, rng)
    with one_blas_thread():
        return process.mean + scales[:, None] * process.paths.draw_on_grid(design, rng)


def _draw_layout(process: Process, n_curves: int, m: int, rng: Generator) -> tuple[Curves, Floats]:
    """What is drawn before the paths: their times, and the factor that scales each."""
    if process.own and process.own.defines("times"):
        design = process.own.design(n_curves, m, rng)
    else:
        design = _draw_design(process.experiment, n_curves, m, rng)
    return design, process.unit * _tail_scales(process.experiment.tail_df, n_curves, rng)


def _draw_design(experiment: Experiment, n_curves: int, m: int, rng: Generator) -> Curves:
    """The curves' times, with values of 0."""
    if experiment.design == "common":
        counts = np.full(n_curves, m)
        times = np.tile(np.linspace(0, 1, m), n_curves)
    else:
        if experiment.point_range is None:
            counts = np.maximum(rng.poisson(m, n_curves), 1)
        else:
            counts = rng.integers(*experiment.point_range, size=n_curves, endpoint=True)
        times = rng.random(counts.sum())
        if experiment.design == "beta":
            rising = times ** (1 / experiment.beta_shape)  # B(b, 1), whose mirror is B(1, b).
            times = np.where(rng.random(len(times)) < 0.5, rising, 1 - rising)
        for stop, count in zip(counts.cumsum(), counts, strict=True):
            times[stop - count : stop].sort()
    return Curves(times, np.zeros(len(times)), np.append(0, counts.cumsum()))


def _tail_scales(tail_df: float | None, size: int, rng: Generator) -> Floats:
    """Factors of mean square 1 that turn normal draws into Student's t."""
    if tail_df is None:
        return np.ones(size)
    return np.sqrt((tail_df - 2) / rng.chisquare(tail_df, size))
