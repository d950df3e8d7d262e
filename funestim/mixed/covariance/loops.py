"""The compiled loop that solves every curve's linear system, four curves side by side.

The model is that of :mod:`likelihood`: a curve's values y have the covariance V = B Σ Bᵀ + noise,
where Σ is the covariance at the nodes. Each row of B has two entries, at the two nodes of its cell:
see :mod:`rows`. V is inverted by the sweep operator.

Each of the four curves has one *lane* of a quad (:mod:`funestim.core.quads`). An entry of V rests
on Σ at the four *corners* of a pair of cells, and these make a quad too. Of symmetric matrices only
the lower triangles are held. With one curve at a time and no quads, a fit of 117 curves of 35
points takes about 60% longer.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import helper, vectorised
from funestim.core.quads import fourfold, inverse_root, load, quad, spread, store, totals

LANES = 4
_signed: Any = np.int64  # Untyped, so that mypy lets plain integers follow.
# The quads that each row has in the ``scratch`` space. The first four are the panel of ``_invert``.
_SCALE = 4  # 1 / √pivot.
_NOISE = 5  # The variance of the row's noise.
_Y = 6  # The row's value.
_ALPHA = 7  # Its entry of α = V⁻¹y.
_ACROSS = 8  # For each lane, the corners' weights as a column of V: (left, right, left, right).
_DOWN = 12  # For each lane, their weights as a row of V: (left, left, right, right).
_QUADS = 17  # An odd count spreads the rows over the processor's cache.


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
    """Solve each curve's system V α = y, and return Σᵢ (log det Vᵢ + yᵢᵀαᵢ).

    - ``cells``, ``left``, ``right``, ``known``, ``values``: the fields of :class:`rows.Rows`.
    - ``starts``: where each curve's rows start, of shape (curves + 1).
    - ``leaders``: the curves from one of these to the next have the same V.
    - ``covariance``: Σ, of shape (nodes, nodes). ``noise``: the variance in each cell.
    - ``work``: what :func:`workspace` gives.
    - ``sums``: three arrays that are added to. The first, (curves, nodes), gets Bᵀα. The second,
      (nodes, nodes), added to its transpose, is Σᵢ BᵀV⁻¹B. The third, (2, cells), gets the sums
      over each cell's rows of α² − (V⁻¹)ⱼⱼ and of (V⁻¹)ⱼⱼ².
    - ``inverses``: empty, or of shape (leaders, rows, rows) to receive each leader's V⁻¹.
    """
    matrix, scratch, row_cells, corners, corner_sums, (begins, counts, copies) = work
    gradients, half_precision, noise_sums = sums
    deviance = 0.0
    for s in range(len(noise)):
        for t in range(s + 1):
            upper = covariance[s]
            lower = covariance[s + 1]
            store(corners, s, t, quad(upper[t], upper[t + 1], lower[t], lower[t + 1]))
            store(corner_sums, s, t, fourfold(0.0))

    for first in range(0, len(leaders) - 1, LANES):
        # Give each lane a leader. All four matrices are padded to one even size.
        size = _signed(0)  # A literal would have the helpers compiled twice.
        most_copies = _signed(0)
        for lane in range(LANES):
            begins[lane] = counts[lane] = copies[lane] = 0
            if first + lane < len(leaders) - 1:
                leader = leaders[first + lane]
                copies[lane] = leaders[first + lane + 1] - leader
                begins[lane] = starts[leader]
                counts[lane] = starts[leader + 1] - starts[leader]
            size = max(size, counts[lane] + counts[lane] % 2)
            most_copies = max(most_copies, copies[lane])
        for lane in range(LANES):
            for j in range(size):
                if j < counts[lane]:
                    row = begins[lane] + j
                    cell = cells[row]
                    on_left = left[row]
                    on_right = right[row]
                    variance = noise[cell] + known[row]
                else:  # The identity pads V.
                    cell = len(noise) - 1
                    on_left = 0.0
                    on_right = 0.0
                    variance = 1.0
                row_cells[lane, j] = cell
                scratch[j, _NOISE, lane] = variance
                store(scratch, j, _ACROSS + lane, quad(on_left, on_right, on_left, on_right))
                store(scratch, j, _DOWN + lane, quad(on_left, on_left, on_right, on_right))

        _fill(matrix, size, scratch, row_cells, corners)
        _invert(matrix, size, scratch)

        # The determinant is the product of the pivots. The matrix now holds −V⁻¹.
        for lane in range(LANES):
            product = 1.0
            count = counts[lane]
            for j in range(count):
                product *= scratch[j, _SCALE, lane]
                if j == count - 1 or not 1e-100 < product < 1e100:  # Logarithms are slow.
                    deviance = deviance - 2 * copies[lane] * np.log(product)
                    product = 1.0
                diagonal = -matrix[j, j, lane]
                noise_sums[0, row_cells[lane, j]] -= copies[lane] * diagonal
                noise_sums[1, row_cells[lane, j]] += copies[lane] * diagonal * diagonal
                if len(inverses):
                    for k in range(count):
                        inverses[first + lane, j, k] = -matrix[max(j, k), min(j, k), lane]
                matrix[j, j, lane] /= 2  # So that the triangle and its transpose add up.
        _scatter(matrix, size, scratch, row_cells, copies, corner_sums)

        # Solve for each curve that shares a leader's V.
        for copy in range(most_copies):
            for lane in range(LANES):
                count = counts[lane] if copy < copies[lane] else 0
                row = begins[lane] + copy * count
                for j in range(size):
                    scratch[j, _Y, lane] = values[row + j] if j < count else 0.0
            _multiply(matrix, size, scratch)
            for lane in range(LANES):
                if copy < copies[lane]:
                    curve = leaders[first + lane] + copy
                    for j in range(counts[lane]):
                        cell = row_cells[lane, j]
                        alpha = scratch[j, _ALPHA, lane]
                        deviance += alpha * scratch[j, _Y, lane]
                        gradients[curve, cell] += alpha * scratch[j, _ACROSS + lane, 0]
                        gradients[curve, cell + 1] += alpha * scratch[j, _ACROSS + lane, 1]
                        noise_sums[0, cell] += alpha * alpha

    for s in range(len(noise)):
        for t in range(s + 1):
            for corner in range(4):
                half_precision[s + corner // 2, t + corner % 2] += corner_sums[s, t, corner]
    return deviance


@helper
def _fill(matrix: Floats, size: int, scratch: Floats, cells: Ints, corners: Floats) -> None:
    """Fill ``matrix``, (size, size, lanes), with V. ``cells`` is (lanes, size).

    An entry is the sum over four corners of Σ there, times the weights of its row and its column.
    The digit in a name is the lane.
    """
    for j in range(size):
        down0 = load(scratch, j, _DOWN)
        down1 = load(scratch, j, _DOWN + 1)
        down2 = load(scratch, j, _DOWN + 2)
        down3 = load(scratch, j, _DOWN + 3)
        cell0 = cells[0, j]
        cell1 = cells[1, j]
        cell2 = cells[2, j]
        cell3 = cells[3, j]
        for k in range(j + 1):
            entry = totals(
                down0 * load(scratch, k, _ACROSS) * load(corners, cell0, cells[0, k]),
                down1 * load(scratch, k, _ACROSS + 1) * load(corners, cell1, cells[1, k]),
                down2 * load(scratch, k, _ACROSS + 2) * load(corners, cell2, cells[2, k]),
                down3 * load(scratch, k, _ACROSS + 3) * load(corners, cell3, cells[3, k]),
            )
            store(matrix, j, k, entry)
        store(matrix, j, j, load(matrix, j, j) + load(scratch, j, _NOISE))


@helper
def _invert(matrix: Floats, size: int, panel: Floats) -> None:
    """Turn V, of an even ``size``, into −V⁻¹ by sweeping each pivot.

    A sweep takes column p out of the matrix, leaving zeros, and puts −1 for its pivot d. Divided by
    √d that is c, and ccᵀ is subtracted from the matrix. Four columns c wait in the ``panel``, so
    that one pass subtracts them all.
    """
    zero = fourfold(0.0)
    missing = -size % 4  # The first block is short by so many columns.
    for block in range(-missing, size, 4):
        for i in range(max(block, 0), block + 4 if block > 0 else size):
            for q in range(4):
                store(panel, i, q, zero)
        # Move the block's columns to the panel, each less what the earlier ones take from it.
        for p in range(max(block, 0), block + 4):
            a = load(panel, p, 0)
            b = load(panel, p, 1)
            c = load(panel, p, 2)
            scale = inverse_root(load(matrix, p, p) - a * a - b * b - c * c)
            for i in range(size):
                row = max(i, p)
                column = min(i, p)
                entry = load(matrix, row, column)
                entry = entry - a * load(panel, i, 0)
                entry = entry - b * load(panel, i, 1)
                entry = entry - c * load(panel, i, 2)
                store(panel, i, p - block, entry * scale)
                store(matrix, row, column, zero)
            for q in range(3):
                store(panel, p, q, zero)
            store(panel, p, p - block, zero - scale)
            store(panel, p, _SCALE, scale)
        # Subtract the four ccᵀ, from two rows at a time.
        for i in range(0, size, 2):
            upper0 = load(panel, i, 0)
            upper1 = load(panel, i, 1)
            upper2 = load(panel, i, 2)
            upper3 = load(panel, i, 3)
            lower0 = load(panel, i + 1, 0)
            lower1 = load(panel, i + 1, 1)
            lower2 = load(panel, i + 1, 2)
            lower3 = load(panel, i + 1, 3)
            for j in range(i + 2):
                c0 = load(panel, j, 0)
                c1 = load(panel, j, 1)
                c2 = load(panel, j, 2)
                c3 = load(panel, j, 3)
                entry = load(matrix, i, j) - upper0 * c0 - upper1 * c1 - upper2 * c2 - upper3 * c3
                store(matrix, i, j, entry)
                entry = (
                    load(matrix, i + 1, j) - lower0 * c0 - lower1 * c1 - lower2 * c2 - lower3 * c3
                )
                store(matrix, i + 1, j, entry)


@helper
def _multiply(matrix: Floats, size: int, scratch: Floats) -> None:
    """α = V⁻¹y, where ``matrix`` is the lower triangle of −V⁻¹ with its diagonal halved."""
    for j in range(size):
        y = load(scratch, j, _Y)
        total: Floats = fourfold(0.0)
        store(scratch, j, _ALPHA, total)
        for k in range(j + 1):
            entry = load(matrix, j, k)
            total = total - entry * load(scratch, k, _Y)
            store(scratch, k, _ALPHA, load(scratch, k, _ALPHA) - entry * y)
        store(scratch, j, _ALPHA, load(scratch, j, _ALPHA) + total)


@helper
def _scatter(
    matrix: Floats, size: int, scratch: Floats, cells: Ints, copies: Ints, sums: Floats
) -> None:
    """The reverse of :func:`_fill`: subtract each entry from its corners' ``sums``.

    ``copies`` is the number of curves in each lane, and ``sums`` is (cells, cells, corners).
    """
    for j in range(size):
        down0 = load(scratch, j, _DOWN) * fourfold(float(copies[0]))
        down1 = load(scratch, j, _DOWN + 1) * fourfold(float(copies[1]))
        down2 = load(scratch, j, _DOWN + 2) * fourfold(float(copies[2]))
        down3 = load(scratch, j, _DOWN + 3) * fourfold(float(copies[3]))
        cell0 = cells[0, j]
        cell1 = cells[1, j]
        cell2 = cells[2, j]
        cell3 = cells[3, j]
        for k in range(j + 1):
            # A place that is read after a store waits for that store.
            other0 = cells[0, k]
            other1 = cells[1, k]
            other2 = cells[2, k]
            other3 = cells[3, k]
            term = down0 * load(scratch, k, _ACROSS) * spread(matrix, j, k, 0)
            store(sums, cell0, other0, load(sums, cell0, other0) - term)
            term = down1 * load(scratch, k, _ACROSS + 1) * spread(matrix, j, k, 1)
            store(sums, cell1, other1, load(sums, cell1, other1) - term)
            term = down2 * load(scratch, k, _ACROSS + 2) * spread(matrix, j, k, 2)
            store(sums, cell2, other2, load(sums, cell2, other2) - term)
            term = down3 * load(scratch, k, _ACROSS + 3) * spread(matrix, j, k, 3)
            store(sums, cell3, other3, load(sums, cell3, other3) - term)


@lru_cache(maxsize=4)
def workspace(size: int, cells: int, thread: int) -> tuple[Any, ...]:
    """One ``thread``'s scratch space for ``size`` rows."""
    size += size % 2
    matrix = _quads(size, size)
    scratch = _quads(size, _QUADS)
    row_cells = np.zeros((LANES, size), int)
    corners, corner_sums = _quads(2, cells, cells)
    begins, counts, copies = np.zeros((3, LANES), int)  # Each lane's first row, rows and curves.
    return matrix, scratch, row_cells, corners, corner_sums, (begins, counts, copies)


def _quads(*shape: int) -> Floats:
    """An array of quads, none of which straddles two cache lines."""
    space = np.zeros((np.prod(shape) + 1) * LANES)
    skipped = -space.ctypes.data // space.itemsize % LANES
    return space[skipped : skipped - LANES].reshape(*shape, LANES)
