"""Cholesky factors of covariance matrices that may be singular.

A time that repeats an earlier one, or nearly, has no variance of its own left. Its column of the
factor stays zero, so its value is the one that the earlier times determine.
"""

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import vectorised

# Below this share of a point's variance, what remains of it is rounding error.
NEGLIGIBLE = 1e-12


def cholesky(covariance: Floats) -> Floats:
    """A lower triangular F with F Fᵀ = ``covariance``."""
    factor = np.zeros(covariance.shape)
    _continue_factor(covariance[np.tri(len(covariance), dtype=bool)], factor)
    return factor


@vectorised
def conditional_draws(
    packed: Floats, loadings: Floats, offsets: Ints, given: Floats, normals: Floats
) -> Floats:
    """For each curve, a draw from N(Bz, C − BBᵀ): B is its ``loadings``, z its row of ``given``.

    ``packed`` holds the lower triangles of the curves' C, row after row.
    """
    draws = np.empty(len(normals))
    position = 0
    for curve in range(len(offsets) - 1):
        start, stop = offsets[curve], offsets[curve + 1]
        own, own_normals = loadings[start:stop], normals[start:stop]
        factor = np.dot(own, own.T)
        _continue_factor(packed[position:], factor)
        position += len(own) * (len(own) + 1) // 2
        for row in range(len(own)):
            total = 0.0
            for k in range(own.shape[1]):
                total += own[row, k] * given[curve, k]
            for k in range(row + 1):
                total += factor[row, k] * own_normals[k]
            draws[start + row] = total
    return draws


@vectorised
def _continue_factor(packed: Floats, factor: Floats) -> None:
    """Turn the lower triangle of ``factor``, which holds BBᵀ, into the factor of C − BBᵀ."""
    # Column by column, the entries do not wait for one another.
    for column in range(len(factor)):
        inverse = 0.0
        for row in range(column, len(factor)):
            covariance = packed[row * (row + 1) // 2 + column]
            rest = covariance - factor[row, column]
            for k in range(column):
                rest -= factor[row, k] * factor[column, k]
            if row == column and rest > NEGLIGIBLE * max(covariance, NEGLIGIBLE):
                inverse = 1 / np.sqrt(rest)
            factor[row, column] = rest * inverse
