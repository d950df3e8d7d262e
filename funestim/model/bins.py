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


def binned(times: Floats, size: int, order: Ints | None = None) -> Ints:
    """Consecutive bins of about ``size`` points each. Equal times share a bin."""
    order = np.argsort(times) if order is None else order
    bins = np.empty(len(times), np.int64)
    _number(times[order], order, size, bins)
    return bins


@compiled
def _number(times: Floats, order: Ints, size: int, bins: Ints) -> None:
    start, number, before, last = 0, -1, -1, max(len(times) // size - 1, 0)
    for end in range(1, len(times) + 1):
        if end == len(times) or times[end] > times[start]:
            place = min((start + end) // (2 * size), last)  # That of the equal times' middle rank.
            number, before = number + (place > before), place
            for rank in range(start, end):
                bins[order[rank]] = number
            start = end


class Regression:
    """Least squares on a constant and some ``columns``, within each of the points' ``bins``."""

    def __init__(self, bins: Ints, columns: Iterable[Floats]) -> None:
        self.bins = bins
        self.counts = np.bincount(bins)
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
        x = np.array(x, dtype=float)
        _sweep(x, self.bins, self._basis, np.zeros((2, len(self._basis), len(self.counts))))
        return x


@compiled
def _sweep(x: Floats, bins: Ints, basis: Floats, sums: Floats) -> None:
    rounding = 0.0
    for j in range(len(x)):
        rounding = max(rounding, 1e-12 * abs(x[j]))
    for i in range(len(basis)):
        for j in range(len(x)):
            sums[0, i, bins[j]] += basis[i, j] * x[j]
            sums[1, i, bins[j]] += basis[i, j] * basis[i, j]
        for k in range(sums.shape[2]):
            sums[0, i, k] /= sums[1, i, k] if sums[1, i, k] > 0 else 1.0
        for j in range(len(x)):
            x[j] -= sums[0, i, bins[j]] * basis[i, j]
            x[j] *= abs(x[j]) > rounding
