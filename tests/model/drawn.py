"""Curves for the tests of inference."""

import numpy as np

from funestim.core.curves import Curves

DOSE_TIMES = np.array([0, 0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24])


def drawn(seed, count, times, mean=np.zeros_like, spread=1.0, noise=0.1):
    """Smooth curves on [0, 1], at shared ``times`` or at so many random ones."""
    rng = np.random.default_rng(seed)
    if isinstance(times, int):
        times = np.sort(rng.random((count, times)), axis=1)
    times = np.broadcast_to(times, (count, np.shape(times)[-1]))
    a, b = rng.normal(0, spread, (2, count, 1))
    values = mean(times) + a + b * np.cos(np.pi * times) / 2 + rng.normal(0, noise, times.shape)
    return Curves.from_lists(times, values, domain=(0, 1))


def doses(seed, count=24):
    """Concentrations after a dose, at times that miss the plan a little."""
    rng = np.random.default_rng(seed)
    times = DOSE_TIMES * rng.uniform(0.96, 1.04, (count, len(DOSE_TIMES)))
    levels = rng.lognormal(np.log(10), 0.1, (count, 1))
    values = levels * (np.exp(-times / 12) - np.exp(-1.5 * times))
    return Curves.from_lists(times, values * rng.lognormal(0, 0.05, times.shape))


def spoiled(curves, points, size):
    values = curves.values.copy()
    values[points] += size
    return curves.with_values(values)


def sine(t):
    return np.sin(2 * np.pi * t)
