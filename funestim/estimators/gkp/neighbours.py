"""L from differences of the observations themselves, where presmoothing flattens the curves.

Two observations of one curve, ΔT apart, have E(ΔY)² = 2σ² + L² |ΔT|^(2H). This is not in the paper.
``exponent`` is H at each of the ``points``, and each L has that shape too.
"""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.estimators.gkp.correction import LEAST_SIGNAL

_LAGS = (1, 2, 3)
_WIDTH = 0.1


def holder_constant(curves: Curves, points: Floats, exponent: Floats) -> Floats:
    """L from E(ΔY)² = 2σ² + L² |ΔT|^(2H), over the close points of a curve around each point."""
    gaps, squares, centres = _differences(curves)
    if not gaps.any():
        raise EstimationError(
            "No curve is seen at two different times, so the regularity cannot be estimated. "
            "For the mean, give a `bandwidth`, or use the method 'zw'."
        )
    nugget = _intercept(gaps ** (2 * np.median(exponent)), squares)
    constant = np.empty(len(points))
    for k, (t, power) in enumerate(zip(points, 2 * exponent, strict=True)):
        weights = np.exp(-0.5 * ((centres - t) / _WIDTH) ** 2)
        total = weights @ squares
        signal = max(total - nugget * weights.sum(), LEAST_SIGNAL * total)
        constant[k] = np.sqrt(signal / (weights @ gaps**power))
    return constant


def least_constant(
    curves: Curves, shared_times: Floats, points: Floats, exponent: Floats
) -> Floats:
    """The L that the mean's own steps show under a common design, beyond their sampling error.

    Each point takes the largest of the two steps on either side of it.
    """
    owner = curves.curve_index
    size = len(shared_times)
    place = np.searchsorted(shared_times, curves.times)
    adjacent = (owner[1:] == owner[:-1]) & (np.diff(place) == 1)
    step = place[:-1][adjacent]
    change = np.diff(curves.values)[adjacent]
    count = np.bincount(step, minlength=size - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.bincount(step, change, size - 1) / count
        error = np.bincount(step, (change - mean[step]) ** 2, size - 1) / count / (count - 1)
    # Three standard errors, and more where many steps give chance more tries.
    clear = np.sqrt(np.fmax(mean**2 - (9 + 2 * np.log(size)) * error, 0))
    around = np.clip(np.searchsorted(shared_times, points) + np.arange(-2, 2)[:, None], 0, size - 2)
    return (clear[around] / np.diff(shared_times)[around] ** exponent).max(axis=0)


def _differences(curves: Curves) -> tuple[Floats, Floats, Floats]:
    """Gap, squared difference and midpoint of the pairs of a curve up to three places apart."""
    owner = curves.curve_index
    later = [lag + np.flatnonzero(owner[lag:] == owner[:-lag]) for lag in _LAGS]
    j = np.concatenate(later)
    i = np.concatenate([index - lag for index, lag in zip(later, _LAGS, strict=True)])
    t = curves.times
    y = curves.values
    return t[j] - t[i], (y[j] - y[i]) ** 2, (t[i] + t[j]) / 2


def _intercept(x: Floats, y: Floats) -> float:
    """That of the line through the means of y in the lowest and in the highest third of x."""
    low = x <= np.quantile(x, 1 / 3)
    high = x >= np.quantile(x, 2 / 3)
    run = x[high].mean() - x[low].mean()
    if run <= 1e-9 * x.mean():
        return 0.0
    slope = max(y[high].mean() - y[low].mean(), 0) / run
    return max(y[low].mean() - slope * x[low].mean(), 0.0)
