"""Confidence limits for the mean, from the covariance and the skew of its error."""

from numbers import Real

import numpy as np
from scipy.special import stdtrit

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.results import Interval
from funestim.estimators.gls.basis import interpolate_variance
from funestim.estimators.gls.fitted import MeanFit
from funestim.smoothing.interpolation import interpolate

DRAWS = 4000  # They give the band's level to 0.35%.
MOST_SKEW = 0.1  # Of an interval's half-width, so that it stays near Student's.
# Of the domain. What one curve does at some time, the next may do this much earlier or later.
SKEW_REACH = 0.05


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
    centre = interpolate(mean.values, mean.nodes, grid)
    diagonals = np.diag(mean.error), np.diag(mean.error, 1)
    error = np.sqrt(interpolate_variance(*diagonals, mean.nodes, grid))
    freedom = float(mean.error_freedom.min())
    pointwise = float(stdtrit(freedom, (1 + level) / 2))
    simultaneous = max(pointwise, _largest_error(mean, freedom, grid, level))

    # A sample that lacks the long tail has both a mean and a spread that are too small.
    skew = np.outer([-1, 1], np.broadcast_to(mean.skew, len(mean.nodes))).clip(0)
    near = np.abs(mean.nodes[:, None] - mean.nodes) <= SKEW_REACH * (1 + 1e-9)
    here, around = (interpolate(s, mean.nodes, grid) for s in (skew, (skew[:, None] * near).max(2)))
    narrow = pointwise * error
    narrow = narrow + np.minimum(_edgeworth(pointwise) * here, MOST_SKEW * narrow)
    wide = simultaneous * error + _edgeworth(simultaneous) * around
    interval, band = (
        Interval(centre - below, centre + above, level, centre, error)
        for below, above in (narrow, wide)
    )
    return interval, band


def _edgeworth(quantile: float) -> float:
    """How far skew moves a quantile of a studentised mean, to first order."""
    return (2 * quantile**2 + 1) / 6


def _largest_error(mean: MeanFit, freedom: float, grid: Floats, level: float) -> float:
    """A quantile of the largest studentised error, by simulation with a fixed seed."""
    eigenvalues, eigenvectors = np.linalg.eigh(mean.error)
    # The symmetric root is unique, so that rounding cannot change the draws.
    root = (eigenvectors * np.sqrt(eigenvalues.clip(0))) @ eigenvectors.T
    times = np.r_[grid[0], mean.nodes[(mean.nodes > grid[0]) & (mean.nodes < grid[-1])], grid[-1]]
    root = interpolate(root, mean.nodes, times)
    root /= np.maximum(np.linalg.norm(root, axis=0), np.finfo(float).tiny)
    rng = np.random.default_rng(0)
    largest = np.abs(rng.standard_normal((DRAWS, len(root))) @ root).max(axis=1)
    return float(np.quantile(largest / np.sqrt(rng.chisquare(freedom, DRAWS) / freedom), level))
