"""The directions in which the data set no bound on the coefficients.

An arm without events fits better the lower its log rate is. So the estimate is β + λ d with λ → ∞,
where β is a finite stand-in, and d lowers that arm alone. A contrast c that has cᵀd < 0 is then
−∞, and has only an upper limit. One that has such directions of both signs is unknown.
"""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.smoothing.interpolation import interpolate

ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Unbounded:
    """Some directions d, each of which holds at some nodes.

    Attributes
    ----------
    directions
        Of shape (directions, functions).
    where
        Of shape (directions, nodes): 1 where the direction holds, and 0 elsewhere.
    """

    directions: Floats
    where: Floats

    def contrast(self, weights: Floats) -> "Unbounded":
        """For the functions ``weights`` @ β."""
        directions = self.directions @ weights.T
        sizes = np.outer(np.abs(self.directions).max(axis=1), np.abs(weights).max(axis=1))
        return Unbounded(directions * (np.abs(directions) > ROUNDING * sizes), self.where)

    def along_time(self, operator: Floats) -> "Unbounded":
        """For a linear ``operator`` on the nodes. Each node has a λ of its own, so none cancel."""
        rounding = ROUNDING * np.abs(operator).max(axis=1)
        added = self.where @ operator.clip(0).T > rounding
        subtracted = self.where @ (-operator).clip(0).T > rounding
        directions = np.vstack([self.directions, -self.directions])
        return Unbounded(directions, np.vstack([added, subtracted]).astype(float))

    def open_sides(self, row: int | Ints, nodes: Floats, times: Floats) -> tuple[Bools, Bools]:
        """At which ``times`` one function has no lower limit, and at which it has no upper one.

        ``row`` may also name another function for each time.
        """
        holds = interpolate(self.where, nodes, times) > ROUNDING
        drifts = holds * self.directions[:, np.atleast_1d(row)]
        return np.count_nonzero(drifts < 0, axis=0) > 0, np.count_nonzero(drifts > 0, axis=0) > 0


def at_infinity(values: Floats, no_lower: Bools, no_upper: Bools) -> Floats:
    """The estimates that the finite ``values`` stand in for."""
    return np.select([no_lower & no_upper, no_lower, no_upper], [np.nan, -np.inf, np.inf], values)
