"""Finer nodes for a mean that has more detail than the usual ones can hold."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import NODES, nearest
from funestim.estimators.gls.likelihood import CovarianceFit
from funestim.estimators.gls.rows import Places

FINE_NODES = np.linspace(0, 1, 401)  # They cost 64 times as much, so no more than these.
SURPRISE = 6.0  # Standard deviations. A false alarm costs much time, so it must be very rare.
FULL_BIN = 8  # Points. One outlier among fewer is no detail.


def needs_detail(curves: Curves, places: Places, residuals: Floats, fit: CovarianceFit) -> bool:
    """Whether what the predicted curves leave of the ``residuals`` still has a mean."""
    (cells, across), paths = places, (fit.scores.gradients @ fit.covariance).ravel()
    low = paths[flat := curves.curve_index * len(NODES) + cells]
    left = (residuals - low - across * (paths[1:][flat] - low)) / np.sqrt(fit.noise)[cells]
    bins = nearest(curves.times, len(FINE_NODES))
    sizes = np.bincount(bins)
    squares = np.bincount(bins, left)[sizes > 0] ** 2 / sizes[sizes > 0]
    squares /= max((left**2).mean(), 1e-6)
    widespread = squares.mean() > 1 + SURPRISE * np.sqrt(2 / len(squares))
    return bool(widespread or (squares[sizes[sizes > 0] >= FULL_BIN] > SURPRISE**2).any())
