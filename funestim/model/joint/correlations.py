"""Correlation matrices from free parameters.

C is exp(S), scaled so that its diagonal blocks are identities. Any symmetric S gives a valid one,
and a small S is about C − I. Between two variables, Sₐᵦ = θₐᵦ Oₐᵦ + Δₐᵦ. O says which components
look alike, so θ is a correlation at the same time, and Δ is any departure from that.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from funestim.core.arrays import Floats
from funestim.model.joint.system import Slope


class Correlations:
    """For variables with so many scores each. The parameters are all the θ, and then the Δ."""

    def __init__(self, sizes: list[int], overlap: Floats) -> None:
        self._owners, self._overlap = np.repeat(np.arange(len(sizes)), sizes), overlap
        self._blocks = [np.ix_(*2 * [self._owners == v]) for v in range(len(sizes))]
        self.entries = np.nonzero(self._owners[:, None] < self._owners)
        codes = self._owners[self.entries[0]] * len(sizes) + self._owners[self.entries[1]]
        distinct, self.pairs = np.unique(codes, return_inverse=True)
        self.pair_count, self.size = len(distinct), len(distinct) + len(codes)

    def at(self, parameters: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """C, and the map from a derivative in C to that in the parameters."""
        logarithm, alike = np.zeros_like(self._overlap), self._overlap[self.entries]
        logarithm[self.entries] = parameters[self.pairs] * alike + parameters[self.pair_count :]
        matrix, through_exponential = _exponential(logarithm + logarithm.T)
        roots = [_inverse_root(matrix[block]) for block in self._blocks]
        scaling = block_diag(*(root for root, _ in roots))

        def back(slope: Floats) -> Floats:
            inner, outer = scaling @ slope @ scaling, slope @ scaling @ matrix
            for block, (_, through_root) in zip(self._blocks, roots, strict=True):
                inner[block] += through_root(outer[block] + outer[block].T)
            each = 2 * through_exponential(inner)[self.entries]
            return np.r_[np.bincount(self.pairs, each * alike), each]

        correlation = scaling @ matrix @ scaling
        return (correlation + correlation.T) / 2, back

    def information(self, correlation: Floats, slope: Slope) -> Floats:
        """About Fisher's for each parameter: the sum of the squares of the units' gradients."""
        values, vectors = np.linalg.eigh(correlation)
        white = slope.gradients @ (vectors * np.sqrt(values.clip(0))) @ vectors.T
        whole = [
            (np.vecdot(white[:, a] @ self._overlap[np.ix_(a, b)], white[:, b]) ** 2).sum()
            for v in np.unique(self._owners)
            for w in np.unique(self._owners[self._owners > v])
            for a, b in [(self._owners == v, self._owners == w)]
        ]
        return np.r_[whole, (white.T**2 @ white**2)[self.entries]]


def _exponential(matrix: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    values, vectors = np.linalg.eigh(matrix)
    half = np.abs(values[:, None] - values).clip(1e-12) / 2
    quotients = np.exp((values[:, None] + values) / 2) * np.sinh(half) / half
    return _spectral(vectors, np.exp(values), quotients)


def _inverse_root(matrix: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    values, vectors = np.linalg.eigh(matrix)
    roots = np.sqrt(values)
    return _spectral(vectors, 1 / roots, -1 / (np.outer(roots, roots) * (roots[:, None] + roots)))


def _spectral(
    vectors: Floats, images: Floats, quotients: Floats
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """f of a matrix and its derivative, from f at the eigenvalues (Daleckii and Krein)."""
    return (
        vectors * images
    ) @ vectors.T, lambda change: vectors @ (quotients * (vectors.T @ change @ vectors)) @ vectors.T
