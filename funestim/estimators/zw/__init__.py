"""Zhang and Wang's (2016) pooled local linear smoothers, as R's fdapace runs them."""

from typing import Annotated, Literal

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import CovarianceEstimate, MeanEstimate
from funestim.estimators import Bandwidth, Option, as_functions
from funestim.estimators.zw.cross_validation import cross_validated_bandwidth
from funestim.estimators.zw.local_line import fit_line, gcv_bandwidth
from funestim.estimators.zw.local_plane import Products, local_planes
from funestim.smoothing.coverage import covered_pairs, covered_points
from funestim.smoothing.notes import coverage_notes, require_pairs, weight_notes
from funestim.smoothing.pooled import pool

COVARIANCE_BANDWIDTH = 0.1
RESIDUAL_BANDWIDTH = 0.05  # A share of the range of the observed times.
# A fit is extrapolated where its window's data lie five of their standard deviations away. At a
# corner of evenly spread data, they lie at about two.
MAX_LEVERAGE = 25

SurfaceBandwidth = Annotated[
    float | Literal["cv"] | None, Option("a bandwidth, or cv for cross-validation", low=0)
]


class Estimator:
    """zw on one data set. Its mean and covariance share the pooled points.

    Parameters
    ----------
    curves
        Curves on [0, 1].
    """

    def __init__(self, curves: Curves) -> None:
        self.curves = curves
        self.pooled = pool(curves)

    def mean(self, grid: Floats, *, bandwidth: Bandwidth = None) -> MeanEstimate:
        """A local linear fit to the pooled points. By default, GCV chooses the ``bandwidth``."""
        curves = self.curves
        pooled = self.pooled
        width = gcv_bandwidth(pooled) if bandwidth is None else float(bandwidth)
        fitted, leverage = fit_line(pooled, grid, width)
        covered = covered_points(curves, grid)
        values, extrapolated = _screen(pooled.level + fitted, leverage, covered)
        notes = coverage_notes(values, extrapolated) + weight_notes(curves)
        return MeanEstimate(grid, values, np.full(values.shape, width), notes=notes)

    def covariance(self, grid: Floats, *, bandwidth: SurfaceBandwidth = None) -> CovarianceEstimate:
        """A local linear fit to the products of residuals at distinct times within curves.

        By default the ``bandwidth`` is a tenth of the domain, as the paper ran it. "cv" chooses it
        by cross-validation over curves.
        """
        curves = self.curves
        pooled = self.pooled
        require_pairs(curves)
        fitted, _ = fit_line(pooled, pooled.times, RESIDUAL_BANDWIDTH * pooled.span)
        residuals = curves.with_values(pooled.residuals(curves, fitted))
        if bandwidth == "cv":
            bandwidth = cross_validated_bandwidth(residuals)
        width = COVARIANCE_BANDWIDTH if bandwidth is None else float(bandwidth)
        fitted, leverage = local_planes(Products.of(residuals, pooled).sums(grid, width))
        values, extrapolated = _screen(fitted, leverage, covered_pairs(curves, grid))
        return CovarianceEstimate(
            grid,
            values,
            np.full(values.shape, width),
            extrapolated=extrapolated,
            notes=coverage_notes(values, extrapolated) + weight_notes(curves, pairs=True),
        )


def _screen(fitted: Floats, leverage: Floats, covered: Bools) -> tuple[Floats, Bools]:
    """The values, and which of them are extrapolated.

    Where no curve is near and the leverage is high too, a line can give any value: it is unknown.
    """
    steady = leverage <= MAX_LEVERAGE
    values = np.where(covered | steady, fitted, np.nan)
    if np.isnan(values).all():
        raise EstimationError(
            "zw finds too few distinct times in every window of the grid. Try a larger `bandwidth`."
        )
    return values, ~(covered & steady) & ~np.isnan(values)


mean, covariance = as_functions(Estimator)
