"""Values that pile up at a bound, as those of events and small counts do.

Their variance follows their mean. Weights from a fitted variance would take a stretch without
events for free of noise, and pull the mean towards it. So all such times get the same weight.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import NODES, nearest

PILE = 0.2  # Of the values. Fewer at a bound, such as one visit before a dose, bias no weight.
REACH = 3  # In nodes: the points that tell whether the values pile up at a time.


def bounds_of(values: Floats) -> tuple[float, float]:
    """The least and the greatest value, each only if the values pile up there or are all 0 or 1."""
    low, high = float(values.min()), float(values.max())
    at_low, at_high = values == low, values == high
    if (low, high) == (0, 1) and (at_low | at_high).all():
        return low, high
    piles = [np.count_nonzero(x) / len(values) > PILE for x in (at_low, at_high)]
    return low if piles[0] else -np.inf, high if piles[1] else np.inf


@dataclass(frozen=True, eq=False)
class Pile:
    """The values' ``bounds``, and the ``nodes`` at which they pile up there."""

    bounds: tuple[float, float]
    nodes: Bools

    @classmethod
    def of(cls, curves: Curves) -> "Pile | None":
        """None if the values have no bound."""
        values, bounds = curves.values, bounds_of(curves.values)
        if np.isinf(bounds).all():
            return None
        where = nearest(curves.times, len(NODES))
        there, every = (
            gaussian_filter1d(np.bincount(where, x, len(NODES)), REACH, truncate=30)
            for x in (np.isin(values, bounds), np.ones(len(values)))
        )
        return cls(bounds, there > PILE * every)

    def holds(self, times: Floats) -> Bools:
        """Whether the values pile up at each time."""
        return self.nodes[nearest(times, len(NODES))]

    def evened(self, covariance: Floats, noise: Floats, cells: Ints) -> tuple[Floats, Floats]:
        """The same correlations. In the pile, the variance and the noise are their averages."""
        inside = self.nodes[:-1] | self.nodes[1:]
        cells, variances = cells[inside[cells]], covariance.diagonal()
        factors = np.where(self.nodes, np.sqrt(variances[cells].mean() / variances), 1)
        return covariance * np.outer(factors, factors), np.where(inside, noise[cells].mean(), noise)
