"""The prior on the coefficients of smooth functions of time."""

from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Floats

FREEDOM = 4  # Of Student's t: few, so that the data can overrule ``wiggle`` many times over.


class Series(NamedTuple):
    """The first coefficient, the function's level, is normal around ``centre``.

    The kth of the others has the scale ``wiggle`` / k. They are jointly Student's t, so the data
    set their common size: nearly flat functions are flattened, and wiggly ones left alone.
    """

    terms: int
    centre: float
    spread: float
    wiggle: float = 1.0


class Penalty(NamedTuple):
    """−2 log density less a constant, its slope, and a positive diagonal for its curvature."""

    value: float
    slope: Floats
    curvature: Floats


class SeriesPrior:
    """Independent series, whose coefficients stand one after another."""

    def __init__(self, *series: Series) -> None:
        terms, centres, spreads, wiggles = map(np.array, zip(*series, strict=True))
        self._owner = np.repeat(np.arange(len(terms)), terms)
        k = np.concatenate([np.arange(count) for count in terms])
        self._centre = (k == 0) * centres[self._owner]
        self._level_weight = (k == 0) / spreads[self._owner] ** 2
        self._shape_weight = (k / wiggles[self._owner]) ** 2
        self._power = FREEDOM + terms - 1

    def at(self, coefficients: Floats) -> Penalty:
        """The penalty of these coefficients."""
        offset = coefficients - self._centre
        squares = offset * offset
        sizes = FREEDOM + np.bincount(self._owner, self._shape_weight * squares)
        value = self._level_weight @ squares + self._power @ np.log(sizes)
        curvature = 2 * (
            self._level_weight + self._shape_weight * (self._power / sizes)[self._owner]
        )
        return Penalty(float(value), curvature * offset, curvature)
