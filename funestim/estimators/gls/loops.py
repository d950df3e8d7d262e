"""The compiled loop that solves every curve's linear system."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_item_pointer
from numba.extending import intrinsic

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.compiled import vectorised

LANES = 8  # Entries that ``_add_rows`` handles at once. Rows are padded to a multiple of it.
BLOCK = 4  # Pivots that ``_invert`` eliminates in one visit to the matrix.

_intrinsic: Any = intrinsic  # Its annotations miss that Numba supplies the first argument.


@_intrinsic
def _add_rows(_: Any, target: Any, i: Any, source: Any, k: Any, factors: Any, j: Any) -> Any:
    """target[i, j:j + LANES] += Σₚ factors[p] · source[k + p, j:j + LANES].

    The compiler leaves loops as short as ours mostly scalar, which is four times slower.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(kind: Any, array: Any, row: Any) -> Any:
            array = context.make_array(kind)(context, builder, array)
            pointer = get_item_pointer(context, builder, kind, array, [row, arguments[5]])
            return builder.bitcast(pointer, vector.as_pointer())

        place = address(target, arguments[0], arguments[1])
        total = builder.load(place, align=8)
        for p in range(len(factors)):
            factor = ir.Constant(vector, None)
            for lane in range(LANES):
                value = builder.extract_value(arguments[4], p)
                factor = builder.insert_element(factor, value, ir.IntType(32)(lane))
            row = builder.add(arguments[3], arguments[3].type(p))
            term = builder.load(address(source, arguments[2], row), align=8)
            total = builder.fadd(total, builder.fmul(factor, term))
        builder.store(total, place, align=8)

    return types.void(target, types.intp, source, types.intp, factors, types.intp), generate


@vectorised
def _invert(matrix: Floats, size: int, rows: Floats, pivots: Floats) -> float:
    """Replace the lower triangle by that of minus the inverse, and return the log-determinant.

    This is the sweep operator. At these sizes it is several times faster than LAPACK. ``size`` is
    a multiple of ``BLOCK``; ``rows`` and ``pivots`` are scratch space.
    """
    log_determinant = 0.0
    for first in range(0, size, BLOCK):
        for p in range(BLOCK):
            k = np.uint64(first + p)
            for j in range(k):
                rows[p, j] = matrix[k, j]
            for j in range(k, np.uint64(size)):
                rows[p, j] = matrix[j, k]
        product = 1.0
        for p in range(BLOCK):
            k = np.uint64(first + p)
            pivot = rows[p, k]
            if not pivot > 0:
                return np.nan
            product *= pivot
            inverse = 1 / pivot
            for j in range(size):
                pivots[p, j] = rows[p, j]
                rows[p, j] *= inverse
            rows[p, k] = -inverse
            for q in range(BLOCK):
                if q != p:
                    factor = pivots[p, first + q] * inverse
                    for j in range(0, size, LANES):
                        _add_rows(rows, q, pivots, p, (-factor,), j)
                    rows[q, k] = factor
        log_determinant += np.log(product)
        d0, d1 = -1 / pivots[0, first], -1 / pivots[1, first + 1]
        d2, d3 = -1 / pivots[2, first + 2], -1 / pivots[3, first + 3]
        for i in range(size):
            factors = pivots[0, i] * d0, pivots[1, i] * d1, pivots[2, i] * d2, pivots[3, i] * d3
            for j in range(0, i + 1, LANES):  # Spoils some upper entries, which nobody reads.
                _add_rows(matrix, i, pivots, 0, factors, j)
        for p in range(BLOCK):
            k = np.uint64(first + p)
            for j in range(k):
                matrix[k, j] = rows[p, j]
            for j in range(k, np.uint64(size)):
                matrix[j, k] = rows[p, j]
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
    A curve marked ``same`` reuses the inverse of the one before. The rows of ``covariance``, and
    of the matrix returned, are padded to a multiple of ``LANES``.
    """
    curve_count, node_count = len(starts) - 1, len(covariance)
    width = LANES
    for curve in range(curve_count):
        width = max(width, (starts[curve + 1] - starts[curve] + LANES - 1) // LANES * LANES)
    matrix = np.zeros((width, width))
    rows, pivots = np.zeros((BLOCK, width)), np.zeros((BLOCK, width))
    alpha, lines = np.zeros(width), np.zeros((1, covariance.shape[1]))
    line = lines[0]
    gradients, half = np.zeros((curve_count, node_count)), np.zeros(covariance.shape)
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
                for node in range(0, cell + 2, LANES):
                    _add_rows(lines, 0, covariance, cell, (aj, bj), node)
                for k in range(j + 1):
                    other = np.uint64(at[k])
                    matrix[j, k] = a[k] * line[other] + b[k] * line[other + one]
                matrix[j, j] += noise[cell]
                line[:] = 0.0
            padded = (size + BLOCK - 1) // BLOCK * BLOCK
            for j in range(size, padded):
                for k in range(j):
                    matrix[j, k] = 0.0
                matrix[j, j] = 1.0
            deviance += copies * _invert(matrix, padded, rows, pivots)
            for j in range(size):
                cell, aj, bj = at[j], copies * a[j], copies * b[j]
                for k in range(j + 1):
                    other = np.uint64(at[k])
                    entry = matrix[j, k] if k < j else matrix[j, j] / 2
                    line[other] -= entry * a[k]
                    line[other + one] -= entry * b[k]
                for node in range(0, cell + 2, LANES):
                    _add_rows(half, cell, lines, 0, (aj,), node)
                    _add_rows(half, cell + 1, lines, 0, (bj,), node)
                line[:] = 0.0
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
