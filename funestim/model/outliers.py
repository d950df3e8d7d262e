"""Points that look wild beside their neighbours, found without a model."""

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.model.bins import BIN_POINTS, binned, thinned

MOST = 0.5  # Of the values.
WILD = 5.0  # In standard deviations of the steps between neighbours.
SUSPECT = 2.5  # Likewise. It is low, as a point that is wrongly set aside at first comes back.
RARE, CROWD = 0.02, 4.0  # A crowd is so many deviations above this share, or that of all times.
USUAL, USUAL_NORMAL = 0.8, 1.2816  # A quantile that wild points leave alone, and that of |N(0, 1)|.


def tied_share(curves: Curves) -> float:
    """The share of the values that equal their median."""
    return float(np.mean(curves.values == np.median(curves.values)))


def resolution(curves: Curves) -> float:
    """The least step between values. A count that is mostly 0 is not wild when it is 1."""
    values, counts = np.unique(curves.values, return_counts=True)
    return float(np.diff(values).min()) if np.sum(counts > 1) > 1 else 0.0


def suspects(curves: Curves) -> Bools:
    """The points that jump away from their neighbours, or lie far from all the other curves."""
    residuals, bins = from_median_curve(curves), _time_bins(curves)
    jumps, steps = jumps_and_steps(curves, residuals)
    # Two wild points side by side make no jump. Three far points in a row are the curve's own way.
    far = np.abs(residuals) > WILD * usual_within(bins, np.abs(residuals))
    inner = far & np.roll(far, 1) & np.roll(far, -1)
    far &= ~(inner | np.roll(inner, 1) | np.roll(inner, -1))
    return scattered(curves, far | (jumps > SUSPECT * usual_within(bins, steps)))


def scattered(curves: Curves, wild: Bools) -> Bools:
    """The wild points, less those that crowd at one time, where they are a feature."""
    bins = _time_bins(curves)
    expected = np.bincount(bins) * max(wild.mean(), RARE)
    return wild & (np.bincount(bins, wild) <= 1 + expected + CROWD * np.sqrt(expected))[bins]


def usual_size(curves: Curves, sizes: Floats) -> Floats:
    """A robust root mean square of ``sizes`` near each point: in time, or in its curve if more."""
    in_time = usual_within(_time_bins(curves), sizes)
    return np.maximum(in_time, usual_within(curves.curve_index, sizes))


def usual_within(bins: Ints, sizes: Floats) -> Floats:
    """The same within each point's bin, or 0 if that is too small to outvote two wild points."""
    enough = np.bincount(bins) >= round(2 / (1 - USUAL))
    return (enough * _bin_quantiles(sizes, bins, USUAL) / USUAL_NORMAL)[bins]


def from_median_curve(curves: Curves) -> Floats:
    """The residuals from a broken line through the medians of bins of times."""
    sample = thinned(curves)
    bins = binned(sample.times, min(len(sample), BIN_POINTS))
    centres, medians = (_bin_quantiles(x, bins, 0.5) for x in (sample.times, sample.values))
    residuals = curves.values - np.interp(curves.times, centres, medians)
    return residuals * (np.abs(residuals) > 1e-9 * np.abs(medians).max())  # Less is rounding.


def jumps_and_steps(curves: Curves, residuals: Floats) -> tuple[Floats, Floats]:
    """How far each residual lies outside the range of its two neighbours, and its step from one.

    A curve's own rise or fall, however abrupt, is no jump. Where a curve has too few points, zero
    stands in for the neighbours.
    """
    left, right = np.roll(residuals, 1), np.roll(residuals, -1)
    long = curves.counts > 2
    first, last = curves.offsets[:-1][long], curves.offsets[1:][long] - 1
    left[first], right[last] = residuals[first + 2], residuals[last - 2]
    short = ~long[curves.curve_index]
    left[short] = right[short] = 0
    jumps = np.abs(residuals - residuals.clip(np.minimum(left, right), np.maximum(left, right)))
    steps = np.abs(residuals - left)
    steps[first] = np.minimum(steps[first], steps[first + 1])  # Or one point would spoil three.
    return jumps, steps


def _time_bins(curves: Curves) -> Ints:
    return binned(curves.times, max(2 * BIN_POINTS, len(curves.times) // 100))


def _bin_quantiles(values: Floats, bins: Ints, share: float) -> Floats:
    counts = np.bincount(bins)
    ranks = counts.cumsum() - counts + (share * (counts - 1)).round().astype(int)
    return values[np.lexsort((values, bins))[ranks]]
