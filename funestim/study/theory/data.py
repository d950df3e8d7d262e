"""Noisy fractional Brownian motion of mean 0, from 20 to thousands of points a curve."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.simulation.experiment import Experiment
from funestim.simulation.process import Process
from funestim.simulation.sampling import dataset_seed, simulate

NOISE_SD = 0.1
POINTS = np.array([0.2, 0.4, 0.6, 0.8])

# The study's sampler costs m³ a curve. Beyond this m, times are picked from a finer lattice.
LATTICE_ABOVE = 100
LATTICE_FINENESS = 10


@dataclass(frozen=True)
class Scenario:
    """One kind of data set. ``design`` is "independent" or "common", and 10 divides ``m``."""

    check: str
    H: float
    N: int
    m: int
    design: str = "independent"

    def draw(self, seed: int, replicate: int) -> tuple[Curves, Floats]:
        """The noisy curves, and the true paths at POINTS."""
        name = f"theory/{self.check}/{self.H}/{self.design}"
        own_seed = dataset_seed(seed, name, self.N, self.m, replicate)
        if self.design == "independent" and self.m <= LATTICE_ABOVE:
            sample = simulate(process_of(self.H), self.N, self.m, own_seed)
            return sample.curves, sample.paths
        rng = np.random.default_rng(own_seed)
        steps = self.m * (2 if self.design == "common" else LATTICE_FINENESS)
        paths = lattice_paths(self.H, self.N, steps, rng)
        if self.design == "common":
            # POINTS then lie midway between two times, whatever m is.
            seen = np.tile(np.arange(steps + 1) % 2 == 1, (self.N, 1))
        else:
            seen = rng.random(paths.shape) < 1 / LATTICE_FINENESS
        values = paths[seen] + NOISE_SD * rng.standard_normal(seen.sum())
        curves = Curves(seen.nonzero()[1] / steps, values, np.append(0, seen.sum(1).cumsum()))
        return curves, paths[:, np.rint(POINTS * steps).astype(int)]


@cache
def process_of(hurst: float) -> Process:
    """The process, with its truth at POINTS."""
    settings = Experiment(process="fbm", hurst=hurst, mean="zero", shift_sd=0, noise_sd=NOISE_SD)
    return Process(settings, POINTS)


def lattice_paths(hurst: float, n_curves: int, steps: int, rng: Generator) -> Floats:
    """Exact paths at 0, 1/``steps``, …, 1, by Davies and Harte's circulant embedding."""
    powers = (np.abs(np.arange(-1, steps + 2)) / steps) ** (2 * hurst)
    autocovariance = np.diff(powers, 2) / 2
    spectrum = np.fft.hfft(autocovariance).clip(min=0)
    # The real and the imaginary part of one transform are two independent series.
    normals = rng.standard_normal(((n_curves + 1) // 2, 4 * steps)).view(complex)
    series = np.fft.fft(normals * np.sqrt(spectrum / (2 * steps)))[:, :steps]
    increments = np.vstack([series.real, series.imag])[:n_curves]
    return np.pad(increments.cumsum(axis=1), ((0, 0), (1, 0)))
