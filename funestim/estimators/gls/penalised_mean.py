"""The mean by generalised least squares, averaged over smoothness penalties.

Each penalty is a Gaussian-process prior with a free level. Every pair of a prior and a strength
counts in proportion to its restricted likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from funestim.core.arrays import Floats

# A Matérn prior of order k acts as a penalty on the kth derivative. Order 0 is the Gaussian
# kernel, which suits analytic means.
Prior = tuple[int, float]  # The order and the length scale.
MATERN_PRIORS: tuple[Prior, ...] = ((1, 0.2), (2, 0.3), (3, 0.4))
PRIORS = (*MATERN_PRIORS, (0, 0.5), (0, 0.25), (0, 0.12), (0, 0.06))
PILOT_PRIORS = MATERN_PRIORS[1:2]
STRENGTHS = np.exp(np.arange(-3, 32, 0.5))  # Relative to the least that the data could detect.
HOPELESS = 8.0  # A loss of log evidence after which no smoother prior is tried.


@dataclass(frozen=True, eq=False)
class Posterior:
    """The mean at the nodes, and two parts of the covariance of its error.

    ``gain`` is the error given the penalty, and also maps the equations' right side to the mean.
    ``doubt`` is the spread between the penalties. ``roughness`` is the weight of orders 1 and 2.
    """

    values: Floats
    gain: Floats
    doubt: Floats
    roughness: float


def fit_mean(precision: Floats, total: Floats, priors: Sequence[Prior]) -> Posterior:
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
        if prior in MATERN_PRIORS and evidences[-1].max() < np.max(evidences) - HOPELESS:
            break

    weights = np.exp(np.array(evidences) - np.max(evidences))
    weights[weights < 1e-9] = 0  # Denormal numbers are slow.
    weights /= weights.sum()
    gain, shapes = np.full_like(precision, 1 / level_precision), []
    for weight, (basis, variances, coefficients) in zip(weights, fits, strict=True):
        if weight.any():
            gain += (basis * (weight @ variances)) @ basis.T
            shapes.append(coefficients[weight > 0] @ basis.T)
    roughness = sum(w.sum() for w, (k, _) in zip(weights, priors, strict=False) if k in (1, 2))
    candidates, weights = np.concatenate(shapes), weights[weights > 0]
    shape = weights @ candidates
    doubt = ((candidates - shape).T * weights) @ (candidates - shape)
    return Posterior(level + shape, gain, doubt, float(roughness))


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
