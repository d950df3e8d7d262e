"""Curves reduced to rows.

A curve is a few *rows*. A row observes ``left · x[cell] + right · x[cell + 1]`` plus noise, where
x holds the curve's values at the nodes.

A cell is the interval between two neighbouring nodes. Each point starts as a row. A long curve's
rows are reduced by Givens rotations, as in a QR decomposition of its design, so that it costs no
more than a curve with a point at each node.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.compiled import compiled
from funestim.core.curves import Curves
from funestim.core.threads import map_in_order

FEW_POINTS = 20  # Curves of no more points are not worth the time to compile their rotations.
THREAD_POINTS = 200_000  # Rotated at a time. Fixed, so that sums do not depend on the threads.


class Rows(NamedTuple):
    """The rows of all curves. ``known`` is the variance of a row's own error bar."""

    cells: Ints
    left: Floats
    right: Floats
    known: Floats
    values: Floats


class PureNoise(NamedTuple):
    """For each cell, how many rotated points observe no node, and the sum of their squares."""

    counts: Floats
    squares: Floats


def compress(
    curves: Curves, places: tuple[Ints, Floats], node_count: int, order: Ints
) -> tuple[Rows, Ints, PureNoise]:
    """The rows, curve by curve in ``order``; where each curve's start; and what is left over.

    ``places`` has each point's cell, and how far across that cell it lies.
    """
    cells, across = places
    counts = curves.counts[order]
    if curves.errors is None and counts.max() > FEW_POINTS:
        values = np.array(curves.values)
        rotate = partial(_rotate, cells, across, values, curves.offsets, node_count)
        parts = map_in_order(rotate, np.array_split(order, 1 + len(cells) // THREAD_POINTS))
        *columns, noise_counts, noise_squares = zip(*parts, strict=True)
        cells, left, right, values, sizes = map(np.concatenate, columns)
        rows = Rows(cells, left, right, np.zeros(len(cells)), values)
        pure_noise = PureNoise(np.sum(noise_counts, axis=0), np.sum(noise_squares, axis=0))
        return rows, np.append(0, sizes.cumsum()), pure_noise

    starts = np.append(0, counts.cumsum())
    points = np.repeat(curves.offsets[order] - starts[:-1], counts) + np.arange(len(cells))
    known = np.zeros(len(cells)) if curves.errors is None else curves.errors[points] ** 2
    rows = Rows(cells[points], 1 - across[points], across[points], known, curves.values[points])
    if curves.errors is not None and counts.max() > node_count:
        rows, starts = _average(rows, starts)
    nothing = np.zeros(node_count - 1)
    return rows, starts, PureNoise(nothing, nothing)


def _average(rows: Rows, starts: Ints) -> tuple[Rows, Ints]:
    """One weighted sum for a curve's rows in each cell, as unequal errors cannot be rotated."""
    first = np.diff(rows.cells, prepend=-1) != 0
    first[starts[:-1]] = True
    heads = np.flatnonzero(first)
    weights = 1 / (rows.known + np.quantile(rows.known, 0.1))
    # With weights of unit length, white noise keeps its variance.
    weights /= np.sqrt(np.add.reduceat(weights**2, heads))[first.cumsum() - 1]
    terms = rows.left, rows.right, weights * rows.known, rows.values
    sums = (np.add.reduceat(weights * term, heads) for term in terms)
    return Rows(rows.cells[heads], *sums), np.searchsorted(heads, starts)


@compiled
def _turned(x: float, y: float, cos: float, sin: float) -> tuple[float, float]:
    """The pair (x, y) after a Givens rotation."""
    return cos * x + sin * y, cos * y - sin * x


@compiled
def _rotate(
    cells: Ints, across: Floats, values: Floats, offsets: Ints, node_count: int, order: Ints
) -> tuple[Ints, Floats, Floats, Floats, Ints, Floats, Floats]:
    """Rotate each curve's points into at most one row per node.

    Givens rotations keep white noise white. What they leave over is pure noise, which is returned
    as a count and a sum of squares for each cell. Curves come out in the given ``order``, with
    their counts of rows. A row that passes to the next cell takes that cell's noise variance, which
    is all but the same.

    ``cells``, ``across`` and ``values`` have an entry for each point: its cell, its place in the
    cell from 0 to 1, and its value. Curve i has the points from ``offsets[i]`` to the next offset.
    """
    size = 0
    for curve in order:
        size += min(offsets[curve + 1] - offsets[curve], node_count)
    row_cells = np.empty(size, np.int64)
    left = np.empty(size)
    right = np.empty(size)
    rotated = np.empty(size)
    sizes = np.zeros(len(order), np.int64)
    noise_counts = np.zeros(node_count - 1)
    noise_squares = np.zeros(node_count - 1)
    end = 0
    for position in range(len(order)):
        curve = order[position]
        start = end
        current = -2  # The cell in hand: none, and no cell's neighbour.
        used = 0  # How many of the last rows belong to it.
        for point in range(offsets[curve], offsets[curve + 1]):
            cell = cells[point]
            if cell != current:
                # A cell's second row touches only its right node, so the next cell can take it.
                used = 1 if used == 2 and cell == current + 1 else 0
                if used:
                    row_cells[end - 1] = cell
                    left[end - 1] = right[end - 1]
                    right[end - 1] = 0.0
                current = cell
            on_left = 1 - across[point]
            on_right = across[point]
            y = values[point]
            # The cell's first row takes the point's weight on the left node.
            row = end - used
            norm = np.sqrt(left[row] * left[row] + on_left * on_left) if used else 0.0
            if norm > 0:
                cos = left[row] / norm
                sin = on_left / norm
                left[row] = norm
                on_left = 0.0
                right[row], on_right = _turned(right[row], on_right, cos, sin)
                rotated[row], y = _turned(rotated[row], y, cos, sin)
            # Its second row takes the weight on the right node.
            row += 1
            norm = np.sqrt(right[row] * right[row] + on_right * on_right) if used == 2 else 0.0
            if norm > 0:
                cos = right[row] / norm
                sin = on_right / norm
                right[row] = norm
                rotated[row], y = _turned(rotated[row], y, cos, sin)
            if used == 2:
                noise_counts[cell] += 1
                noise_squares[cell] += y * y
            else:
                row_cells[end] = cell
                left[end] = on_left
                right[end] = on_right
                rotated[end] = y
                end += 1
                used += 1
        sizes[position] = end - start
    return (
        row_cells[:end],
        left[:end],
        right[:end],
        rotated[:end],
        sizes,
        noise_counts,
        noise_squares,
    )


def repeats(starts: Ints, *columns: NDArray[Any]) -> Bools:
    """For each curve, whether these columns of its rows equal those of the curve before.

    ``starts`` is (curves + 1), and each column has an entry for each row.
    """
    sizes = np.diff(starts)
    same = np.r_[False, sizes[1:] == sizes[:-1]]
    earlier = np.arange(starts[-1]) - np.repeat(sizes, sizes)
    for column in columns:
        if same.any():
            same &= np.logical_and.reduceat(column == column[earlier], starts[:-1])
    return same
