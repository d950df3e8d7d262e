"""Cai and Yuan's (2010, 2011) smoothing splines, as the paper ran them in R."""

from funestim.arrays import Floats
from funestim.competitors.anova import fit_surface
from funestim.competitors.pooled import pool
from funestim.competitors.spline import Spline, fit_spline
from funestim.curves import Curves
from funestim.results import CovarianceEstimate, MeanEstimate


def _spline(curves: Curves) -> Spline:
    return curves.memo("cy-spline", lambda: fit_spline(pool(curves)))


def mean(curves: Curves, grid: Floats) -> MeanEstimate:
    """The mean."""
    spline = _spline(curves)
    return MeanEstimate(grid, spline.pooled.level + spline(grid))


def covariance(curves: Curves, grid: Floats, *, knots: int = 5) -> CovarianceEstimate:
    """The covariance."""
    spline = _spline(curves)
    residuals = spline.pooled.residuals(curves, spline(spline.pooled.times))
    return CovarianceEstimate(grid, fit_surface(curves, residuals, knots)(grid))
