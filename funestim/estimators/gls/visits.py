"""Times at which every one of some independent curves was seen.

The model would claim more there, by smoothing, than a reader can check from the values. So unless
the noise is large, the mean's standard error is moved to Student's.
"""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.fitted import Coefficients

LITTLE_GAIN = 0.2  # Of the average standard error. Smoothing that saves less is not counted on.


def at_visits(mean: Coefficients, curves: Curves) -> Floats | None:
    """Three rows: some times, the model's standard error there, and the one to give instead."""
    first, second = np.split(curves.times[: curves.offsets[2]], [curves.offsets[1]])
    if not np.intersect1d(first, second).size:
        return None
    # A curve's repeated measurements at one time count as their average.
    fresh = np.flatnonzero(
        np.r_[True, (np.diff(curves.times) != 0) | (np.diff(curves.curve_index) != 0)]
    )
    values = np.add.reduceat(curves.values, fresh) / np.diff(fresh, append=len(curves.times))
    times, which, seen = np.unique(curves.times[fresh], return_inverse=True, return_counts=True)
    if not (visited := seen == len(curves)).any():
        return None
    deviations = values - (np.bincount(which, values) / seen)[which]
    student = np.sqrt(np.bincount(which, deviations**2) / (len(curves) * (len(curves) - 1)))
    modelled = mean.standard_error(times)
    if (student - modelled)[visited].mean() > LITTLE_GAIN * modelled.mean():
        return None
    # The change fades at the other times, each taken to a node so that no subject's time is kept.
    others = np.setdiff1d(mean.nodes[np.searchsorted(mean.nodes, times[~visited])], times[visited])
    times = np.r_[times[visited], others]
    modelled = mean.standard_error(times)
    wanted = np.r_[student[visited], modelled[visited.sum() :]]
    return np.array([times, modelled, wanted])[:, times.argsort()]


def moved(errors: Floats, grid: Floats, visits: Floats) -> Floats:
    """Standard errors on a grid. Between visits they move by a difference or, if less, a ratio."""
    modelled, wanted = (np.interp(grid, visits[0], row) for row in visits[1:])
    larger = np.maximum(errors, modelled).clip(np.finfo(float).tiny)
    return errors + (wanted - modelled) * (errors / larger)
