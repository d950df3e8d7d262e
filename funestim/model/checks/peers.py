"""Each point beside the others of its time. No method is fitted, so all methods share this."""

import math
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.mixed.design import units_of
from funestim.model.bins import BIN_POINTS, FEWEST_IN_BIN, Regression, binned

FALSE_ALARM = 0.002  # Of each test. Well below 5%, since curves need not be Gaussian.
MOST_CURVES = 2000  # More would only show what is too small to matter.
ENOUGH_EACH = 16  # Points of a curve. Those between them tell little more.
BLOCK = 100  # Neighbouring curves that are drawn together, so that a sequence still shows.
FARTHEST = 2.5  # In standard deviations. No single point may carry a test.


class Peers(Regression):
    """Enough of the ``curves``, with the ``rows`` of their design.

    Values are compared within ``bins`` of time, where they are regressed on the design and on time.
    """

    def __init__(self, curves: Curves, rows: Floats | None = None) -> None:
        if rows is None:
            rows = np.ones((len(curves), 1))
        if len(curves) > MOST_CURVES:
            chosen = _drawn_in_blocks(len(curves))
            curves = curves.select(chosen)
            rows = rows[chosen]
        self.curves = curves
        self.rows = rows
        self.units = units_of(curves)
        self.times = curves.times
        self.values = curves.values
        self.owners = curves.curve_index
        stride = int(curves.mean_count // ENOUGH_EACH)
        if stride > 1:
            points = _strided_points(curves, stride)
            self.times = self.times[points]
            self.values = self.values[points]
            self.owners = self.owners[points]
        bins, covariates = self._binned()
        columns = [covariate[self.owners] for covariate in covariates]
        super().__init__(bins, [self.times, *columns])

    def _binned(self) -> tuple[Ints, Floats]:
        """The bins, and the columns to regress on. A design with few levels splits the bins."""
        count, width = self.rows.shape
        if width > 1:
            _, strata, sizes = np.unique(self.rows, axis=0, return_inverse=True, return_counts=True)
            if count >= FEWEST_IN_BIN * len(sizes):
                bins = np.full(len(self.times), -1)
                for stratum, size in enumerate(sizes):
                    own = (strata == stratum)[self.owners]
                    bins[own] = bins.max() + 1 + _bins(self.times[own], size)
                return bins, np.empty((0, count))
        return _bins(self.times, count, width), self.rows.T[1:]

    @cached_property
    def deviations(self) -> Floats:
        """The values' residuals."""
        return self.residuals(self.values)

    @cached_property
    def scores(self) -> Floats:
        """The same, in standard deviations of their bin."""
        spread = np.sqrt(self.sums(self.deviations**2) / self.counts)
        scores = self.deviations / np.where(spread > 0, spread, 1)[self.bins]
        return scores.clip(-FARTHEST, FARTHEST)


def _drawn_in_blocks(count: int) -> Ints:
    """The positions of about ``MOST_CURVES`` of so many curves, in random blocks of neighbours."""
    ranks = np.random.default_rng(0).permutation(math.ceil(count / BLOCK))
    return np.flatnonzero(ranks[np.arange(count) // BLOCK] < MOST_CURVES // BLOCK)


def _strided_points(curves: Curves, stride: int) -> Ints:
    """Each curve's first point, and every ``stride``-th after it."""
    counts = np.ceil(curves.counts / stride).astype(int)
    starts = counts.cumsum() - counts
    ranks = np.arange(counts.sum()) - starts.repeat(counts)
    return curves.offsets[:-1].repeat(counts) + stride * ranks


def _bins(times: Floats, count: int, width: int = 1) -> Ints:
    """Bins so narrow that the mean is straight in each: one visit, or part of ``count`` curves.

    A design of ``width`` columns needs so many times the points.
    """
    order = np.argsort(times)
    distinct_count = np.count_nonzero(np.diff(times[order])) + 1
    if len(times) >= FEWEST_IN_BIN * width * distinct_count:
        return binned(times, 1, order)
    size = min(max(count // 3, FEWEST_IN_BIN), BIN_POINTS)
    return binned(times, width * size, order)
