"""The covariance's free departure from its parametric target.

With Σ₀ = F Fᵀ, the columns of F being its scaled eigenvectors in falling order, the estimate is
Σ = F (I + E)² Fᵀ for a symmetric E. That is positive semi-definite whatever E is. The entries of E
have independent Gaussian priors, whose variances the data choose.
"""

import numpy as np

from funestim.arrays import Floats
from funestim.mixed.descent import Point, Preconditioner, minimise
from funestim.mixed.likelihood import Fit, Likelihood, Scores
from funestim.mixed.noise import NoiseModel

RANK = 30
TOLERANCE = 1.0
MAX_STEPS = 30
# The prior variance of entry (k, l) of 2E is size · (kl)^(−decay), averaged over these candidates.
SIZES = np.geomspace(1e-3, 3, 12)
DECAYS = np.array([0.0, 0.5, 1.0, 1.5])
MULT=1


def fit_departure(likelihood: Likelihood, noise_model: NoiseModel, target: Fit) -> Fit:
    """Σ and the noise, by penalised maximum likelihood."""
    eigenvalues, eigenvectors = np.linalg.eigh(target.covariance)
    rank = min(RANK, int((eigenvalues > 1e-11 * eigenvalues[-1]).sum()))
    factor = (eigenvectors[:, -rank:] * np.sqrt(eigenvalues[-rank:]))[:, ::-1].copy()
    rest = target.covariance - factor @ factor.T
    spread = _prior_spread(target.scores, factor, likelihood.curve_count)
    prior, count = np.outer(spread, spread) ** 2, rank * rank

    def objective(parameters: Floats) -> Point[Fit]:
        departure, terms = parameters[:count].reshape(rank, rank), parameters[count:]
        stretch = np.eye(rank) + departure
        fit = target
        if departure.any():
            root = factor @ stretch
            fit = likelihood.fit(rest + root @ root.T, noise_model.variance(terms), terms)
        half = factor.T @ fit.scores.slope @ factor @ stretch
        slope = half + half.T + 4 * departure / prior

        def preconditioner() -> Preconditioner:
            precision = factor.T @ fit.scores.precision @ factor / np.sqrt(likelihood.curve_count)
            solve = _kronecker_solver(precision, stretch @ precision @ stretch, spread)
            inverse = np.linalg.inv(noise_model.curvature(terms, fit.scores))
            return lambda v: np.concatenate([solve(v[:count]) / 4, inverse @ v[count:]])

        return Point(
            fit.scores.deviance + 2 * (departure**2 / prior).sum() + noise_model.penalty(terms),
            np.concatenate([slope.ravel(), noise_model.slope(terms, fit.scores)]),
            preconditioner,
            fit,
        )

    start = np.concatenate([np.zeros(count), target.noise_terms])
    return minimise(objective, start, TOLERANCE, MAX_STEPS)[1]


def _kronecker_solver(left: Floats, right: Floats, spread: Floats) -> Preconditioner:
    """Solves left · E · right + E / prior = slope for E, and makes that symmetric."""
    (a, u), (b, v) = (np.linalg.eigh(side * np.outer(spread, spread)) for side in (left, right))
    u, v, divisor = u * spread[:, None], v * spread[:, None], 1 + np.abs(np.outer(a, b))

    def solve(slope: Floats) -> Floats:
        move = u @ (u.T @ slope.reshape(left.shape) @ v / divisor) @ v.T
        return (move + move.T).ravel() / 2

    return solve


def _prior_spread(scores: Scores, factor: Floats, curve_count: int) -> Floats:
    """s such that entry (k, l) has the prior variance (sₖ sₗ)², by empirical Bayes.

    At Σ₀ the entries of the score are nearly independent normals, whose variances the prior adds to.
    """
    rank = factor.shape[1]
    expected = ((scores.precision @ factor) * factor).sum(axis=0)
    rows, columns = np.triu_indices(rank)
    information = np.maximum(expected[rows] * expected[columns] / curve_count, 1e-12)
    squares = (factor.T @ scores.slope @ factor)[rows, columns] ** 2 / information
    squares[rows == columns] /= 2
    shapes = ((rows + 1) * (columns + 1)) ** -DECAYS[:, None]
    variances = 1 + SIZES[:, None, None] * shapes * information
    evidence = -(np.log(variances) + squares / variances).sum(axis=2) / 2
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    size, decay = np.exp(weights.sum(axis=1) @ np.log(SIZES)), weights.sum(axis=0) @ DECAYS
    return (MULT*size)**0.25 * np.arange(1, rank + 1) ** (-decay / 2)
