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

# What each variable keeps to itself. Without it, a variable that repeats others has no bounded
# likelihood, and drags every other correlation to ±1.
APART = 0.002
LARGEST = 10.0  # The eigenvalues of S level off here, so that no search overflows.


class Correlations:
    """For variables with so many scores each. The parameters are all the θ, and then the Δ."""

    def __init__(self, sizes: list[int], overlap: Floats) -> None:
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        self._overlap = overlap
        self._blocks = [np.ix_(*2 * [self._owners == v]) for v in range(len(sizes))]
        self.entries = np.nonzero(self._owners[:, None] < self._owners)
        ranks = np.concatenate([np.arange(size) + 1.0 for size in sizes])
        self.ranks = np.outer(ranks, ranks)[self.entries]  # Of each Δ: its two components' product.
        codes = self._owners[self.entries[0]] * len(sizes) + self._owners[self.entries[1]]
        distinct, self.pairs = np.unique(codes, return_inverse=True)
        self.pair_count = len(distinct)
        self.size = len(distinct) + len(codes)

    def at(self, parameters: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """C, and the map from a derivative in C to that in the parameters."""
        logarithm = np.zeros_like(self._overlap)
        alike = self._overlap[self.entries]
        logarithm[self.entries] = parameters[self.pairs] * alike + parameters[self.pair_count :]
        matrix, through_exponential = _spectral(_exponential, logarithm + logarithm.T)
        roots = [_spectral(_inverse_root, matrix[block]) for block in self._blocks]
        scaling = block_diag(*(root for root, _ in roots))

        def back(slope: Floats) -> Floats:
            inner = scaling @ slope @ scaling
            outer = slope @ scaling @ matrix
            for block, (_, through_root) in zip(self._blocks, roots, strict=True):
                inner[block] += through_root(outer[block] + outer[block].T)
            each = 2 * (1 - APART) * through_exponential(inner)[self.entries]
            return np.r_[np.bincount(self.pairs, each * alike), each]

        correlation = (1 - APART) * scaling @ matrix @ scaling + APART * np.eye(len(matrix))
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


def _exponential(values: Floats) -> tuple[Floats, Floats]:
    bent = np.tanh(values / LARGEST)
    return np.exp(LARGEST * bent), np.exp(LARGEST * bent) * (1 - bent**2)


def _inverse_root(values: Floats) -> tuple[Floats, Floats]:
    return values**-0.5, -0.5 * values**-1.5


def _spectral(
    function: Callable[[Floats], tuple[Floats, Floats]], matrix: Floats
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """f of a symmetric matrix and its derivative (Daleckii and Krein), given f and f′."""
    values, vectors = np.linalg.eigh(matrix)
    images, slopes = function(values)
    gaps = values[:, None] - values
    quotients = (slopes[:, None] + slopes) / 2
    apart = np.abs(images[:, None] / images - 1) > 1e-6
    np.divide(images[:, None] - images, gaps, out=quotients, where=apart)

    def through(change: Floats) -> Floats:
        return vectors @ (quotients * (vectors.T @ change @ vectors)) @ vectors.T

    return (vectors * images) @ vectors.T, through
