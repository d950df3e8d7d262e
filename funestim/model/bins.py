"""Subsets of the curves, bins of their times, and regressions within those bins."""

from collections.abc import Iterable

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import compiled
from funestim.core.curves import Curves

ENOUGH_POINTS, ENOUGH_CURVES = 20_000, 200  # More would cost time and change little.
BIN_POINTS = 20  # Fewer, from skewed curves, give no usable standard error.
FEWEST_IN_BIN = 5  # Points that can show their own spread.


def thinned(curves: Curves) -> Curves:
    """Enough of the curves. The draw is random, as a file may list its groups in turn."""
    count = max(ENOUGH_CURVES, int(ENOUGH_POINTS / curves.mean_count))
    if count >= len(curves):
        return curves
    chosen = np.random.default_rng(0).choice(len(curves), count, replace=False)
    return curves.select(np.sort(chosen))


def spaced_times(times: Floats, count: int) -> Floats:
    """At most ``count`` of the distinct times, evenly spaced by rank."""
    distinct = np.unique(times)
    return distinct[
        np.linspace(0, len(distinct) - 1, min(count, len(distinct))).round().astype(int)
    ]


def binned(times: Floats, size: int) -> Ints:
    """Consecutive bins of about ``size`` points each. Equal times share a bin."""
    return _binned(times, np.argsort(times), size)


@compiled
def _binned(times: Floats, order: Ints, size: int) -> Ints:
    bins, last = np.empty(len(times), np.int64), max(len(times) // size - 1, 0)
    start, number, before = 0, -1, -1
    for end in range(1, len(times) + 1):
        if end == len(times) or times[order[end]] > times[order[start]]:
            place = min((start + end) // (2 * size), last)  # That of the equal times' middle rank.
            number, before = number + (place > before), place
            for rank in range(start, end):
                bins[order[rank]] = number
            start = end
    return bins


class Regression:
    """Least squares on a constant and some ``columns``, within each of the points' ``bins``."""

    def __init__(self, bins: Ints, columns: Iterable[Floats]) -> None:
        self.bins, self.counts = bins, np.bincount(bins)
        self._basis = np.ones((1, len(bins)))  # Orthogonal within each bin, by Gram and Schmidt.
        for column in columns:
            self._basis = np.vstack([self._basis, self.residuals(column)])

    @property
    def freedom(self) -> Ints:
        """That of each bin's residuals."""
        return self.counts - sum(self.sums(column**2) > 0 for column in self._basis)

    def sums(self, x: Floats) -> Floats:
        """Over each bin."""
        return np.bincount(self.bins, x).astype(float, copy=False)

    def residuals(self, x: Floats) -> Floats:
        """What the regression leaves of any quantity of the points."""
        return _swept(np.array(x, dtype=float), self.bins, len(self.counts), self._basis)


@compiled
def _swept(x: Floats, bins: Ints, count: int, basis: Floats) -> Floats:
    rounding = 0.0
    for j in range(len(x)):
        rounding = max(rounding, 1e-12 * abs(x[j]))
    for column in basis:
        products, squares = np.zeros(count), np.zeros(count)
        for j in range(len(x)):
            products[bins[j]] += column[j] * x[j]
            squares[bins[j]] += column[j] ** 2
        for k in range(count):
            products[k] /= squares[k] if squares[k] > 0 else 1.0
        for j in range(len(x)):
            x[j] -= products[bins[j]] * column[j]
            x[j] *= abs(x[j]) > rounding
    return x
