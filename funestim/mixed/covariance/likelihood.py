"""The Gaussian likelihood of independent, centred curves, with its derivatives.

Curve i has the values yᵢ and the covariance Vᵢ = Bᵢ Σ Bᵢᵀ + noise. Σ is the covariance at the
nodes, Bᵢ interpolates from the nodes to the curve's times, and the noise has one variance in each
cell. The deviance, −2 log likelihood less a constant, is Σᵢ (log det Vᵢ + yᵢᵀVᵢ⁻¹yᵢ).
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.threads import map_in_order
from funestim.mixed.covariance import loops, rows
from funestim.smoothing.interpolation import locate

CHUNK = 1024  # Curves solved at a time. Fixed, so that sums do not depend on the threads.
BATCH = 64  # Curves whose Bᵢ are held at a time.
_NO_INVERSES = np.empty((0, 0, 0))


@dataclass(frozen=True, eq=False)
class Scores:
    """Sums over the curves, with gᵢ = BᵢᵀVᵢ⁻¹yᵢ.

    Attributes
    ----------
    deviance
        NaN if some Vᵢ is singular.
    gradients
        The gᵢ, of shape (curves, nodes). They have no columns if only the sums were wanted.
    outer, precision
        Σ gᵢgᵢᵀ and Σ BᵢᵀVᵢ⁻¹Bᵢ, of shape (nodes, nodes).
    noise_gradient, noise_curvature
        For each cell, the deviance's derivative in the noise variance, and roughly its second.
    """

    deviance: float
    gradients: Floats
    outer: Floats
    precision: Floats
    noise_gradient: Floats
    noise_curvature: Floats

    @property
    def covariance_gradient(self) -> Floats:
        """The deviance's derivative in Σ."""
        return self.precision - self.outer


@dataclass(frozen=True, eq=False)
class Systems:
    """Some curves' ``positions``, with Bᵢ, Vᵢ⁻¹ and yᵢ for each. Short ones are padded with 0.

    ``sparse_basis`` holds the Bᵢ one below the other, with two entries in every row.
    """

    positions: Ints
    sparse_basis: sparse.csr_array
    inverse: Floats
    values: Floats

    @cached_property
    def basis(self) -> Floats:
        """The Bᵢ, of shape (curves, rows, nodes)."""
        return self.sparse_basis.toarray().reshape(*self.values.shape, -1)


class _Chunk(NamedTuple):
    """Some curves, where their rows start, which need a new inverse, and the most rows of any."""

    curves: Ints
    starts: Ints
    leaders: Ints
    longest: int


class _Sums(NamedTuple):
    """What :func:`loops.solve` gives for one chunk."""

    deviance: float
    gradients: Floats
    half_precision: Floats
    noise_sums: Floats


def alike_together(curves: Curves, *keys: Floats) -> Ints:
    """An order in which curves with the same times are neighbours, and then sorted by ``keys``."""
    fingerprints = np.add.reduceat(np.sqrt(curves.times), curves.offsets[:-1])
    return np.lexsort((*keys, fingerprints, curves.counts))


