"""Which times, and which pairs of times, the data say anything about."""

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.smoothing.smoother import distances

MIN_REACH = 0.02
INTERRUPTION = 10
_AT_ONCE = 64  # So many curves mostly cover everything, and the rest need not be looked at.
_SOME_POINTS = 1000  # The same for single times.
_SLACK = 1 + 1e-9  # So that rounding decides nothing on grids.


def reach(curves: Curves) -> float:
    """How far an observation speaks: the upper quartile of the gaps within curves."""
    gaps = np.diff(curves.times)
    gaps[curves.offsets[1:-1] - 1] = 0
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return _SLACK * 0.1
    return _SLACK * max(MIN_REACH, float(np.quantile(gaps, 0.75)))


def is_interrupted(curves: Curves) -> bool:
    """Whether the longest curve has a gap that is many times as wide as those on both its sides."""
    longest = int(curves.counts.argmax())
    gaps = np.diff(np.unique(curves.times[curves.offsets[longest] : curves.offsets[longest + 1]]))
    return bool((gaps[1:-1] > INTERRUPTION * np.maximum(gaps[:-2], gaps[2:])).any())


def covered_points(curves: Curves, grid: Floats) -> Bools:
    """Whether some curve has a point within reach of each time."""

    def within(radius: float, times: Floats) -> Bools:
        times = np.sort(times)
        return times.searchsorted(grid + radius, "right") > times.searchsorted(grid - radius)

    # What is covered at the least reach is covered at the true one, which costs more to find.
    stride = (len(curves.times) // _SOME_POINTS) | 1  # Odd, and so never 0.
    covered = within(_SLACK * MIN_REACH, curves.times[::stride])
    return covered if covered.all() else within(reach(curves), curves.times)


def covered_pairs(curves: Curves, grid: Floats) -> Bools:
    """Whether one and the same curve has points within reach of both times.

    The result has the shape (grid, grid).
    """

    def within(radius: float, start: int) -> Bools:
        away = distances(curves.times, curves.offsets[start : start + _AT_ONCE + 1], grid)
        near = (away <= radius).astype(np.float32)
        return near @ near.T > 0

    covered = within(_SLACK * MIN_REACH, 0)
    if not covered.all():
        radius = reach(curves)
        for start in range(0, len(curves), _AT_ONCE):
            covered |= within(radius, start)
            if covered.all():
                break
    return covered
