"""The pilot estimates of the curves, from which H, L and the risks' moments come."""

from math import log

import numpy as np

from funestim.core.arrays import Floats
from funestim.estimators.gkp.noise import constant_variance
from funestim.smoothing.blocks import Block, Blocks
from funestim.smoothing.kernels import KERNELS
from funestim.smoothing.smoother import KernelSmoother, Windows, slopes

SLOPE_POINTS = 3  # The supplement's bandwidth for derivatives, in mean gaps between points.
_SMOOTHER = KernelSmoother(KERNELS["triangular"])


def presmooth(blocks: Blocks, points: Floats, bandwidth: float) -> Floats:
    """[point, curve]: the curves less their grand mean; NaN where a window is empty."""
    windows = Windows.at(points, bandwidth)
    return np.hstack(list(blocks.map(lambda block: _SMOOTHER.fits(block, windows))))


def derivatives(
    blocks: Blocks, points: Floats, bandwidth: float | None, *, printed: bool
) -> Floats:
    """[point, curve]: the curves' derivatives; NaN where a fit is degenerate.

    By default the kernel is Gaussian, with the standard deviation 3/Mᵢ. As printed, it is
    Epanechnikov's, with the half-width 3/m.
    """

    def of(block: Block) -> Floats:
        counts = np.diff(block.offsets).astype(float)
        if printed:
            counts[:] = blocks.curves.mean_count
        widths = np.full(len(counts), float(bandwidth)) if bandwidth else SLOPE_POINTS / counts
        return slopes(block, points, widths, gaussian=not printed)

    return np.hstack(list(blocks.map(of)))


def default_bandwidth(blocks: Blocks, spacing: float) -> float:
    """max(min((σ̂² g / (L² m))^⅓, Δ/4), log(m)/m), with g the design's lowest density.

    The floor decides up to about 90 points a curve. Beyond that, L² is the mean squared
    increment over Δ, divided by Δ as for H = ½, which frees the rule from the values' unit.
    """
    curves = blocks.curves
    m = max(curves.mean_count, np.e)  # log(m)/m peaks at e.
    floor = log(m) / m
    ceiling = spacing / 4
    if floor >= ceiling:
        return floor
    pilot = presmooth(blocks, np.arange(spacing / 2, 1, spacing), ceiling)
    squares = np.diff(pilot, axis=0) ** 2
    if not np.nansum(squares) > 0:
        return ceiling
    roughness = np.nanmean(squares) / spacing
    balance = constant_variance(curves) * _lowest_density(curves.times) / (roughness * m)
    return max(min(balance ** (1 / 3), ceiling), floor)


def _lowest_density(times: Floats) -> float:
    """The minimum over [0.1, 0.9] of a Gaussian density estimate with Silverman's bandwidth."""
    ordered = np.sort(times)
    low, high = np.quantile(ordered, [0.25, 0.75])
    width = 0.9 * (min(ordered.std(ddof=1), (high - low) / 1.34) or 1.0) * len(times) ** -0.2
    lowest = np.inf
    for t in np.linspace(0.1, 0.9, 33):
        start, stop = np.searchsorted(ordered, [t - 8 * width, t + 8 * width])
        lowest = min(lowest, np.exp(-0.5 * ((ordered[start:stop] - t) / width) ** 2).sum())
    return lowest / (len(times) * width * np.sqrt(2 * np.pi))