class Likelihood:
    """The ``curves``, reduced to about one row a node, so that dense ones cost no more than that.

    They are solved in the given ``order``. Neighbours with the same times share one inverse.
    """

    def __init__(self, curves: Curves, nodes: Floats, order: Ints | None = None) -> None:
        self.curves = curves
        self.nodes = nodes
        self.curve_count = len(curves)
        self._order = alike_together(curves) if order is None else order
        self._places = locate(nodes, curves.times)
        self._rows, self._starts, self._pure_noise = self._compressed(curves)
        self._new_times = ~rows.repeats(self._starts, *self._rows[:4])
        self.patterns = self._new_times.cumsum()  # The same for neighbours with the same times.
        self.row_counts = np.diff(self._starts)
        self._chunks = [self._chunk(first, CHUNK) for first in range(0, len(curves), CHUNK)]

    def with_values(self, values: Floats) -> "Likelihood":
        """That of other values at the same points. It shares all that rests on the times alone."""
        other = copy(self)
        other.curves = self.curves.with_values(values)
        other._rows, _, other._pure_noise = self._compressed(other.curves)
        return other

    def scores(self, covariance: Floats, noise: Floats, sums_only: bool = False) -> Scores:
        """The deviance and its derivatives. With ``sums_only``, no curve's own are kept."""

        def solved(chunk: _Chunk) -> tuple[_Sums, Floats]:
            sums = self._solve(chunk, covariance, noise, _NO_INVERSES)
            return sums, sums.gradients.T @ sums.gradients

        size = len(self.nodes)
        gradients = np.empty((self.curve_count, 0 if sums_only else size))
        outer = np.zeros((size, size))
        precision = np.zeros((size, size))
        counts = self._pure_noise.counts
        squares = self._pure_noise.squares / noise
        deviance = float(counts @ np.log(noise) + squares.sum())
        noise_gradient = (counts - squares) / noise
        noise_curvature = counts / noise**2
        results = map_in_order(solved, self._chunks)
        for chunk, (sums, chunk_outer) in zip(self._chunks, results, strict=True):
            deviance += sums.deviance
            if not sums_only:
                gradients[chunk.curves] = sums.gradients
            outer += chunk_outer
            precision += sums.half_precision + sums.half_precision.T
            noise_gradient -= sums.noise_sums[0]
            noise_curvature += sums.noise_sums[1]
        return Scores(deviance, gradients, outer, precision, noise_gradient, noise_curvature)

    def systems(self, covariance: Floats, noise: Floats) -> Iterator[Systems]:
        """Every curve's own system, a batch at a time."""
        for first in range(0, self.curve_count, BATCH):
            yield self.systems_from(first, BATCH, covariance, noise)

    def systems_from(self, first: int, count: int, covariance: Floats, noise: Floats) -> Systems:
        """The systems of ``count`` curves, from the place ``first`` in their order."""
        chunk = self._chunk(first, count)
        inverses = np.zeros((len(chunk.leaders) - 1, chunk.longest, chunk.longest))
        self._solve(chunk, covariance, noise, inverses)

        used = np.arange(chunk.longest) < np.diff(chunk.starts)[:, None]
        own = slice(chunk.starts[0], chunk.starts[-1])

        def padded(column: NDArray[Any]) -> NDArray[Any]:
            rectangle = np.zeros(used.shape, column.dtype)
            rectangle[used] = column[own]
            return rectangle

        entries = np.stack([padded(self._rows.left), padded(self._rows.right)], axis=-1)
        nodes = padded(self._rows.cells)[..., None] + [0, 1]
        starts = np.arange(0, entries.size + 1, 2)
        shape = used.size, len(self.nodes)
        basis = sparse.csr_array((entries.ravel(), nodes.ravel(), starts), shape)
        inverses = inverses.repeat(np.diff(chunk.leaders), 0)
        return Systems(chunk.curves, basis, inverses, padded(self._rows.values))

    def values_from(self, first: int, count: int) -> tuple[Ints, Floats]:
        """The positions of the same curves, and all their rows' values end to end."""
        own = slice(self._starts[first], self._starts[first + count])
        return self._order[first : first + count], self._rows.values[own]

    def _compressed(self, curves: Curves) -> tuple[rows.Rows, Ints, rows.PureNoise]:
        return rows.compress(curves, self._places, len(self.nodes), self._order)

    def _solve(self, chunk: _Chunk, covariance: Floats, noise: Floats, inverses: Floats) -> _Sums:
        # One layout, so that the loop is compiled once.
        covariance = np.array(covariance, float, order="C")
        noise = np.array(noise, float)
        size = len(self.nodes)
        work = loops.workspace(max(chunk.longest, size), size - 1, get_ident())
        gradients = np.zeros((len(chunk.curves), size))
        sums = gradients, np.zeros((size, size)), np.zeros((2, size - 1))
        deviance = loops.solve(
            *self._rows, chunk.starts, chunk.leaders, covariance, noise, work, sums, inverses
        )
        return _Sums(deviance, *sums)

    def _chunk(self, first: int, count: int) -> _Chunk:
        own = slice(first, first + count)
        starts = self._starts[first : first + count + 1]
        leading = np.append(self._new_times[own], True)
        curves_a_lane = -(-(len(leading) - 1) // loops.LANES)
        leading[::curves_a_lane] = True  # So that no lane is idle.
        return _Chunk(self._order[own], starts, np.flatnonzero(leading), np.diff(starts).max())
