"""The basis of the smooth functions of time that the covariance and the noise are made of."""

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.smoothing.interpolation import interpolate


def cosine_splines(clock: Floats, count: int) -> Floats:
    """Cubic splines that equal 1, cos(πt), cos(2πt), … at their ``count`` knots, as columns.

    True cosines would ring over the whole domain to fit one abrupt change.
    """
    knots = np.arange(-1, count + 1)
    distance = np.abs(clock[:, None] * (count - 1) - knots)
    b_splines = ((2 - distance).clip(0) ** 3 - 4 * (1 - distance).clip(0) ** 3) / 6
    angles = np.pi * np.arange(count) / (count - 1)
    return b_splines @ (np.cos(np.outer(knots, angles)) * 3 / (2 + np.cos(angles)))


def bridged(basis: Floats, clock: Floats, observed: Bools) -> Floats:
    """The ``basis``, made straight across the rows that are not ``observed``.

    A function then stays between its values at the observed times. A spline would be free to swing
    where no point holds it.
    """
    return interpolate(basis[observed].T, clock[observed], clock).T
