"""The prior on the coefficients of a smooth function of time."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats

FREEDOM = 4


@dataclass(frozen=True)
class SeriesPrior:
    """The first coefficient, the function's level, is normal around ``centre``.

    The kth of the others has the scale ``wiggle`` / k. They are jointly Student's t, so the data
    set their common size: nearly flat functions are flattened, and wiggly ones left alone.
    """

    terms: int
    centre: float
    spread: float
    wiggle: float

    def penalty(self, series: Floats) -> float:
        """−2 log density, less a constant."""
        level = ((series[0] - self.centre) / self.spread) ** 2
        return float(level + (FREEDOM + self.terms - 1) * np.log(self._size(series)))

    def slope(self, series: Floats) -> Floats:
        """The penalty's derivative."""
        slope = self.curvature(series) * series
        slope[0] -= 2 * self.centre / self.spread**2
        return slope

    def curvature(self, series: Floats) -> Floats:
        """The diagonal of a positive stand-in for its second derivative."""
        curvature = (np.arange(self.terms) / self.wiggle) ** 2
        curvature *= 2 * (FREEDOM + self.terms - 1) / self._size(series)
        curvature[0] = 2 / self.spread**2
        return curvature

    def _size(self, series: Floats) -> float:
        scaled = series * np.arange(self.terms) / self.wiggle
        return float(FREEDOM + scaled @ scaled)
