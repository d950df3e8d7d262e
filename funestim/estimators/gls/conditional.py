"""Each curve, given its own points and those of its subject's other curves."""

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.estimators.gls.basis import interpolate_variance
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.subjects import Split
from funestim.smoothing.interpolation import interpolate


def conditional_curves(
    likelihood: Likelihood, split: Split, noise: Floats, units: Ints, grid: Floats
) -> tuple[Floats, Floats]:
    """E(x | y) and its variance on ``grid``, for each centred curve, given all of its unit's."""
    count, nodes, within, shared = len(units), likelihood.nodes, split.within, split.shared
    equations = Equations(likelihood, np.ones((count, 1)), units, split, noise)
    # A subject's scores have the expectation Fᵀ Σᵢ gᵢ.
    means = (
        equations.gradients @ within
        + equations.by_unit(equations.gradients)[units] @ shared @ shared.T
    )
    variances = np.empty((count, len(grid)))
    for positions, basis, inverse, _ in likelihood.systems(within, noise):
        cross = basis @ within
        weights = inverse @ cross
        pairs = [(weights, -cross)]
        if shared.size:
            left = (shared - weights.mT @ (basis @ shared)).mT
            pairs.append((equations.unknown[units[positions]] @ left, left))
        diagonals = (
            within.diagonal(k)
            + sum(np.einsum("ijs,ijs->is", a[..., k:], b[..., : len(nodes) - k]) for a, b in pairs)
            for k in (0, 1)
        )
        variances[positions] = interpolate_variance(next(diagonals), next(diagonals), nodes, grid)
    return interpolate(means, nodes, grid), variances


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
