"""Linear interpolation along every axis, constant beyond the ends."""

import numpy as np

from funestim.core.arrays import Floats


def interpolate(values: Floats, points: Floats, grid: Floats) -> Floats:
    """Move a curve or a surface from ``points`` to ``grid``. NaN spreads only with weight."""
    position = np.interp(grid, points, np.arange(len(points)))
    nearest = position.round()
    position = np.where(np.abs(position - nearest) < 1e-11, nearest, position)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    share = position - below
    for _ in range(values.ndim):
        low = values[..., below]
        values = (low + share * (values[..., above] - low)).T
    return values if values.ndim == 1 else (values + values.T) / 2
