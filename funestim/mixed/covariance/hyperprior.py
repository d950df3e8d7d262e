"""The prior on the parameters of the covariance and of the noise.

A smooth function of time is a series Σₖ θₖ φₖ(t) in the cosine splines φₖ. Its level θ₀ is normal.
The other θₖ are jointly Student's t, with scales that fall as 1 / k. So the data set their common
size: a nearly flat function is flattened, and an uneven one is left alone.
"""

from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Floats

FREEDOM = 4  # Of Student's t: few, so that the data can overrule ``scale`` many times over.


class Series(NamedTuple):
    """So many ``terms``. θ₀ has the mean ``centre`` and the standard deviation ``spread``.

    θₖ has the scale ``scale`` / k. A single number is a series of one term.
    """

    terms: int
    centre: float
    spread: float
    scale: float = 1.0


class Penalty(NamedTuple):
    """−2 log density less a constant, its gradient, and a positive diagonal for its Hessian."""

    value: float
    gradient: Floats
    curvature: Floats


class SeriesPrior:
    """Independent series, whose coefficients stand one after another."""

    def __init__(self, *series: Series) -> None:
        terms = np.array([each.terms for each in series])
        order = np.concatenate([np.arange(count) for count in terms])
        centres = np.repeat([each.centre for each in series], terms)
        spreads = np.repeat([each.spread for each in series], terms)
        scales = np.repeat([each.scale for each in series], terms)
        self._series = np.repeat(np.arange(len(series)), terms)
        self._centre = np.where(order == 0, centres, 0)
        self._level_weight = np.where(order == 0, 1 / spreads**2, 0)
        self._shape_weight = (order / scales) ** 2
        self._exponent = FREEDOM + terms - 1

    def at(self, coefficients: Floats) -> Penalty:
        """The penalty of these coefficients."""
        offset = coefficients - self._centre
        squares = offset**2
        sizes = FREEDOM + np.bincount(self._series, self._shape_weight * squares)
        value = self._level_weight @ squares + self._exponent @ np.log(sizes)
        shape_weight = self._shape_weight * (self._exponent / sizes)[self._series]
        curvature = 2 * (self._level_weight + shape_weight)
        return Penalty(float(value), curvature * offset, curvature)
