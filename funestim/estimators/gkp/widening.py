"""Widening a bandwidth whose window holds too few curves."""

from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Bools, Floats

# Beyond this every window holds the whole domain with nearly equal weights.
_WIDEST = 4.0


def widened(
    bandwidth: Floats,
    sums_at: Callable[[Floats], Floats],
    needed: Callable[[Bools], Floats],
    wanted: Bools,
    fewest: int = 1,
) -> tuple[Floats, Floats]:
    """Bandwidths at which ``fewest`` curves count wherever ``wanted``, and the sums there.

    ``sums_at`` gives the number of curves first. ``needed`` gives the smallest distance that puts
    enough points of one curve in the window, which is all that Nadaraya–Watson weights need;
    degenerate local linear fits, or a wish for more curves, take further steps of a quarter.
    """
    sums = sums_at(bandwidth)
    short = wanted & (sums[0] < fewest)
    if not short.any():
        return bandwidth, sums
    bandwidth = bandwidth.copy()
    smallest = np.minimum(needed(short) * (1 + 1e-9) + 1e-13, _WIDEST)
    bandwidth[short] = np.maximum(bandwidth[short], smallest)
    while True:
        sums = sums_at(bandwidth)
        short &= (sums[0] < fewest) & (bandwidth < _WIDEST)
        if not short.any():
            return bandwidth, sums
        bandwidth[short] *= 1.25
