"""The mean by generalised least squares, averaged over smoothness penalties.

Each penalty is a Gaussian-process prior with a free level. Every pair of a prior and a strength
counts in proportion to its restricted likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from funestim.arrays import Floats

# A Matérn prior of order k acts as a penalty on the kth derivative. Order 0 is the Gaussian
# kernel, which suits analytic means.
Prior = tuple[int, float]  # The order and the length scale.
PRIORS: tuple[Prior, ...] = ((1, 1.0), (2, 0.5), (3, 0.5), (0, 0.5), (0, 0.25), (0, 0.12), (0, 0.06))
PILOT_PRIORS = PRIORS[1:2]
STRENGTHS = np.exp(np.arange(-3, 32, 0.5))  # Relative to the least that the data could detect.


@dataclass(frozen=True, eq=False)
class MeanFit:
    """The mean at the nodes, the covariance of its error, and its effective degrees of freedom."""

    nodes: Floats
    values: Floats
    error: Floats
    degrees_of_freedom: float


def fit_mean(precision: Floats, total: Floats, priors: Sequence[Prior]) -> MeanFit:
    """The posterior for the normal equations ``precision`` μ = ``total`` on equidistant nodes."""
    # The level has no penalty, so it is profiled out of the equations.
    level_precision = precision.sum()
    level_weights = precision.sum(axis=0) / level_precision
    level = total.sum() / level_precision
    evidences, fits = [], []
    for prior in priors:
        basis = _prior_root(prior, len(total))
        basis = basis - level_weights @ basis
        information, rotation = np.linalg.eigh(basis.T @ precision @ basis)
        basis = basis @ rotation
        largest = max(information[-1], 1e-9 * level_precision)
        known = information > 1e-14 * largest
        signal = (total @ basis) * known
        strengths = STRENGTHS[:, None] / largest
        variances = strengths / (1 + strengths * information * known)
        evidences.append((variances * signal**2 + np.log(variances / strengths)).sum(axis=1) / 2)
        fits.append((basis, variances, variances * signal))

    weights = np.exp(np.array(evidences) - np.max(evidences))
    weights /= weights.sum()
    shapes = [coefficients @ basis.T for basis, _, coefficients in fits]
    shape = sum(w @ s for w, s in zip(weights, shapes, strict=True))
    error = np.full_like(precision, 1 / level_precision)
    for weight, (basis, variances, _) in zip(weights, fits, strict=True):
        error += (basis * (weight @ variances)) @ basis.T
    degrees_of_freedom = float((error * precision).sum())
    for weight, candidates in zip(weights, shapes, strict=True):
        error += ((candidates - shape).T * weight) @ (candidates - shape)
    return MeanFit(np.linspace(0, 1, len(total)), level + shape, error, degrees_of_freedom)


@cache
def _prior_root(prior: Prior, node_count: int) -> Floats:
    """A matrix R such that R Rᵀ is the prior's covariance at the nodes."""
    order, length = prior
    nodes = np.linspace(0, 1, node_count)
    lag = np.abs(nodes[:, None] - nodes) / length
    if order == 0:
        kernel = np.exp(-(lag**2) / 2)
    else:
        kernel = np.polyval([1 / 3, 1, 1][-order:], lag) * np.exp(-lag)
    eigenvalues, eigenvectors = np.linalg.eigh(kernel)
    kept = eigenvalues > 1e-12 * eigenvalues[-1]
    return eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])
