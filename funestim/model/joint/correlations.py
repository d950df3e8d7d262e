"""Correlation matrices from free parameters.

C is exp(S), scaled so that its diagonal blocks are identities. Any symmetric S gives a valid one,
and a small S is about C − I. Between two variables, Sₐᵦ = θₐᵦ Oₐᵦ + Δₐᵦ. O says which components
look alike, so θ is a correlation at the same time, and Δ is any departure from that.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from funestim.core.arrays import Floats
from funestim.model.joint.system import Derivative

# What each variable keeps to itself. Without it, a variable that repeats others has no bounded
# likelihood, and drags every other correlation to ±1.
APART = 0.002
LARGEST = 10.0  # The eigenvalues of S level off here, so that no search overflows.


class Correlations:
    """The matrices of one level. Their parameters are all the θ, and then all the Δ.

    Parameters
    ----------
    sizes
        How many scores each variable has.
    overlap
        O, of shape (scores, scores).

    Attributes
    ----------
    entries
        The rows and the columns of S above its diagonal blocks. Each entry has one Δ.
    pairs
        For each entry, which θ it takes.
    """

    def __init__(self, sizes: list[int], overlap: Floats) -> None:
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        self._overlap = overlap
        self._members = [self._owners == v for v in range(len(sizes))]
        self._blocks = [np.ix_(own, own) for own in self._members]
        self.entries = np.nonzero(self._owners[:, None] < self._owners)
        ranks = np.concatenate([np.arange(size) + 1.0 for size in sizes])
        self.ranks = np.outer(ranks, ranks)[self.entries]  # Of each Δ: its two components' product.
        rows, columns = self.entries
        codes = self._owners[rows] * len(sizes) + self._owners[columns]
        distinct, self.pairs = np.unique(codes, return_inverse=True)
        self.pair_count = len(distinct)
        self.size = len(distinct) + len(codes)

    def at(self, parameters: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """C, and the map from a derivative in C to that in the parameters."""
        logarithm = np.zeros_like(self._overlap)
        alike = self._overlap[self.entries]
        theta = parameters[self.pairs]
        delta = parameters[self.pair_count :]
        logarithm[self.entries] = theta * alike + delta
        matrix, through_exponential = _spectral(_exponential, logarithm + logarithm.T)
        roots = [_spectral(_inverse_root, matrix[block]) for block in self._blocks]
        scaling = block_diag(*(root for root, _ in roots))

        def chain_rule(derivative: Floats) -> Floats:
            """The chain rule: through the scaling, through the exponential, and to θ and Δ."""
            inner = scaling @ derivative @ scaling
            outer = derivative @ scaling @ matrix
            for block, (_, through_root) in zip(self._blocks, roots, strict=True):
                inner[block] += through_root(outer[block] + outer[block].T)
            in_delta = 2 * (1 - APART) * through_exponential(inner)[self.entries]
            in_theta = np.bincount(self.pairs, in_delta * alike)
            return np.r_[in_theta, in_delta]

        correlation = (1 - APART) * scaling @ matrix @ scaling + APART * np.eye(len(matrix))
        return (correlation + correlation.T) / 2, chain_rule

    def information(self, correlation: Floats, derivative: Derivative) -> Floats:
        """About Fisher's for each parameter: the sum of the squares of the units' gradients."""
        values, vectors = np.linalg.eigh(correlation)
        white = derivative.gradients @ (vectors * np.sqrt(values.clip(0))) @ vectors.T
        with_scores = [own for own in self._members if own.any()]
        on_theta = []
        for a, b in combinations(with_scores, 2):
            gradients = np.vecdot(white[:, a] @ self._overlap[np.ix_(a, b)], white[:, b])
            on_theta.append((gradients**2).sum())
        on_delta = (white.T**2 @ white**2)[self.entries]
        return np.r_[on_theta, on_delta]


def _exponential(values: Floats) -> tuple[Floats, Floats]:
    """exp, levelled off, and its derivative."""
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
