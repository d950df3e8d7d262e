"""Tests of functions that rest on a cell without events.

Such a cell's stand-in is a bound and no estimate: the data fit any β + Σ λ d with λ ≥ 0 as well,
where the d are the directions of `mixed/unbounded.py`. So a test takes the one nearest to zero, as
a one-sided limit does.
"""

from dataclasses import replace

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.mixed import Coefficients
from funestim.mixed.covariance.matrices import at_each_node, inverse_root
from funestim.mixed.unbounded import ROUNDING
from funestim.smoothing.interpolation import interpolate

NEGLIGIBLE = 1e-6  # As the distance of a unit vector from those that the directions reach.


def nearest_to_zero(contrast: Coefficients) -> Coefficients:
    """At each node, the values with the least Wald statistic among those that the data allow."""
    if contrast.unbounded is None:
        return contrast
    from scipy.optimize import nnls  # Slow to import.

    values = contrast.values.copy()
    whiteners = inverse_root(at_each_node(contrast.error, len(contrast.nodes)))
    for node, time in enumerate(contrast.nodes):
        directions = _directions_at(contrast, time)
        if directions.size:
            whitener = whiteners[node]
            lengths, _ = nnls(whitener @ directions, -whitener @ values[:, node])
            values[:, node] += directions @ lengths
    return replace(contrast, values=values)


def is_bounded(contrast: Coefficients, times: Floats) -> Bools:
    """At which ``times`` the data rule out any values of the functions."""
    from scipy.optimize import nnls

    axes = np.eye(len(contrast.values))
    bounded = np.ones(len(times), bool)
    for index, time in enumerate(times):
        directions = _directions_at(contrast, time)
        if directions.size:
            distances = [nnls(directions, axis)[1] for axis in (*axes, *-axes)]
            bounded[index] = max(distances) > NEGLIGIBLE
    return bounded


def _directions_at(contrast: Coefficients, time: float) -> Floats:
    """Those in which the functions may run off at one ``time``, as columns."""
    unbounded = contrast.unbounded
    if unbounded is None:
        return np.zeros((len(contrast.values), 0))
    holds = interpolate(unbounded.where, contrast.nodes, np.array([time]))[:, 0] > ROUNDING
    return unbounded.directions[holds & unbounded.directions.any(axis=1)].T
