"""Points on a grid of times, as both a wide table and a table of columns hold them."""

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.parsing.times import ParsedTimes
from funestim.io.layouts.points import Points


def on_grid(
    times: ParsedTimes,
    values: Floats,
    errors: Floats | None,
    limits: Floats | None,
    labels: list[str],
    kept: Bools,
) -> Points:
    """The points in the ``kept`` rows of ``values``, which has a column for each time."""
    count = int(kept.sum())
    return Points(
        np.arange(count).repeat(len(times.values)),
        np.tile(times.values, count),
        values[kept].ravel(),
        tuple(labels[i] for i in np.flatnonzero(kept)),
        errors=None if errors is None else errors[kept].ravel(),
        limits=None if limits is None else limits[kept].ravel(),
        cycle=times.cycle,
    )
