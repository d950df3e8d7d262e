"""Centred random paths, drawn at each curve's own times and on a common grid at once.

A Gaussian path is Fz, where FFᵀ is its covariance and z is standard normal. ``design`` holds the
curves' times; its values are not used.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.linalg.blas import dtrmm

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.simulation.cholesky import cholesky, conditional_draws
from funestim.simulation.covariance import cross_covariance, packed_covariances
from funestim.simulation.kernels import CovarianceFunction

BLOCK_POINTS = 512  # A block's covariances with the grid stay in the processor's cache.
INTEGRATION_STEPS = 500


class Paths(ABC):
    """The law of a centred process."""

    @abstractmethod
    def covariance(self) -> Floats:
        """The covariance on the grid."""

    @abstractmethod
    def draw(self, design: Curves, rng: Generator) -> tuple[Floats, Floats]:
        """One path for each curve of ``design``: at its times, flat, and on the grid, in rows."""

    def draw_on_grid(self, design: Curves, rng: Generator) -> Floats:
        """What :meth:`draw` gives on the grid, by a shorter route where there is one."""
        return self.draw(design, rng)[1]


@dataclass(frozen=True, eq=False)
class GaussianPaths(Paths):
    """Exact draws from ``kernel``, plus a constant of s.d. ``shift_sd``.

    The grid comes first in each curve's joint Cholesky factor, so its block is computed once.
    """

    kernel: CovarianceFunction
    shift_sd: float
    grid: Floats

    def covariance(self) -> Floats:
        return self.shift_sd**2 + self.kernel.matrix(self.grid)

    def draw(self, design: Curves, rng: Generator) -> tuple[Floats, Floats]:
        shifts = self.shift_sd * rng.standard_normal(len(design))
        if design.common_times is None:
            at_times, on_grid = self._draw_apart(design, rng)
        else:
            factor = cholesky(self.kernel.matrix(np.append(self.grid, design.common_times)))
            joint = _transform_rows(factor, rng.standard_normal((len(design), len(factor))))
            at_times = joint[:, len(self.grid) :].ravel()
            on_grid = joint[:, : len(self.grid)]
        return at_times + shifts[design.curve_index], on_grid + shifts[:, None]

    def draw_on_grid(self, design: Curves, rng: Generator) -> Floats:
        if design.common_times is not None:
            return super().draw_on_grid(design, rng)
        shifts = self.shift_sd * rng.standard_normal(len(design))
        factor = self._grid_factor[0]
        return rng.standard_normal((len(design), factor.shape[1])) @ factor.T + shifts[:, None]

    @cached_property
    def _grid_factor(self) -> tuple[Floats, Floats, Floats]:
        """The grid's factor, its inverse, and the features of the points that carry variance."""
        factor = cholesky(self.kernel.matrix(self.grid))
        free = factor.diagonal() > 0
        inverse = np.linalg.inv(factor[np.ix_(free, free)]).astype(float)
        return factor[:, free], inverse, self.kernel.features(self.grid[free])

    def _draw_apart(self, design: Curves, rng: Generator) -> tuple[Floats, Floats]:
        """Draw on the grid, and then at each curve's own times given its values on the grid."""
        factor, inverse, grid_features = self._grid_factor
        grid_normals = rng.standard_normal((len(design), len(inverse)))
        normals = rng.standard_normal(len(design.times))
        features = self.kernel.features(design.times)
        at_times = np.empty(len(normals))
        for first, last in _blocks(design.offsets):
            offsets = design.offsets[first : last + 1]
            points = slice(offsets[0], offsets[-1])
            offsets = offsets - offsets[0]
            own = features[:, points]
            loadings = _transform_rows(inverse, cross_covariance(own, grid_features))
            at_times[points] = conditional_draws(
                packed_covariances(own, offsets),
                loadings,
                offsets,
                grid_normals[first:last],
                normals[points],
            )
        return at_times, grid_normals @ factor.T


def _transform_rows(lower: Floats, rows: Floats) -> Floats:
    """``rows @ lower.T`` in place, at half the cost since ``lower`` is triangular."""
    return dtrmm(1.0, lower.T, rows.T, trans_a=True, overwrite_b=True).T if rows.size else rows


def _blocks(offsets: Ints) -> Iterator[tuple[int, int]]:
    """Ranges of whole curves with about BLOCK_POINTS points each."""
    _, firsts = np.unique(offsets[:-1] // BLOCK_POINTS, return_index=True)
    return zip(firsts, [*firsts[1:], len(offsets) - 1], strict=True)


@dataclass(frozen=True, eq=False)
class IntegratedPaths(Paths):
    """Integrals from 0 of Gaussian paths, which are drawn on ``steps`` equal steps and joined.

    The joined path is integrated exactly, and ``covariance`` is that of those very integrals.
    """

    kernel: CovarianceFunction
    shift_sd: float
    grid: Floats
    steps: int = INTEGRATION_STEPS

    @cached_property
    def _factor(self) -> Floats:
        nodes = np.linspace(0, 1, self.steps + 1)
        return cholesky(GaussianPaths(self.kernel, self.shift_sd, nodes).covariance())

    @cached_property
    def _grid_loadings(self) -> Floats:
        """What each normal draw adds to the integrals on the grid."""
        return self._integrals(self._factor.T, np.arange(self.steps + 1)[:, None], self.grid)

    def covariance(self) -> Floats:
        return self._grid_loadings.T @ self._grid_loadings

    def draw(self, design: Curves, rng: Generator) -> tuple[Floats, Floats]:
        normals = rng.standard_normal((len(design), self.steps + 1))
        on_grid = normals @ self._grid_loadings
        slopes = _transform_rows(self._factor, normals)
        return self._integrals(slopes, design.curve_index, design.times), on_grid

    def draw_on_grid(self, design: Curves, rng: Generator) -> Floats:
        return rng.standard_normal((len(design), self.steps + 1)) @ self._grid_loadings

    def _integrals(self, slopes: Floats, rows: Ints, times: Floats) -> Floats:
        """The integral from 0 to each of the ``times``, of the path that ``rows`` names for it.

        ``slopes`` holds the paths, of shape (paths, steps + 1).
        """
        cell = np.minimum(times * self.steps, self.steps - 1).astype(np.int64)
        part = times * self.steps - cell
        left = slopes[rows, cell]
        right = slopes[rows, cell + 1]
        whole_cells = slopes.cumsum(axis=1)[rows, cell] - (slopes[rows, 0] + left) / 2
        return (whole_cells + part * left + part**2 * (right - left) / 2) / self.steps


@dataclass(frozen=True, eq=False)
class LowRankPaths(Paths):
    """Smooth paths: √2 sin 2πt, √2 cos 2πt and √2 sin 4πt, with score variances 2, 1 and 1/2."""

    shift_sd: float
    grid: Floats

    def _loadings(self, times: Floats) -> Floats:
        angle = 2 * np.pi * times
        waves = 2 * np.sin(angle), np.sqrt(2) * np.cos(angle), np.sin(2 * angle)
        return np.column_stack([np.full_like(times, self.shift_sd), *waves])

    def covariance(self) -> Floats:
        loadings = self._loadings(self.grid)
        return loadings @ loadings.T

    def draw(self, design: Curves, rng: Generator) -> tuple[Floats, Floats]:
        on_grid = self._loadings(self.grid)
        scores = rng.standard_normal((len(design), on_grid.shape[1]))
        at_times = np.vecdot(self._loadings(design.times), scores[design.curve_index])
        return at_times, scores @ on_grid.T
