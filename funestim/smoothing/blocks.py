"""Curves cut into blocks that fit the processor's cache, and sums over those blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.threads import map_in_order

BLOCK_SIZE = 64
# Below this many points, starting threads costs more than it saves.
THREADED_FROM = 50_000


@dataclass(frozen=True, eq=False)
class Block:
    """Some curves. An observation is ``grand_mean(curves)`` + its curve's level + its value.

    Sums of such small values keep their digits at any level, and a constant curve is exactly 0.
    """

    times: Floats
    values: Floats
    offsets: Ints
    levels: Floats

    @cached_property
    def pooled(self) -> tuple[Floats, Floats, Ints]:
        """Times, values and curve of all the block's points, in order of time."""
        order = np.argsort(self.times, kind="stable")
        owners = np.repeat(np.arange(len(self.levels)), np.diff(self.offsets))
        return self.times[order], self.values[order], owners[order]


def grand_mean(curves: Curves) -> float:
    """The mean of the curves' means."""

    def compute() -> float:
        first = curves.values[0]
        sums = np.add.reduceat(curves.values - first, curves.offsets[:-1])
        return float(first + np.mean(sums / curves.counts))

    return curves.memo("grand mean", compute)


def blocks(curves: Curves) -> list[Block]:
    """The curves in blocks. The cuts do not depend on the threads, so neither do the sums."""

    def cut(start: int) -> Block:
        offsets = curves.offsets[start : start + BLOCK_SIZE + 1]
        span = slice(offsets[0], offsets[-1])
        firsts = curves.values[offsets[:-1]]
        values = curves.values[span] - np.repeat(firsts, np.diff(offsets))
        return Block(curves.times[span], values, offsets - offsets[0], firsts - grand_mean(curves))

    return curves.memo("blocks", lambda: [cut(i) for i in range(0, len(curves), BLOCK_SIZE)])


def reduce_blocks(
    curves: Curves, function: Callable[[Block], Floats], combine: np.ufunc = np.add
) -> Floats:
    """Combine what ``function`` gives for each block; by default, add it up."""
    run = map_in_order if len(curves.times) >= THREADED_FROM else map
    results = iter(run(function, blocks(curves)))
    total = next(results)
    for result in results:
        combine(total, result, out=total)
    return total
