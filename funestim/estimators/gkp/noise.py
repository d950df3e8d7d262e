"""The noise's variance, from the differences of neighbouring observations (section 4.4).

Two close observations of one curve have E(Yⱼ − Yⱼ₋₁)² ≈ 2σ².
These estimates include the curves' own increments, so they are upper bounds.
"""

from math import exp, log

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import compiled
from funestim.core.curves import Curves

NEIGHBOUR_GAP = 0.2


def constant_variance(curves: Curves) -> float:
    """σ̂²: the mean over curves of half the mean squared difference of close neighbours.

    Where no neighbours are close, all count. NaN if no curve has two points.
    """
    starts = curves.offsets[:-1]
    follows = np.ones(len(curves.times), dtype=bool)
    follows[starts] = False
    if not follows.any():
        return np.nan
    close = follows.copy()
    close[1:] &= curves.times[1:] - curves.times[:-1] <= NEIGHBOUR_GAP + 1e-14
    if not close.any():
        close = follows
    squares = np.zeros(len(close))
    squares[1:] = (curves.values[1:] - curves.values[:-1]) ** 2
    pairs = np.add.reduceat(close, starts)
    sums = np.add.reduceat(squares * close, starts)
    return float(np.mean(sums[pairs > 0] / pairs[pairs > 0]) / 2)


def local_variance(curves: Curves, points: Floats, reach: float = NEIGHBOUR_GAP) -> Floats:
    """σ̂²(t), from each curve's K₀ differences that end nearest to t, and within ``reach`` of it.

    ``points`` must increase. Where there is no such difference, σ̂² stands in.
    """
    m = max(curves.mean_count, np.e)
    neighbours = max(1, int(m * exp(-(log(log(m)) ** 2))))
    sums, counts = np.zeros((2, len(points)))
    _add_nearest_differences(
        curves.times,
        curves.values,
        curves.offsets,
        np.array(points),
        neighbours,
        reach,
        sums,
        counts,
    )
    stand_in = np.nan if counts.all() else constant_variance(curves)
    return np.where(counts > 0, sums / np.maximum(counts, 1), stand_in)


@compiled
def _add_nearest_differences(
    times: Floats,
    values: Floats,
    offsets: Ints,
    points: Floats,
    neighbours: int,
    reach: float,
    sums: Floats,
    counts: Floats,
) -> None:
    """Add each curve's half mean squared difference near each point to ``sums``, and count it.

    ``sums`` and ``counts`` have the shape of ``points``. A run of so many ``neighbours`` slides
    along the curve, to stay the nearest to the point.
    """
    for i in range(len(offsets) - 1):
        low = offsets[i] + 1
        end = offsets[i + 1]
        size = min(neighbours, end - low)
        for p in range(len(points)):
            t = points[p]
            while low + size < end and times[low + size] - t < t - times[low] - 1e-14:
                low += 1
            total = 0.0
            used = 0
            for j in range(low, low + size):
                if abs(times[j] - t) <= reach + 1e-14:
                    total += (values[j] - values[j - 1]) ** 2
                    used += 1
            if used:
                sums[p] += total / (2 * used)
                counts[p] += 1
