"""Each curve given its own points."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.estimators.gls.basis import interpolate_variance
from funestim.estimators.gls.likelihood import Likelihood
from funestim.smoothing.interpolation import interpolate


def conditional_curves(
    likelihood: Likelihood, covariance: Floats, noise: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """E(x | y) = Σ Bᵀ V⁻¹ y and its variance on ``grid``, with a row for each centred curve."""
    nodes = likelihood.nodes
    means, variances = np.empty((2, likelihood.curve_count, len(grid)))
    for positions, design, cells, values in likelihood.designs():
        cross = design @ covariance
        systems = cross @ design.mT + noise[cells][..., None] * np.eye(cells.shape[1])
        weights = np.linalg.solve(systems, cross)
        means[positions] = interpolate(np.einsum("ij,ijs->is", values, weights), nodes, grid)
        explained = np.einsum("ijs,ijs->is", weights, cross)
        shared = np.einsum("ijs,ijs->is", weights[..., 1:], cross[..., :-1])
        variances[positions] = interpolate_variance(
            np.diag(covariance) - explained, np.diag(covariance, 1) - shared, nodes, grid
        )
    return means, variances


def unresolved_variance(covariance: Floats) -> Floats:
    """For each cell, how much a rough curve varies around the chord between its two nodes.

    This is the mean over the cell for a fractional Brownian motion with the same increments.
    """
    variance = np.diag(covariance)
    near, far = (variance[k:] + variance[:-k] - 2 * np.diag(covariance, k) for k in (1, 2))
    if not min(near.mean(), far.mean()) > 0:
        return np.zeros_like(near)
    power = np.clip(np.log2(far.mean() / near.mean()), 0, 2)
    return near.clip(0) * (2 / ((power + 1) * (power + 2)) - 1 / 6)
