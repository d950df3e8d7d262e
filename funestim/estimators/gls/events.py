"""Values that pile up at a bound, as those of events and small counts do.

Their variance follows their mean. Weights from a fitted variance would take a stretch without
events for free of noise, and pull the mean towards it. So the weights are the same at all times.
"""

import numpy as np

from funestim.core.arrays import Floats, Ints

PILE = 0.2  # Of the values. Fewer at a bound, such as one visit before a dose, bias no weight.
UNBOUNDED = (-np.inf, np.inf)


def bounds_of(values: Floats) -> tuple[float, float]:
    """The least and the greatest value, each only if the values pile up there or are all 0 or 1."""
    low, high = float(values.min()), float(values.max())
    at_low, at_high = np.mean(values == low), np.mean(values == high)
    if high == 1 and low == 0 and np.isclose(at_low + at_high, 1, rtol=1e-12):
        return low, high
    return low if at_low > PILE else -np.inf, high if at_high > PILE else np.inf


def evened(covariance: Floats, noise: Floats, cells: Ints) -> tuple[Floats, Floats]:
    """The same correlations, with the variance and the noise that the points have on average."""
    factors = np.sqrt(covariance.diagonal()[cells].mean() / covariance.diagonal())
    return covariance * np.outer(factors, factors), np.full_like(noise, noise[cells].mean())
