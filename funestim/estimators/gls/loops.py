"""The compiled loop that solves every curve's linear system, several curves side by side."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import vectorised

LANES = 4  # Curves in one vector register.
BLOCK = 4  # Rows that are reduced at once, so that no multiplication waits for the one before.


def _reduction(rows: int) -> Callable[..., None]:
    """The one step of all the algebra, on arrays whose last axis has ``LANES`` entries.

    ``plain`` says what it does. Numba does not put so short an axis into a register, so it is
    given the instructions.
    """

    def plain(out: Floats, a: Floats, b: Floats, scale: Floats, i: int, j: int, ks: Any) -> None:
        block, k = slice(i, i + rows), slice(*ks)
        sums = (a[block, k] * b[j, k]).sum(axis=1)
        out[block, j] = out[j, block] = (out[block, j] - sums) * scale[0, j]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, fast = ir.VectorType(ir.DoubleType(), LANES), ("contract",)
        i, j, ks = arguments[4:]
        block = [builder.add(i, i.type(row)) for row in range(rows)]

        def at(which: int, row: Any, column: Any) -> Any:
            kind = signature.args[which]
            array = context.make_array(kind)(context, builder, arguments[which])
            first = cgutils.get_item_pointer(
                context, builder, kind, array, [row, column, i.type(0)]
            )
            return builder.bitcast(first, vector.as_pointer())

        def load(*place: Any) -> Any:
            return builder.load(at(*place), align=8)

        totals = [cgutils.alloca_once_value(builder, load(0, row, j)) for row in block]
        start, stop = cgutils.unpack_tuple(builder, ks)
        with cgutils.for_range(builder, stop, start) as loop:
            factor = load(2, j, loop.index)
            for row, total in zip(block, totals, strict=True):
                product = builder.fmul(load(1, row, loop.index), factor, flags=fast)
                builder.store(builder.fsub(builder.load(total), product, flags=fast), total)
            latch = builder.block
        # The loops are so short that unrolling them costs a tenth of the whole time.
        module = builder.module
        hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
        tag = ir.MDValue(module, [], name=str(len(module.metadata)))
        tag.operands = tag, hint
        latch.terminator.set_metadata("llvm.loop", tag)
        for row, total in zip(block, totals, strict=True):
            result = builder.fmul(builder.load(total), load(3, i.type(0), j))
            builder.store(result, at(0, row, j), align=8)
            builder.store(result, at(0, j, row), align=8)

    def typed(_: Any, out: Any, a: Any, b: Any, scale: Any, i: Any, j: Any, ks: Any) -> Any:
        index = numba.intp
        return numba.void(out, a, b, scale, index, index, numba.types.UniTuple(index, 2)), generate

    return plain if numba.config.DISABLE_JIT else intrinsic(typed)  # type: ignore


_reduce_row, _reduce_block = _reduction(1), _reduction(BLOCK)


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
    :func:`workspace` gives. The result is Σᵢ (log det V + yᵀα), and three arrays are added to
    ``sums``: Bᵀα for each curve; a matrix that, added to its transpose, is Σᵢ BᵀV⁻¹B; and for each
    cell the sums over its rows of α² − (V⁻¹)ⱼⱼ and of (V⁻¹)ⱼⱼ². Unless ``inverses`` is empty, it
    receives each leader's V⁻¹.
    """
    root, inverse, ones, reciprocals, y, begins, counts = work
    gradients, half, noise_sums = sums
    one = np.uint64(1)  # Unsigned indices spare the test for negative ones.
    deviance = 0.0
    for first in range(0, len(leaders) - 1, LANES):
        lanes, size = min(LANES, len(leaders) - 1 - first), 0
        for lane in range(lanes):
            curve = leaders[first + lane]
            size = max(size, starts[curve + 1] - starts[curve])

        # V. A shorter curve, or a lane without any, is padded with the identity.
        for lane in range(LANES):
            curve = leaders[first + min(lane, lanes - 1)]
            start = starts[curve]
            count = starts[curve + 1] - start if lane < lanes else 0
            for j in range(count):
                cell, a, b = np.uint64(cells[start + j]), left[start + j], right[start + j]
                for k in range(j + 1):
                    row = np.uint64(start + k)
                    other = np.uint64(cells[row])
                    low = a * covariance[cell, other] + b * covariance[cell + one, other]
                    high = (
                        a * covariance[cell, other + one] + b * covariance[cell + one, other + one]
                    )
                    root[j, k, lane] = left[row] * low + right[row] * high
                root[j, j, lane] += noise[cell] + known[start + j]
            for j in range(count, size + BLOCK):
                for k in range(j + 1):
                    root[j, k, lane] = j == k

        # V = L Lᵀ, by columns: Lᵢⱼ = (Vᵢⱼ − Σₖ Lᵢₖ Lⱼₖ) / Lⱼⱼ over k < j.
        for j in range(size):
            _reduce_row(root, root, root, ones, j, j, (0, j))
            for lane in range(LANES):
                reciprocals[0, j, lane] = 1 / np.sqrt(root[j, j, lane])
            for i in range(j + 1, size, BLOCK):
                _reduce_block(root, root, root, reciprocals, i, j, (0, j))

        # Z = V⁻¹, from the last column: Zᵢⱼ = (δᵢⱼ / Lⱼⱼ − Σₖ Zᵢₖ Lₖⱼ) / Lⱼⱼ over k > j.
        for i in range(size + BLOCK):
            for k in range(i + 1):
                for lane in range(LANES):
                    inverse[i, k, lane] = 0.0
        for j in range(size - 1, -1, -1):
            for i in range(j + 1, size, BLOCK):
                _reduce_block(inverse, inverse, root, reciprocals, i, j, (j + 1, size))
            for lane in range(LANES):
                inverse[j, j, lane] = reciprocals[0, j, lane]
            _reduce_row(inverse, inverse, root, reciprocals, j, j, (j + 1, size))

        most = 0
        for lane in range(lanes):
            leader = leaders[first + lane]
            start, copies = starts[leader], leaders[first + lane + 1] - leader
            most = max(most, copies)
            for j in range(starts[leader + 1] - start):
                cell = np.uint64(cells[start + j])
                a, b = copies * left[start + j], copies * right[start + j]
                diagonal = inverse[j, j, lane]
                deviance += copies * np.log(root[j, j, lane])
                noise_sums[0, cell] -= copies * diagonal
                noise_sums[1, cell] += copies * diagonal * diagonal
                for k in range(j + 1):
                    row = np.uint64(start + k)
                    other = np.uint64(cells[row])
                    entry = inverse[j, k, lane] if k < j else diagonal / 2
                    low, high = entry * left[row], entry * right[row]
                    half[cell, other] += a * low
                    half[cell, other + one] += a * high
                    half[cell + one, other] += b * low
                    half[cell + one, other + one] += b * high
                if len(inverses):
                    for k in range(starts[leader + 1] - start):
                        inverses[first + lane, j, k] = inverse[j, k, lane]

        # −α = −Z y takes the place of L's first column.
        for copy in range(most):
            for lane in range(LANES):
                curve = leaders[first + min(lane, lanes - 1)] + copy
                live = lane < lanes and curve < leaders[first + lane + 1]
                begins[lane] = starts[curve] if live else 0
                counts[lane] = starts[curve + 1] - starts[curve] if live else 0
                for j in range(size):
                    y[0, j, lane] = values[begins[lane] + j] if j < counts[lane] else 0.0
                    root[j, 0, lane] = 0.0
            for i in range(0, size, BLOCK):
                _reduce_block(root, inverse, y, ones, i, 0, (0, size))
            for lane in range(lanes):
                curve = leaders[first + lane] + copy
                for j in range(counts[lane]):
                    row, alpha = np.uint64(begins[lane] + j), -root[j, 0, lane]
                    cell = np.uint64(cells[row])
                    deviance += alpha * values[row]
                    gradients[curve, cell] += alpha * left[row]
                    gradients[curve, cell + one] += alpha * right[row]
                    noise_sums[0, cell] += alpha * alpha
    return deviance


@lru_cache(maxsize=8)
def workspace(size: int, thread: int) -> tuple[Any, ...]:
    """One ``thread``'s scratch space for ``size`` rows. No vector straddles two cache lines."""
    side = size + BLOCK
    space = np.empty(((2 * side + 3) * side + 1) * LANES)
    skipped = -space.ctypes.data // space.itemsize % LANES
    rows = space[skipped : skipped - LANES].reshape(-1, side, LANES)
    rows[-3] = 1
    return (
        rows[:side],
        rows[side:-3],
        rows[-3:-2],
        rows[-2:-1],
        rows[-1:],
        *np.empty((2, LANES), np.int64),
    )
