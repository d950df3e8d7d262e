"""Cholesky factors of covariance matrices that may be singular.

A time that repeats an earlier one, or nearly, has no variance of its own left. Its column of the
factor stays zero, so its value is the one that the earlier times determine.
"""

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import vectorised

# Below this share of a point's variance, what remains of it is rounding error.
NEGLIGIBLE = 1e-12
LANES = 32  # Rows are padded with zeros to a multiple of this, which leaves SIMD no remainder.


def cholesky(covariance: Floats) -> Floats:
    """A lower triangular F with F Fᵀ = ``covariance``."""
    size = len(covariance)
    factor = np.zeros((size, size + LANES))
    _continue_factor(covariance[np.tri(size, dtype=bool)], factor, 0)
    return factor[:, :size].copy()


@vectorised
def conditional_draws(
    packed: Floats, loadings: Floats, offsets: Ints, given: Floats, normals: Floats
) -> Floats:
    """For each curve, a draw from N(Bz, C − BBᵀ): B is its ``loadings``, z its row of ``given``.

    ``packed`` holds the lower triangles of the curves' C, row after row.

    ``loadings`` is (points, k), ``given`` is (curves, k), and curve i has the points from
    ``offsets[i]`` to the next. ``normals`` and the result have an entry for each point.
    """
    draws = np.empty(len(normals))
    known = loadings.shape[1]
    position = 0
    for curve in range(len(offsets) - 1):
        start = offsets[curve]
        size = offsets[curve + 1] - offsets[curve]
        own = loadings[start : start + size]
        own_normals = normals[start : start + size]
        factor = np.zeros((size, (known + size + LANES) // LANES * LANES))
        for row in range(size):
            for k in range(known):
                factor[row, k] = own[row, k]
        _continue_factor(packed[position:], factor, known)
        position += size * (size + 1) // 2
        for row in range(size):
            total = 0.0
            rest = factor[row, known:]
            for k in range(known):
                total += own[row, k] * given[curve, k]
            for k in range(row + 1):
                total += rest[k] * own_normals[k]
            draws[start + row] = total
    return draws


@vectorised
def _continue_factor(packed: Floats, factor: Floats, known: int) -> None:
    """After the ``known`` columns B of ``factor``, put the factor of C − BBᵀ over its zeros.

    ``packed`` is the lower triangle of C, row after row. ``factor`` has a row for each of C's.
    """
    # Column by column, the entries do not wait for one another.
    for column in range(len(factor)):
        inverse = 0.0
        width = (known + column + LANES - 1) // LANES * LANES
        for row in range(column, len(factor)):
            covariance = packed[row * (row + 1) // 2 + column]
            explained = 0.0
            for k in range(width):
                explained += factor[row, k] * factor[column, k]
            rest = covariance - explained
            if row == column and rest > NEGLIGIBLE * max(covariance, NEGLIGIBLE):
                inverse = 1 / np.sqrt(rest)
            factor[row, known + column] = rest * inverse
