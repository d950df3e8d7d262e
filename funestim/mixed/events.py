"""Values that pile up at a bound, as those of events and small counts do.

Their variance follows their mean. A fitted variance would take a stretch without events for free of
noise, and pull the mean towards it. So the working covariance gives all such times one variance.
The sandwich sees no scatter on such a stretch either, so the model's variance is its floor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.mixed.equations import WorkingCovariance
from funestim.mixed.nodes import nearest_nodes
from funestim.smoothing.interpolation import locate

PILE = 0.2  # Of the values. Fewer at a bound, such as one visit before a dose, bias no weight.
REACH = 3  # In nodes: the points that tell whether the values pile up at a time.


def bounds_of(values: Floats) -> tuple[float, float]:
    """The least and the greatest value, each only if the values pile up there or are all 0 or 1."""
    low = float(values.min())
    high = float(values.max())
    if (low, high) == (0, 1) and np.isin(values, (0, 1)).all():
        return low, high
    return (
        low if np.mean(values == low) > PILE else -np.inf,
        high if np.mean(values == high) > PILE else np.inf,
    )


def bounds_beside_baseline(curves: Curves) -> tuple[float, float]:
    """The same, but a first visit at which all values are equal, as changes are, is no pile."""
    first = curves.times == curves.times.min()
    later = curves.values[~first]
    if len(later) and np.ptp(curves.values[first]) == 0 and np.isinf(bounds_of(later)).all():
        return -np.inf, np.inf
    return bounds_of(curves.values)


@dataclass(frozen=True, eq=False)
class Pile:
    """The ``nodes`` at which the values pile up at a bound, and the ``points`` near those."""

    nodes: Bools
    points: Bools

    @classmethod
    def of(cls, curves: Curves, nodes: Floats) -> "Pile | None":
        """None if the values have no bound."""
        bounds = bounds_beside_baseline(curves)
        if np.isinf(bounds).all():
            return None
        nearest = nearest_nodes(nodes, curves.times)

        def smoothed_count(weights: Bools) -> Floats:
            return gaussian_filter1d(np.bincount(nearest, weights, len(nodes)), REACH, truncate=30)

        at_bound = smoothed_count(np.isin(curves.values, bounds))
        piled = at_bound > PILE * smoothed_count(np.ones(len(nearest), bool))
        return cls(piled, piled[nearest])

    def evened(self, working: WorkingCovariance, times: Floats) -> WorkingCovariance:
        """The same correlations. In the pile, the variance and the noise are their averages.

        ``times`` are those of all the points.
        """
        cells = locate(working.nodes, times[self.points])[0]
        variances = working.within.diagonal()
        factors = np.where(self.nodes, np.sqrt(variances[cells].mean() / variances), 1)
        piled_cells = self.nodes[:-1] | self.nodes[1:]
        noise = np.where(piled_cells, working.noise[cells].mean(), working.noise)
        covariance = working.within * np.outer(factors, factors)
        return WorkingCovariance.independent(working.nodes, covariance, noise)


def floored(sandwich: Floats, modelled: Floats) -> Floats:
    """The ``sandwich``, topped up so that no variance is below the ``modelled`` one, GPG."""
    lacking = np.sqrt((1 - sandwich.diagonal() / modelled.diagonal().clip(1e-100)).clip(0))
    return sandwich + modelled * np.outer(lacking, lacking)
