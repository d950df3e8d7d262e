"""The noise variance, as a smooth positive function of time."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats
from funestim.estimators.gls.basis import midpoints, waves
from funestim.estimators.gls.descent import Point, minimise
from funestim.estimators.gls.likelihood import Likelihood, Scores
from funestim.estimators.gls.prior import SeriesPrior

TERMS = 10
PRIOR = SeriesPrior(TERMS, centre=0.0, spread=10.0, wiggle=1.0)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The variance in each cell is ``floor`` + exp(a spline).

    The floor keeps the systems solvable when the curves have no noise.
    """

    basis: Floats
    floor: float

    @classmethod
    def between(cls, nodes: Floats, floor: float) -> "NoiseModel":
        """The model for the cells between ``nodes``."""
        return cls(waves(midpoints(nodes), TERMS), floor)

    def variance(self, terms: Floats) -> Floats:
        """The variance in each cell."""
        return self.floor + np.exp(self.basis @ terms)

    def penalty(self, terms: Floats) -> float:
        """−2 log prior."""
        return PRIOR.penalty(terms)

    def slope(self, terms: Floats, scores: Scores) -> Floats:
        """The derivative of deviance plus penalty."""
        return scores.noise_slope @ self._jacobian(terms) + PRIOR.slope(terms)

    def curvature(self, terms: Floats, scores: Scores) -> Floats:
        """Roughly their second derivative."""
        jacobian = self._jacobian(terms)
        return (jacobian.T * scores.noise_curvature) @ jacobian + np.diag(PRIOR.curvature(terms))

    def _jacobian(self, terms: Floats) -> Floats:
        return np.exp(self.basis @ terms)[:, None] * self.basis


def fit_noise(likelihood: Likelihood, covariance: Floats) -> Floats:
    """The noise variance in each cell that suits a given covariance, of size about one."""
    model = NoiseModel.between(likelihood.nodes, 1e-7)

    def objective(terms: Floats) -> Point[Floats]:
        scores = likelihood.scores(covariance, model.variance(terms))
        return Point(
            scores.deviance + model.penalty(terms),
            model.slope(terms, scores),
            lambda: np.linalg.inv(model.curvature(terms, scores)).dot,
            model.variance(terms),
        )

    return minimise(objective, np.zeros(TERMS), 0.01, 0, 50)[1]
