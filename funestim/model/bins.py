"""Subsets of the curves, bins of their times, and regressions within those bins."""

from collections.abc import Iterable

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import compiled
from funestim.core.curves import Curves

# More than these would cost time and change little.
ENOUGH_POINTS = 20_000
ENOUGH_CURVES = 200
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
    ranks = np.linspace(0, len(distinct) - 1, min(count, len(distinct)))
    return distinct[ranks.round().astype(int)]


def binned(times: Floats, size: int, order: Ints | None = None) -> Ints:
    """Each time's bin, of consecutive ones with about ``size`` points. Equal times share a bin.

    ``order`` sorts the times, if that is already known.
    """
    if order is None:
        order = np.argsort(times)
    bins = np.empty(len(times), np.int64)
    _fill_bins(times[order], order, size, bins)
    return bins


@compiled
def _fill_bins(sorted_times: Floats, order: Ints, size: int, bins: Ints) -> None:
    """Put each stretch of equal times where its middle rank falls, and skip no bin's number."""
    count = len(sorted_times)
    last_place = max(count // size - 1, 0)
    previous_place = -1
    number = -1
    start = 0
    for end in range(1, count + 1):
        if end == count or sorted_times[end] > sorted_times[start]:
            place = min((start + end) // (2 * size), last_place)
            if place > previous_place:
                number += 1
            previous_place = place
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
        shape = len(self._basis), len(self.counts)
        _project_out(x, self.bins, self._basis, np.zeros(shape), np.zeros(shape))
        return x


@compiled
def _project_out(x: Floats, bins: Ints, basis: Floats, slopes: Floats, squares: Floats) -> None:
    """Subtract from ``x``, in place, its projection within each bin on each row of the ``basis``.

    ``basis`` has the shape (columns, points). ``slopes`` and ``squares`` are zeros to work in, of
    shape (columns, bins).
    """
    rounding = 0.0
    for j in range(len(x)):
        rounding = max(rounding, 1e-12 * abs(x[j]))
    for i in range(len(basis)):
        for j in range(len(x)):
            slopes[i, bins[j]] += basis[i, j] * x[j]
            squares[i, bins[j]] += basis[i, j] * basis[i, j]
        for k in range(slopes.shape[1]):
            if squares[i, k] > 0:
                slopes[i, k] /= squares[i, k]
        for j in range(len(x)):
            x[j] -= slopes[i, bins[j]] * basis[i, j]
            if abs(x[j]) <= rounding:
                x[j] = 0.0
