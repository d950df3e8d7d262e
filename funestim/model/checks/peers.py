"""Each point beside the others of its time. No method is fitted, so all methods share this."""

from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.estimators.gls.model import units_of
from funestim.model.bins import BIN_POINTS, binned

MOST_CURVES = 2000  # More would only show what is too small to matter.
ENOUGH_EACH = 16  # Points of a curve. Those between them tell little more.
BLOCK = 100  # Neighbouring curves that are drawn together, so that a sequence still shows.
STRATUM = 5  # The fewest curves, on average, that can show their own spread.
FARTHEST = 2.5  # In standard deviations. No single point may carry a test.


class Peers:
    """Enough of the ``curves``, at their ``positions``, with the ``rows`` of their design.

    Values are compared within ``bins`` of time, where they are regressed on the design and on time.
    """

    def __init__(self, curves: Curves, rows: Floats | None = None) -> None:
        self.positions = np.arange(len(curves))
        if len(curves) > MOST_CURVES:
            blocks = np.random.default_rng(0).permutation(-(-len(curves) // BLOCK))
            self.positions = np.flatnonzero(blocks[self.positions // BLOCK] < MOST_CURVES // BLOCK)
            curves = curves.select(self.positions)
        self.curves, self.units = curves, units_of(curves)
        self.rows = np.ones((len(curves), 1)) if rows is None else rows[self.positions]
        self.times, self.values, self.owners = curves.times, curves.values, curves.curve_index
        if (step := int(curves.mean_count // ENOUGH_EACH)) > 1:
            counts = -(-curves.counts // step)
            self.owners = np.repeat(np.arange(len(curves)), counts)
            places = np.arange(len(self.owners)) - (counts.cumsum() - counts)[self.owners]
            points = curves.offsets[self.owners] + step * places
            self.times, self.values = self.times[points], self.values[points]
        self.bins, covariates = self._binned()
        self._counts = np.bincount(self.bins)
        self._basis: list[Floats] = []  # Orthonormal within each bin, by Gram and Schmidt.
        self.freedom = self._counts - 1
        for column in (self.times, *(x[self.owners] for x in covariates)):
            norms = np.sqrt(self.sums((rest := self.residuals(column)) ** 2))
            self._basis.append(rest / np.where(norms > 0, norms, 1)[self.bins])
            self.freedom -= norms > 0

    def _binned(self) -> tuple[Ints, Floats]:
        """The bins, and the columns to regress on. A design with few levels splits the bins."""
        count, width = self.rows.shape
        if width > 1:
            _, strata, sizes = np.unique(self.rows, axis=0, return_inverse=True, return_counts=True)
            if count >= STRATUM * len(sizes):
                bins = np.full(len(self.times), -1)
                for stratum, size in enumerate(sizes):
                    own = (strata == stratum)[self.owners]
                    bins[own] = bins.max() + 1 + _bins(self.times[own], size)
                return bins, np.empty((0, count))
        return _bins(self.times, count, width), self.rows.T[1:]

    def sums(self, x: Floats) -> Floats:
        """Over each bin."""
        return np.bincount(self.bins, x).astype(float, copy=False)

    def residuals(self, x: Floats) -> Floats:
        """What the regression leaves of any quantity of the points."""
        rest = x - (self.sums(x) / self._counts)[self.bins]
        for column in self._basis:
            rest -= self.sums(rest * column)[self.bins] * column
        return rest * (np.abs(rest) > 1e-12 * np.abs(x).max())  # Less is rounding.

    @cached_property
    def deviations(self) -> Floats:
        """The values' residuals."""
        return self.residuals(self.values)

    @cached_property
    def scores(self) -> Floats:
        """The same, in standard deviations of their bin."""
        spread = np.sqrt(self.sums(self.deviations**2) / self._counts)
        scores = self.deviations / np.where(spread > 0, spread, 1)[self.bins]
        return scores.clip(-FARTHEST, FARTHEST)


def _bins(times: Floats, count: int, width: int = 1) -> Ints:
    """Bins so narrow that the mean is straight in each: one visit, or part of ``count`` curves."""
    distinct, visits = np.unique(times, return_inverse=True)
    if len(times) >= STRATUM * width * len(distinct):
        return visits
    return binned(times, width * int(np.clip(count // 3, STRATUM, BIN_POINTS)))
