"""Which times, and which pairs of times, the data say anything about."""

from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.smoothing.smoother import distances

MIN_REACH = 0.02
_AT_ONCE = 64  # So many curves mostly cover everything, and the rest need not be looked at.
_SLACK = 1 + 1e-9  # So that rounding decides nothing on grids.


def reach(curves: Curves) -> float:
    """How far an observation speaks: the upper quartile of the gaps within curves."""
    gaps = np.diff(curves.times)
    gaps[curves.offsets[1:-1] - 1] = 0
    gaps = gaps[gaps > 0]
    return _SLACK * (max(MIN_REACH, float(np.quantile(gaps, 0.75))) if len(gaps) else 0.1)


def covered_points(curves: Curves, grid: Floats) -> Bools:
    """Whether some curve has a point within reach of each time."""
    return _covered(curves, grid, lambda near: np.asarray(near.any(axis=1)))


def covered_pairs(curves: Curves, grid: Floats) -> Bools:
    """Whether one and the same curve has points within reach of both times."""

    def by_one_curve(near: Bools) -> Bools:
        ones = near.astype(np.float32)
        return ones @ ones.T > 0

    return _covered(curves, grid, by_one_curve)


def _covered(curves: Curves, grid: Floats, covers: Callable[[Bools], Bools]) -> Bools:
    """What ``covers`` finds for any block of curves, given which are near as [time, curve]."""

    def away(start: int) -> Floats:
        return distances(curves.times, curves.offsets[start : start + _AT_ONCE + 1], grid)

    # What is covered at the least reach is covered at the true one, which costs more to find.
    covered = covers(away(0) <= _SLACK * MIN_REACH)
    if not covered.all():
        radius = reach(curves)
        for start in range(0, len(curves), _AT_ONCE):
            covered |= covers(away(start) <= radius)
            if covered.all():
                break
    return covered
