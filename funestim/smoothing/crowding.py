"""Times that crowd into a short stretch, as samples do after a dose."""

import numpy as np

from funestim.core.curves import Curves

# A quarter of the distinct times within five cells of the default grid are more than it can follow.
STRETCH = 0.05
CROWD = 0.25


def is_crowded(curves: Curves) -> bool:
    """For curves on [0, 1]."""
    times = np.unique(curves.times if curves.common_times is None else curves.common_times)
    steps = max(2, int(CROWD * len(times)))
    return bool(len(times) > steps and (times[steps:] - times[:-steps]).min() <= STRETCH)
