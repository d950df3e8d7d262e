"""The integrated squared error, by the trapezoidal rule."""

import numpy as np

from funestim.core.arrays import Floats


def trapezoid_weights(grid: Floats, epsilon: float) -> Floats:
    """Weights that integrate over [ε, 1 − ε]. Where ε cuts a step, its part inside counts."""
    ends = np.clip(grid, epsilon, 1 - epsilon)
    length = np.diff(ends)
    position = ((ends[:-1] + ends[1:]) / 2 - grid[:-1]) / np.diff(grid)
    return np.append(length * (1 - position), 0) + np.append(0, length * position)


def integrated_squared_error(estimate: Floats, truth: Floats, weights: Floats) -> float:
    """The paper's ISE, of a curve or of a surface."""
    total = (estimate - truth) ** 2
    while total.ndim:
        total = (total * weights).sum(axis=-1)
    return float(total)
