"""Real dense curves as a population, from which data sets are drawn with no model at all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from funestim.core.arrays import Floats
from funestim.core.curves import Curves

NEAR = 0.025  # A path's value rests on data if its curve has a point within this of it.


@dataclass(frozen=True, eq=False)
class Population:
    """``curves`` on [0, 1]. A curve's true path joins its points, and is flat beyond its ends."""

    curves: Curves
    grid: Floats

    def paths_at(self, times: Floats) -> Floats:
        """A row for each curve."""
        return np.array([np.interp(times, t, y) for t, y in self._points])

    @cached_property
    def _points(self) -> list[tuple[Floats, Floats]]:
        cuts = self.curves.offsets[1:-1]
        times = np.split(self.curves.times, cuts)
        values = np.split(self.curves.values, cuts)
        return list(zip(times, values, strict=True))

    @cached_property
    def paths(self) -> Floats:
        """The true paths on the grid."""
        return self.paths_at(self.grid)

    def covariance(self) -> Floats:
        """That of a curve drawn at random, so its divisor is the number of curves."""
        return np.cov(self.paths, rowvar=False, ddof=0)

    def unseen_share(self) -> float:
        """The share of the paths' values that lie far from every point of their curve."""
        low = self.grid - NEAR
        high = self.grid + NEAR
        far = [t.searchsorted(low) == t.searchsorted(high, "right") for t, _ in self._points]
        return float(np.mean(far))

    def draw(self, n_curves: int, m: int, rng: Generator) -> tuple[Curves, Floats]:
        """Curves drawn with replacement, ``m`` points of each (or all it has), and their paths."""
        source = self.curves
        chosen = rng.integers(len(self.curves), size=n_curves)
        counts = np.minimum(source.counts[chosen], m)
        points = np.concatenate(
            [
                source.offsets[i] + np.sort(rng.choice(source.counts[i], count, replace=False))
                for i, count in zip(chosen, counts, strict=True)
            ]
        )
        offsets = np.append(0, counts.cumsum())
        return Curves(source.times[points], source.values[points], offsets), self.paths[chosen]


def as_curves(matrix: Floats) -> Curves:
    """A complete matrix with a curve in each row, at equal steps from 0 to 1."""
    n_curves, m = matrix.shape
    return Curves(
        np.tile(np.linspace(0, 1, m), n_curves), matrix.ravel(), m * np.arange(n_curves + 1)
    )
