"""Functions that are linear between nodes, held as their values at the nodes."""

from functools import lru_cache

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.smoothing.interpolation import locate

NODES = np.linspace(0, 1, 101)  # As fine as the default grid. The cost grows with their cube.


def interpolate_variance(
    variances: Floats, neighbours: Floats, nodes: Floats, times: Floats
) -> Floats:
    """The diagonal of ``interpolate_surface``, from the diagonal and the one beside it."""
    cells, across = locate(nodes, times)
    variance = (
        (1 - across) ** 2 * variances[..., cells]
        + 2 * across * (1 - across) * neighbours[..., cells]
        + across**2 * variances[..., cells + 1]
    )
    return np.maximum(variance, 0)


def nearest(times: Floats, count: int) -> Ints:
    """The position of the nearest of ``count`` even nodes on [0, 1]."""
    # The offset keeps round times off the bins' edges, where rounding would decide.
    return (times * (count - 1) + 0.5001).astype(int)


def midpoints(nodes: Floats) -> Floats:
    """The middle of each cell."""
    return (nodes[1:] + nodes[:-1]) / 2


def waves(times: Floats, count: int) -> Floats:
    """Cubic splines that equal 1, cos(πt), cos(2πt), … at their ``count`` knots, as columns.

    True cosines would ring over the whole domain to fit one abrupt change.
    """
    return _waves(times.tobytes(), count)


@lru_cache(maxsize=16)
def _waves(times: bytes, count: int) -> Floats:
    knots = np.arange(-1, count + 1)
    distance = np.abs(np.frombuffer(times)[:, None] * (count - 1) - knots)
    splines = ((2 - distance).clip(0) ** 3 - 4 * (1 - distance).clip(0) ** 3) / 6
    angles = np.pi * np.arange(count) / (count - 1)
    return splines @ (np.cos(np.outer(knots, angles)) * 3 / (2 + np.cos(angles)))


def leading_factor(covariance: Floats, rank: int) -> Floats:
    """The first ``rank`` eigenvectors as columns, each times the root of its eigenvalue."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    rank = min(rank, int((eigenvalues > 1e-11 * eigenvalues[-1]).sum()))
    return (eigenvectors[:, ::-1][:, :rank] * np.sqrt(eigenvalues[::-1][:rank])).copy()
