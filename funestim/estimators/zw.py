"""Zhang and Wang's (2016) pooled local linear smoothers, as R's fdapace runs them."""

import numpy as np

from funestim.arrays import Floats
from funestim.competitors.local_line import gcv_bandwidth, local_line
from funestim.competitors.local_plane import Products, local_planes
from funestim.competitors.pooled import pool
from funestim.curves import Curves
from funestim.results import CovarianceEstimate, MeanEstimate


def mean(curves: Curves, grid: Floats, *, bandwidth: float | None = None) -> MeanEstimate:
    """The mean."""
    pooled = pool(curves)
    width = gcv_bandwidth(pooled) if bandwidth is None else bandwidth
    values = pooled.level + local_line(pooled, grid, width)
    return MeanEstimate(grid, values, np.full(values.shape, width))


def covariance(curves: Curves, grid: Floats, *, bandwidth: float = 0.1) -> CovarianceEstimate:
    """The covariance."""
    pooled = pool(curves)
    fitted = local_line(pooled, pooled.times, 0.05 * pooled.span)
    products = Products.of(curves.with_values(pooled.residuals(curves, fitted)), pooled)
    values = local_planes(products.sums(grid, bandwidth))
    return CovarianceEstimate(grid, values, np.full(values.shape, bandwidth))
