"""Linear interpolation between increasing nodes, constant beyond the ends."""

import numpy as np

from funestim.core.arrays import Floats, Ints

# A time this near to a node, as a share of the cell, is the node: its neighbour's NaN stays out.
_ROUNDING = 1e-11


def locate(nodes: Floats, times: Floats) -> tuple[Ints, Floats]:
    """The cell that holds each time, and how far across it lies. Outer times go to the ends."""
    position = np.interp(times, nodes, np.arange(len(nodes)))
    cells = np.minimum(position.astype(np.int64), max(len(nodes) - 2, 0))
    return cells, position - cells


def interpolate(values: Floats, nodes: Floats, times: Floats) -> Floats:
    """Interpolate along the last axis. A NaN spreads only where it has weight."""
    cells, across = locate(nodes, times)
    below = np.where(across > 1 - _ROUNDING, cells + 1, cells)
    above = np.where(across >= _ROUNDING, cells + 1, cells)
    low = values.take(below, axis=-1)
    high = values.take(above, axis=-1)
    return low + across * (high - low)


def interpolate_surface(values: Floats, nodes: Floats, times: Floats) -> Floats:
    """Interpolate a symmetric matrix along both axes. A covariance stays one."""
    surface = interpolate(interpolate(values, nodes, times).T, nodes, times)
    return (surface + surface.T) / 2
