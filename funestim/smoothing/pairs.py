"""Sums over the pairs of points within curves, which never list the pairs."""

from collections.abc import Iterator

import numpy as np

from funestim.core.arrays import Ints


def batches(offsets: Ints, most_points: int, most_curves: int) -> Iterator[Ints]:
    """The offsets of runs of whole curves, small enough to keep memory bounded."""
    first = 0
    while first < len(offsets) - 1:
        fitting = int(np.searchsorted(offsets, offsets[first] + most_points, "right")) - 1
        last = min(max(fitting, first + 1), first + most_curves)
        yield offsets[first : last + 1]
        first = last
