"""Curves cut into blocks that fit the processor's cache, and sums over those blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.threads import map_in_order

BLOCK_SIZE = 256  # Enough to repay the cost of starting each loop over a block's curves.
# Below this many points, starting threads costs more than it saves.
THREADED_FROM = 50_000


@dataclass(frozen=True, eq=False)
class Block:
    """Some curves. An observation is the grand mean + its curve's level + its value.

    Sums of such small values keep their digits at any level, and a constant curve is exactly 0.
    """

    times: Floats
    values: Floats
    offsets: Ints
    levels: Floats
    order: Ints | None = None  # Of the times, if it is at hand.

    @cached_property
    def pooled(self) -> tuple[Floats, Floats, Ints]:
        """Times, values and curve of all the block's points, in order of time."""
        order = np.argsort(self.times) if self.order is None else self.order
        owners = np.repeat(np.arange(len(self.levels)), np.diff(self.offsets))
        return self.times[order], self.values[order], owners[order]


class Blocks:
    """The ``curves`` in blocks. The cuts do not depend on the threads, so neither do the sums.

    ``grand_mean`` is the mean of the curves' means.
    """

    def __init__(self, curves: Curves) -> None:
        self.curves = curves
        first = curves.values[0]
        sums = np.add.reduceat(curves.values - first, curves.offsets[:-1])
        self.grand_mean = float(first + np.mean(sums / curves.counts))
        self._blocks = [self._cut(start) for start in range(0, len(curves), BLOCK_SIZE)]

    def map(self, function: Callable[[Block], Floats]) -> Iterator[Floats]:
        """What ``function`` gives for each block, in order."""
        run = map_in_order if len(self.curves.times) >= THREADED_FROM else map
        return iter(run(function, self._blocks))

    def reduce(self, function: Callable[[Block], Floats], combine: np.ufunc = np.add) -> Floats:
        """Combine what ``function`` gives for each block; by default, add it up."""
        results = self.map(function)
        total = next(results)
        for result in results:
            combine(total, result, out=total)
        return total

    def _cut(self, start: int) -> Block:
        offsets = self.curves.offsets[start : start + BLOCK_SIZE + 1]
        span = slice(offsets[0], offsets[-1])
        firsts = self.curves.values[offsets[:-1]]
        values = self.curves.values[span] - np.repeat(firsts, np.diff(offsets))
        levels = firsts - self.grand_mean
        order = self.curves.time_order if len(self.curves) <= BLOCK_SIZE else None
        return Block(self.curves.times[span], values, offsets - offsets[0], levels, order)
