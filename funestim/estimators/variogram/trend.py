"""The mean up to a constant, from the steps between neighbouring points of each curve.

A variogram sees only the mean's steps. Steps are free of each curve's level and nearly independent,
so weighted least squares finds the mean without a model of the covariance.

The mean is a broken line, with a penalty on its second differences that is chosen by REML.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import compiled
from funestim.core.curves import Curves
from funestim.core.threads import one_blas_thread
from funestim.smoothing.interpolation import locate
from funestim.smoothing.search import brent

# Fewer nodes would leave a rough mean's corners in the residuals. The cost grows with their cube.
FEWEST_NODES = 201
MOST_NODES = 401
STEPS_A_NODE = 50
LOG_PENALTIES = -8.0, 14.0  # Beside the weight of the data: from no smoothing to a line.


@one_blas_thread()
def trend(curves: Curves, later: Ints) -> Floats:
    """The mean at each point. ``later`` are the points that follow another of their curve."""
    steps = Steps(curves, later)
    log_penalty = brent(lambda x: steps.fit(x)[1], *LOG_PENALTIES, tolerance=0.5)
    values, _ = steps.fit(log_penalty)
    return np.interp(curves.times, steps.nodes, values)


class Steps:
    """The normal equations of a broken line through the ``nodes``, and a penalty on its bends."""

    def __init__(self, curves: Curves, later: Ints) -> None:
        gaps = curves.times[later] - curves.times[later - 1]
        steps = curves.values[later] - curves.values[later - 1]
        weights = 1 / (gaps + gaps.mean())  # As for Brownian motion with noise.
        size = min(max(len(later) // STEPS_A_NODE, FEWEST_NODES), MOST_NODES)
        self.nodes = np.linspace(0, 1, size)
        self.count = len(later)
        self.gram = np.zeros((size, size))
        self.moments = np.zeros(size)
        cells, across = locate(self.nodes, curves.times)
        _add(cells, across, later, steps, weights, self.gram, self.moments)
        self.squares = float(weights @ steps**2)
        unit = self.gram.trace() / size
        self.gram[0, 0] += unit  # Steps leave the level open, so the mean starts at 0.
        self.penalty = np.zeros((size, size))
        rows = np.arange(size - 2)  # One for each second difference.
        for (a, b), term in np.ndenumerate(np.outer((1, -2, 1), (1, -2, 1))):
            self.penalty[rows + a, rows + b] += unit * term

    def fit(self, log_penalty: float) -> tuple[Floats, float]:
        """The mean at the nodes, and its restricted deviance up to a constant."""
        matrix = np.exp(log_penalty) * self.penalty
        matrix += self.gram
        factor, _ = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        values, _ = dpotrs(factor, self.moments, lower=True)
        misfit = max(self.squares - values @ self.moments, 1e-12 * self.squares)
        flexibility = 2 * np.log(factor.diagonal()).sum() - (len(values) - 2) * log_penalty
        return values, self.count * np.log(misfit) + flexibility


@compiled
def _add(
    cells: Ints,
    across: Floats,
    later: Ints,
    steps: Floats,
    weights: Floats,
    gram: Floats,
    moments: Floats,
) -> None:
    """A step's row of the design is its end's two hat functions, less those of its start.

    ``cells`` and ``across`` locate each point. ``steps`` and ``weights`` have an entry for each of
    the ``later`` points. ``gram``, (nodes, nodes), and ``moments``, (nodes), are added to.
    """
    for i in range(len(later)):
        j = later[i]
        nodes = cells[j], cells[j] + 1, cells[j - 1], cells[j - 1] + 1
        row = 1 - across[j], across[j], across[j - 1] - 1, -across[j - 1]
        for a in range(4):
            moments[nodes[a]] += weights[i] * row[a] * steps[i]
            for b in range(4):
                gram[nodes[a], nodes[b]] += weights[i] * row[a] * row[b]
