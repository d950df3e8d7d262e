"""The compiled loops over curves.

A curve is a few *rows*. A row observes ``left · x[cell] + right · x[cell + 1]`` plus noise, where
x holds the curve's values at the nodes.
"""

import numpy as np

from funestim.arrays import Bools, Floats, Ints
from funestim.compiled import compiled, vectorised

BLOCK = 4  # Pivots that ``_invert`` eliminates in one visit to the matrix.


@compiled
def compress(
    cells: Ints, across: Floats, values: Floats, offsets: Ints, order: Ints, node_count: int
) -> tuple[Ints, Floats, Floats, Floats, Ints, Floats, Floats]:
    """Rotate each curve's points into at most one row per node.

    Givens rotations keep white noise white. What they leave over is pure noise, which is returned
    as a count and a sum of squares for each cell. Curves come out in the given ``order``.
    """
    size = 0
    for curve in order:
        size += min(offsets[curve + 1] - offsets[curve], node_count)
    row_cells = np.empty(size, np.int64)
    left, right, rotated = np.empty(size), np.empty(size), np.empty(size)
    starts = np.zeros(len(order) + 1, np.int64)
    spare_counts, spare_squares = np.zeros(node_count - 1), np.zeros(node_count - 1)
    end = 0
    for position in range(len(order)):
        curve = order[position]
        current, used = -2, 0  # The cell in hand, and how many of the last rows belong to it.
        for point in range(offsets[curve], offsets[curve + 1]):
            cell = cells[point]
            if cell != current:
                # A cell's second row touches only its right node, so the next cell can take it.
                used = 1 if used == 2 and cell == current + 1 else 0
                if used:
                    row_cells[end - 1], left[end - 1], right[end - 1] = cell, right[end - 1], 0.0
                current = cell
            a, b, y = 1 - across[point], across[point], values[point]
            for step in range(used):
                row = end - used + step
                kept, removed = (left[row], a) if step == 0 else (right[row], b)
                norm = np.sqrt(kept * kept + removed * removed)
                if norm > 0:
                    cos, sin = kept / norm, removed / norm
                    left[row], a = cos * left[row] + sin * a, 0.0
                    right[row], b = cos * right[row] + sin * b, cos * b - sin * right[row]
                    rotated[row], y = cos * rotated[row] + sin * y, cos * y - sin * rotated[row]
            if used == 2:
                spare_counts[cell] += 1
                spare_squares[cell] += y * y
            else:
                row_cells[end], left[end], right[end], rotated[end] = cell, a, b, y
                end += 1
                used += 1
        starts[position + 1] = end
    return row_cells[:end], left[:end], right[:end], rotated[:end], starts, spare_counts, spare_squares


@compiled
def repeats(times: Floats, offsets: Ints, order: Ints) -> Bools:
    """For each curve of ``order``, whether it has the same times as the one before."""
    same = np.zeros(len(order), np.bool_)
    for position in range(1, len(order)):
        this, last = offsets[order[position]], offsets[order[position - 1]]
        count = offsets[order[position] + 1] - this
        if count == offsets[order[position - 1] + 1] - last:
            point = 0
            while point < count and times[this + point] == times[last + point]:
                point += 1
            same[position] = point == count
    return same


@vectorised
def _invert(matrix: Floats, size: int, rows: Floats, pivots: Floats) -> float:
    """Replace the lower triangle by that of minus the inverse, and return the log-determinant.

    This is the sweep operator. At these sizes it is several times faster than LAPACK. ``size`` is
    a multiple of ``BLOCK``; ``rows`` and ``pivots`` are scratch space.
    """
    log_determinant = 0.0
    for first in range(0, size, BLOCK):
        for p in range(BLOCK):
            for j in range(first + p):
                rows[p, j] = matrix[first + p, j]
            for j in range(np.uint64(first + p), np.uint64(size)):
                rows[p, j] = matrix[j, first + p]
        product = 1.0
        for p in range(BLOCK):
            k = first + p
            pivot = rows[p, k]
            if not pivot > 0:
                return np.nan
            product *= pivot
            inverse = 1 / pivot
            for j in range(size):
                pivots[p, j] = rows[p, j]
            for q in range(BLOCK):
                factor = pivots[p, first + q] * inverse
                if q == p:
                    for j in range(size):
                        rows[q, j] *= inverse
                    rows[q, k] = -inverse
                else:
                    for j in range(size):
                        rows[q, j] -= factor * pivots[p, j]
                    rows[q, k] = factor
        log_determinant += np.log(product)
        d0, d1 = 1 / pivots[0, first], 1 / pivots[1, first + 1]
        d2, d3 = 1 / pivots[2, first + 2], 1 / pivots[3, first + 3]
        for i in range(size):
            c0, c1 = pivots[0, i] * d0, pivots[1, i] * d1
            c2, c3 = pivots[2, i] * d2, pivots[3, i] * d3
            for j in range((i + 8) & ~7):  # Whole vectors, at the price of some upper entries.
                matrix[i, j] -= (
                    c0 * pivots[0, j] + c1 * pivots[1, j] + c2 * pivots[2, j] + c3 * pivots[3, j]
                )
        for p in range(BLOCK):
            for j in range(first + p):
                matrix[first + p, j] = rows[p, j]
            for j in range(np.uint64(first + p), np.uint64(size)):
                matrix[j, first + p] = rows[p, j]
    return log_determinant


