"""The covariance's free departure from its parametric target.

With Σ₀ = F Fᵀ, the columns of F being its scaled eigenvectors in falling order, the estimate is
Σ = F (I + E)² Fᵀ for a symmetric E. That is positive semi-definite whatever E is. The entries of E
have independent Gaussian priors, whose variances the data choose.
"""

import numpy as np

from funestim.arrays import Floats
from funestim.mixed.descent import Point, Preconditioner, minimise
from funestim.mixed.likelihood import Likelihood
from funestim.mixed.noise import NoiseModel

TOLERANCE = 0.3
# The prior variance of entry (k, l) is size · (kl)^(−decay), averaged over these candidates.
SIZES = np.geomspace(1e-3, 3, 12)
DECAYS = np.array([0.0, 0.5, 1.0, 1.5])
RANK=40

def fit_departure(
    likelihood: Likelihood, target: Floats, noise_model: NoiseModel, noise_terms: Floats
) -> tuple[Floats, Floats]:
    """Σ and the noise's terms, by penalised maximum likelihood."""
    eigenvalues, eigenvectors = np.linalg.eigh(target)
    rank = min(RANK, int((eigenvalues > 1e-11 * eigenvalues[-1]).sum()))
    factor = (eigenvectors[:, -rank:] * np.sqrt(eigenvalues[-rank:]))[:, ::-1].copy()
    rest = target - factor @ factor.T
    noise = noise_model.variance(noise_terms)
    prior, information = _prior_variances(likelihood, target, noise, factor)
    identity, count = np.eye(rank), rank * rank

    def covariance(parameters: Floats) -> Floats:
        root = factor @ (identity + parameters[:count].reshape(rank, rank))
        return rest + root @ root.T

    def objective(parameters: Floats) -> Point:
        departure, terms = parameters[:count].reshape(rank, rank), parameters[count:]
        scores = likelihood.scores(covariance(parameters), noise_model.variance(terms))
        half = factor.T @ scores.slope @ factor @ (identity + departure)
        slope = half + half.T + 4 * departure / prior

        def preconditioner() -> Preconditioner:
            diagonal = (4 * information + 4 / prior).ravel()
            inverse = np.linalg.inv(noise_model.curvature(terms, scores))
            return lambda v: np.concatenate([v[:count] / diagonal, inverse @ v[count:]])

        return Point(
            scores.deviance + 2 * (departure**2 / prior).sum() + noise_model.penalty(terms),
            np.concatenate([slope.ravel(), noise_model.slope(terms, scores)]),
            preconditioner,
        )

    best = minimise(objective, np.concatenate([np.zeros(count), noise_terms]), TOLERANCE)
    return covariance(best), best[count:]


def _prior_variances(
    likelihood: Likelihood, target: Floats, noise: Floats, factor: Floats
) -> tuple[Floats, Floats]:
    rank, count = factor.shape[1], likelihood.curve_count
    precision = factor.T @ likelihood.scores(target, noise).precision @ factor
    outer, fourth = np.zeros((rank, rank)), np.zeros((rank, rank))
    for _, gradients in likelihood.gradients(target, noise):
        scores = gradients @ factor
        outer += scores.T @ scores
        fourth += (scores**2).T @ scores**2
    seen, expected = np.diag(outer), np.diag(precision)
    information = np.outer(expected, expected) / count
    doubled = 1 + np.eye(rank)
    excess = max(1, (fourth / doubled.clip(1,1) / (1 + 2 * np.eye(rank)) / np.outer(seen, seen) * count * information).sum() / information.sum())
    upper = np.triu_indices(rank)
    squares = ((outer - precision) ** 2 / (doubled * information * excess))[upper]
    order = np.outer(np.arange(1, rank + 1), np.arange(1, rank + 1))
    shapes = order ** -DECAYS[:, None, None]
    variances = 1 + SIZES[:, None, None] * (shapes * information / excess)[:, upper[0], upper[1]]
    evidence = -(np.log(variances) + squares / variances).sum(axis=2) / 2
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    size, decay = np.exp(weights.sum(axis=1) @ np.log(SIZES)), weights.sum(axis=0) @ DECAYS
    DEBUG.update(size=size, decay=decay, excess=excess)
    return MULT * size * order**-decay / excess, information
DEBUG={}
MULT=1
