"""The Gaussian likelihood of centred curves, with its derivatives.

Curve i has the covariance Vᵢ = Bᵢ Σ Bᵢᵀ + noise, where Σ is the covariance at the nodes, Bᵢ
interpolates from the nodes to the curve's times, and the noise variance has one value per cell.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.threads import map_in_order
from funestim.estimators.gls import loops, rows
from funestim.smoothing.interpolation import locate

CHUNK = 1024  # Curves solved at a time. Fixed, so that sums do not depend on the threads.
BATCH = 128  # Curves whose Bᵢ are held at a time.


@dataclass(frozen=True, eq=False)
class Scores:
    """Sums over curves, with gᵢ = Bᵢᵀ Vᵢ⁻¹ yᵢ.

    ``deviance`` is −2 log-likelihood, less a constant. ``gradients`` has the gᵢ as rows, ``total``
    is Σ gᵢ, ``outer`` is Σ gᵢgᵢᵀ, and ``precision`` is Σ BᵢᵀVᵢ⁻¹Bᵢ. For each cell, ``noise_slope``
    is the deviance's derivative in the noise variance, and ``noise_curvature`` roughly its second.
    """

    deviance: float
    gradients: Floats
    total: Floats
    outer: Floats
    precision: Floats
    noise_slope: Floats
    noise_curvature: Floats

    @property
    def slope(self) -> Floats:
        """The deviance's derivative in Σ."""
        return self.precision - self.outer

    @cached_property
    def scatter(self) -> Floats:
        """The scatter of the gᵢ around their mean, whose expectation is ``precision``."""
        count = len(self.gradients)
        return (self.outer - np.outer(self.total, self.total / count)) * (count / (count - 1))


@dataclass(frozen=True, eq=False)
class CovarianceFit:
    """A covariance at the nodes, a noise variance in each cell, and the scores that they give."""

    covariance: Floats
    noise: Floats
    noise_terms: Floats
    scores: Scores


class Likelihood:
    """Curves reduced to at most one row per node, so that dense ones cost no more than that."""

    def __init__(self, curves: Curves, values: Floats, nodes: Floats) -> None:
        self.nodes = nodes
        self.curve_count = len(curves)
        # Curves with the same times become neighbours, and share one inverse.
        sums = np.add.reduceat(np.sqrt(curves.times), curves.offsets[:-1])
        self._order = np.lexsort((sums, curves.counts))
        cells, across = locate(nodes, curves.times)
        compressed = rows.compress(cells, across, values, curves.offsets, self._order, len(nodes))
        self._rows = compressed[:4]
        self._starts, self._spare_counts, self._spare_squares = compressed[4:]
        self._fresh = ~rows.repeats(self._starts, *self._rows[:3])
        self._chunks = [self._chunk(first) for first in range(0, len(curves), CHUNK)]

    def scores(self, covariance: Floats, noise: Floats) -> Scores:
        """The deviance and its derivatives. The deviance is NaN if some Vᵢ is singular."""
        # One layout, so that the loop is compiled once.
        covariance, noise = (np.require(a, float, ["C", "W"]) for a in (covariance, noise))
        every = np.empty((self.curve_count, len(self.nodes)))

        def chunk_sums(chunk: "_Chunk") -> list[Any]:
            size = len(self.nodes)
            gradients, half = np.zeros((len(chunk.curves), size)), np.zeros((size, size))
            noise_sums = np.zeros((2, size - 1))
            work, sums = loops.workspace(chunk.longest), (gradients, half, noise_sums)
            deviance = loops.solve(
                *self._rows, chunk.starts, chunk.leaders, covariance, noise, work, sums
            )
            every[chunk.curves] = gradients
            return [deviance, gradients.sum(axis=0), gradients.T @ gradients, half, noise_sums]

        parts = map_in_order(chunk_sums, self._chunks)
        sums = next(parts)
        for part in parts:
            sums = [a + b for a, b in zip(sums, part, strict=True)]
        deviance, total, outer, half, (noise_score, noise_information) = sums
        counts, squares = self._spare_counts, self._spare_squares
        return Scores(
            float(deviance + counts @ np.log(noise) + (squares / noise).sum()),
            every,
            total,
            outer,
            half + half.T,
            (counts - squares / noise) / noise - noise_score,
            counts / noise**2 + noise_information,
        )

    def spare_noise(self) -> float:
        """What dense curves vary within the cells, which counts as noise. For others it is 0."""
        count = self._spare_counts.sum()
        return float(self._spare_squares.sum() / count) if count > self._starts[-1] else 0.0

    def gradients(self, covariance: Floats, noise: Floats) -> Floats:
        """gᵢ, with a row for each curve. Σ gᵢ predicts curve i."""
        return self.scores(covariance, noise).gradients

    def designs(self) -> Iterator[tuple[Ints, Floats, Ints, Floats]]:
        """Batches of curves with equally many rows: positions, Bᵢ, each row's cell, and values."""
        sizes = np.diff(self._starts)
        for size in np.unique(sizes):
            members = np.flatnonzero(sizes == size)
            for batch in np.array_split(members, -(-len(members) // BATCH)):
                where = self._starts[batch, None] + np.arange(size)
                cells, left, right, values = (column[where] for column in self._rows)
                design = np.zeros((len(batch), size, len(self.nodes)))
                np.put_along_axis(design, cells[..., None], left[..., None], axis=2)
                np.put_along_axis(design, cells[..., None] + 1, right[..., None], axis=2)
                yield self._order[batch], design, cells, values

    def _chunk(self, first: int) -> "_Chunk":
        starts, fresh = self._starts[first : first + CHUNK + 1], self._fresh[first : first + CHUNK]
        leaders = np.flatnonzero(np.r_[True, fresh[1:], True])
        return _Chunk(self._order[first : first + CHUNK], starts, leaders, np.diff(starts).max())


class _Chunk(NamedTuple):
    """Some curves, where their rows start, which need a new inverse, and the most rows of any."""

    curves: Ints
    starts: Ints
    leaders: Ints
    longest: int
