"""The Gaussian likelihood of centred curves, with its derivatives.

Curve i has the covariance Vᵢ = Bᵢ Σ Bᵢᵀ + noise, where Σ is the covariance at the nodes, Bᵢ
interpolates from the nodes to the curve's times, and the noise variance has one value per cell.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.threads import map_in_order
from funestim.estimators.gls import loops, rows

CHUNK = 1024  # Curves solved at a time. Fixed, so that sums do not depend on the threads.
BATCH = 64  # Curves whose Bᵢ are held at a time.
_NONE = np.empty((0, 0, 0))


@dataclass(frozen=True, eq=False)
class Scores:
    """Sums over curves, with gᵢ = Bᵢᵀ Vᵢ⁻¹ yᵢ.

    ``deviance`` is −2 log-likelihood, less a constant. ``gradients`` has the gᵢ as rows,
    ``outer`` is Σ gᵢgᵢᵀ, and ``precision`` is Σ BᵢᵀVᵢ⁻¹Bᵢ. For each cell, ``noise_slope``
    is the deviance's derivative in the noise variance, and ``noise_curvature`` roughly its second.
    """

    deviance: float
    gradients: Floats
    outer: Floats
    precision: Floats
    noise_slope: Floats
    noise_curvature: Floats

    @property
    def slope(self) -> Floats:
        """The deviance's derivative in Σ."""
        return self.precision - self.outer


@dataclass(frozen=True, eq=False)
class CovarianceFit:
    """A covariance at the nodes, a noise variance in each cell, and the scores that they give."""

    covariance: Floats
    noise: Floats
    noise_terms: Floats
    scores: Scores


class Systems(NamedTuple):
    """Some curves' ``positions``, with Bᵢ, Vᵢ⁻¹ and yᵢ for each. Short ones are padded with 0."""

    positions: Ints
    basis: Floats
    inverse: Floats
    values: Floats


class Likelihood:
    """Curves reduced to at most one row per node, so that dense ones cost no more than that.

    Give the times' ``places`` among the nodes if they are at hand.
    """

    def __init__(
        self, curves: Curves, values: Floats, nodes: Floats, places: rows.Places | None = None
    ) -> None:
        self.nodes, self.curve_count = nodes, len(curves)
        # Curves with the same times become neighbours, and share one inverse.
        sums = np.add.reduceat(np.sqrt(curves.times), curves.offsets[:-1])
        self._order = np.lexsort((sums, curves.counts))
        compressed = rows.compress(curves, values, nodes, self._order, places)
        self._rows, self._starts, self._spare_counts, self._spare_squares = compressed
        self._fresh = ~rows.repeats(self._starts, *self._rows[:4])
        self._chunks, self.row_count = self._split(CHUNK), int(self._starts[-1])

    def less(self, functions: Floats) -> "Likelihood":
        """The same for yᵢ − Bᵢfᵢ, where the fᵢ are the rows of ``functions``."""
        cells, left, right, _, values = self._rows
        flat = np.repeat(self._order * len(self.nodes), np.diff(self._starts)) + cells
        low, high = functions.take(flat), functions.take(flat + 1)
        other = copy(self)
        other._rows = self._rows._replace(values=values - left * low - right * high)
        return other

    def scores(self, covariance: Floats, noise: Floats) -> Scores:
        """The deviance and its derivatives. The deviance is NaN if some Vᵢ is singular."""
        every = np.empty((self.curve_count, len(self.nodes)))

        def chunk_sums(chunk: "_Chunk") -> list[Any]:
            deviance, gradients, *sums = self._solve(chunk, covariance, noise, _NONE)
            every[chunk.curves] = gradients
            return [deviance, gradients.T @ gradients, *sums]

        parts = map_in_order(chunk_sums, self._chunks)
        sums = next(parts)
        for part in parts:
            sums = [a + b for a, b in zip(sums, part, strict=True)]
        deviance, outer, half, noise_sums = sums
        counts, spare = self._spare_counts, self._spare_squares / noise
        return Scores(
            float(deviance + counts @ np.log(noise) + spare.sum()),
            every,
            outer,
            half + half.T,
            (counts - spare) / noise - noise_sums[0],
            counts / noise**2 + noise_sums[1],
        )

    def systems(self, covariance: Floats, noise: Floats) -> Iterator[Systems]:
        """Every curve's own system, a batch at a time."""
        for chunk in self._split(BATCH):
            inverses = np.zeros((len(chunk.leaders) - 1, chunk.longest, chunk.longest))
            self._solve(chunk, covariance, noise, inverses)
            used = np.arange(chunk.longest) < np.diff(chunk.starts)[:, None]
            own: Any = (column[chunk.starts[0] : chunk.starts[-1]] for column in self._rows)
            cells, left, right, _, row_values = own
            basis, values = np.zeros((*used.shape, len(self.nodes))), np.zeros(used.shape)
            i, j = np.nonzero(used)
            basis[i, j, cells], basis[i, j, cells + 1], values[i, j] = left, right, row_values
            yield Systems(chunk.curves, basis, inverses.repeat(np.diff(chunk.leaders), 0), values)

    def _solve(
        self, chunk: "_Chunk", covariance: Floats, noise: Floats, inverses: Floats
    ) -> tuple[float, Floats, Floats, Floats]:
        # One layout, so that the loop is compiled once.
        covariance, noise = np.array(covariance, float, order="C"), np.array(noise, float)
        size = len(self.nodes)
        work = loops.workspace(max(chunk.longest, size), size - 1, get_ident())
        sums = np.zeros((len(chunk.curves), size)), np.zeros((size, size)), np.zeros((2, size - 1))
        where = chunk.starts, chunk.leaders
        return loops.solve(*self._rows, *where, covariance, noise, work, sums, inverses), *sums

    def _split(self, size: int) -> list["_Chunk"]:
        chunks = []
        for first in range(0, self.curve_count, size):
            starts, own = self._starts[first : first + size + 1], slice(first, first + size)
            fresh = np.append(self._fresh[own], True)
            fresh[:: -(-(len(fresh) - 1) // loops.LANES)] = True  # So that no lane is idle.
            leaders = np.flatnonzero(fresh)
            chunks.append(_Chunk(self._order[own], starts, leaders, np.diff(starts).max()))
        return chunks


class _Chunk(NamedTuple):
    """Some curves, where their rows start, which need a new inverse, and the most rows of any."""

    curves: Ints
    starts: Ints
    leaders: Ints
    longest: int
