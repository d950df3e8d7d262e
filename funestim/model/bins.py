"""Subsets of the curves and bins of their times, for a quick look at large data."""

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves

ENOUGH_POINTS = 100_000  # More would only show misses that are too small to matter.
ENOUGH_CURVES = 50
BIN_POINTS = 20  # Fewer, from skewed curves, give no usable standard error.


def thinned(curves: Curves) -> Curves:
    """Enough of the curves. The draw is random, as a file may list its groups in turn."""
    count = max(ENOUGH_CURVES, int(ENOUGH_POINTS / curves.mean_count))
    if count >= len(curves):
        return curves
    chosen = np.random.default_rng(0).choice(len(curves), count, replace=False)
    return curves.select(np.sort(chosen))


def spaced_times(times: Floats, count: int) -> Floats:
    """At most ``count`` of the distinct times, evenly spaced by rank."""
    distinct = np.unique(times)
    return distinct[
        np.linspace(0, len(distinct) - 1, min(count, len(distinct))).round().astype(int)
    ]


def binned(times: Floats, size: int) -> Ints:
    """Consecutive bins of about ``size`` points each. Equal times share a bin."""
    _, inverse, counts = np.unique(times, return_inverse=True, return_counts=True)
    bins = np.minimum((counts.cumsum() - counts / 2) // size, max(len(times) // size - 1, 0))
    return np.append(0, (np.diff(bins) > 0).cumsum())[inverse]
