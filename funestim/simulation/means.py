"""The mean functions that are given by a formula."""

from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Floats


def _sines(times: Floats) -> Floats:
    """Experiment 8's mean, with the supplement's z₁, …, z₅."""
    weights = np.array([1.37, -0.56, 0.36, 0.63, 0.40])
    frequencies = (np.arange(1, 6) - 0.5) * np.pi
    return np.sqrt(2) * (np.sin(np.outer(times, frequencies)) * weights / frequencies).sum(axis=1)


FORMULAS: dict[str, Callable[[Floats], Floats]] = {
    "sines": _sines,
    "smooth": lambda times: 2 * times + np.sin(2 * np.pi * times),
    "peak": lambda times: 5 * np.exp(-(((times - 0.5) / 0.02) ** 2) / 2),
    "zero": np.zeros_like,
}
