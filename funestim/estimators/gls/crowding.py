"""Uneven nodes, for times that crowd into a short stretch, as samples do after a dose."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import NODES

# A quarter of the distinct times within five even cells are more than those cells can follow.
STRETCH, CROWD = 0.05, 0.25
PIECES = 4  # Few, so that the scatter of visits around their planned times is not followed.
EASING = 0.1  # Of the nodes.
EVEN_SHARE = 0.3  # Of the nodes, so that no stretch is left without any.


def crowded_nodes(curves: Curves) -> Floats | None:
    """As many nodes as usual, but closer where the times are. None if those are not crowded."""
    times = np.unique(curves.times if curves.common_times is None else curves.common_times)
    steps = max(2, int(CROWD * len(times)))
    if len(times) <= steps or (times[steps:] - times[:-steps]).min() > STRETCH:
        return None
    shares = np.linspace(0, 1, PIECES + 1)
    quantiles = np.quantile(times, shares)
    knots = np.unique(np.r_[0, quantiles, 1])
    warped = EVEN_SHARE * knots + (1 - EVEN_SHARE) * np.interp(knots, quantiles, shares)
    nodes = np.interp(NODES, warped, knots)
    return nodes if (np.diff(nodes) > 0).all() else None


def eased(nodes: Floats) -> Floats:
    """Nodes whose spacing changes gradually, since a sudden change would be a kink in the mean."""
    gaps = np.exp(gaussian_filter1d(np.log(np.diff(nodes)), EASING * len(nodes), mode="nearest"))
    return np.append(0, gaps.cumsum() / gaps.cumsum()[-1])
