"""Confidence limits for the mean, from the covariance of its error."""

from numbers import Real

import numpy as np
from scipy.special import stdtrit

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.results import Interval
from funestim.estimators.gls.basis import interpolate, interpolate_variance
from funestim.estimators.gls.fitted import MeanFit

DRAWS = 4000


def require_level(level: float) -> None:
    """Refuse what is not a confidence level."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level must lie strictly between 0 and 1, such as 0.95, not {level!r}.")


def student_quantile(level: float, curve_count: int) -> float:
    """The half-width of an interval, in standard errors that rest on so many curves."""
    return float(stdtrit(curve_count - 1, (1 + level) / 2))


def confidence_limits(mean: MeanFit, grid: Floats, level: float) -> tuple[Interval, Interval]:
    """The pointwise interval, and the band that holds over the grid's whole span at once."""
    require_level(level)
    curve_count = int(mean.error_freedom[0]) + 1
    centre = interpolate(mean.values, mean.nodes, grid)
    diagonals = np.diag(mean.error), np.diag(mean.error, 1)
    error = np.sqrt(interpolate_variance(*diagonals, mean.nodes, grid))
    pointwise = student_quantile(level, curve_count)
    simultaneous = max(pointwise, _largest_error(mean, curve_count, grid, level))
    interval, band = (
        Interval(centre - width * error, centre + width * error, level, centre, error)
        for width in (pointwise, simultaneous)
    )
    return interval, band


def _largest_error(mean: MeanFit, curve_count: int, grid: Floats, level: float) -> float:
    """A quantile of the largest studentised error, by simulation with a fixed seed."""
    eigenvalues, eigenvectors = np.linalg.eigh(mean.error)
    # The symmetric root is unique, so that rounding cannot change the draws.
    root = (eigenvectors * np.sqrt(eigenvalues.clip(0))) @ eigenvectors.T
    times = np.r_[grid[0], mean.nodes[(mean.nodes > grid[0]) & (mean.nodes < grid[-1])], grid[-1]]
    root = interpolate(root, mean.nodes, times)
    root /= np.maximum(np.linalg.norm(root, axis=0), np.finfo(float).tiny)
    rng = np.random.default_rng(0)
    largest = np.abs(rng.standard_normal((DRAWS, len(root))) @ root).max(axis=1)
    scales = np.sqrt(rng.chisquare(curve_count - 1, DRAWS) / (curve_count - 1))
    return float(np.quantile(largest / scales, level))
