"""The nodes: every function of time is linear between them, and is held as its values there.

They are evenly spaced on a *clock* that runs faster where the observed times crowd, as they do
after a dose. Times that the curves share are nodes themselves. The mean and the effects get
further nodes where the points show detail that these cannot hold: see `detail.py`.
"""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.smoothing.interpolation import locate

COUNT = 101  # As fine as the default grid. The cost grows with their cube.
QUARTILES = np.linspace(0, 1, 5)  # Few, so that the scatter around planned visits is not followed.


@dataclass(frozen=True, eq=False)
class Nodes:
    """Increasing ``times`` from 0 to 1, and what the ``clock`` shows at each, also from 0 to 1."""

    times: Floats
    clock: Floats

    @classmethod
    def following(cls, times: Floats, count: int = COUNT) -> "Nodes":
        """So many nodes for the observed ``times`` of all curves."""
        distinct = np.unique(times)
        dial = np.linspace(0, 1, 4001)
        clock = _clock(distinct, dial)
        positions = np.arange(count)
        nodes = np.interp(positions / (count - 1), clock, dial)

        anchors = np.union1d(distinct, [0.0, 1.0])
        # A saved model must not hold one curve's times.
        if are_shared(times, distinct) and len(anchors) <= count:
            places = _own_positions(np.interp(anchors, dial, clock), count)
            nodes = np.interp(positions, places, anchors)
        return cls(nodes, np.interp(nodes, dial, clock))

    def __len__(self) -> int:
        return len(self.times)

    def with_further(self, times: Floats) -> "Nodes":
        """These nodes, and others at ``times``."""
        every = np.union1d(self.times, times)
        return Nodes(every, np.interp(every, self.times, self.clock))


def are_shared(times: Floats, distinct: Floats) -> bool:
    """Whether the ``distinct`` ones among the ``times`` are each seen twice or more, on average."""
    return len(times) >= 2 * len(distinct)


def through(grid: Floats, visits: Floats) -> Floats:
    """An even ``grid`` whose nearest times have moved onto the ``visits`` that lie within it."""
    anchors = np.union1d(visits[(grid[0] < visits) & (visits < grid[-1])], grid[[0, -1]])
    if not 2 < len(anchors) <= len(grid):
        return grid
    places = _own_positions((anchors - grid[0]) / np.ptp(grid), len(grid))
    return np.interp(np.arange(len(grid)), places, anchors)


def _clock(distinct: Floats, times: Floats) -> Floats:
    """The average of the ``times`` and the smoothed distribution function of the observed ones."""
    from scipy.interpolate import PchipInterpolator  # Slow to import.

    if len(distinct) < 2:
        return times
    quartiles = np.quantile(distinct, QUARTILES)
    inside = times.clip(quartiles[0], quartiles[-1])
    return (times + PchipInterpolator(quartiles, QUARTILES)(inside)) / 2


def _own_positions(clock: Floats, count: int) -> Ints:
    """For each reading of the clock, the nearest of ``count`` positions that is still free."""
    ranks = np.arange(len(clock))
    skipped = nearest(clock, count) - ranks
    return ranks + np.maximum.accumulate(skipped).clip(0, count - len(clock))


def nearest(times: Floats, count: int) -> Ints:
    """The position of the nearest of ``count`` even nodes on [0, 1]."""
    # The offset keeps round times off the bins' edges, where rounding would decide.
    return (times * (count - 1) + 0.5001).astype(int)


def midpoints(nodes: Floats) -> Floats:
    """The middle of each cell, which is the stretch between two neighbouring nodes."""
    return (nodes[1:] + nodes[:-1]) / 2


def nearest_nodes(nodes: Floats, times: Floats) -> Ints:
    """The position of the node that is nearest to each time."""
    cells, across = locate(nodes, times)
    return cells + (across > 0.5001)  # As above.


def shares_of_points(nodes: Floats, times: Floats) -> Floats:
    """The share of the observed ``times`` that has each node as its nearest."""
    return np.bincount(nearest_nodes(nodes, times), minlength=len(nodes)) / len(times)


def at_own_times(functions: Floats, nodes: Floats, curves: Curves) -> Floats:
    """Each curve's own function at that curve's times. ``functions`` has a row for each curve."""
    cells, across = locate(nodes, curves.times)
    owners = curves.curve_index
    return (1 - across) * functions[owners, cells] + across * functions[owners, cells + 1]


def interpolate_variance(
    variances: Floats, neighbours: Floats, nodes: Floats, times: Floats
) -> Floats:
    """The variance at ``times`` of a random function that is linear between the ``nodes``.

    Parameters
    ----------
    variances
        At each node, along the last axis.
    neighbours
        The covariance of each node with the next.
    """
    cells, across = locate(nodes, times)
    variance = (
        (1 - across) ** 2 * variances[..., cells]
        + 2 * across * (1 - across) * neighbours[..., cells]
        + across**2 * variances[..., cells + 1]
    )
    return np.maximum(variance, 0)
