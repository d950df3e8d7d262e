"""The variance of the noise in each cell: σ²(t) = floor + exp(a spline)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from funestim.core.arrays import Floats
from funestim.mixed.covariance.descent import Evaluation, Preconditioner, minimise
from funestim.mixed.covariance.hyperprior import Series, SeriesPrior
from funestim.mixed.covariance.likelihood import Likelihood, Scores
from funestim.mixed.covariance.splines import bridged, cosine_splines
from funestim.mixed.nodes import Nodes, midpoints
from funestim.smoothing.interpolation import locate

TERMS = 10  # Fewer than the curves' own variance has, so that the noise does not mimic it.
PRIOR = SeriesPrior(Series(TERMS, centre=0.0, spread=10.0))
FLOOR = 1e-7  # Beside a covariance of size one. With less, rounding spoils the sums of V⁻¹.


@dataclass(frozen=True, eq=False)
class CovarianceFit:
    """A covariance at the nodes, a noise variance in each cell, and the scores that they give."""

    covariance: Floats
    noise: Floats
    scores: Scores


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The spline's ``basis`` has a row for each cell.

    The ``floor`` keeps the systems solvable when the curves have no noise. A gamma prior, worth
    ``prior_points`` points, draws the level up towards one.
    """

    basis: Floats
    floor: float
    prior_points: float

    @classmethod
    def of(cls, nodes: Nodes, times: Floats, floor: float, prior_points: float) -> "NoiseModel":
        """The model for points at these ``times``."""
        clock = midpoints(nodes.clock)
        observed = np.bincount(locate(nodes.times, times)[0], minlength=len(clock)) > 0
        return cls(bridged(cosine_splines(clock, TERMS), clock, observed), floor, prior_points)

    def evaluate(
        self, likelihood: Likelihood, covariance: Floats, terms: Floats
    ) -> Evaluation[CovarianceFit]:
        """The deviance plus the noise's penalty, as a function of the spline's ``terms``."""
        varying = np.exp(self.basis @ terms)
        noise = self.floor + varying
        scores = likelihood.scores(covariance, noise, sums_only=True)

        prior = PRIOR.at(terms)
        level = np.exp(terms[0])
        value = scores.deviance + prior.value + self.prior_points * (level - terms[0])
        gradient = (scores.noise_gradient * varying) @ self.basis + prior.gradient
        gradient[0] += self.prior_points * (level - 1)

        def preconditioner() -> Preconditioner:
            hessian = (self.basis.T * (scores.noise_curvature * varying**2)) @ self.basis
            hessian += np.diag(prior.curvature)
            hessian[0, 0] += self.prior_points * level
            return np.linalg.inv(hessian).dot

        return Evaluation(value, gradient, preconditioner, CovarianceFit(covariance, noise, scores))


def fit_noise(likelihood: Likelihood, covariance: Floats) -> Floats:
    """The noise variance in each cell that suits another method's covariance, of size about one."""
    model = NoiseModel(cosine_splines(midpoints(likelihood.nodes), TERMS), FLOOR, prior_points=0)
    objective = partial(model.evaluate, likelihood, covariance)
    return minimise(objective, np.zeros(TERMS), tolerance=0.01).result.noise