@vectorised
def solve(
    cells: Ints,
    left: Floats,
    right: Floats,
    values: Floats,
    starts: Ints,
    same: Bools,
    covariance: Floats,
    noise: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """Solve each curve's system V α = y, where V = B Σ Bᵀ + noise and B holds its rows.

    Returns Σᵢ (log det V + yᵀα); Bᵀα for each curve; a matrix that, added to its transpose, is
    Σᵢ BᵀV⁻¹B; and for each cell the sums over its rows of α² − (V⁻¹)ⱼⱼ and of (V⁻¹)ⱼⱼ².
    A curve marked ``same`` reuses the inverse of the one before.
    """
    curve_count, node_count = len(starts) - 1, len(covariance)
    width = 8
    for curve in range(curve_count):
        width = max(width, (starts[curve + 1] - starts[curve] + 7) & ~7)
    matrix = np.zeros((width, width))
    rows, pivots = np.zeros((BLOCK, width)), np.zeros((BLOCK, width))
    alpha, line = np.zeros(width), np.zeros(node_count)
    gradients, half = np.zeros((curve_count, node_count)), np.zeros((node_count, node_count))
    noise_score, noise_information = np.zeros(node_count - 1), np.zeros(node_count - 1)
    deviance = 0.0
    one = np.uint64(1)  # Unsigned indices spare the test for negative ones.
    for curve in range(curve_count):
        start, stop = starts[curve], starts[curve + 1]
        size = stop - start
        at, a, b, y = cells[start:stop], left[start:stop], right[start:stop], values[start:stop]
        if curve == 0 or not same[curve]:
            copies = 1
            while curve + copies < curve_count and same[curve + copies]:
                copies += 1
            for j in range(size):
                cell, aj, bj = at[j], a[j], b[j]
                for node in range(cell + 2):
                    line[node] = aj * covariance[cell, node] + bj * covariance[cell + 1, node]
                for k in range(j + 1):
                    other = np.uint64(at[k])
                    matrix[j, k] = a[k] * line[other] + b[k] * line[other + one]
                matrix[j, j] += noise[cell]
            padded = (size + BLOCK - 1) // BLOCK * BLOCK
            for j in range(size, padded):
                for k in range(j):
                    matrix[j, k] = 0.0
                matrix[j, j] = 1.0
            deviance += copies * _invert(matrix, padded, rows, pivots)
            for j in range(size):
                cell, aj, bj = at[j], copies * a[j], copies * b[j]
                for node in range(cell + 2):
                    line[node] = 0.0
                for k in range(j + 1):
                    other = np.uint64(at[k])
                    entry = matrix[j, k] if k < j else matrix[j, j] / 2
                    line[other] -= entry * a[k]
                    line[other + one] -= entry * b[k]
                for node in range(cell + 2):
                    half[cell, node] += aj * line[node]
                for node in range(cell + 2):
                    half[cell + 1, node] += bj * line[node]
                noise_score[cell] += copies * matrix[j, j]
                noise_information[cell] += copies * matrix[j, j] ** 2
        for j in range(size):
            yj = y[j]
            total = matrix[j, j] * yj
            for k in range(j):
                total += matrix[j, k] * y[k]
                alpha[k] -= matrix[j, k] * yj
            alpha[j] = -total
        for j in range(size):
            deviance += alpha[j] * y[j]
            gradients[curve, at[j]] += alpha[j] * a[j]
            gradients[curve, at[j] + 1] += alpha[j] * b[j]
            noise_score[at[j]] += alpha[j] ** 2
    return deviance, gradients, half, noise_score, noise_information
