"""The covariance's free departure from its parametric family.

Let the columns of F be the leading eigenvectors of Σ₀, each times the root of its eigenvalue. Then

    Σ = Σ₀ − F Fᵀ + F (I + E)² Fᵀ

is positive semi-definite for any symmetric E. The entries of 2E have independent normal priors of
variance τ, which the data choose by empirical Bayes.
"""

import numpy as np
from scipy.special import softmax

from funestim.core.arrays import Floats
from funestim.mixed.covariance.descent import Evaluation, Preconditioner
from funestim.mixed.covariance.likelihood import Likelihood, Scores
from funestim.mixed.covariance.matrices import leading_factor
from funestim.mixed.covariance.noise import CovarianceFit, NoiseModel

RANK = 30  # Directions that may depart. Thousands of curves need so many.
PRIOR_VARIANCES = np.geomspace(1e-3, 3, 12)  # The candidates for τ.


class Departure:
    """From Σ₀, the ``best`` of the family, which has these ``scores``.

    The parameters are E, and then the noise's terms.
    """

    def __init__(self, best: Floats, scores: Scores, noise_model: NoiseModel) -> None:
        self.noise_model = noise_model
        self.factor = leading_factor(best, RANK)
        self.rest = best - self.factor @ self.factor.T
        self.prior_variance = _prior_variance(scores, self.factor)
        self.rank = self.factor.shape[1]

    def start(self, noise_terms: Floats) -> Floats:
        """The parameters of no departure."""
        return np.concatenate([np.zeros(self.rank**2), noise_terms])

    def evaluate(self, likelihood: Likelihood, parameters: Floats) -> Evaluation[CovarianceFit]:
        """The penalised deviance."""
        count = self.rank**2
        departure = parameters[:count].reshape(self.rank, self.rank)
        stretch = np.eye(self.rank) + departure
        root = self.factor @ stretch
        covariance = self.rest + root @ root.T
        of_noise = self.noise_model.evaluate(likelihood, covariance, parameters[count:])
        scores = of_noise.result.scores

        value = of_noise.value + 2 * np.vdot(departure, departure) / self.prior_variance
        whitened = self.factor.T @ scores.covariance_gradient @ self.factor
        half = whitened @ stretch
        gradient = half + half.T + 4 * departure / self.prior_variance

        def preconditioner() -> Preconditioner:
            precision = self.factor.T @ scores.precision @ self.factor
            information = np.outer(np.diag(precision), np.diag(stretch @ precision @ stretch))
            # Σ is quadratic in E, so a steep gradient in Σ bends the objective too.
            bend = np.linalg.norm(whitened, axis=0)
            diagonal = 2 * information / likelihood.curve_count + bend / 2 + 2 / self.prior_variance
            diagonal = (diagonal + diagonal.T).ravel()
            for_noise = of_noise.preconditioner()
            return lambda v: np.concatenate([v[:count] / diagonal, for_noise(v[count:])])

        gradient = np.concatenate([gradient.ravel(), of_noise.gradient])
        return Evaluation(value, gradient, preconditioner, of_noise.result)


def _prior_variance(scores: Scores, factor: Floats) -> float:
    """τ. At Σ₀ the gradient's entries are nearly independent normals, whose variances τ adds to."""
    expected = ((scores.precision @ factor) * factor).sum(axis=0)
    information = np.maximum(np.outer(expected, expected) / len(scores.gradients), 1e-12)
    weights = 1 + np.eye(len(expected))  # Each entry off the diagonal appears twice.
    squares = (factor.T @ scores.covariance_gradient @ factor) ** 2 / information / weights
    variances = 1 + PRIOR_VARIANCES[:, None, None] * information
    log_likelihoods = -((np.log(variances) + squares / variances) * weights).sum(axis=(1, 2)) / 4
    return float(np.exp(softmax(log_likelihoods) @ np.log(PRIOR_VARIANCES)))
