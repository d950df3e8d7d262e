"""Which times, and which pairs of times, the data say anything about."""

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.smoothing.blocks import blocks
from funestim.smoothing.smoother import distances

MIN_REACH = 0.02


def reach(curves: Curves) -> float:
    """How far an observation speaks: the upper quartile of the gaps within curves."""

    def compute() -> float:
        gaps = np.diff(curves.times)
        gaps[curves.offsets[1:-1] - 1] = 0
        gaps = gaps[gaps > 0]
        return max(MIN_REACH, float(np.quantile(gaps, 0.75))) if len(gaps) else 0.1

    return curves.memo("reach", compute) * (1 + 1e-9)  # So that rounding decides nothing on grids.


def covered_points(curves: Curves, grid: Floats) -> Bools:
    """Whether some curve has a point within reach of each time."""
    covered = np.zeros(len(grid), dtype=bool)
    for block in blocks(curves):
        covered[~covered] = distances(block, grid[~covered]).min(axis=1) <= reach(curves)
        if covered.all():
            break
    return covered


def covered_pairs(curves: Curves, grid: Floats) -> Bools:
    """Whether one and the same curve has points within reach of both times."""
    covered = np.zeros((len(grid), len(grid)), dtype=bool)
    for block in blocks(curves):
        near = (distances(block, grid) <= reach(curves)).astype(np.float32)
        covered |= near @ near.T > 0
        if covered.all():
            break
    return covered
