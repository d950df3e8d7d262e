"""An uneven grid, for times that crowd into a short stretch, as samples do after a dose."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves

# A quarter of the distinct times within five even cells are more than those cells can follow.
STRETCH = 0.05
CROWD = 0.25
PIECES = 4  # Few, so that the scatter of visits around their planned times is not followed.
EVEN_SHARE = 0.3  # Of the grid, so that no stretch is left without any.


def crowded_grid(curves: Curves) -> Floats | None:
    """As many times as the default grid has, but closer where those observed crowd, if they do."""
    times = np.unique(curves.times if curves.common_times is None else curves.common_times)
    steps = max(2, int(CROWD * len(times)))
    if len(times) <= steps or (times[steps:] - times[:-steps]).min() > STRETCH:
        return None
    shares = np.linspace(0, 1, PIECES + 1)
    quantiles = np.quantile(times, shares)
    knots = np.unique(np.r_[0, quantiles, 1])
    warped = EVEN_SHARE * knots + (1 - EVEN_SHARE) * np.interp(knots, quantiles, shares)
    grid = np.interp(np.linspace(0, 1, 101), warped, knots)
    return grid if (np.diff(grid) > 0).all() else None
