"""The covariance's free departure from its parametric target.

With Σ₀ = F Fᵀ, the columns of F being its scaled eigenvectors in falling order, the estimate is
Σ = F (I + E)² Fᵀ for a symmetric E. That is positive semi-definite whatever E is. The entries of E
have independent Gaussian priors, whose variance the data choose.
"""

import numpy as np
from scipy.special import softmax

from funestim.core.arrays import Floats
from funestim.estimators.gls.basis import leading_factor
from funestim.estimators.gls.descent import Point, Preconditioner, minimise
from funestim.estimators.gls.likelihood import CovarianceFit, Likelihood, Scores
from funestim.estimators.gls.noise import NoiseModel

RANK = 30  # Directions that may depart. Thousands of curves need so many.
SIZES = np.geomspace(1e-3, 3, 12)  # Candidates for the prior variance of an entry of 2E.


def fit_departure(
    likelihood: Likelihood, noise_model: NoiseModel, start: Point[CovarianceFit], tolerance: float
) -> CovarianceFit:
    """Σ and the noise, by penalised maximum likelihood."""
    target = start.result
    factor = leading_factor(target.covariance, RANK)
    rank, rest = factor.shape[1], target.covariance - factor @ factor.T
    prior, count = _prior_variance(target.scores, factor, likelihood.curve_count), rank * rank

    def objective(parameters: Floats) -> Point[CovarianceFit]:
        departure, terms = parameters[:count].reshape(rank, rank), parameters[count:]
        stretch = np.eye(rank) + departure
        whole = start
        if departure.any():
            root = factor @ stretch
            whole = noise_model.point(likelihood, rest + root @ root.T, terms)
        fit = whole.result
        whitened = factor.T @ fit.scores.slope @ factor
        half = whitened @ stretch
        slope = half + half.T + 4 * departure / prior

        def preconditioner() -> Preconditioner:
            precision = factor.T @ fit.scores.precision @ factor
            information = np.outer(np.diag(precision), np.diag(stretch @ precision @ stretch))
            # Σ is quadratic in E, so a steep slope in Σ bends the objective too.
            bend = np.linalg.norm(whitened, axis=0)
            diagonal = 2 * information / likelihood.curve_count + bend / 2 + 2 / prior
            diagonal = (diagonal + diagonal.T).ravel()
            for_noise = whole.preconditioner()
            return lambda v: np.concatenate([v[:count] / diagonal, for_noise(v[count:])])

        value = whole.value + 2 * np.vdot(departure, departure) / prior
        return Point(value, np.concatenate([slope.ravel(), whole.slope]), preconditioner, fit)

    first = np.concatenate([np.zeros(count), target.noise_terms])
    return minimise(objective, first, tolerance)[1]


def _prior_variance(scores: Scores, factor: Floats, curve_count: int) -> float:
    """By empirical Bayes.

    At Σ₀ the score's entries are nearly independent normals, to whose variances the prior adds.
    """
    expected = ((scores.precision @ factor) * factor).sum(axis=0)
    information = np.maximum(np.outer(expected, expected) / curve_count, 1e-12)
    counted = 1 + np.eye(len(expected))  # Each entry off the diagonal appears twice.
    squares = (factor.T @ scores.slope @ factor) ** 2 / information / counted
    variances = 1 + SIZES[:, None, None] * information
    evidence = -((np.log(variances) + squares / variances) * counted).sum(axis=(1, 2)) / 4
    return float(np.exp(softmax(evidence) @ np.log(SIZES)))
