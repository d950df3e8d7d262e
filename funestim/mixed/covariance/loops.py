"""The compiled loop that solves every curve's linear system, four curves side by side.

Each of the four has a *lane* of a quad. Of symmetric matrices only the lower triangles are held.
An entry of V rests on Σ at the four *corners* of a pair of cells, and these make a quad too.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import helper, vectorised
from funestim.core.quads import fourfold, inverse_root, load, quad, spread, store, totals

LANES = 4
_signed: Any = np.int64  # Untyped, so that mypy lets plain integers follow.
# The quads that each row has in the scratch space. The first four are the panel of ``_invert``.
# For each lane, two weigh the corners. Their count is odd, which spreads them over the cache.
_SCALE = 4
_NOISE = 5
_Y = 6
_ALPHA = 7
_ACROSS = 8
_DOWN = 12
_QUADS = 17


@vectorised
def solve(
    cells: Ints,
    left: Floats,
    right: Floats,
    known: Floats,
    values: Floats,
    starts: Ints,
    leaders: Ints,
    covariance: Floats,
    noise: Floats,
    work: tuple[Any, ...],
    sums: tuple[Floats, Floats, Floats],
    inverses: Floats,
) -> float:
    """Solve each curve's system V α = y, where V = B Σ Bᵀ + noise + known and B holds its rows.

    The curves from one of the ``leaders`` to the next have the same V. ``work`` is what
    :func:`workspace` gives. The result is Σᵢ (log det V + yᵀα). Three arrays are added to
    ``sums``: Bᵀα for each curve; a matrix that, added to its transpose, is Σᵢ BᵀV⁻¹B; and for each
    cell the sums over its rows of α² − (V⁻¹)ⱼⱼ and of (V⁻¹)ⱼⱼ². Unless ``inverses`` is empty, it
    receives each leader's V⁻¹.
    """
    matrix, rows, at, corners, corner_sums, (begins, counts, copies) = work
    gradients, half, noise_sums = sums
    deviance = 0.0
    for s in range(len(noise)):
        for t in range(s + 1):
            a = covariance[s, t]
            b = covariance[s, t + 1]
            store(corners, s, t, quad(a, b, covariance[s + 1, t], covariance[s + 1, t + 1]))
            store(corner_sums, s, t, fourfold(0.0))

    for first in range(0, len(leaders) - 1, LANES):
        size = most = _signed(0)  # A literal would have the helpers compiled twice.
        for lane in range(LANES):
            begins[lane] = counts[lane] = copies[lane] = 0
            if first + lane < len(leaders) - 1:
                leader = leaders[first + lane]
                copies[lane] = leaders[first + lane + 1] - leader
                begins[lane] = starts[leader]
                counts[lane] = starts[leader + 1] - starts[leader]
            size = max(size, counts[lane] + counts[lane] % 2)
            most = max(most, copies[lane])
        for lane in range(LANES):
            for j in range(size):
                cell, a, b, variance = len(noise) - 1, 0.0, 0.0, 1.0  # The identity pads V.
                if j < counts[lane]:
                    row = begins[lane] + j
                    cell = cells[row]
                    a = left[row]
                    b = right[row]
                    variance = noise[cell] + known[row]
                at[lane, j] = cell
                rows[j, _NOISE, lane] = variance
                store(rows, j, _ACROSS + lane, quad(a, b, a, b))
                store(rows, j, _DOWN + lane, quad(a, a, b, b))

        _fill(matrix, size, rows, at, corners)
        _invert(matrix, size, rows)

        for lane in range(LANES):
            product = 1.0
            count = counts[lane]
            for j in range(count):
                product *= rows[j, _SCALE, lane]
                if j == count - 1 or not 1e-100 < product < 1e100:  # Logarithms are slow.
                    deviance = deviance - 2 * copies[lane] * np.log(product)
                    product = 1.0
                diagonal = -matrix[j, j, lane]
                noise_sums[0, at[lane, j]] -= copies[lane] * diagonal
                noise_sums[1, at[lane, j]] += copies[lane] * diagonal * diagonal
                if len(inverses):
                    for k in range(count):
                        inverses[first + lane, j, k] = -matrix[max(j, k), min(j, k), lane]
                matrix[j, j, lane] /= 2  # So that the triangle and its transpose add up.
        _scatter(matrix, size, rows, at, copies, corner_sums)

        for copy in range(most):
            for lane in range(LANES):
                count = counts[lane] if copy < copies[lane] else 0
                row = begins[lane] + copy * count
                for j in range(size):
                    rows[j, _Y, lane] = values[row + j] if j < count else 0.0
            _multiply(matrix, size, rows)
            for lane in range(LANES):
                if copy < copies[lane]:
                    curve = leaders[first + lane] + copy
                    for j in range(counts[lane]):
                        cell = at[lane, j]
                        alpha = rows[j, _ALPHA, lane]
                        deviance += alpha * rows[j, _Y, lane]
                        gradients[curve, cell] += alpha * rows[j, _ACROSS + lane, 0]
                        gradients[curve, cell + 1] += alpha * rows[j, _ACROSS + lane, 1]
                        noise_sums[0, cell] += alpha * alpha

    for s in range(len(noise)):
        for t in range(s + 1):
            for corner in range(4):
                half[s + corner // 2, t + corner % 2] += corner_sums[s, t, corner]
    return deviance


@helper
def _fill(matrix: Floats, size: int, rows: Floats, at: Ints, corners: Floats) -> None:
    """V."""
    for j in range(size):
        a = load(rows, j, _DOWN)
        b = load(rows, j, _DOWN + 1)
        c = load(rows, j, _DOWN + 2)
        d = load(rows, j, _DOWN + 3)
        w = at[0, j]
        x = at[1, j]
        y = at[2, j]
        z = at[3, j]
        for k in range(j + 1):
            entry = totals(
                a * load(rows, k, _ACROSS) * load(corners, w, at[0, k]),
                b * load(rows, k, _ACROSS + 1) * load(corners, x, at[1, k]),
                c * load(rows, k, _ACROSS + 2) * load(corners, y, at[2, k]),
                d * load(rows, k, _ACROSS + 3) * load(corners, z, at[3, k]),
            )
            store(matrix, j, k, entry)
        store(matrix, j, j, load(matrix, j, j) + load(rows, j, _NOISE))


@helper
def _invert(matrix: Floats, size: int, panel: Floats) -> None:
    """Turn V, of an even ``size``, into −V⁻¹ by sweeping each pivot.

    A sweep takes column p out of the matrix, leaving zeros, and puts −1 for its pivot d. Divided by
    √d that is c, and ccᵀ is subtracted from the matrix. Four columns c wait in the ``panel``, so
    that one pass subtracts them all.
    """
    zero = fourfold(0.0)
    for block in range(-(-size % 4), size, 4):
        for i in range(max(block, 0), block + 4 if block > 0 else size):
            for q in range(4):
                store(panel, i, q, zero)
        for p in range(max(block, 0), block + 4):
            a = load(panel, p, 0)
            b = load(panel, p, 1)
            c = load(panel, p, 2)
            scale = inverse_root(load(matrix, p, p) - a * a - b * b - c * c)
            for i in range(size):
                row = max(i, p)
                column = min(i, p)
                x = load(matrix, row, column) - a * load(panel, i, 0) - b * load(panel, i, 1)
                store(panel, i, p - block, (x - c * load(panel, i, 2)) * scale)
                store(matrix, row, column, zero)
            for q in range(3):
                store(panel, p, q, zero)
            store(panel, p, p - block, zero - scale)
            store(panel, p, _SCALE, scale)
        for i in range(0, size, 2):
            a = load(panel, i, 0)
            b = load(panel, i, 1)
            c = load(panel, i, 2)
            d = load(panel, i, 3)
            e = load(panel, i + 1, 0)
            f = load(panel, i + 1, 1)
            g = load(panel, i + 1, 2)
            h = load(panel, i + 1, 3)
            for j in range(i + 2):
                v = load(panel, j, 0)
                w = load(panel, j, 1)
                y = load(panel, j, 2)
                z = load(panel, j, 3)
                store(matrix, i, j, load(matrix, i, j) - a * v - b * w - c * y - d * z)
                store(matrix, i + 1, j, load(matrix, i + 1, j) - e * v - f * w - g * y - h * z)


@helper
def _multiply(matrix: Floats, size: int, rows: Floats) -> None:
    """α = V⁻¹ y."""
    for j in range(size):
        y = load(rows, j, _Y)
        total: Floats = fourfold(0.0)
        store(rows, j, _ALPHA, total)
        for k in range(j + 1):
            entry = load(matrix, j, k)
            total = total - entry * load(rows, k, _Y)
            store(rows, k, _ALPHA, load(rows, k, _ALPHA) - entry * y)
        store(rows, j, _ALPHA, load(rows, j, _ALPHA) + total)


@helper
def _scatter(matrix: Floats, size: int, rows: Floats, at: Ints, copies: Ints, sums: Floats) -> None:
    """The reverse of :func:`_fill`: subtract each entry from its corners' ``sums``."""
    for j in range(size):
        a = load(rows, j, _DOWN) * fourfold(float(copies[0]))
        b = load(rows, j, _DOWN + 1) * fourfold(float(copies[1]))
        c = load(rows, j, _DOWN + 2) * fourfold(float(copies[2]))
        d = load(rows, j, _DOWN + 3) * fourfold(float(copies[3]))
        w = at[0, j]
        x = at[1, j]
        y = at[2, j]
        z = at[3, j]
        for k in range(j + 1):
            # A place that is read after a store waits for that store.
            p = at[0, k]
            q = at[1, k]
            r = at[2, k]
            s = at[3, k]
            term = a * load(rows, k, _ACROSS) * spread(matrix, j, k, 0)
            store(sums, w, p, load(sums, w, p) - term)
            term = b * load(rows, k, _ACROSS + 1) * spread(matrix, j, k, 1)
            store(sums, x, q, load(sums, x, q) - term)
            term = c * load(rows, k, _ACROSS + 2) * spread(matrix, j, k, 2)
            store(sums, y, r, load(sums, y, r) - term)
            term = d * load(rows, k, _ACROSS + 3) * spread(matrix, j, k, 3)
            store(sums, z, s, load(sums, z, s) - term)


@lru_cache(maxsize=4)
def workspace(size: int, cells: int, thread: int) -> tuple[Any, ...]:
    """One ``thread``'s scratch space for ``size`` rows."""
    size += size % 2
    matrix = _quads(size, size)
    rows = _quads(size, _QUADS)
    tables = _quads(2, cells, cells)
    return matrix, rows, np.zeros((LANES, size), int), *tables, tuple(np.zeros((3, LANES), int))


def _quads(*shape: int) -> Floats:
    """An array of quads, none of which straddles two cache lines."""
    space = np.zeros((np.prod(shape) + 1) * LANES)
    skipped = -space.ctypes.data // space.itemsize % LANES
    return space[skipped : skipped - LANES].reshape(*shape, LANES)
